"""Least squares for many features at once, each on its own observed samples.

Products are taken in stacks of one feature each, so that a feature's bits do not depend on the others in its batch.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Rows, Values
from ..design import Design
from ..design.estimability import NullSpaces, batch_size
from ..execution import BatchRunner, Tick
from .groups import ROUNDING, group_moments

# Regression's ridge penalty, relative to a feature's total weight.
_RIDGE = 1e-11
# A residual this small, in log2 units, is the ridge's or rounding's.
_LEAST_RESIDUAL = 1e-7


@dataclass(frozen=True)
class Estimates(Rows):
    """Each array is features × contrasts, or features × 1. A standard error is ``unscaled_se · √variance``."""

    lfc: Floats
    unscaled_se: Floats
    variance: Floats
    df: Floats


@dataclass(frozen=True, eq=False)
class LeastSquares(Rows):
    lfc: Floats
    unscaled_se: Floats
    """Like ``lfc``, features × contrasts."""
    squares: Floats
    """Like ``df``, of each feature's residuals."""
    df: Ints

    def estimates(self, y: Floats) -> Estimates:
        variance = residual_variance(self.squares, self.df, y)
        return Estimates(self.lfc, self.unscaled_se, variance[:, None], self.df[:, None].astype(float))


class Solution(NamedTuple):
    """Only what the observed samples determine means anything. Each array has a row for each feature."""

    coefficients: Floats
    covariance: Floats
    """For values with a variance of 1 over their weight."""
    squares: Floats


class Observed(NullSpaces):
    """Least squares on the samples in which each feature was seen, whatever they leave undetermined."""

    def solve(self, y: Floats, weights: Floats, means: Floats | None = None) -> Solution:
        """``weights`` is 0 at a gap. Each of a feature's ``means`` is a weighted sum of its samples, whose value
        counts once more."""
        y = np.nan_to_num(y)[..., None]
        x, values = np.sqrt(weights)[..., None] * self.basis, np.sqrt(weights)[..., None] * y
        if means is not None:
            x, values = (
                np.concatenate(two, axis=1) for two in ((x, means @ self.basis), (values, means @ y))
            )
        covariance = _pseudo_inverse(x, self.undetermined[self.pattern_of_feature])
        coefficients = covariance @ (x.mT @ values)
        return Solution(
            (self.to_columns @ coefficients)[..., 0],
            self.to_columns @ covariance @ self.to_columns.T,
            ((values - x @ coefficients)[..., 0] ** 2).sum(axis=1),
        )

    def contrasts(self, y: Floats, weights: Floats) -> LeastSquares:
        """With equal weights, so that one inverse serves each pattern. NaN where undetermined."""
        observed, targets = ~np.isnan(y)[:, None, :], self.to_columns.T @ weights
        inverse = _pseudo_inverse(self.patterns[..., None] * self.basis, self.undetermined)
        variance = ((inverse @ targets) * targets).sum(axis=1)[self.pattern_of_feature]
        inverse, determined = inverse[self.pattern_of_feature], self.determines(weights)
        residuals = values = np.where(observed, y[:, None, :], 0.0)
        coefficients = np.zeros((len(y), 1, self.basis.shape[1]))
        for _ in range(2):  # The second pass wins back the digits that forming XᵀX loses.
            coefficients += (residuals @ self.basis) @ inverse
            residuals = (values - coefficients @ self.basis.T) * observed
        return LeastSquares(
            lfc=np.where(determined, (coefficients @ targets)[:, 0], np.nan),
            unscaled_se=np.sqrt(np.where(determined, variance, np.nan)),
            squares=(residuals[:, 0] ** 2).sum(axis=1),
            df=observed[:, 0].sum(axis=1) - self.rank,
        )


def _pseudo_inverse(x: Floats, undetermined: Floats) -> Floats:
    """Of XᵀX for each matrix in a stack, given the projection onto its null space."""
    return np.asarray(np.linalg.inv(x.mT @ x + undetermined) - undetermined)


def estimate_contrasts(y: Floats, design: Design, run: BatchRunner) -> Estimates:
    """``lfc`` is NaN where the contrast is not estimable, and ``variance`` where ``df`` is zero."""
    work, size = partial(_fit_batch, design), batch_size(design.matrix)
    return run.map_batches("Linear models", work, Values(y), size, LeastSquares).estimates(y)


def sample_weights(design: Design) -> Floats:
    """Samples × contrasts: each value's weight in the estimate, for a feature without gaps."""
    basis, triangle = np.linalg.qr(design.matrix)
    return np.asarray(basis @ np.linalg.solve(triangle.T, design.weights))


def residual_variance(squares: Floats, df: Ints, y: Floats) -> Floats:
    """Exactly zero where the residuals are only the rounding of ``y``, and NaN without degrees of freedom."""
    variance = squares / np.where(df > 0, df, np.nan)
    return np.where(np.sqrt(variance) <= ROUNDING * np.fmax.reduce(np.abs(y), axis=1), 0.0, variance)


