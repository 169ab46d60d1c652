"""The R package's trend plots, on its own tables and fits."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.plots.trends import plot_noise
from support.reporting import analysed, new_axes, points_of


@pytest.fixture(scope="module")
def source():
    return bf.evaluate.simulate(300, missing=0).experiment


@pytest.fixture(scope="module")
def design(source):
    return pd.get_dummies(source.samples["condition"], dtype=float)


@pytest.fixture(scope="module")
def data(source, design):
    return bf.calculate_mean_sd_trends(bf.psrn(source.values.reset_index(names="id"), "id"), design)


@pytest.fixture(scope="module")
def model(data):
    return bf.fit_lgmr(data, "id")


def expected_sd(model, mean, theta):
    x, c = (mean - model.data["mean"].mean()) / model.data["mean"].std(), model.coef
    return np.exp(c["I"] - c["S"] * x) + 0.001 * np.exp(theta * (c["I_L"] - c["S_L"] * x))


def test_the_gamma_curve_is_the_fitted_regression_whatever_the_input(source, data, design):
    axes = [
        bf.plot_gamma(data, ax=new_axes()),
        bf.plot_gamma_regression(data.drop(columns=["mean", "sd"]), design, ax=new_axes()),
        bf.plot_gamma(source, ax=new_axes()),
        bf.plot_gamma(analysed(source, bf.Baldur(trend="gamma", engine="exact")), ax=new_axes()),
    ]
    regression = bf.fit_gamma_regression(data)
    for ax in axes:
        mean, curve = ax.lines[0].get_data()
        np.testing.assert_allclose(points_of(ax), data[["mean", "sd"]])
        np.testing.assert_allclose(curve, regression.predict(pd.DataFrame({"mean": mean})), rtol=1e-6)


def test_a_table_without_trends_is_told_which_step_adds_them(data):
    with pytest.raises(bf.InputError, match="calculate_mean_sd_trends"):
        bf.plot_gamma(data.drop(columns="mean"))
    with pytest.raises(bf.InputError, match="design matrix"):
        bf.plot_gamma_regression(data)


def test_lgmr_shows_theta_and_both_extreme_curves(source, model):
    for fitted in (model, analysed(source, bf.Baldur(engine="exact"))):
        ax = bf.plot_lgmr_regression(fitted, ax=new_axes())
        np.testing.assert_allclose(ax.collections[0].get_array(), model.theta, atol=0.05)
        for theta, line in enumerate(ax.lines):
            np.testing.assert_allclose(
                line.get_ydata(), expected_sd(model, line.get_xdata(), theta), rtol=1e-6
            )


def test_the_points_are_those_that_baldur_fitted_its_trend_to():
    source = bf.evaluate.simulate(1500, batches=4, batch_effect=2, missing=0.02).experiment
    result = analysed(source, bf.Baldur(trend="gamma", engine="exact"), design="~ condition + batch")
    ax = bf.plot_gamma(result, ax=new_axes())
    mean, sd = points_of(ax).T
    assert len(mean) == len(source.values.dropna())
    assert np.mean(sd / np.interp(mean, *ax.lines[0].get_data())) == pytest.approx(1, abs=0.01)


def test_the_field_has_a_short_piece_of_each_features_own_curve(model):
    pieces = np.array(bf.plot_regression_field(model, 5, 10, ax=new_axes()).collections[0].get_segments())
    assert pieces.shape == (300, 5, 2)
    np.testing.assert_allclose(np.ptp(pieces[..., 0], axis=1), 0.01 * np.ptp(model.data["mean"]))
    np.testing.assert_allclose(
        pieces[..., 1], expected_sd(model, pieces[..., 0], model.theta.to_numpy()[:, None])
    )


def test_the_pages_running_median_follows_a_known_trend():
    random = np.random.default_rng(0)
    level = random.uniform(18, 28, (4000, 1))
    values = pd.DataFrame(level + random.normal(0, 1, (4000, 40)) * (29 - level) / 20)
    result = bf.analyze(
        bf.Experiment(values, pd.DataFrame({"condition": [*"ab"] * 20}), scale="log2"), method="linear"
    )
    mean, sd = plot_noise(result, ax=new_axes()).lines[0].get_data()
    np.testing.assert_allclose(sd, (29 - np.array(mean)) / 20, rtol=0.06)
