"""The likelihood of each unit's coefficients, from the samples that have it and those that do not, and its profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import binom, ndtri

from ... import _abundance
from ...core.arrays import Floats, Ints, Mask, Rows, Texts
from ...design import Design
from ...design.absorption import Information
from ...design.bordered import BorderedMatrix
from ...statistics.status import Status, compared_groups, gap_status, mostly_absent
from ...statistics.student import normal_deviance
from . import constants
from .abundance import Abundance, Measurement
from .condition_loss import ConditionLoss
from .detection import SHIFT_WEIGHTS, Detection
from .units import Groups, Units
from .variation import Strata

# A ridge penalty, relative to a unit's total weight, for coefficients that nothing else determines.
_RIDGE = 1e-10
# The search for an interval's closed end stops within this tolerance of the critical value, or after so many steps.
_CRITICAL = float(ndtri(0.975))
_ROOT_TOLERANCE, _MOST_SEARCHES = 0.02, 12


@dataclass(frozen=True, eq=False)
class Evaluation(Rows):
    """Coefficients, and the log posterior's slope and curvature there."""

    coefficients: Floats
    deviance: Floats
    """Of the abundances."""
    gap_deviance: Floats
    """Of the pattern of empty samples."""
    objective: Floats
    """Their sum, with the priors' penalty."""
    gradient: Floats
    curvature: Floats
    """Units × samples."""
    converged: Mask


