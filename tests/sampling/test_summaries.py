import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from baldur_fast.sampling.summaries import summarise

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz


@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (2, 301), (3, 20), (4, 9)])
def test_summaries_equal_arviz_and_numpy(chains, length):
    random = np.random.default_rng(length)
    series = np.array(
        [
            lfilter([1], [1, -correlation], random.standard_t(5, (chains, length)))
            + shift * np.arange(chains)[:, None]
            for correlation in (-0.8, -0.3, 0, 0.5, 0.95, 0.999)
            for shift in (0, 1)
        ]
    )
    found = summarise(series)
    pooled = series.reshape(len(series), -1)
    assert found.ess == pytest.approx([float(arviz.ess(one, method="mean")) for one in series], rel=1e-9)
    assert found.rhat == pytest.approx([float(arviz.rhat(one, method="split")) for one in series], rel=1e-9)
    assert found.mean == pytest.approx(pooled.mean(axis=1))
    assert found.sd == pytest.approx(pooled.std(axis=1, ddof=1))
    quantiles = np.array([found.q025, found.q50, found.q975])
    assert quantiles == pytest.approx(np.quantile(pooled, [0.025, 0.5, 0.975], axis=1))


def test_a_series_has_the_same_bits_alone_as_in_any_batch():
    series = np.random.default_rng(0).normal(size=(21, 4, 1000))
    together = summarise(series)
    for index, one in enumerate(series):
        assert summarise(one) == tuple(values[index] for values in together)


def test_constant_and_failed_series_have_no_diagnostics():
    series = np.full((2, 4, 100), 0.1)
    series[1, 0, 0] = np.nan
    found = summarise(series)
    assert found.q50[0] == 0.1
    assert np.isnan([found.ess, found.rhat]).all()
    assert np.isnan([values[1] for values in found]).all()
