"""The detection curves: the chance that a sample records a value, given its intensity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from .. import _dropout, _exact
from ..core.arrays import Floats, Mask, evenly
from .least_squares import Regression, RegressionFit

# Normal priors, as (mean, sd), that decide the curve only where there are hardly any gaps. The slopes of
# real experiments lie between 0.3 and 1 per log2 unit, their faintest values are near the detection limit, and
# few values are lost at random.
_PRIORS = {
    "probit_of_faintest": (0.5, 1.0),
    "slope": (0.7, 1.0),
    "feature_sd": (0.0, 0.5),
    "logit_at_random": (-5.0, 1.5),
}
# The sign of feature_sd does not matter. A bound at 0, where its gradient vanishes, would trap the search.
_BOUNDS = [(-10.0, 100.0), (0.0, 20.0), (-3.0, 3.0), (-9.0, 3.0)]
# The prior sd of each sample's own intercept.
_SAMPLE_SD = 1.0
_FEWEST_FEATURES = 500
# The likelihood is summed over batches of about so many values, so that its arrays stay in the processor's cache.
_BATCH_VALUES = 8000
# The quadrature over ν: Gauss-Hermite nodes while fitting the curve, and a grid in sds for each feature's posterior.
_FITTING_NODES = 7
_FEATURE_GRID = np.linspace(-4, 4, 21)
_GRID_LOG_WEIGHTS = -(_FEATURE_GRID**2) / 2 - np.log(np.exp(-(_FEATURE_GRID**2) / 2).sum())
NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)


class Shift(NamedTuple):
    """The posterior of each feature's ν, and the log chance of its pattern of gaps."""

    mean: Floats
    sd: Floats
    log_chance: Floats


@dataclass(frozen=True)
class Curve:
    """P(seen) = (1 − at_random)·Φ(intercepts[sample] + slope·intensity + ν), with ν ~ N(0, feature_sd)."""

    intercepts: Floats
    """NaN for a sample with no value at all, whose gaps say nothing."""
    slope: float
    feature_sd: float
    at_random: float

    def shift_posterior(self, intensity: Floats, missing: Mask) -> Shift:
        """How much more readily than its intensity suggests a feature is seen. A NaN intensity is left out."""
        probits, shifts = self.intercepts + self.slope * intensity, self.feature_sd * _FEATURE_GRID
        log_density = (
            _dropout.log_pattern_chance(probits, missing, shifts, self.at_random, None) + _GRID_LOG_WEIGHTS
        )
        peak = log_density.max(axis=1)
        weights = np.exp(log_density - peak[:, None])
        total = weights.sum(axis=1)
        mean = np.vecdot(weights, shifts) / total
        variance = np.vecdot(weights, (shifts - mean[:, None]) ** 2) / total
        return Shift(mean, np.sqrt(variance), peak + np.log(total))


