"""What the gaps of an empty condition say about a contrast: their chance at each size of change."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints, Mask
from ....design import Design
from ....design.estimability import estimable, gap_patterns
from ....statistics.detection_curve import Curve, Shift, normal_cdf
from .evidence import Evidence
from .observed import mean_where, variances, weighted_sums

STEP = 0.125
CHANGES = STEP * np.arange(-96, 288)
"""In log2 units, and positive where the empty side is the lower. They span any instrument's range."""
# Out of sight is where about one run in 40 would record a feature, and at least twofold below its other values.
_UNSEEN_PROBIT = -2.0
_LEAST_DEPTH = 1.0
_DEEPEST = 24.0
_FLATTEST_SLOPE = 1e-6
# Below the table's faintest values the curve is guesswork, so detection is taken to end there, with this sd.
_FLOOR_SD = 0.5


class Record(NamedTuple):
    """How often each feature was seen in the samples where its intensity is known."""

    values: Ints
    gaps: Ints
    shift: Shift

    @classmethod
    def of(cls, curve: Curve, intensity: Floats, seen: Mask) -> Record:
        values, gaps = ((np.isfinite(intensity) & kind).sum(axis=1) for kind in (seen, ~seen))
        return cls(values, gaps, curve.shift_posterior(intensity, ~seen))


class Bound(NamedTuple):
    """For those features of a batch that lack the same conditions of one contrast."""

    rows: Ints
    sign: int
    """Of the contrast, for a positive one of the CHANGES."""
    chance: Floats
    """Of the gaps, at each of the CHANGES."""
    at_limit: Floats
    """The change at which half of the values would be seen."""
    out_of_sight: Floats
    """The change beyond which the gaps can hardly tell one size from another."""
    gaps: Ints
    record: Record


def bounds(
    design: Design, contrast: int, curve: Curve, faintest: float, evidence: Evidence
) -> Iterator[Bound]:
    """Empty conditions on both sides of a contrast bound nothing. Those on one side are given one mean."""
    cells, weights = len(design.cells), design.weights[:, contrast]
    empty = (evidence.seen @ design.matrix[:, :cells] == 0) & (weights[:cells] != 0)
    patterns, pattern_of_row = gap_patterns(empty)
    for number, pattern in enumerate(patterns):
        lost = weights[:cells][pattern]
        samples = np.flatnonzero(pattern[design.cell_of_sample] & np.isfinite(curve.intercepts))
        if not samples.size or lost.min() * lost.max() < 0:
            continue
        # The weights on the other coefficients that give those samples' intensities if the contrast is 0.
        unchanged = (
            np.r_[~pattern, np.ones(len(weights) - cells)] * (design.matrix[samples] - weights / lost.sum())
        ).T
        rows = np.flatnonzero(pattern_of_row == number)
        telling = estimable(design, evidence.seen[rows], unchanged)
        rows, telling = rows[telling.any(axis=1)], telling[telling.any(axis=1)]
        if not rows.size:
            continue
        # From the compared conditions alone, so that a gap elsewhere leaves the contrast as it is.
        compared = np.where(weights[design.cell_of_sample] != 0, evidence.intensity[rows], np.nan)
        record = Record.of(curve, compared, evidence.seen[rows])
        intensity = weighted_sums(evidence.fit.coefficients[rows], unchanged)
        probit = curve.intercepts[samples] + record.shift.mean[:, None] + curve.slope * intensity
        error = mean_where(variances(evidence.fit.covariance[rows], unchanged), telling)
        error *= evidence.mean_of_seen(evidence.variance)[rows]
        slope, size = max(curve.slope, _FLATTEST_SLOPE), abs(lost.sum())
        # The errors of the other side's mean and of ν move all the gaps together.
        blur = size * np.sqrt(error + (record.shift.sd / slope) ** 2)
        by_curve = blurred(_chance_of_gaps(curve, probit, telling, CHANGES / size), blur)
        height = mean_where(intensity, telling) - faintest
        below_floor = normal_cdf((CHANGES / size - height[:, None]) / np.sqrt(error + _FLOOR_SD**2)[:, None])
        depths = [
            np.minimum((mean_where(probit, telling) - at) / slope, height - at * _FLOOR_SD)
            for at in (0.0, _UNSEEN_PROBIT)
        ]
        at_limit, out_of_sight = np.minimum(size * np.maximum(depths, _LEAST_DEPTH), _DEEPEST)
        chance, sign = by_curve + (1 - by_curve) * below_floor, -1 if lost.sum() > 0 else 1
        yield Bound(rows, sign, chance, at_limit, out_of_sight, telling.sum(axis=1), record)


def blurred(values: Floats, sd: Floats) -> Floats:
    """Each row of values at the CHANGES, convolved with a normal curve. The ends reflect, and are flat."""
    from scipy.fft import dct, idct

    frequencies = np.pi * np.arange(len(CHANGES)) / (len(CHANGES) * STEP)
    smooth = idct(dct(values) * np.exp(-0.5 * (sd[:, None] * frequencies) ** 2))
    return np.asarray(np.maximum(smooth, 0))


def _chance_of_gaps(curve: Curve, probit: Floats, telling: Mask, falls: Floats) -> Floats:
    chance = np.ones((len(probit), len(falls)))
    for own, rows in zip(probit.T, telling.T, strict=True):
        by_one = normal_cdf(curve.slope * falls - np.where(rows, own, 0)[:, None])
        by_one *= 1 - curve.at_random
        by_one += curve.at_random
        np.multiply(chance, by_one, out=chance, where=rows.all() or rows[:, None])
    return chance
