"""Tells logarithms from intensities, and adds up either."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats

# No instrument reports 2^64, and no table of intensities stays below 64.
LARGEST_LOG = 64.0


def looks_logarithmic(values: Floats) -> bool:
    """Counts are whole, and ratios and shares lie about or below 1."""
    if not np.fmax.reduce(values, axis=None) <= LARGEST_LOG:
        return False
    seen = values[~np.isnan(values)]
    return bool(np.median(seen) > 3 and (seen != np.round(seen)).any())


def sum_columns(matrix: Floats, groups: Sequence[tuple[int, ...]], scale: str) -> Floats:
    """Intensities summed over each group of columns; missing only where all are."""
    if list(groups) == [(position,) for position in range(matrix.shape[1])]:
        return matrix
    add, nothing = (np.add, 0.0) if scale == "linear" else (np.logaddexp2, -np.inf)
    filled = np.where(np.isnan(matrix), nothing, matrix)
    sums = np.column_stack([add.reduce(filled[:, list(group)], axis=1) for group in groups])
    sums[sums == nothing] = np.nan
    return sums
