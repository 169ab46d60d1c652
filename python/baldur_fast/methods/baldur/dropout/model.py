"""What features with gaps learn from the whole experiment, and each one's inputs to an engine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from .... import _dropout
from ....core.arrays import Floats, Ints, evenly
from ....execution import Tick
from ....statistics.detection_curve import Curve, learn_curve
from ....statistics.noise import Noise, fit_noise
from ....statistics.regression import Regression, WeightedFit

SPREADS = 0.05 * 2.0 ** np.arange(8)
"""In log2 units: from less than replicates can resolve to the difference between present and absent."""
NARROW = 4
"""So many SPREADS are left out of estimates, which they would pull far towards zero. The first of the others
gives a fold change a prior sd of 1.1, about twofold."""
LEVEL_SD = 10.0
# This share of the prior is spread evenly, so that no size of change is ruled out for not having been seen.
_UNLEARNT_SHARE = 0.02
_SHARE_ITERATIONS = 300
# Enough to make the shared estimates' errors small beside any one feature's.
_FEATURES_FOR_NOISE = 20_000
_FEATURES_FOR_SHARES = 3000
_VALUES_FOR_CURVE = 50_000
_MOST_NUMBERS_HELD = 10_000_000


@dataclass(frozen=True, eq=False)
class Inputs(WeightedFit):
    detection: Floats
    """Features × samples: the probit of being seen at μ = 0, and NaN where the value was observed."""
    log_sigma_mean: Floats
    mean_variances: Floats


@dataclass(frozen=True)
class KernelModel:
    """What all features share: ``Model`` in cpp/dropout/posterior.hpp."""

    cell_of_sample: Ints
    contrasts: Floats
    spreads: Floats
    log_shares: Floats
    narrow: int
    level_sd: float
    log_sigma_sd: float
    slope: float
    at_random: float


@dataclass(frozen=True)
class Integrals:
    """The fields after ``sigma`` have an entry for each feature and spread."""

    summaries: Floats
    """Features × contrasts × (mean, sd, 2.5%, 50%, 97.5%), given one of the wide spreads."""
    decision_variance: Floats
    """What the narrow spreads add to the expected squared error of that mean."""
    sigma: Floats
    log_evidence: Floats
    log_sigma_mode: Floats
    log_sigma_mean: Floats
    log_sigma_sd: Floats
    centres: Floats
    covariances: Floats
    """Like ``centres``, of the cell means at the mode of σ."""


@dataclass(frozen=True)
class DropoutModel:
    regression: Regression
    noise: Noise
    curve: Curve
    shares: Floats
    """The prior probability of each of the SPREADS."""

    def inputs(self, y: Floats) -> Inputs:
        """The regression's results, with the priors and the detection probits of these features."""
        regression, missing = self.regression, np.isnan(y)
        unweighted = regression.fit(y)
        cell_sd = self.noise.sd_at(unweighted.level[:, None] + unweighted.means)
        fit = regression.fit_weighted(y, cell_sd[:, regression.cell_of_sample] ** -2)
        shifts = self.curve.feature_shifts(regression.fitted(fit), missing)
        probit = (
            self.curve.intercepts + self.curve.slope * (fit.level[:, None] + fit.offsets) + shifts[:, None]
        )
        return Inputs(
            **fit.arrays(),
            detection=np.where(missing, probit, np.nan),
            log_sigma_mean=self.noise.log_sigma_mean(missing[:, np.isfinite(self.curve.intercepts)]),
            mean_variances=cell_sd**2 / np.maximum(regression.per_cell(~missing), 1),
        )

    def integrate(
        self, inputs: Inputs, contrasts: Floats | None, threads: int, tick: Tick | None = None
    ) -> Integrals:
        """``contrasts`` is cells × contrasts."""
        shared = KernelModel(
            cell_of_sample=self.regression.cell_of_sample,
            contrasts=np.empty((0, 0)) if contrasts is None else contrasts.T,
            spreads=SPREADS,
            log_shares=np.log(self.shares),
            narrow=NARROW,
            level_sd=LEVEL_SD,
            log_sigma_sd=self.noise.log_sigma_sd,
            slope=self.curve.slope,
            at_random=self.curve.at_random,
        )
        summaries, sigma, scalars, centres, covariances = _dropout.integrate(shared, inputs, threads, tick)
        evidence, mode, mean, sd = np.moveaxis(scalars, 2, 0)
        added = np.maximum(summaries[..., 5] - summaries[..., 1] ** 2, 0)
        return Integrals(summaries[..., :5], added, sigma, evidence, mode, mean, sd, centres, covariances)

    def features_at_once(self, wanted: int) -> int:
        """Fewer than ``wanted`` where there are so many cells that their covariances would fill the memory."""
        return min(wanted, 1 + _MOST_NUMBERS_HELD // (len(SPREADS) * self.regression.cells.shape[1] ** 2))

    def details(self) -> dict[str, Any]:
        """The curves are averaged over features, which makes them flatter than any one feature's."""
        flattening = np.hypot(1, self.curve.feature_sd)
        return {
            "intercepts": [None if np.isnan(a) else a for a in (self.curve.intercepts / flattening).tolist()],
            "slope": float(self.curve.slope / flattening),
            "at_random": self.curve.at_random,
            "feature_sd": self.curve.feature_sd,
            "spreads": SPREADS.tolist(),
            "shares": self.shares.tolist(),
            "log_sigma_sd": self.noise.log_sigma_sd,
        }


def learn_model(regression: Regression, y: Floats, threads: int) -> DropoutModel:
    """From all features that have a value, complete or not."""
    measured = np.asarray(~np.isnan(y).all(axis=0))
    # Even steps through the intensities give a fair subset, whatever the order of the rows.
    y = y[evenly(np.argsort(np.nanmean(y, axis=1), kind="stable"), _FEATURES_FOR_NOISE)]
    fit, missing = regression.fit(y), np.isnan(y)
    noise = fit_noise(regression, fit, missing[:, measured])
    curve = learn_curve(regression, fit, missing, measured, _VALUES_FOR_CURVE)
    model = DropoutModel(regression, noise, curve, np.full(len(SPREADS), 1 / len(SPREADS)))
    inputs = model.inputs(evenly(y, model.features_at_once(_FEATURES_FOR_SHARES)))
    return replace(model, shares=_fit_shares(model.integrate(inputs, None, threads).log_evidence))


def _fit_shares(log_evidence: Floats) -> Floats:
    """A mixture's weights by EM, with one made-up feature for each component."""
    likelihood = softmax(log_evidence[np.isfinite(log_evidence).all(axis=1)], axis=1)
    shares = even = np.full(len(SPREADS), 1 / len(SPREADS))
    for _ in range(_SHARE_ITERATIONS):
        members = shares * ((1 / (likelihood @ shares)) @ likelihood) + 1
        shares = members / members.sum()
    return (1 - _UNLEARNT_SHARE) * shares + _UNLEARNT_SHARE * even
