"""Least squares on each feature's observed values, with the auxiliary effects integrated out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from ..core.arrays import Floats, Rows

# Relative to a column's weight in the data. It decides only what the observed samples leave open.
_RIDGE = 1e-11
# A residual this small, in log2 units, is the ridge's or rounding's.
_ROUNDING = 1e-7
_CHUNK_NUMBERS = 2_000_000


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
    def cell_of_sample(self) -> np.ndarray:
        return np.asarray(self.cells.argmax(axis=1))

    def fit(self, y: Floats, weights: Floats | float = 1.0) -> RegressionFit:
        """For rows with at least one value."""
        weights = np.where(np.isnan(y), 0.0, weights)
        return RegressionFit.joined([self._fit(y[rows], weights[rows]) for rows in self._chunks(len(y))])

    def fitted(self, fit: RegressionFit) -> Floats:
        return np.asarray(fit.level[:, None] + fit.means[:, self.cell_of_sample] + fit.offsets)

    def _chunks(self, rows: int) -> list[slice]:
        step = max(1, _CHUNK_NUMBERS // (self.cells.size + self.auxiliary.size))
        return [slice(start, start + step) for start in range(0, max(rows, 1), step)]

    def _fit(self, y: Floats, weights: Floats) -> RegressionFit:
        seen, root = weights > 0, np.sqrt(weights)[:, :, None]
        counts = seen.sum(axis=1)
        level = np.nan_to_num(y).sum(axis=1) / counts
        # Centred on the observed samples, so that a cell's mean is a level at which the feature was seen.
        auxiliary = self.auxiliary - (seen[:, None, :] @ self.auxiliary) / counts[:, None, None]
        raw = root * np.concatenate(
            [
                np.broadcast_to(self.cells, (len(y), *self.cells.shape)),
                np.nan_to_num(y - level[:, None])[..., None],
            ],
            axis=2,
        )
        ridge = _RIDGE * weights.sum(axis=1)[:, None, None]
        to_effects, auxiliary_leverage = _projection(root * auxiliary, ridge)
        effects = to_effects @ raw
        adjusted = raw - (root * auxiliary) @ effects
        x, values = adjusted[..., :-1], adjusted[..., -1:]
        to_means, leverage = _projection(x, ridge)
        means = to_means @ values
        residuals = (values - x @ means)[..., 0]
        freedom = np.maximum(np.round(seen - auxiliary_leverage - leverage, 4), 0)
        real = (freedom > 0) & (np.abs(residuals) > _ROUNDING * root[..., 0])
        offsets = (auxiliary @ (effects[..., -1:] - effects[..., :-1] @ means))[..., 0]
        return RegressionFit(level, means[..., 0], offsets, np.where(real, residuals, 0.0), freedom)


def log_variance(squares: Floats, freedom: Floats) -> Floats:
    """An unbiased estimate of it, however few the degrees of freedom."""
    return np.asarray(np.log(squares / 2) - digamma(freedom / 2))


def _projection(x: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    """(XᵀX)⁻¹Xᵀ of each matrix in a stack, and each row's leverage."""
    transposed = x.swapaxes(1, 2)
    # Solved, since an inverse would lose eleven digits where the columns are dependent.
    solver = np.asarray(np.linalg.solve(transposed @ x + ridge * np.eye(x.shape[2]), transposed), dtype=float)
    return solver, (x * solver.swapaxes(1, 2)).sum(axis=2)
