import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from baldur_fast import InputError
from baldur_fast.methods.baldur.trend import fit_trend
from baldur_fast.statistics.groups import mean_and_sd
from support.r_steps import public_study, simulated_study


def test_mean_and_sd_use_the_observed_values():
    nan = np.nan
    mean, sd = mean_and_sd(np.array([[1, 2, 6], [1, nan, 3], [nan, 5, nan], [nan] * 3, [0.1] * 3]))
    np.testing.assert_allclose(mean, [3, 2, 5, nan, 0.1])
    np.testing.assert_allclose(sd, [7**0.5, 2**0.5, nan, nan, 0])


def test_priors_and_uncertainties_match_r(reference):
    study = simulated_study(reference)
    y = study.data[study.design.index].to_numpy()
    mean, sd = mean_and_sd(y)
    trend = fit_trend("gamma", mean, sd)
    np.testing.assert_allclose(trend.alpha, study.data["alpha"], rtol=1e-4)
    np.testing.assert_allclose(trend.alpha / trend.expected_sd(mean), study.data["beta"], rtol=1e-4)
    np.testing.assert_allclose(trend.expected_sd(y), study.uncertainty, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("yeast", (0.775300, -0.182768, 0.765855)), ("ups", (0.838567, -0.254035, 0.867275))],
)
def test_coefficients_match_r_on_public_data(shared, name, expected):
    data = public_study(shared, name).data
    trend = fit_trend("gamma", data["mean"].to_numpy(), data["sd"].to_numpy())
    assert (trend.intercept, trend.slope, trend.alpha) == pytest.approx(expected, abs=1e-4)


def test_the_score_is_zero_despite_a_wild_outlier():
    random = np.random.default_rng(0)
    mean, sd = random.normal(20, 2, 200), random.gamma(0.5, 0.01, 200)
    sd[mean.argmax()] = 1e4
    residuals = sd / fit_trend("gamma", mean, sd).expected_sd(mean) - 1
    np.testing.assert_allclose([residuals.mean(), (residuals * mean).mean()], 0, atol=1e-8)


@pytest.mark.parametrize("kind", ["gamma", "lgmr"])
def test_rows_without_spread_are_left_out_but_predicted(reference, kind):
    data = pd.read_csv(reference / "baldur/prepared.csv")
    mean, sd = data["mean"].to_numpy(), data["sd"].to_numpy()
    padded = np.r_[20, 21, np.nan, mean]
    trend = pickle.loads(pickle.dumps(fit_trend(kind, padded, np.r_[0, np.nan, np.nan, sd])))
    expected = trend.expected_sd(padded)
    np.testing.assert_allclose(expected[3:], fit_trend(kind, mean, sd).expected_sd(mean), rtol=1e-12)
    assert (expected[:2] > 0).all()
    assert np.isnan(expected[2])
    assert json.loads(json.dumps(trend.details()))["n_features"] == 400


@pytest.mark.parametrize("kind", ["gamma", "lgmr"])
@pytest.mark.parametrize(
    ("mean", "sd", "message"),
    [
        (np.arange(6.0), np.array([1, 2, 3, 4, 0, np.nan]), "at least 5 features .* there are 4"),
        (np.zeros(6), np.arange(1.0, 7), "same mean"),
        (np.arange(6.0), np.ones(6), "same standard deviation"),
    ],
)
def test_data_without_a_trend_are_refused(kind, mean, sd, message):
    with pytest.raises(InputError, match=message):
        fit_trend(kind, mean, sd)


def test_the_first_fit_leaves_the_warnings_filters_alone():
    script = """
import warnings, numpy as np, scipy.stats, scipy.optimize
from baldur_fast.methods.baldur.trend import fit_trend
before = list(warnings.filters)
fit_trend("gamma", np.arange(6.0), np.array([3, 1, 2, 1, 0.5, 0.7]))
assert warnings.filters == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
