"""Both engines against the dropout model's posterior on a dense grid, and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.execution import Run
from baldur_fast.methods.baldur.dropout import dropout_posterior, learn_model
from baldur_fast.methods.baldur.dropout.model import LEVEL_SD, NARROW, SPREADS, DropoutModel
from baldur_fast.methods.baldur.dropout.sampled import stan_data
from baldur_fast.methods.baldur.sampled import FeatureSampler
from baldur_fast.sampling.builtin import BuiltinModel
from baldur_fast.sampling.settings import SamplerSettings
from baldur_fast.statistics.detection_curve import Curve
from baldur_fast.statistics.noise import Noise
from baldur_fast.statistics.regression import Regression
from support import gappy
from support.gappy import NAN

INTERCEPTS = np.array([-20.0, -20.4, -19.5, -20.2, -19.8, -21.0])
SHARES = np.array([0.4, 0.2, 0.1, 0.05, 0.12, 0.08, 0.03, 0.02])
AT_RANDOM = 0.02
MODEL = DropoutModel(
    Regression.of(np.repeat(np.eye(2), 3, axis=0), 2),
    Noise(trend=(0.0, 0.0, 0.0), span=(15.0, 30.0), by_gaps=(np.log(0.3), 0.0, 0.0), log_sigma_sd=0.4),
    Curve(INTERCEPTS, slope=1.0, feature_sd=0.0, at_random=AT_RANDOM),
    SHARES,
)
CONTRAST = np.array([[-1.0], [1.0]])
ROWS = np.array(
    [
        [21.0, 21.3, NAN, 21.1, 20.7, 21.4],
        [19.6, NAN, NAN, 21.9, 22.3, NAN],
        [NAN, NAN, NAN, 23.0, 23.4, 22.8],
        [NAN, NAN, NAN, 27.0, 27.4, 26.8],
        [NAN, 20.2, NAN, NAN, NAN, NAN],
    ]
)


def on_a_grid(y):
    """The columns for b - a, from the model's definition alone."""
    seen, step, centre = ~np.isnan(y), 0.04, np.nanmean(y)
    # Along the last condition that has a value, and along the other one's distance from it.
    anchor = int(seen[3:].any())
    known = np.nanmean(y[3 * anchor : 3 * anchor + 3]) + step * np.arange(-75, 76)[:, None]
    lfc = step * np.arange(-1000, 1001)
    a, b = np.broadcast_arrays(*((known - lfc, known) if anchor else (known, known + lfc)))
    means = np.array([a, a, a, b, b, b])
    gaps = np.prod(1 - (1 - AT_RANDOM) * stats.norm.cdf(INTERCEPTS[~seen, None, None] + means[~seen]), axis=0)
    squares = ((y[seen, None, None] - means[seen]) ** 2).sum(axis=0)
    likelihood = gaps * sum(
        stats.norm.pdf(np.log(sigma), np.log(0.3), 0.4)
        * sigma ** -seen.sum()
        * np.exp(-squares / (2 * sigma**2))
        for sigma in np.geomspace(0.04, 3, 25)
    )
    by_spread = np.array(
        [
            share
            * stats.norm.pdf(lfc, 0, np.sqrt(2) * spread)
            * (likelihood * stats.norm.pdf((a + b) / 2, centre, np.sqrt(LEVEL_SD**2 + spread**2 / 2))).sum(
                axis=0
            )
            for spread, share in zip(SPREADS, SHARES, strict=True)
        ]
    )
    wide = by_spread[NARROW:].sum(axis=0) / by_spread[NARROW:].sum()
    mean = wide @ lfc
    errors = [np.average((lfc - mean) ** 2, weights=weights) for weights in (wide, by_spread.sum(axis=0))]
    low, median, high = np.interp([0.025, 0.5, 0.975], np.cumsum(wide) - wide / 2, lfc)
    return {"lfc": mean, "lfc_sd": np.sqrt(max(errors)), "lfc_025": low, "lfc_50": median, "lfc_975": high}


@pytest.fixture(scope="module")
def expected():
    rows = [on_a_grid(y) for y in ROWS]
    return {name: np.array([[row[name]] for row in rows]) for name in rows[0]}


def posterior(model, contrasts, y, threads=1, **settings):
    keys = np.arange(len(y), dtype=np.uint64)
    return dropout_posterior(model, contrasts, y, keys, bf.Baldur(**settings), Run(threads=threads)).arrays()


def error(found, expected, name):
    """In units of the posterior's width."""
    return np.abs(found[name] - expected[name]) / ((expected["lfc_975"] - expected["lfc_025"]) / 3.92)


