"""The likelihood of each unit's coefficients, from the samples that have it and those that do not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Rows
from .detection import SHIFT_SHARES, Detection
from .units import Groups

EMPTY_SD = 4.0
"""Of an empty condition's mean about the unit's level, in log2. It keeps the estimate finite, and is no evidence."""
# Relative to a unit's total weight. It decides only what nothing else does.
_RIDGE = 1e-10
_MOST_STEPS = 40
_SMALLEST_GAIN = 1e-4


@dataclass(frozen=True, eq=False)
class Point(Rows):
    """Coefficients, and the log posterior's slope and curvature there."""

    coefficients: Floats
    misfit: Floats
    """The deviance of the abundances."""
    surprise: Floats
    """The deviance of the pattern of empty samples."""
    cost: Floats
    """Their sum, with the priors' penalty."""
    gradient: Floats
    curvature: Floats
    """Units × samples."""


@dataclass(frozen=True, eq=False)
class Likelihood(Rows):
    SHARED = ("x", "detection")

    x: Floats
    """Samples × coefficients."""
    detection: Detection
    precision: Floats
    """Units × coefficients, of their normal priors."""
    value: Floats
    """Units × samples, about the unit's level; 0 where it was not seen, as is ``weight``."""
    weight: Floats
    empty: Mask
    gap_weight: Floats
    """Below 1 where several samples of a block are empty, as they may all have one cause."""
    anchor: Floats
    """The precision with which each empty sample is held to the unit's level."""
    total: Floats
    """The unit's level, as one feature's."""
    variance: Floats
    """What a sample's would be, had it been seen."""
    peptides: Ints
    log_shares: Floats
    """Of the detection's SHIFTS, given the samples that have the unit."""

    @classmethod
    def of(
        cls,
        x: Floats,
        detection: Detection,
        value: Floats,
        variance: Floats,
        *,
        lead: Floats,
        peptides: Ints,
        cells: Floats,
        blocks: Floats,
        precision: Floats,
    ) -> Likelihood:
        seen, level, weight = ~np.isnan(value), np.nanmean(value, axis=1), np.nan_to_num(1 / variance)
        empty = ~seen & detection.informative
        counted = seen & empty.any(axis=1, keepdims=True)
        unit, sample = np.nonzero(counted)
        chances = detection.seen(sample, value[counted] + lead[unit])
        return cls(
            x,
            detection,
            precision=precision + _RIDGE * weight.sum(axis=1, keepdims=True),
            value=np.nan_to_num(value - level[:, None]),
            weight=weight,
            empty=empty,
            gap_weight=1 / np.maximum(empty @ blocks @ blocks.T, 1),
            anchor=empty / (EMPTY_SD**2 * (cells @ cells.sum(axis=0))),
            total=level + lead,
            variance=np.nanmean(variance, axis=1),
            peptides=peptides,
            log_shares=np.log(SHIFT_SHARES) + Groups(counted.sum(axis=1)).sums(chances),
        )

    def information(self, curvature: Floats) -> Floats:
        information = (curvature[:, None, :] * self.x.T) @ self.x
        diagonal = np.arange(self.x.shape[1])
        information[:, diagonal, diagonal] += self.precision
        return np.asarray(information)

    def mode(self) -> Point:
        """Empty samples start below the detection limit, as high above it their likelihood is flat."""
        limit = self.detection.limits() - self.total[:, None]
        targets = self.weight * self.value + self.anchor * np.clip(limit, -5 * EMPTY_SD, 0)
        start = np.linalg.solve(self.information(self.weight + self.anchor), (targets @ self.x)[..., None])
        return self._climb(np.asarray(start[..., 0], dtype=float), None)

    def mode_given(self, start: Floats, contrasts: Floats) -> Point:
        """The best coefficients that leave each unit's row of ``contrasts`` at the value that ``start`` gives it."""
        return self._climb(start, contrasts)

    def _climb(self, start: Floats, contrasts: Floats | None) -> Point:
        """Newton's method, halving each unit's step until it helps."""
        best = self.at(start.copy())
        active, length = np.arange(len(start)), np.ones(len(start))
        part = self
        for _ in range(_MOST_STEPS):
            step = part.newton_step(best.select(active), None if contrasts is None else contrasts[active])
            step *= length[active, None]
            moving = np.vecdot(step, best.gradient[active]) > _SMALLEST_GAIN
            if not moving.any():
                break
            active, part = active[moving], part.select(moving)
            tried = part.at(best.coefficients[active] + step[moving])
            better = tried.cost <= best.cost[active]
            best.put(active[better], tried.select(better))
            length[active] = np.where(better, 1.0, length[active] / 2)
        return best

    def newton_step(self, point: Point, contrasts: Floats | None) -> Floats:
        information = self.information(point.curvature)
        if contrasts is None:
            return np.asarray(np.linalg.solve(information, point.gradient[..., None])[..., 0])
        free, along = np.moveaxis(
            np.linalg.solve(information, np.stack([point.gradient, contrasts], axis=2)), 2, 0
        )
        return np.asarray(free - along * (np.vecdot(contrasts, free) / np.vecdot(contrasts, along))[:, None])

    def at(self, coefficients: Floats) -> Point:
        fitted = coefficients @ self.x.T
        residuals, (unit, sample) = self.value - fitted, np.nonzero(self.empty)
        log_chance, gap_score, gap_curvature = self.detection.empty(
            sample, self.total[unit] + fitted[self.empty], self.variance[unit], self.peptides[unit]
        )
        gap_weight = self.gap_weight[self.empty][:, None]
        joint = self.log_shares + Groups(self.empty.sum(axis=1)).sums(gap_weight * log_chance)
        peak = joint.max(axis=1)
        shares = np.exp(joint - peak[:, None])
        total = shares.sum(axis=1)
        shares = (shares / total[:, None])[unit] * gap_weight

        score, curvature = self.weight * residuals - self.anchor * fitted, self.weight + self.anchor
        score[self.empty] += np.vecdot(shares, gap_score)
        curvature[self.empty] += np.vecdot(shares, gap_curvature)
        misfit = np.vecdot(self.weight, residuals**2) + np.vecdot(self.precision, coefficients**2)
        surprise = -2 * (peak + np.log(total))
        cost = misfit + surprise + np.vecdot(self.anchor, fitted**2)
        return Point(
            coefficients, misfit, surprise, cost, score @ self.x - self.precision * coefficients, curvature
        )
