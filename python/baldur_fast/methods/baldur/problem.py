"""The inputs of Baldur's model, for many features that share a design."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints, Mask
from ...execution import Arrays

_PER_FEATURE = ("y", "u", "alpha", "beta", "keys")


@dataclass(frozen=True)
class Problem:
    x: Floats
    """N × K: an indicator for each of the first ``n_cells`` columns, then the auxiliary ones."""
    contrasts: Floats
    """K × C. A column sums to 0, and its absolute values to 2."""
    n_cells: int
    y: Floats
    """F × N log2 intensities."""
    u: Floats
    """F × N uncertainties."""
    alpha: Floats
    beta: Floats
    keys: NDArray[np.uint64]
    """Each feature's random stream."""

    def arrays(self) -> Arrays:
        """What has a row per feature; ``with_arrays`` puts a batch of it back."""
        return {name: getattr(self, name) for name in _PER_FEATURE}

    def with_arrays(self, arrays: Arrays) -> Problem:
        return replace(self, **{name: arrays[name] for name in _PER_FEATURE})  # type: ignore[arg-type]

    def select(self, rows: Mask | Ints | slice) -> Problem:
        return self.with_arrays({name: array[rows] for name, array in self.arrays().items()})

    def samples_per_column(self) -> Floats:
        """n_k: the samples in a condition, or all of them for a continuous covariate."""
        is_indicator = ((self.x == 0) | (self.x == 1)).all(axis=0)
        return np.where(is_indicator, self.x.sum(axis=0), float(len(self.x)))

    def decision_scales(self) -> Floats:
        """ξ of each contrast."""
        return np.sqrt((np.abs(self.contrasts) / self.samples_per_column()[:, None]).sum(axis=0))

    def cell_means(self) -> Floats:
        """ȳ, F × K: zero in the auxiliary columns, and NaN for a cell with no value."""
        means = np.zeros((len(self.y), self.x.shape[1]))
        for cell in range(self.n_cells):
            # Sample by sample, so that a feature's sum has the same bits in any batch.
            total, count = np.zeros(len(self.y)), np.zeros(len(self.y))
            for values in self.y.T[self.x[:, cell] != 0]:
                total += np.nan_to_num(values)
                count += ~np.isnan(values)
            means[:, cell] = total / np.where(count > 0, count, np.nan)
        return means
