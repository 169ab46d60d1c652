"""What the dropout model learns from an experiment, against the truth of simulations."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import baldur_fast as bf
from baldur_fast.design import build_design
from baldur_fast.methods.baldur.dropout import learn_model
from baldur_fast.methods.baldur.dropout.absence import SPREADS
from baldur_fast.statistics.detection_curve import _Posterior
from baldur_fast.statistics.least_squares import Regression
from support import gappy

SAMPLES = gappy.sheet("ab", 4)
REGRESSION = Regression.of(np.repeat(np.eye(2), 4, axis=0), 2)


def learn(y):
    return learn_model(build_design(SAMPLES, "~ condition"), y, True, with_gaps=True)


def test_each_samples_curve_the_noise_and_the_share_changed_are_recovered():
    midpoints = np.array([20, 20, 21, 20, 19.5, 20, 20, 20.5])
    model = learn(gappy.drop_low(gappy.values(SAMPLES, 2500, changed=0.2)[0], midpoints, at_random=0.05))
    curves = model.details()
    assert curves["slope"] == pytest.approx(1, abs=0.12)
    np.testing.assert_allclose(-np.array(curves["intercepts"]) / curves["slope"], midpoints, atol=0.25)
    assert curves["at_random"] == pytest.approx(0.05, abs=0.01)
    assert curves["feature_sd"] < 0.4
    sd = model.noise.sd_at(np.array([20.0, 24.0])) * np.exp(
        model.noise.log_sigma_mean(np.eye(2, 8, dtype=bool))
    )
    np.testing.assert_allclose(sd, 0.25, rtol=0.1)
    assert curves["log_sigma_sd"] == pytest.approx(0.3, abs=0.05)
    assert 0.15 < np.sum(curves["shares"], where=SPREADS > 0.5) < 0.35
    assert curves["erratic"] < 0.02
    assert curves["absent"] < 0.01


def test_the_share_of_absent_features_is_recovered():
    y = gappy.drop_low(gappy.values(SAMPLES, 3000)[0], 17)
    y[:300, :4] = np.nan
    assert learn(y).details()["absent"] == pytest.approx(0.1, abs=0.02)


def test_features_that_differ_in_detectability_are_noticed():
    midpoints = np.random.default_rng(2).normal(20, 1, (1500, 1))
    curve = learn(gappy.drop_low(gappy.values(SAMPLES, 1500)[0], midpoints)).curve
    assert curve.feature_sd == pytest.approx(1, abs=0.3)


def test_gaps_unrelated_to_intensity_do_not_move_the_estimates():
    y = gappy.values(SAMPLES, 600, noise=0.15)[0]
    y[np.random.default_rng(1).random(y.shape) < 0.2] = np.nan
    y = y[(np.isnan(y[:, :4]).sum(axis=1) < 3) & (np.isnan(y[:, 4:]).sum(axis=1) < 3)]
    gaps = np.isnan(y).any(axis=1)
    plain = np.nanmean(y[:, 4:], axis=1) - np.nanmean(y[:, :4], axis=1)
    np.testing.assert_allclose(gappy.table(y, SAMPLES)["lfc"][gaps], plain[gaps], atol=0.02, rtol=0.1)


def test_the_curves_gradient_matches_finite_differences():
    y = gappy.drop_low(gappy.values(SAMPLES, 60)[0])
    y = y[~np.isnan(y).all(axis=1)]
    posterior = _Posterior(
        REGRESSION.cells, np.nan_to_num(y - 22, nan=-2), np.isnan(y), np.ones(8, dtype=bool)
    )
    point = np.r_[1.5, 0.8, 0.6, -3, np.linspace(-0.3, 0.3, 8)]
    np.testing.assert_allclose(
        posterior(point)[1], approx_fprime(point, lambda p: posterior(p)[0]), atol=1e-3
    )


def test_the_regression_matches_weighted_least_squares_on_the_observed_samples():
    random = np.random.default_rng(0)
    x = np.column_stack([REGRESSION.cells, np.tile([0, 1], 4), random.normal(1e4, 1e3, 8)])
    y, weights = random.normal(20, 1, 8), random.uniform(1, 9, 8)
    y[2], seen = np.nan, np.arange(8) != 2
    fit = Regression.of(x, 2).fit(y[None], weights)
    root = np.sqrt(weights[seen])
    coefficients, (squares,), *_ = np.linalg.lstsq(x[seen] * root[:, None], y[seen] * root)
    fitted = fit.level + REGRESSION.cells @ fit.means[0] + fit.offsets[0]
    np.testing.assert_allclose(fitted, x @ coefficients)
    np.testing.assert_allclose((fit.residuals**2).sum(), squares)
    assert fit.freedom.sum() == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(
    "lose",
    [gappy.drop_low, lambda y: np.where(y < 20.5, np.nan, y), lambda y: gappy.drop_low(y, 0, at_random=0.25)],
    ids=["probit", "hard limit", "at random"],
)
def test_intervals_cover_the_truth_and_z_has_one_scale_with_gaps_or_without(lose):
    y, lfc = gappy.values(SAMPLES, 1500, changed=0.3)
    found, whole = gappy.table(lose(y), SAMPLES), gappy.table(y, SAMPLES)
    gaps = (found["n_observed"] < 8) & found["lfc"].notna()
    # The decision variable's noise makes all of Baldur's intervals wider than 95% would need.
    covered = (found["lfc_025"] < lfc) & (lfc < found["lfc_975"])
    assert covered[gaps].mean() > 0.95
    assert covered[gaps & (lfc != 0)].mean() > 0.9
    unchanged = gaps & (lfc == 0) & (found["status"] == "ok")
    scales = [(table["lfc"] / table["lfc_sd"])[unchanged].std() for table in (found, whole)]
    assert 0.7 < scales[0] / scales[1] < 1.25


def test_without_a_true_change_runs_rarely_call_a_feature_with_gaps():
    calls = 0
    for seed in range(10):
        y = gappy.drop_low(gappy.values(SAMPLES, 200, changed=0, seed=seed)[0], seed=seed)
        calls += gappy.table(y, SAMPLES).query("n_observed < 8")["fdr"].min() < 0.05
    assert calls <= 1


def test_modelling_the_gaps_finds_more_true_changes_than_dropping_them():
    simulation = bf.evaluate.simulate(800, missing=0.3, lfc=(1.5, 3), seed=1)
    modelled, dropped = (
        bf.evaluate.score(
            bf.analyze(simulation.experiment, method=bf.Baldur("gamma", missing=missing, engine="exact")),
            simulation.truth,
        ).iloc[0]
        for missing in ("model", "drop")
    )
    assert modelled["tp"] > 1.5 * dropped["tp"]
    assert modelled["fdp"] <= 0.1


def test_degrees_of_freedom_are_right_where_gaps_break_up_pairs():
    random = np.random.default_rng(0)
    x = np.column_stack([np.repeat(np.eye(2), 10, axis=0), np.tile(np.eye(10), (2, 1))[:, 1:]])
    y = np.where(random.random((300, 20)) < 0.65, np.nan, random.normal(20, 2, (300, 20)))
    y = y[~np.isnan(y).all(axis=1)]
    fit = Regression.of(x, 2).fit(y, random.uniform(1, 100, y.shape))
    expected = np.array([seen.sum() - np.linalg.matrix_rank(x[seen]) for seen in ~np.isnan(y)])
    np.testing.assert_allclose(fit.freedom.sum(axis=1), expected, atol=0.01)
    assert not fit.residuals[expected == 0].any()
