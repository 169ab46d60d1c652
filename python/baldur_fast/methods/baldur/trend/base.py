"""What every trend offers, and the simplest one: a gamma regression of sd on mean, with a log link."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.arrays import Floats, Mask
from ....core.errors import InputError
from ....core.notices import Notice
from ....statistics.groups import ROUNDING

FEWEST_FEATURES = 5


class Trend(ABC):
    """A fitted trend: sd ~ Gamma(alpha, rate alpha / expected_sd(mean))."""

    alpha: float
    notices: tuple[Notice, ...] = ()
    """For the caller to announce: a plot may fit a trend only to draw it."""

    @abstractmethod
    def expected_sd(self, intensity: Floats) -> Floats:
        """The trend at log2 intensities of shape (F,) or (F, N), whose rows are those of the fit."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The experiment-wide estimates, as plain numbers and text."""


def has_spread(mean: Floats, sd: Floats) -> Mask:
    return np.isfinite(mean) & np.isfinite(sd) & (sd > 0)


def rows_to_fit(mean: Floats, sd: Floats, *, flat: bool = False) -> Mask:
    """The rows that a gamma likelihood can use, if they are enough to show a trend."""
    used = has_spread(mean, sd)
    if used.sum() < FEWEST_FEATURES:
        raise InputError(
            f"The mean-variance trend needs at least {FEWEST_FEATURES} features whose values vary between "
            f"samples, and there are {used.sum()}. Analyse the whole experiment rather than a selection."
        )
    columns = ({} if flat else {"mean": mean[used]}) | {"standard deviation": sd[used]}
    for name, column in columns.items():
        if np.ptp(column) <= 1e3 * ROUNDING * max(np.abs(column).max(), 1.0):
            raise InputError(
                f"Every feature has the same {name}, so there is no mean-variance trend to fit. "
                "Give intensities that have not been centred or scaled per feature, or use the linear method."
            )
    return used


def nrmse(mean_squared_error: Floats | float, sd: Floats) -> Floats:
    """The trend's root mean squared error, relative to the spread of the standard deviations."""
    return np.sqrt(np.divide(mean_squared_error, sd.var(ddof=1)))


@dataclass(frozen=True)
class GammaTrend(Trend):
    """expected sd = exp(intercept + slope · intensity)."""

    intercept: float
    slope: float
    alpha: float
    nrmse: float
    n_features: int

    def expected_sd(self, intensity: Floats) -> Floats:
        return np.exp(self.intercept + self.slope * np.asarray(intensity, dtype=float))

    def details(self) -> dict[str, Any]:
        return {
            "kind": "gamma",
            "coefficients": {"intercept": self.intercept, "slope": self.slope},
            "alpha": self.alpha,
            "nrmse": self.nrmse,
            "n_features": self.n_features,
        }


def fit_gamma_trend(mean: Floats, sd: Floats, *, flat: bool = False) -> GammaTrend:
    used = rows_to_fit(mean, sd, flat=flat)
    mean, sd = mean[used], sd[used]
    coefficients, alpha = fit_gamma_glm(np.vander(mean, 1 if flat else 2, increasing=True), sd)
    intercept, slope = coefficients[0], 0.0 if flat else coefficients[1]
    error = nrmse(np.mean((np.exp(intercept + slope * mean) - sd) ** 2), sd)
    return GammaTrend(float(intercept), float(slope), alpha, float(error), len(sd))


def fit_gamma_glm(predictors: Floats, sd: Floats) -> tuple[Floats, float]:
    """The coefficients, and the shape α as one over Pearson's dispersion."""
    # Importing statsmodels adds warnings filters, which are the caller's to set.
    with warnings.catch_warnings():
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

    start = np.linalg.lstsq(predictors, np.log(sd))[0].astype(float)
    log_ratios = np.log(sd) - predictors @ start
    if np.abs(log_ratios).max() < 1e-6:
        raise InputError("The standard deviations lie exactly on the trend, so their scatter is unknown.")
    model = GLM(sd, predictors, family=families.Gamma(families.links.Log()))
    # The log likelihood is concave, so a trust region always arrives; IRLS can cycle on heavy tails.
    coefficients = _maximise(model, start)
    dispersion = model.estimate_scale(model.predict(coefficients))
    return coefficients, float(1 / dispersion)


def _maximise(model: Any, start: Floats) -> Floats:
    from scipy.optimize import minimize

    found = minimize(
        lambda b: -model.loglike(b, scale=1.0),
        start,
        jac=lambda b: -model.score(b, scale=1.0),
        hess=lambda b: -model.hessian(b, scale=1.0, observed=True),
        method="trust-exact",
    ).x
    # The optimiser stops when the likelihood no longer changes, with half the digits still to gain.
    step = np.linalg.solve(model.hessian(found, scale=1.0, observed=True), model.score(found, scale=1.0))
    if not np.abs(model.exog @ step).max() < 1e-3:
        raise InputError("The gamma regression did not converge. Check that the values are log2 intensities.")
    return found - step