@dataclass(frozen=True, eq=False)
class Likelihood(Rows):
    SHARED = ("x", "detection", "cell_of_sample")

    x: BorderedMatrix
    """Samples × coefficients."""
    detection: Detection
    cell_of_sample: Ints
    precision: Floats
    """Units × coefficients, of their normal priors."""
    value: Floats
    """Units × samples, about the unit's level; 0 where it was not seen, as is ``weight``."""
    weight: Floats
    empty: Mask
    gap_weight: Floats
    """Below 1 where several samples of a block are empty, as they may all have one cause."""
    lost: Floats
    """Units × conditions: the chance that an empty one was lost whole, and 0 for one that is not empty."""
    empty_precision: Floats
    """The precision with which each empty sample is held to the unit's level."""
    total: Floats
    """The unit's level plus its ``detection_offset``."""
    variance: Floats
    """Units × samples. For an empty one, what it would be had the unit been seen."""
    at_random: Floats
    """The chance that a sample lacks the unit, whatever its intensity."""
    log_weights: Floats
    """Of the quadrature nodes for ν, given the samples that have the unit."""

    @classmethod
    def of(
        cls,
        x: BorderedMatrix,
        precision: Floats,
        abundance: Abundance,
        variance: Floats,
        units: Units,
        measurement: Measurement,
        strata: Strata,
        loss: ConditionLoss,
    ) -> Likelihood:
        value, detection, cells = abundance.value, measurement.detection, measurement.cells
        seen, level = ~np.isnan(value), np.nanmean(value, axis=1)
        level *= not measurement.of_ratios  # The level of log ratios is what is tested.
        weight = seen / variance
        empty = units.absent() & detection.informative
        # A pool has whatever some of its donors have, so it does not show how readily one of them is seen to have it.
        counted = seen & empty.any(axis=1, keepdims=True) & ~strata.in_pools
        unit, sample = np.nonzero(counted)
        chances = detection.seen(sample, value[counted] + abundance.detection_offset[unit])
        total = level + abundance.detection_offset
        return cls(
            x,
            detection,
            cells.argmax(axis=1),
            precision=precision + _RIDGE * weight.sum(axis=1, keepdims=True),
            value=np.nan_to_num(value - level[:, None]),
            weight=weight,
            empty=empty,
            gap_weight=1 / np.maximum(strata.by_block.times(strata.by_block.sums(empty.astype(float))), 1),
            lost=loss.chance(total, units.peptides) * (seen @ cells == 0),
            empty_precision=empty / (constants.EMPTY_SD**2 * (cells @ cells.sum(axis=0))),
            total=total,
            variance=variance,
            at_random=detection.at_random(units.peptides),
            log_weights=np.log(SHIFT_WEIGHTS) + Groups(counted.sum(axis=1)).sums(chances),
        )

    def with_design(self, x: BorderedMatrix, blocks: int) -> Likelihood:
        """With other fixed effects. The last columns of ``x`` are the same ``blocks``."""
        # The first precision is the ridge, which all fixed effects share.
        fixed = np.repeat(self.precision[:, :1], x.shape[1] - blocks, axis=1)
        return replace(self, x=x, precision=np.hstack([fixed, self.precision[:, self.x.shape[1] - blocks :]]))

    def centred(self, shifts: Floats) -> Likelihood:
        """With each sample's shift taken off its values. What is detected depends on the values as they were."""
        curve = self.detection.curve
        curve = replace(curve, intercepts=curve.intercepts + curve.slope * shifts)
        value = self.value - shifts * (self.weight > 0)
        return replace(self, value=value, detection=replace(self.detection, curve=curve))

    def information(self, curvature: Floats, rows: Ints | slice = slice(None)) -> Information:
        return Information.of(self.x, curvature, self.precision[rows])

    def mode(self) -> Evaluation:
        """Empty samples start below the detection limit, as high above it their likelihood is flat."""
        limit = self.detection.limits() - self.total[:, None]
        targets = self.weight * self.value + self.empty_precision * np.clip(limit, -5 * constants.EMPTY_SD, 0)
        start = self.information(self.weight + self.empty_precision).solve(self.x.sums(targets))
        return self._maximise(np.arange(len(start)), start, None)

    def mode_given(self, rows: Ints, start: Floats, contrasts: Floats) -> Evaluation:
        """The best coefficients that leave each unit's row of ``contrasts`` at the value that ``start`` gives it."""
        return self._maximise(rows, start, contrasts)

    def _maximise(self, rows: Ints, start: Floats, contrasts: Floats | None) -> Evaluation:
        """Newton's method for the units in ``rows``, halving each one's step until it helps."""
        best = self.at(rows, start.copy())
        active, length = np.arange(len(start)), np.ones(len(start))
        for _ in range(constants.MOST_STEPS):
            information = self.information(best.curvature[active], rows[active])
            gradient = best.gradient[active]
            step = _newton_step(information, gradient, None if contrasts is None else contrasts[active])
            step *= length[active, None]
            moving = np.vecdot(step, gradient) > constants.TOLERANCE
            best.converged[active[~moving]] = True
            if not moving.any():
                break
            active = active[moving]
            tried = self.at(rows[active], best.coefficients[active] + step[moving])
            better = tried.objective <= best.objective[active]
            best.put(active[better], tried if better.all() else tried.select(better))
            length[active] = np.where(better, 1.0, length[active] / 2)
        return best

    def at(self, rows: Ints, coefficients: Floats) -> Evaluation:
        """For the units in ``rows``. The kernel is in cpp/abundance/likelihood_kernel.hpp."""
        deviance, gap_deviance, penalty, score, curvature = _abundance.evaluate(
            self, self.detection.shifts, rows, self.x.times(coefficients), None
        )
        to_zero = self.precision[rows] * coefficients
        deviance += np.vecdot(to_zero, coefficients)
        objective, gradient = deviance + gap_deviance + penalty, self.x.sums(score) - to_zero
        converged = np.zeros(len(rows), bool)
        return Evaluation(coefficients, deviance, gap_deviance, objective, gradient, curvature, converged)


def _newton_step(information: Information, gradient: Floats, contrasts: Floats | None) -> Floats:
    if contrasts is None:
        return information.solve(gradient)
    free, along = information.solve(np.stack([gradient, contrasts], axis=1)).swapaxes(0, 1)
    return np.asarray(free - along * (np.vecdot(contrasts, free) / np.vecdot(contrasts, along))[:, None])


class OpenEnds(NamedTuple):
    """Where a condition is empty, the data bound a change on one side only. Each array is units × contrasts."""

    status: Texts
    end: Floats
    """1 if the upper end is open, −1 the lower, 0 neither and NaN both."""
    patterns: Floats
    """In how many ways as many conditions could be empty on that side of the contrast."""