def test_the_integrals_match_a_dense_grid(expected):
    found = posterior(MODEL, CONTRAST, ROWS, engine="exact")
    for name in ("lfc", "lfc_sd"):
        assert error(found, expected, name).max() < 0.01
    # Quantiles come from three moments at each node.
    for name in ("lfc_025", "lfc_50", "lfc_975"):
        assert error(found, expected, name).max() < 0.15


def test_the_sampler_matches_a_dense_grid(expected):
    found = posterior(MODEL, CONTRAST, ROWS, draws=10_000)
    for name, tolerance in {
        "lfc": 0.025,
        "lfc_sd": 0.025,
        "lfc_50": 0.025,
        "lfc_025": 0.1,
        "lfc_975": 0.1,
    }.items():
        assert error(found, expected, name).max() < tolerance
    assert found["lfc_rhat"].max() < 1.01


def test_wrong_frames_leave_the_sampled_posterior_as_it_is(expected):
    inputs = MODEL.inputs(ROWS)
    right = MODEL.integrate(inputs, CONTRAST, 1)
    wrong = replace(
        right,
        centres=right.centres + np.array([0.2, -0.1]),
        covariances=1.5 * right.covariances,
        log_evidence=right.log_evidence + 0.3 * np.arange(len(SPREADS)),
        log_sigma_mean=right.log_sigma_mean + 0.2,
    )
    sampler = FeatureSampler(BuiltinModel("dropout"), SamplerSettings(4, 100, 5000, 0.6, 3), 0, 1)
    found = sampler.run(
        stan_data(MODEL, CONTRAST, inputs, wrong), range(5), 1, lambda done: None, np.ones(1)
    ).arrays()
    assert error(found, expected, "lfc").max() < 0.06


def test_the_program_runs_without_a_compiler(expected, tmp_path):
    path = tmp_path / "dropout.stan"
    path.write_text(BuiltinModel("dropout").code)
    inputs = MODEL.inputs(ROWS)
    sampler = FeatureSampler(bf.load_model(path), SamplerSettings(2, 100, 1000, 0.65, 3), 0, 1)
    datasets = stan_data(MODEL, CONTRAST, inputs, MODEL.integrate(inputs, CONTRAST, 1))
    found = sampler.run(datasets, range(5), 1, lambda done: None, np.ones(1)).arrays()
    assert error(found, expected, "lfc").max() < 0.12


@pytest.fixture(scope="module")
def with_covariates():
    """Three conditions, a batch and a dose; and 10 features with gaps."""
    random = np.random.default_rng(3)
    auxiliary = np.column_stack([np.tile([0, 1], 6), random.normal(50, 10, 12)])
    y = (
        gappy.values(gappy.sheet("abc", 4))[0]
        + random.normal(0, [0.5, 0.03], (200, 2)) @ (auxiliary - [0, 50]).T
    )
    y = gappy.drop_low(y, at_random=0.03)
    y = y[~np.isnan(y).all(axis=1)]
    model = learn_model(Regression.of(np.column_stack([np.repeat(np.eye(3), 4, axis=0), auxiliary]), 3), y, 1)
    return model, np.array([[-1, 1, 0], [-1, 0.5, 0.5]]).T, y[np.isnan(y).sum(axis=1) > 2][:10]


def test_the_engines_agree_on_a_design_with_covariates(with_covariates):
    exact, sampled = posterior(*with_covariates, engine="exact"), posterior(*with_covariates, draws=8000)
    for name, tolerance in {"lfc": 0.04, "lfc_sd": 0.1, "lfc_025": 0.25, "lfc_975": 0.25}.items():
        assert error(exact, sampled, name).max() < tolerance
    np.testing.assert_allclose(exact["sigma"], sampled["sigma"], rtol=0.03)


@pytest.mark.parametrize("settings", [{"engine": "exact"}, {"chains": 2, "draws": 50}])
def test_a_features_bits_depend_on_neither_threads_nor_its_batch(with_covariates, settings):
    model, contrasts, y = with_covariates
    together = posterior(model, contrasts, y, threads=2, **settings)
    for count in (1, 7):
        for name, values in posterior(model, contrasts, y[:count], **settings).items():
            np.testing.assert_array_equal(values, together[name][:count])


def test_the_kernel_refuses_arrays_that_do_not_agree():
    inputs = MODEL.inputs(ROWS)
    with pytest.raises(ValueError, match="shapes"):
        MODEL.integrate(replace(inputs, detection=inputs.detection[:2]), CONTRAST, 1)
