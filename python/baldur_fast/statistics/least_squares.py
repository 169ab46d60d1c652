"""Least squares for many features at once, each on its own observed samples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays import Floats, Ints, Rows, Values
from ..design import Design
from ..design.estimability import estimable, gap_patterns
from ..execution import Run, Tick
from .groups import ROUNDING, group_moments

# Of XᵀX in an orthonormal basis of the whole design, where the eigenvalues lie in [0, 1].
_NULL_EIGENVALUE = 1e-11
_BATCH_NUMBERS = 2_000_000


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


def estimate_contrasts(y: Floats, design: Design, run: Run) -> Estimates:
    """``lfc`` is NaN where the contrast is not estimable, and ``variance`` where ``df`` is zero."""
    work, size = partial(_fit_batch, design), batch_size(design.matrix)
    return run.map_batches("Linear models", work, Values(y), size, LeastSquares).estimates(y)


def batch_size(matrix: Floats) -> int:
    return max(1, _BATCH_NUMBERS // matrix.size)


def residual_variance(squares: Floats, df: Ints, y: Floats) -> Floats:
    """Exactly zero where the residuals are only the rounding of ``y``, and NaN without degrees of freedom."""
    variance = squares / np.where(df > 0, df, np.nan)
    return np.where(np.sqrt(variance) <= ROUNDING * np.fmax.reduce(np.abs(y), axis=1), 0.0, variance)


def regress(y: Floats, matrix: Floats, weights: Floats) -> LeastSquares:
    """From one decomposition per pattern of gaps.

    ``matrix`` has full column rank. Contrasts that a feature cannot estimate get meaningless numbers.
    """
    basis, triangle = np.linalg.qr(matrix)
    observed = ~np.isnan(y)
    patterns, pattern_of_feature = gap_patterns(observed)
    eigenvalues, eigenvectors = np.linalg.eigh((patterns[:, None, :] * basis.T) @ basis)
    seen = eigenvalues > _NULL_EIGENVALUE
    # root @ root.T is the pseudo-inverse of XᵀX.
    root = eigenvectors / np.sqrt(np.where(seen, eigenvalues, np.inf))[:, None, :]
    targets = np.linalg.solve(triangle.T, weights)
    unscaled_se = np.linalg.norm(targets.T @ root, axis=2)[pattern_of_feature]

    # Stacks of one-row products, so that a feature's bits do not depend on its neighbours.
    inverse = (root @ root.mT)[pattern_of_feature]
    values = np.where(observed, y, 0.0)[:, None, :]
    coefficients = np.zeros((len(y), 1, basis.shape[1]))
    residuals = values
    for _ in range(2):  # The second pass wins back the digits that forming XᵀX loses.
        coefficients += (residuals @ basis) @ inverse
        residuals = (values - coefficients @ basis.T) * observed[:, None, :]
    return LeastSquares(
        lfc=(coefficients @ targets)[:, 0],
        unscaled_se=unscaled_se,
        squares=(residuals[:, 0] ** 2).sum(axis=1),
        df=observed.sum(axis=1) - seen.sum(axis=1)[pattern_of_feature],
    )


def compare_means(y: Floats, group_of_sample: Ints, weights: Floats) -> LeastSquares:
    """What ``regress`` gives for a design of groups alone, in closed form; NaN if a compared one is empty."""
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
    fit = regress(y, design.matrix, design.weights)
    fit.lfc[~estimable(design, ~np.isnan(y))] = np.nan
    return fit
