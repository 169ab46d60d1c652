"""The linear model with a variance for each condition, fitted by weighted least squares and moderated.

Each condition has its own prior, and a contrast has Satterthwaite's degrees of freedom. Where every feature's variances
are in the same ratio, the tests are those of limma's ``arrayWeights(var.group=)``.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..core.arrays import Floats, Rows, rows_with_values
from ..design import Design
from ..design.bordered import product_by_feature
from ..design.build import basis_of
from ..design.estimability import batch_size
from ..execution import BatchRunner, Tick
from .group_variance import (
    GroupDf,
    GroupSquares,
    Pooling,
    RelativeVariances,
)
from .groups import Conditions
from .least_squares import Estimates, Observed, Regression
from .student import Moderation, StudentTest, student_test

# Beyond this ratio to the median weight, the normal equations lose the other conditions.
_HEAVIEST = 1e5


@dataclass(frozen=True, eq=False)
class _Batch(Rows):
    y: Floats
    variance: Floats
    """Features × conditions, like the next two. NaN or 0 where it is unknown."""
    own_df: Floats
    total_df: Floats


@dataclass(frozen=True)
class WeightedModel:
    estimates: Estimates
    """Already moderated: ``variance`` is 1, or NaN where there is no test."""
    own_variance: Floats
    """Features × 1, before moderation."""
    relative: RelativeVariances
    moderation: Moderation
    """That of the condition with the median variance."""

    @classmethod
    def fit(
        cls,
        y: Floats,
        design: Design,
        conditions: Conditions,
        moderation: str,
        run: BatchRunner,
        prior_fit: str = "moments",
    ) -> Self:
        groups, seen = conditions.members, rows_with_values(y)
        regression, intensity = Regression.of(design.matrix, len(design.cells)), np.nanmean(y[seen], axis=1)
        relative = relative_variances(y, design, conditions)
        scale = np.ones((len(y), groups.shape[1]))
        scale[seen] = relative.at(intensity)
        residuals = GroupSquares(*np.zeros((2, *scale.shape)))
        residuals.put(seen, GroupSquares.of(regression, y[seen], 1 / (scale[seen] @ groups.T), groups))
        pooling = Pooling.learn(residuals.select(seen), relative.levels, intensity)

        pooled, for_priors = pooling.pooled(residuals), pooling.for_priors(residuals)
        pooled_variance, variance_for_priors = pooled.mean_square, for_priors.mean_square
        columns = [np.s_[:, [group]] for group in range(groups.shape[1])]
        # The rounding keeps a whole number of degrees of freedom whole, for the rules that count them.
        moderations = [
            Moderation.of_variances(
                moderation, variance_for_priors[own], for_priors.df[own].round(4), y, prior_fit
            )
            for own in columns
        ]
        moderated = [
            one.moderate(pooled_variance[own], pooled.df[own])
            for one, own in zip(moderations, columns, strict=True)
        ]
        variance, df = map(np.hstack, zip(*moderated, strict=True))
        rows = _Batch(y, variance * scale, residuals.df, np.nan_to_num(df))
        work, size = (
            partial(_fit_batch, design, groups, pooling),
            max(1, batch_size(basis_of(design).q) // design.weights.shape[1]),
        )
        estimates = run.map_batches("Weighted linear models", work, rows, size, Estimates)
        whole = GroupSquares(*(part.sum(axis=1, keepdims=True) for part in (residuals.squares, residuals.df)))
        return cls(estimates, whole.mean_square, relative, moderations[np.abs(relative.levels).argmin()])

    def test(self, null: float) -> StudentTest:
        found = self.estimates
        return student_test(found.lfc, found.unscaled_se * found.variance, found.df, null)


def relative_variances(y: Floats, design: Design, conditions: Conditions) -> RelativeVariances:
    y = y[rows_with_values(y)]
    regression = Regression.of(design.matrix, len(design.cells))
    return RelativeVariances.about(
        regression, y, np.ones((len(y), 1)), conditions.members, conditions.technical
    )


def _fit_batch(
    design: Design, groups: Floats, pooling: Pooling, batch: _Batch, threads: int, tick: Tick
) -> Estimates:
    seen = ~np.isnan(batch.y)
    known = (batch.variance > 0).all(axis=1, keepdims=True)
    variance = np.where(known, batch.variance, 1.0)
    typical = np.median(variance, axis=1, keepdims=True)
    weights = seen * np.clip(typical / variance, 1 / _HEAVIEST, _HEAVIEST)[:, groups.argmax(axis=1)]
    basis = basis_of(design)
    observed, targets = Observed.in_basis(basis, seen), basis.targets(design.weights)
    information, determined = observed.information(weights), observed.determines(design.weights)
    coordinates = information.solve(basis.q.sums(weights * np.nan_to_num(batch.y)))
    parts = groups.T @ (weights[:, None] * basis.q.times(information.solve(targets[None])) ** 2).mT
    return Estimates(
        lfc=np.where(determined, product_by_feature(coordinates, targets.T), np.nan),
        unscaled_se=np.sqrt(np.where(determined, parts.sum(axis=1) * typical, np.nan)),
        variance=np.where(known, 1.0, np.nan),
        df=pooling.contrast_df(parts, GroupDf(batch.own_df, batch.total_df)),
    )
