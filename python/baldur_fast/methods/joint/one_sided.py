"""Contrasts with a condition in which the unit was never seen. The data bound such a change on one side only."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import binom, ndtri

from ...core.arrays import Floats, Ints, Mask, Texts
from ...design import Design
from ...statistics.status import Status, compared_groups, gap_status
from .likelihood import Likelihood, Point

_CRITICAL = float(ndtri(0.975))
_MOST_SEARCHES = 12
_CLOSE_ENOUGH = 0.02


class OpenEnds(NamedTuple):
    """Each is units × contrasts."""

    status: Texts
    end: Floats
    """1 if the upper end is open, −1 the lower, 0 neither and NaN both."""
    patterns: Floats
    """In how many ways as many conditions could be empty on that side of the contrast."""


def open_ends(design: Design, seen: Mask, informative: Mask, lone: Mask) -> OpenEnds:
    """A unit with a ``lone`` value may be a false identification, so its absence elsewhere says nothing."""
    status, informed = gap_status(design, seen)
    ends, patterns = np.full(status.shape, np.nan), np.ones(status.shape)
    for groups in compared_groups(design):
        empty = seen @ groups.members == 0
        upper, lower = empty @ (groups.weights < 0), empty @ (groups.weights > 0)
        unmeasured = (empty & (informative @ groups.members == 0)) @ (groups.weights != 0)
        ends[:, groups.contrasts] = np.where((upper & lower) | unmeasured, np.nan, upper * 1.0 - lower)
        for side in (groups.weights < 0, groups.weights > 0):
            patterns[:, groups.contrasts] *= binom(side.sum(axis=0), (empty * 1.0) @ side)
    status[informed & lone[:, None]] = Status.ONE_VALUE
    ends = np.where(status == Status.OK, 0.0, np.where(informed & ~lone[:, None], ends, np.nan))
    return OpenEnds(status, ends, patterns)


@dataclass(frozen=True)
class Profile:
    """The likelihood of one contrast for each row, with everything else at its best."""

    likelihood: Likelihood
    mode: Point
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
        reach = np.maximum(self.end * (self.estimate - null), 0)
        statistic = self._root(rows, reach)
        beyond = statistic > _CRITICAL
        near, near_root = np.where(beyond, 0.0, reach), np.where(beyond, 0.0, statistic)
        far, far_root = np.where(beyond, reach, np.inf), np.where(beyond, statistic, np.inf)
        distance = np.where(beyond, reach * _CRITICAL / np.maximum(statistic, _CRITICAL), reach + sd)
        for _ in range(_MOST_SEARCHES):
            root = self._root(rows, distance[rows])
            inside = root < _CRITICAL
            near[rows[inside]], near_root[rows[inside]] = distance[rows[inside]], root[inside]
            far[rows[~inside]], far_root[rows[~inside]] = distance[rows[~inside]], root[~inside]
            rows = rows[np.abs(root - _CRITICAL) > _CLOSE_ENOUGH]
            if not rows.size:
                break
            share = np.clip((_CRITICAL - near_root[rows]) / (far_root[rows] - near_root[rows]), 0.1, 0.9)
            between = near[rows] + share * (far[rows] - near[rows])
            distance[rows] = np.where(np.isinf(far[rows]), 1.5 * near[rows] + sd[rows], between)
        distance[rows] = far[rows]
        return self.end * statistic, self.estimate - self.end * distance

    def _root(self, rows: Ints, distance: Floats) -> Floats:
        start = self.mode.coefficients[rows] - (self.end[rows] * distance)[:, None] * self.direction[rows]
        found = self.likelihood.select(rows).mode_given(start, self.contrasts[rows])
        # The abundances' variance is estimated, so their part has Student's tails.
        misfit, df = np.maximum(found.misfit - self.mode.misfit[rows], 0), self.df[rows]
        deviance = (
            np.maximum(df - 0.5, df / 2) * np.log1p(misfit / df) + found.surprise - self.mode.surprise[rows]
        )
        # Where a side averages several conditions, chance had that many ways to empty some of them.
        return np.sqrt(np.maximum(deviance - 2 * np.log(self.patterns[rows]), 0))
