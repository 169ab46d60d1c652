import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from baldur_fast import _exact, load_model, steps
from baldur_fast.methods.baldur.trend import fit_trend, importance
from baldur_fast.methods.baldur.trend.lgmr import PARAMETERS, integrate_theta
from baldur_fast.methods.baldur.trend.lgmr_quadrature import Marginal
from support.brute_force import theta_on_grid
from support.r_steps import ID, public_study

USUAL = (-2, 0.5, 7, 0.4, 8)


def simulate(count, point=USUAL, seed=0):
    intercept, slope, latent_intercept, latent_slope, alpha = point
    random = np.random.default_rng(seed)
    x = stats.zscore(random.normal(size=count), ddof=1)
    latent = 0.001 * np.exp(random.random(count) * (latent_intercept - latent_slope * x))
    return x, random.gamma(alpha, (np.exp(intercept - slope * x) + latent) / alpha)


@pytest.fixture(scope="module")
def prepared(reference):
    return pd.read_csv(reference / "baldur/prepared.csv")


def errors_from_r(fit, path):
    """Each difference over the Monte Carlo error of both sides."""
    r = pd.read_csv(path, index_col=0)
    ours = pd.concat([pd.Series(fit.coef), fit.theta.add_prefix("theta_")])[r.index]
    claimed = np.hypot(r["se_mean"], r["sd"] / np.sqrt(fit._trend.diagnostics["effective_draws"]))
    np.testing.assert_allclose([fit.coef_sd[name] for name in fit.coef], r["sd"][list(fit.coef)], rtol=0.2)
    return (ours - r["mean"]) / claimed, (ours - r["mean"]) / r["se_mean"]


@pytest.mark.parametrize(
    "point",
    [
        *[(*USUAL[:4], alpha) for alpha in (0.3, 8, 50, 300, 5000)],
        (-2, 0.6, 3, 2, 8),  # the latent trend falls with θ for the most intense features
        (-2, 0.6, 0, 0, 8),  # and here it does not depend on θ
        (-5, 0, 20, 0, 3),
    ],
)
def test_the_integral_matches_a_dense_grid(point):
    random = np.random.default_rng(1)
    x, sd = random.normal(size=61), random.lognormal(-1.8, 1.2, 61)
    likelihood, theta, squared_error = theta_on_grid(point, x, sd)
    found = integrate_theta(np.array([point]), x, sd, 1)
    alpha = point[4]
    constant = np.sum(alpha * np.log(alpha) - alpha - special.gammaln(alpha) - np.log(sd))
    assert found.log_integral[0] + constant == pytest.approx(likelihood.sum(), abs=1e-5)
    assert found.squared_error[0] == pytest.approx(squared_error.sum(), rel=1e-6)
    np.testing.assert_allclose(found.theta, theta, atol=1e-6)


def test_the_density_and_its_gradient_follow_the_model():
    x, sd = simulate(40)
    marginal = Marginal(x, sd, 1, (0.3, 0.02))

    def log_density(free):
        point = marginal.parameters(free[None])[0]
        jacobian = np.diff(marginal.parameters(free + np.array([[-1e-4], [1e-4]])), axis=0) / 2e-4
        prior = stats.norm.logpdf(point[[0, 1, 3]]).sum() + stats.skewnorm.logpdf(point[2], 35, 2, 15)
        prior += stats.cauchy.logpdf(point[4], scale=25)
        return theta_on_grid(point, x, sd, 40)[0].sum() + prior + np.log(jacobian).sum()

    points = np.array([[-2, 0.4, 7, 2, 2], [-1, -2, 1.5, 0.1, 0.5]])
    values, gradients = marginal(points)
    assert values[0] - values[1] == pytest.approx(log_density(points[0]) - log_density(points[1]), abs=1e-6)
    for point, gradient in zip(points, gradients, strict=True):
        slopes = [(log_density(point + step) - log_density(point - step)) / 2e-4 for step in 1e-4 * np.eye(5)]
        np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("isa", _exact.instruction_sets()[1:])
def test_every_instruction_set_gives_the_scalar_bits(isa):
    arguments = (np.array([USUAL, (-1, 0, 1, 2, 400)]), *simulate(301), 1)
    for found, expected in zip(
        integrate_theta(*arguments, isa=isa), integrate_theta(*arguments, isa="scalar"), strict=True
    ):
        np.testing.assert_array_equal(found, expected)


def test_quadrature_matches_r(reference, prepared):
    errors, against_r_alone = errors_from_r(steps.fit_lgmr(prepared, ID), reference / "baldur/lgmr_r.csv")
    assert errors.abs().max() < 3
    assert 0.8 < np.sqrt(np.mean(against_r_alone.filter(like="theta") ** 2)) < 1.3


def test_nuts_matches_r(reference, prepared):
    fit = steps.fit_lgmr(prepared, ID, iter=900, warmup=300, chains=2, engine="nuts")
    assert errors_from_r(fit, reference / "baldur/lgmr_r.csv")[0].abs().max() < 3.5
    assert fit.warnings == ()


