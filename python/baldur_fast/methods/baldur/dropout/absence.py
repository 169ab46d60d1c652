"""The change in a contrast with an empty condition: a prior learnt from the experiment, times the gaps' likelihood.

This posterior can have two modes, gaps by chance and true absence, which a sampler would not cross. It does not depend
on σ, so both engines sum it over a grid.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, expit, logit, softmax

from .... import _dropout
from ....core.arrays import Floats, Ints, Mask
from ....design import Design
from ....design.estimability import estimable, gap_patterns
from ....statistics.detection_curve import Curve, Shift, normal_cdf
from .evidence import Evidence, mean_where, variances, weighted_sums

STEP = 0.125
CHANGES = STEP * np.arange(-96, 288)
"""In log2 units, and positive where the empty side is the lower. They span any instrument's range."""
# A feature is undetectable where one run in 40 would record it, and at least twofold below its other values.
_UNSEEN_PROBIT = -2.0
_LEAST_DEPTH = 1.0
_LARGEST_DEPTH = 24.0
_FLATTEST_SLOPE = 1e-6
# Below the table's faintest values the curve is extrapolated, so detection is taken to end there, with this sd.
_FLOOR_SD = 0.5
SPREADS = 0.1 * 2.0 ** np.arange(6)
"""The sds of the prior's normal components, in log2 units. Two more components are absence, from either side."""
# Absence is a half-normal curve from the detection limit down, whose sd reaches this far past the undetectable level.
_ABSENT_SPREAD = 3.0
# This share of the prior is spread evenly, so that no component is ruled out for not having been seen.
_UNIFORM_SHARE = 0.02
_EM_STEPS = 200
_PROBABILITIES = np.array([0.025, 0.5, 0.975])
# A lower exponent changes nothing but that numbers turn subnormal, which is slow.
_LEAST_EXPONENT = -200.0
_EDGES = np.r_[CHANGES - STEP / 2, np.inf]
_BY_SPREAD = np.diff(normal_cdf(_EDGES / SPREADS[:, None]), axis=1)


class Detections(NamedTuple):
    """How often each feature was seen in the samples where its intensity is known."""

    values: Ints
    gaps: Ints
    shift: Shift

    @classmethod
    def of(cls, curve: Curve, intensity: Floats, seen: Mask) -> Detections:
        values, gaps = ((np.isfinite(intensity) & kind).sum(axis=1) for kind in (seen, ~seen))
        return cls(values, gaps, curve.shift_posterior(intensity, ~seen))


class Bound(NamedTuple):
    """What their gaps say about one contrast, for the features of a batch that lack the same conditions."""

    rows: Ints
    sign: int
    """Of the contrast, for a positive one of the CHANGES."""
    chance: Floats
    """Of the gaps, at each of the CHANGES."""
    at_limit: Floats
    """The change at which half of the values would be seen."""
    undetectable: Floats
    """The change beyond which the gaps can hardly tell one size from another."""
    gaps: Ints
    detections: Detections


def bounds(
    design: Design, contrast: int, curve: Curve, faintest: float, evidence: Evidence
) -> Iterator[Bound]:
    """Empty conditions on both sides of a contrast bound nothing. Those on one side are given one mean."""
    cells, weights = len(design.cells), design.weights[:, contrast]
    empty = evidence.empty_cells & (weights[:cells] != 0)
    lacking = np.flatnonzero(empty.any(axis=1))
    patterns, pattern_of_row = gap_patterns(empty[lacking])
    for number, pattern in enumerate(patterns):
        lost = weights[:cells][pattern]
        samples = np.flatnonzero(pattern[design.cell_of_sample] & np.isfinite(curve.intercepts))
        if not samples.size or lost.min() * lost.max() < 0:
            continue
        # The weights on the other coefficients that give those samples' intensities if the contrast is 0.
        unchanged = (
            np.r_[~pattern, np.ones(len(weights) - cells)] * (design.matrix[samples] - weights / lost.sum())
        ).T
        rows = lacking[pattern_of_row == number]
        informative = (
            estimable(design, evidence.seen[rows], unchanged) & evidence.undetected[rows][:, samples]
        )
        rows, informative = rows[informative.any(axis=1)], informative[informative.any(axis=1)]
        if not rows.size:
            continue
        # From the compared conditions alone, so that a gap elsewhere leaves the contrast as it is.
        compared = np.where(weights[design.cell_of_sample] != 0, evidence.intensity[rows], np.nan)
        detections = Detections.of(curve, compared, evidence.seen[rows])
        intensity = weighted_sums(evidence.fit.coefficients[rows], unchanged)
        probit = curve.intercepts[samples] + detections.shift.mean[:, None] + curve.slope * intensity
        error = mean_where(variances(evidence.fit.covariance[rows], unchanged), informative)
        error *= evidence.mean_variance[rows]
        slope, size = max(curve.slope, _FLATTEST_SLOPE), abs(lost.sum())
        # The errors of the other side's mean and of ν move all the gaps together.
        shared_sd = size * np.sqrt(error + (detections.shift.sd / slope) ** 2)
        by_curve = _convolved(_chance_of_gaps(curve, probit, informative, CHANGES / size), shared_sd)
        height = mean_where(intensity, informative) - faintest
        below_floor = normal_cdf((CHANGES / size - height[:, None]) / np.sqrt(error + _FLOOR_SD**2)[:, None])
        depths = [
            np.minimum((mean_where(probit, informative) - at) / slope, height - at * _FLOOR_SD)
            for at in (0.0, _UNSEEN_PROBIT)
        ]
        at_limit, undetectable = np.minimum(size * np.maximum(depths, _LEAST_DEPTH), _LARGEST_DEPTH)
        chance, sign = by_curve + (1 - by_curve) * below_floor, -1 if lost.sum() > 0 else 1
        yield Bound(rows, sign, chance, at_limit, undetectable, informative.sum(axis=1), detections)


