"""The change in a contrast with an empty condition: a prior learnt from the experiment, times the gaps' chance.

This posterior can have two modes, bad luck and absence, which a sampler would not cross. It does not depend
on σ, so both engines sum it over a grid.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln, expit, logit, softmax

from ....core.arrays import Floats
from ....design import Design
from ....statistics.detection_curve import Curve, normal_cdf
from .bounds import CHANGES, STEP, Bound, Record, blurred, bounds
from .evidence import Evidence
from .observed import weighted_sums

SPREADS = 0.1 * 2.0 ** np.arange(6)
"""The sds of the prior's normal parts, in log2 units. Two more parts are absence, from either side."""
# Absence is a half-normal curve from the detection limit down, whose sd reaches this far beyond sight.
_ABSENT_SPREAD = 3.0
# This share of the prior is spread evenly, so that no part is ruled out for not having been seen.
_UNLEARNT_SHARE = 0.02
_ITERATIONS = 200
_EDGES = np.r_[CHANGES - STEP / 2, np.inf]
_BY_SPREAD = np.diff(normal_cdf(_EDGES / SPREADS[:, None]), axis=1)


@dataclass(frozen=True)
class Absence:
    faintest: float
    """The intensity below which the table has next to no value."""
    erratic: float
    """The share of features that lose values at a rate of their own, whatever their intensity."""
    shares: Floats
    """For each contrast, the prior probability of each of the SPREADS, and of absence that makes it rise or fall."""

    def details(self) -> dict[str, Any]:
        *shares, rise, fall = self.shares.mean(axis=0).tolist()
        return {
            "faintest": self.faintest,
            "erratic": self.erratic,
            "spreads": SPREADS.tolist(),
            "shares": shares,
            "absent": rise + fall,
        }

    def summaries(self, bound: Bound, contrast: int, noise: Floats) -> tuple[Floats, ...]:
        """The mean, sd and quantiles of the change plus ``noise``, which is an sd.

        Beyond sight the posterior is the prior's tail, whose length would decide the test. So the mean and sd
        count such a change at the least that it can be.
        """
        shares = self.shares[contrast]
        prior = shares[:-2] @ _BY_SPREAD + (shares[-2:] @ _side(bound)) * _absent(bound)
        posterior = prior * _chance(bound, self.erratic)
        posterior /= posterior.sum(axis=1, keepdims=True)
        least = np.minimum(CHANGES, bound.out_of_sight[:, None])
        mean = (posterior * least).sum(axis=1)
        sd = np.sqrt((posterior * (least - mean[:, None]) ** 2).sum(axis=1) + noise**2)
        quantiles = _quantiles(blurred(posterior, noise), (0.025, 0.5, 0.975)[:: bound.sign])
        return bound.sign * mean, sd, *(bound.sign * quantile for quantile in quantiles)


def learn_absence(design: Design, curve: Curve, faintest: float, evidence: Evidence) -> Absence:
    odds = _log_odds_of_erratic(Record.of(curve, evidence.intensity, evidence.seen))
    erratic = float(_fit_shares(np.column_stack([expit(odds), expit(-odds)]))[0])
    estimates = weighted_sums(evidence.fit.coefficients, design.weights)
    errors = evidence.mean_of_seen(evidence.variance)[:, None] * evidence.unit_variance
    shares = []
    for contrast, rows in enumerate(evidence.tested.T):
        likelihoods = [_measured_likelihood(estimates[rows, contrast], errors[rows, contrast])]
        for bound in bounds(design, contrast, curve, faintest, evidence):
            chance = _chance(bound, erratic)
            absent = np.outer((chance * _absent(bound)).sum(axis=1), _side(bound))
            likelihoods.append(np.column_stack([chance @ _BY_SPREAD.T, absent]))
        learnt = _fit_shares(np.concatenate(likelihoods))
        shares.append((1 - _UNLEARNT_SHARE) * learnt + _UNLEARNT_SHARE / learnt.size)
    return Absence(faintest, erratic, np.array(shares))


def _measured_likelihood(estimate: Floats, error: Floats) -> Floats:
    """Features × parts, for estimates with the variance ``error``."""
    variance = SPREADS**2 + error[:, None]
    likelihood = softmax(-0.5 * (estimate[:, None] ** 2 / variance + np.log(variance)), axis=1)
    return np.column_stack([likelihood, np.zeros((len(likelihood), 2))])


def _side(bound: Bound) -> Floats:
    return np.array([bound.sign > 0, bound.sign < 0], dtype=float)


def _absent(bound: Bound) -> Floats:
    spread = (bound.out_of_sight - bound.at_limit)[:, None] + _ABSENT_SPREAD
    return 2 * np.diff(normal_cdf(np.maximum(_EDGES - bound.at_limit[:, None], 0) / spread), axis=1)


def _log_odds_of_erratic(record: Record) -> Floats:
    """An erratic feature's rate of loss is uniform."""
    return np.asarray(betaln(record.values + 1, record.gaps + 1) - record.shift.log_chance)


def _chance(bound: Bound, erratic: float) -> Floats:
    """A feature with gaps that its intensity does not explain may lose a whole condition the same way."""
    values, gaps, _ = bound.record
    is_erratic = expit(_log_odds_of_erratic(bound.record) + logit(erratic))
    anyhow = is_erratic * np.exp(betaln(values + 1, gaps + bound.gaps + 1) - betaln(values + 1, gaps + 1))
    return np.asarray(bound.chance + anyhow[:, None] * (1 - bound.chance))


def _quantiles(mass: Floats, probabilities: tuple[float, ...]) -> list[Floats]:
    below, rows, found = np.cumsum(mass, axis=1), np.arange(len(mass)), []
    for probability in probabilities:
        at = (below < probability).sum(axis=1)
        found.append(CHANGES[at] + STEP * (0.5 - (below[rows, at] - probability) / mass[rows, at]))
    return found


def _fit_shares(likelihood: Floats) -> Floats:
    """A mixture's weights by EM, with one made-up feature for each part."""
    shares = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    for _ in range(_ITERATIONS):
        members = shares * ((1 / (likelihood @ shares)) @ likelihood) + 1
        shares = members / members.sum()
    return shares
