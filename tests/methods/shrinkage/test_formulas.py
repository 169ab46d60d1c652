"""The stacked arithmetic against the paper's formulas, written out one matrix at a time."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from baldur_fast.methods.shrinkage import statistic
from baldur_fast.methods.shrinkage.precursors import estimate_shared_error
from baldur_fast.methods.shrinkage.statistic import standard_error


def plain_standard_error(x, d):
    x = x[~np.isnan(x).any(axis=1)]
    n, columns = x.shape
    if n < 3:
        return np.nan

    def intensity(products, distance):
        noise = n / (n - 1) ** 3 * ((products - products.mean(axis=0)) ** 2).sum()
        return min(1, noise / distance) if distance else 1

    centred = (x - x.mean(axis=0)) * (np.ptp(x, axis=0) > 0)
    v = (centred**2).sum(axis=0) / (n - 1)
    z = centred / np.sqrt(np.where(v > 0, v, 1))
    r, off = z.T @ z / (n - 1), ~np.eye(columns, dtype=bool)
    for_variances = intensity(centred**2, ((v - np.median(v)) ** 2).sum())
    for_correlations = intensity((z[:, :, None] * z[:, None, :])[:, off], (r[off] ** 2).sum())
    sd = np.sqrt(for_variances * np.median(v) + (1 - for_variances) * v)
    covariance = np.where(off, (1 - for_correlations) * r, 1) * np.outer(sd, sd)
    u = np.repeat([1, -1], columns // 2)
    return np.sqrt(max(u @ covariance @ u, 0) / n + columns**2 / 2 * d)


def plain_bootstrap_variance(x, d):
    found = []
    for rows in itertools.product(range(len(x)), repeat=len(x)):
        drawn = x[list(rows)]
        if not np.isnan(se := plain_standard_error(drawn, d)):
            first, second = np.split(np.nanmean(drawn, axis=0), 2)
            found.append((first - second).sum() / (se + 2.4 * len(x) ** -1.5))
    return np.var(found)


def matrices(count, replicates, fragments, noise=0.2):
    random = np.random.default_rng(replicates)
    x = random.normal(5, noise, (count, replicates, 2 * fragments))
    x += random.normal(0, noise, (count, replicates, 1))
    x[:, :, :fragments] += random.normal(0, 0.5, (count, 1, 1))
    x[0, :, 0] = 4.1
    if replicates > 3:
        x[1, 2, -1] = np.nan
    return x


@pytest.mark.parametrize(("replicates", "fragments"), [(3, 1), (3, 12), (4, 6), (7, 2), (30, 3)])
def test_standard_error(replicates, fragments):
    x = matrices(10, replicates, fragments)
    found = standard_error(x, np.ones((10, 1, replicates)), 0.001)[:, 0]
    assert_allclose(found, [plain_standard_error(each, 0.001) for each in x], rtol=1e-10)


@pytest.mark.parametrize(("replicates", "fragments"), [(3, 1), (3, 5), (4, 1), (4, 3)])
def test_multisets_stand_for_every_ordered_resample(replicates, fragments):
    x = matrices(2, replicates, fragments)
    found = statistic.bootstrap_variance(x, statistic.resample(replicates, np.arange(2), 0), 0.0)
    assert_allclose(found, [plain_bootstrap_variance(each, 0.0) for each in x], rtol=1e-6)


@pytest.mark.parametrize("d", [0, 0.01])
def test_sparing_the_standard_error_changes_no_degrees_of_freedom(d):
    x = matrices(200, 5, 4, noise=0.4)
    resamples = statistic.resample(5, np.arange(200), 0)
    variance = statistic.bootstrap_variance(x, resamples, d)
    assert 0 < (variance > 1).sum() < 200
    expected = np.where(variance > 1, 2 * variance / (variance - 1), np.inf)
    assert_allclose(statistic.degrees_of_freedom(x, resamples, d), expected)


def test_random_resamples_approach_the_enumerated_variance(monkeypatch):
    x, keys = matrices(40, 7, 3), np.arange(40)
    random = statistic.bootstrap_variance(x, statistic.resample(7, keys, 0), 0.0)
    monkeypatch.setattr(statistic, "MOST_ENUMERATED", 7)
    errors = np.log(random / statistic.bootstrap_variance(x, statistic.resample(7, keys, 0), 0.0))
    assert abs(errors.mean()) < 0.05
    assert 0 < errors.std() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_the_binned_density_peaks_where_the_exact_one_does(seed):
    levels = np.random.default_rng(seed).gamma(4, 0.3, 400)
    bandwidth = 0.9 * min(levels.std(ddof=1), stats.iqr(levels) / 1.34) * 400**-0.2
    grid, step = np.linspace(levels.min() - 3 * bandwidth, levels.max() + 3 * bandwidth, 512, retstep=True)
    peak = grid[stats.norm.pdf(grid[:, None], levels, bandwidth).sum(axis=1).argmax()]
    assert estimate_shared_error(levels[:, None], np.zeros(1, int)).mode == pytest.approx(
        peak, abs=1.01 * step
    )