def compare_means(y: Floats, group_of_sample: Ints, weights: Floats) -> LeastSquares:
    """``Observed.contrasts`` in closed form, for a design of groups alone."""
    groups = group_moments(y, group_of_sample)
    undetermined = (groups.count == 0) @ (weights != 0)
    return LeastSquares(
        lfc=np.where(undetermined, np.nan, (groups.mean[:, None, :] @ weights)[:, 0]),
        unscaled_se=np.sqrt((1 / np.maximum(groups.count, 1))[:, None, :] @ weights**2)[:, 0],
        squares=groups.squares.sum(axis=1),
        df=np.maximum(groups.count - 1, 0).sum(axis=1),
    )


def _fit_batch(design: Design, batch: Values, threads: int, tick: Tick) -> LeastSquares:
    y = batch.y
    if len(design.columns) == len(design.cells):
        return compare_means(y, design.cell_of_sample, design.weights)
    return Observed.of(design.matrix, ~np.isnan(y)).contrasts(y, design.weights)


@dataclass(frozen=True, eq=False)
class RegressionFit(Rows):
    level: Floats
    """The mean of the values."""
    means: Floats
    """Of the cells, relative to ``level``; 0 for an empty one."""
    offsets: Floats
    """The samples' auxiliary effects."""
    residuals: Floats
    freedom: Floats
    """The share of the degrees of freedom in each of the weighted residuals."""


@dataclass(frozen=True)
class Regression:
    """Weighted least squares for the cells' means and each value's leverage, from which the noise is learnt.

    Unlike ``Observed``, it gives every cell with a value a mean: a faint ridge settles what the samples leave open.
    """

    cells: Floats
    """N × K indicators."""
    auxiliary: Floats
    """N × Q, each column with unit sd."""

    @classmethod
    def of(cls, x: Floats, n_cells: int) -> Regression:
        auxiliary = x[:, n_cells:]
        return cls(x[:, :n_cells], auxiliary / auxiliary.std(axis=0))

    def per_cell(self, values: Floats) -> Floats:
        """Sums over each cell's samples. Not a matrix product, whose bits would depend on the batch."""
        return np.stack(
            [np.compress(cell, values, axis=-1).sum(axis=-1) for cell in self.cells.T != 0], axis=-1
        )

    @property
    def cell_of_sample(self) -> Ints:
        return np.asarray(self.cells.argmax(axis=1))

    def fit(self, y: Floats, weights: Floats | float = 1.0) -> RegressionFit:
        """For rows with at least one value."""
        weights = np.where(np.isnan(y), 0.0, weights)
        step = batch_size(np.column_stack([self.cells, self.auxiliary]))
        batches = (slice(start, start + step) for start in range(0, max(len(y), 1), step))
        return RegressionFit.joined([self._fit(y[rows], weights[rows]) for rows in batches])

    def fitted(self, fit: RegressionFit) -> Floats:
        return np.asarray(fit.level[:, None] + fit.means[:, self.cell_of_sample] + fit.offsets)

    def _fit(self, y: Floats, weights: Floats) -> RegressionFit:
        seen, root = weights > 0, np.sqrt(weights)[:, :, None]
        counts = seen.sum(axis=1)
        level = np.nan_to_num(y).sum(axis=1) / counts
        # Centred on the observed samples, so that a cell's mean is a level at which the feature was seen.
        auxiliary = self.auxiliary - (seen[:, None, :] @ self.auxiliary) / counts[:, None, None]
        cells = np.broadcast_to(self.cells, (len(y), *self.cells.shape))
        raw = root * np.concatenate([cells, np.nan_to_num(y - level[:, None])[..., None]], axis=2)
        ridge = _RIDGE * weights.sum(axis=1)[:, None, None]
        to_effects, auxiliary_leverage = _projection(root * auxiliary, ridge)
        effects = to_effects @ raw
        adjusted = raw - (root * auxiliary) @ effects
        x, values = adjusted[..., :-1], adjusted[..., -1:]
        to_means, leverage = _projection(x, ridge)
        means = to_means @ values
        residuals = (values - x @ means)[..., 0]
        freedom = np.maximum(np.round(seen - auxiliary_leverage - leverage, 4), 0)
        real = (freedom > 0) & (np.abs(residuals) > _LEAST_RESIDUAL * root[..., 0])
        offsets = (auxiliary @ (effects[..., -1:] - effects[..., :-1] @ means))[..., 0]
        return RegressionFit(level, means[..., 0], offsets, np.where(real, residuals, 0.0), freedom)


def _projection(x: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    """(XᵀX)⁻¹Xᵀ of each matrix in a stack, and each row's leverage."""
    # Solved, since an inverse would lose eleven digits where the columns are dependent.
    solver = np.asarray(np.linalg.solve(x.mT @ x + ridge * np.eye(x.shape[2]), x.mT), dtype=float)
    return solver, (x * solver.mT).sum(axis=2)