def _convolved(values: Floats, sd: Floats) -> Floats:
    """Each row of values at the CHANGES, convolved with a normal curve. The ends reflect, and are flat."""
    from scipy.fft import dct, idct

    frequencies = np.pi * np.arange(len(CHANGES)) / (len(CHANGES) * STEP)
    spectrum, exponent = dct(values), np.outer(sd**2, -0.5 * frequencies**2)
    spectrum *= np.exp(exponent.clip(_LEAST_EXPONENT, 0, out=exponent), out=exponent)
    smooth = idct(spectrum, overwrite_x=True)
    return np.asarray(smooth.clip(0, np.inf, out=smooth))


def _chance_of_gaps(curve: Curve, probit: Floats, informative: Mask, falls: Floats) -> Floats:
    counted = np.where(informative, probit, np.nan)
    return _dropout.chance_of_gaps(counted, -curve.slope * falls, curve.at_random, None)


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

        Past the undetectable level the posterior is the prior's tail, whose length would decide the test. So the mean
        and sd count such a change at the least that it can be.
        """
        shares = self.shares[contrast]
        posterior = shares[:-2] @ _BY_SPREAD + (shares[-2:] @ _side(bound)) * _absence_prior(bound)
        posterior *= _gap_likelihood(bound, self.erratic)
        posterior /= posterior.sum(axis=1, keepdims=True)
        least = np.minimum(CHANGES, bound.undetectable[:, None])
        mean = np.vecdot(posterior, least)
        sd = np.sqrt(np.vecdot(posterior, (least - mean[:, None]) ** 2) + noise**2)
        quantiles = _EDGES[0] + STEP * _dropout.quantiles(_convolved(posterior, noise), _PROBABILITIES)
        return bound.sign * mean, sd, *(bound.sign * quantiles.T[:: bound.sign])


def learn_absence(design: Design, curve: Curve, faintest: float, evidence: Evidence) -> Absence:
    odds = _log_odds_of_erratic(Detections.of(curve, evidence.intensity, evidence.seen))
    erratic = float(_mixture_weights(np.column_stack([expit(odds), expit(-odds)]))[0])
    estimates = weighted_sums(evidence.fit.coefficients, design.weights)
    errors = evidence.mean_variance[:, None] * evidence.unit_variance
    shares = []
    for contrast, rows in enumerate(evidence.tested.T):
        likelihoods = [_measured_likelihood(estimates[rows, contrast], errors[rows, contrast])]
        for bound in bounds(design, contrast, curve, faintest, evidence):
            chance = _gap_likelihood(bound, erratic)
            absent = np.outer(np.vecdot(chance, _absence_prior(bound)), _side(bound))
            likelihoods.append(np.column_stack([chance @ _BY_SPREAD.T, absent]))
        learnt = _mixture_weights(np.concatenate(likelihoods))
        shares.append((1 - _UNIFORM_SHARE) * learnt + _UNIFORM_SHARE / learnt.size)
    return Absence(faintest, erratic, np.array(shares))


def _measured_likelihood(estimate: Floats, error: Floats) -> Floats:
    """Features × components, for estimates with the variance ``error``."""
    variance = SPREADS**2 + error[:, None]
    likelihood = softmax(-0.5 * (estimate[:, None] ** 2 / variance + np.log(variance)), axis=1)
    return np.column_stack([likelihood, np.zeros((len(likelihood), 2))])


def _side(bound: Bound) -> Floats:
    return np.array([bound.sign > 0, bound.sign < 0], dtype=float)


def _absence_prior(bound: Bound) -> Floats:
    spread = (bound.undetectable - bound.at_limit)[:, None] + _ABSENT_SPREAD
    return 2 * np.diff(normal_cdf(np.maximum(_EDGES - bound.at_limit[:, None], 0) / spread), axis=1)


def _log_odds_of_erratic(detections: Detections) -> Floats:
    """An erratic feature's rate of loss is uniform."""
    return np.asarray(betaln(detections.values + 1, detections.gaps + 1) - detections.shift.log_chance)


def _gap_likelihood(bound: Bound, erratic: float) -> Floats:
    """A feature with gaps that its intensity does not explain may lose a whole condition the same way."""
    values, gaps, _ = bound.detections
    is_erratic = expit(_log_odds_of_erratic(bound.detections) + logit(erratic))
    lost_erratically = is_erratic * np.exp(
        betaln(values + 1, gaps + bound.gaps + 1) - betaln(values + 1, gaps + 1)
    )
    likelihood = bound.chance * (1 - lost_erratically)[:, None]
    likelihood += lost_erratically[:, None]
    return np.asarray(likelihood)


def _mixture_weights(likelihood: Floats) -> Floats:
    """A mixture's weights by EM, with a pseudo-count of one for each component."""
    by_component = np.ascontiguousarray(likelihood.T)
    shares = np.full(len(by_component), 1 / len(by_component))
    for _ in range(_EM_STEPS):
        counts = shares * (by_component @ (1 / (shares @ by_component))) + 1  # E step
        shares = counts / counts.sum()  # M step
    return shares