def learn_curve(
    regression: Regression,
    fit: RegressionFit,
    missing: Mask,
    measured: Mask,
    values: int,
    at_random: Mask | None = None,
) -> Curve:
    """From evenly spaced rows of a large table, with about so many ``values`` in all.

    The gaps that are known to be ``at_random`` are left out.
    """
    rows = evenly(np.arange(len(missing)), max(values // missing.shape[1], _FEWEST_FEATURES))
    counted = True if at_random is None else ~at_random[rows]
    return fit_curve(regression.cells, regression.fitted(fit.select(rows)), missing[rows], measured, counted)


def fit_curve(cells: Floats, intensity: Floats, missing: Mask, measured: Mask, counted: Mask | bool) -> Curve:
    """``intensity`` is each sample's fitted value, and ``measured`` marks the samples that have any value."""
    from scipy.optimize import minimize

    centre = float(intensity[~missing].mean())
    posterior = _Posterior(cells, intensity - centre, missing, measured & counted)
    # In units of rough standard errors, so that the search takes few steps.
    gaps = (missing & posterior.used).sum() + 1.0
    errors = np.r_[
        np.array([2.0, 1.0, 2.0, 6.0]) / np.sqrt(gaps), np.full(len(measured), np.sqrt(len(measured) / gaps))
    ]
    errors = np.minimum(errors, 0.5)
    bounds = np.array(_BOUNDS + [(-np.inf, np.inf)] * len(measured)) / errors[:, None]

    def cost(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = posterior(scaled * errors)
        return -value, -gradient * errors

    start = np.r_[1.5, 0.5, 0.5, -4.0, np.zeros(len(measured))] / errors
    options = {"maxiter": 100, "gtol": 0.05, "ftol": 1e-9, "maxcor": 30}
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x * errors
    intercept, slope, feature_sd, logit_at_random = found[:4].tolist()
    intercepts = np.where(measured, intercept + found[4:] - slope * centre, np.nan)
    return Curve(intercepts, slope, abs(feature_sd), float(expit(logit_at_random)))


class _Posterior:
    """The curves' log posterior, from the pattern of gaps in those cells that have a value.

    An empty cell's intensity is unknown, so it is left out and the others are conditioned on not being
    empty. So proteins that are absent in a condition do not flatten the curve.
    """

    def __init__(self, cells: Floats, intensity: Floats, missing: Mask, counted: Mask) -> None:
        self.members, self.cell_of_sample = sparse.csr_array(cells.T), cells.argmax(axis=1)
        has_value = ~missing @ cells > 0
        self.used = has_value[:, self.cell_of_sample] & counted
        # The features lie along the last axis, since NumPy's loops over a few samples are slow.
        arrays = intensity, missing.astype(float), self.used.astype(float), has_value
        size = max(_BATCH_VALUES // missing.shape[1], 1)
        self.batches = [
            [np.ascontiguousarray(array[start : start + size].T)[:, None] for array in arrays]
            for start in range(0, len(missing), size)
        ]
        self.nodes, weights = np.polynomial.hermite_e.hermegauss(_FITTING_NODES)
        self.log_weights = np.log(weights)[:, None]
        priors = np.array([*_PRIORS.values(), *[(0.0, _SAMPLE_SD)] * missing.shape[1]])
        self.prior_mean, self.prior_sd = priors.T
        self.faintest = np.quantile(intensity[~missing], 0.005)

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        parts = [self._likelihood(parameters, *batch) for batch in self.batches]
        value, gradient = (np.sum(own, axis=0) for own in zip(*parts, strict=True))
        z = (
            np.r_[parameters[0] + parameters[1] * self.faintest, parameters[1:]] - self.prior_mean
        ) / self.prior_sd
        gradient -= z / self.prior_sd
        gradient[1] -= self.faintest * z[0] / self.prior_sd[0]
        return float(value - z @ z / 2), gradient

    def _likelihood(
        self, parameters: Floats, intensity: Floats, gap: Floats, used: Floats, has_value: Mask
    ) -> tuple[float, Floats]:
        """The log likelihood of some features' gaps, and its gradient. Arrays are samples × nodes × features."""
        intercept, slope, feature_sd, logit_at_random = parameters[:4]
        kept = expit(-logit_at_random)
        probit = intercept + parameters[4:, None, None] + slope * intensity + feature_sd * self.nodes[:, None]
        probit = np.maximum(probit, -30)
        seen = kept * normal_cdf(probit)
        log_lost = np.log1p(-seen) * used
        log_pattern = self.log_weights + sum(
            np.einsum("snf,sf->nf", logs, cases[:, 0])
            for logs, cases in ((np.log(seen), 1 - gap), (log_lost, gap))
        )
        log_empty = (self.members @ log_lost.reshape(len(seen), -1)).reshape(-1, *seen.shape[1:])
        not_empty = np.where(has_value, -np.expm1(log_empty), 1.0)
        log_condition = np.log(not_empty).sum(axis=0) + self.log_weights
        pattern, condition = (np.logaddexp.reduce(own, axis=0) for own in (log_pattern, log_condition))

        in_pattern = np.exp(log_pattern - pattern)
        in_condition = (np.exp(log_condition - condition) * (1 / not_empty - 1))[self.cell_of_sample]
        # The divisor is the chance of a value, or minus that of a gap.
        by_seen = (in_pattern / (seen - gap) - in_condition / (1 - seen)) * used
        by_probit = by_seen * np.exp(-0.5 * probit**2)
        by_value = by_probit.sum(axis=1) * (kept * NORMAL_PEAK)
        shared = [
            by_value.sum(),
            np.vdot(by_value, intensity),
            by_probit.sum(axis=(0, 2)) @ self.nodes * (kept * NORMAL_PEAK),
            np.vdot(by_seen, seen) * (kept - 1),
        ]
        return float((pattern - condition).sum()), np.r_[shared, by_value.sum(axis=1)]


def normal_cdf(x: Floats) -> Floats:
    """Faster than SciPy's. The relative error is below 1e-12 down to −37, and below that the value is held."""
    return _exact.normal_cdf(np.asarray(x))