def open_ends(design: Design, seen: Mask, informative: Mask, units: Units) -> OpenEnds:
    """A unit with a lone value may be a false identification, so its absence elsewhere says nothing."""
    lone, absent = units.counts() == 1, units.absent()
    status, informed = gap_status(design, seen)
    ends, patterns = np.full(status.shape, np.nan), np.ones(status.shape)
    for groups in compared_groups(design):
        empty = seen @ groups.members == 0
        upper, lower = empty @ (groups.weights < 0), empty @ (groups.weights > 0)
        unmeasured = (empty & ~mostly_absent(absent & informative, ~absent, groups)) @ (groups.weights != 0)
        ends[:, groups.contrasts] = np.where((upper & lower) | unmeasured, np.nan, upper * 1.0 - lower)
        for side in (groups.weights < 0, groups.weights > 0):
            patterns[:, groups.contrasts] *= binom(side.sum(axis=0), (empty * 1.0) @ side)
    status[informed & lone[:, None]] = Status.ONE_VALUE
    ends = np.where(status == Status.OK, 0.0, np.where(informed & ~lone[:, None], ends, np.nan))
    return OpenEnds(status, ends, patterns)


@dataclass(frozen=True)
class Profile:
    """The profile likelihood of one contrast for each row."""

    likelihood: Likelihood
    units: Ints
    """Each row's, in ``likelihood``."""
    mode: Evaluation
    contrasts: Floats
    direction: Floats
    """How the coefficients follow a unit change in the contrast, near the mode."""
    end: Floats
    patterns: Floats
    df: Floats

    @property
    def estimate(self) -> Floats:
        return np.asarray(np.vecdot(self.mode.coefficients, self.contrasts))

    def test_and_bound(self, null: float | Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The signed root of the likelihood ratio, and the closed end of the 95% interval."""
        rows = np.arange(len(sd))
        # Beyond the estimate the likelihood only rises, so there is no evidence against a null that lies there.
        to_null = np.maximum(self.end * (self.estimate - null), 0)
        statistic = self._root(rows, to_null)
        beyond = statistic > _CRITICAL
        near, near_root = np.where(beyond, 0.0, to_null), np.where(beyond, 0.0, statistic)
        far, far_root = np.where(beyond, to_null, np.inf), np.where(beyond, statistic, np.inf)
        distance = np.where(beyond, to_null * _CRITICAL / np.maximum(statistic, _CRITICAL), to_null + sd)
        for _ in range(_MOST_SEARCHES):
            root = self._root(rows, distance[rows])
            inside = root < _CRITICAL
            near[rows[inside]], near_root[rows[inside]] = distance[rows[inside]], root[inside]
            far[rows[~inside]], far_root[rows[~inside]] = distance[rows[~inside]], root[~inside]
            rows = rows[np.abs(root - _CRITICAL) > _ROOT_TOLERANCE]
            if not rows.size:
                break
            share = np.clip((_CRITICAL - near_root[rows]) / (far_root[rows] - near_root[rows]), 0.1, 0.9)
            between = near[rows] + share * (far[rows] - near[rows])
            distance[rows] = np.where(np.isinf(far[rows]), 1.5 * near[rows] + sd[rows], between)
        distance[rows] = far[rows]
        return self.end * statistic, self.estimate - self.end * distance

    def _root(self, rows: Ints, distance: Floats) -> Floats:
        start = self.mode.coefficients[rows] - (self.end[rows] * distance)[:, None] * self.direction[rows]
        found = self.likelihood.mode_given(self.units[rows], start, self.contrasts[rows])
        # The abundances' variance is estimated, so their part has Student's tails.
        excess, df = np.maximum(found.deviance - self.mode.deviance[rows], 0), self.df[rows]
        deviance = normal_deviance(excess, df) + found.gap_deviance
        deviance -= self.mode.gap_deviance[rows]
        # Where a side averages several conditions, chance had that many ways to empty some of them.
        return np.sqrt(np.maximum(deviance - 2 * np.log(self.patterns[rows]), 0))