def test_a_users_program_runs_and_agrees_with_quadrature(prepared):
    data, model = prepared[::5], load_model("lgmr", backend="stanli")
    fit = steps.fit_lgmr(data, ID, model, 900, 300, 2, return_stanfit=True)
    expected = steps.fit_lgmr(data, ID)
    for name in ("I", "S", "I_L", "S_L"):
        assert abs(fit.coef[name] - expected.coef[name]) < 0.35 * expected.coef_sd[name]
    np.testing.assert_allclose(fit.theta, expected.theta, atol=0.06)
    assert fit.stanfit["theta"].shape == (1, 2, 600, 80)


def test_yeast_matches_r(shared):
    fit = steps.fit_lgmr(public_study(shared, "yeast").data, ID)
    assert errors_from_r(fit, shared / "reference/baldur/public/yeast_lgmr_r.csv")[0].abs().max() < 3


def test_ups_matches_the_reference(shared):
    fit = steps.fit_lgmr(public_study(shared, "ups").data, ID)
    means, sds = np.array([[-2.206, 0.659, 6.771, 0.402, 7.68], [0.007, 0.007, 0.020, 0.019, 0.20]])
    assert (np.abs([fit.coef[name] for name in PARAMETERS] - means) < 0.2 * sds).all()
    np.testing.assert_allclose([fit.coef_sd[name] for name in PARAMETERS], sds, rtol=0.15)
    assert fit.coef["nrmse"] == pytest.approx(0.47, abs=0.005)


@pytest.mark.parametrize(
    ("count", "point"), [(3000, (-2, 0, 7, 0, 8)), (1000, (-1.5, 0.2, 7, 0.2, 180)), (12_000, USUAL)]
)
def test_known_coefficients_are_recovered(count, point):
    x, sd = simulate(count, point)
    trend = fit_trend("lgmr", 20 + 2 * x, sd)
    for name, truth in zip(PARAMETERS, point, strict=True):
        assert abs(trend.coef[name] - truth) < 3.5 * trend.coef_sd[name]
    assert trend.diagnostics["effective_draws"] > 0.5 * trend.diagnostics["draws"]
    assert (trend.centre, trend.scale, trend.notices) == (pytest.approx(20), pytest.approx(2), ())


def test_a_rising_trend_pins_the_slopes_at_zero():
    trend = fit_trend("lgmr", *simulate(3000, (-2, -0.3, 7, -0.3, 8)))
    # Against a bound the posterior is exponential, whose sd equals its mean.
    assert 0 < trend.coef["S"] < 0.005
    assert trend.coef_sd["S"] == pytest.approx(trend.coef["S"], rel=0.25)
    assert trend.notices == ()


def test_twenty_features_give_a_finite_alpha_and_a_warning():
    x, sd = simulate(20, (-1.5, 0.2, 7, 0.2, 180))
    alphas = [(trend := fit_trend("lgmr", x, sd, seed=seed)).alpha for seed in (0, 1)]
    assert alphas[0] == pytest.approx(alphas[1], rel=0.25)
    assert trend.notices[0].code == "trend-scatter-uncertain"


def test_fit_lgmr_raises_each_notice_once_and_keeps_its_text(notices):
    x, sd = simulate(20, (-1.5, 0.2, 7, 0.2, 180))
    fit = steps.fit_lgmr(pd.DataFrame({ID: range(20), "mean": x, "sd": sd}), ID)
    low, high = notices.one("trend-scatter-uncertain").facts["alpha"]
    assert low < fit.coef["alpha"] < high
    assert fit.warnings == tuple(one.message for one in notices)


def test_a_trend_pickled_with_sentences_keeps_them():
    trend = fit_trend("lgmr", *simulate(300))
    del vars(trend)["notices"]
    vars(trend)["warnings"] = ("As released.",)
    assert [one.message for one in pickle.loads(pickle.dumps(trend)).notices] == ["As released."]


def test_poor_importance_weights_are_reported(monkeypatch):
    proposal = importance._antithetic_student
    monkeypatch.setattr(importance, "_antithetic_student", lambda *arguments: 6 * proposal(*arguments))
    monkeypatch.setattr(importance, "_MAX_ROUNDS", 1)
    assert "trend-imprecise" in [one.code for one in fit_trend("lgmr", *simulate(300)).notices]


def test_threads_do_not_change_a_bit():
    one, three = (fit_trend("lgmr", *simulate(700), seed=5, threads=threads) for threads in (1, 3))
    assert one.details() == three.details()
    np.testing.assert_array_equal(one.theta, three.theta)


def test_further_features_get_the_theta_that_the_fit_would_give():
    x, sd = simulate(2000)
    trend = fit_trend("lgmr", 20 + 2 * x, sd)
    np.testing.assert_allclose(trend.theta_of(20 + 2 * x[:50], sd[:50]), trend.theta[:50], atol=0.005)
    np.testing.assert_array_equal(trend.theta_of(np.array([20, np.nan]), np.array([0, 1.0])), 0.5)
