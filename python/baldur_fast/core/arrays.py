"""Names for the array types, operations on matrices of intensities with gaps, and the base of records of arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Texts = NDArray[np.object_]
Arrays = dict[str, NDArray[Any]]
"""Only where the names are data: a table's columns, a Stan program's variables, or a stored batch."""
# No instrument reports 2^64, and no table of intensities stays below 64.
LARGEST_LOG = 64.0


def samples_with_values(y: Floats) -> Mask:
    return np.asarray(~np.isnan(y).all(axis=0))


def rows_with_values(y: Floats) -> Mask:
    return np.asarray(~np.isnan(y).all(axis=1))


def missing_share(y: Floats) -> float:
    """Among the rows that have any value. An export may list thousands that were never quantified."""
    measured = rows_with_values(y)
    return float(np.isnan(y)[measured].mean()) if measured.any() else 1.0


def whole_if_complete(counts: Floats) -> Floats | Ints:
    """Plain types, which every file format and library takes."""
    return counts if np.isnan(counts).any() else counts.astype(np.int64)


def distinct_rows(matrix: NDArray[Any]) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and each row's position among those."""
    # Rows are sorted much faster as bytes than by np.unique's axis argument.
    as_bytes = np.ascontiguousarray(matrix).view(f"V{matrix.itemsize * matrix.shape[1]}").ravel()
    _, first, position = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, position


def evenly(rows: NDArray[Any], most: int) -> NDArray[Any]:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]


def evenly_by_intensity(y: Floats, most: int) -> Floats:
    """Even steps through the intensities give a fair subset, whatever the order of the rows."""
    return y[evenly(np.argsort(np.nanmean(y, axis=1), kind="stable"), most)]


@dataclass(frozen=True, eq=False)
class Rows:
    """A record of arrays that each have a row per unit.

    A checkpoint stores them under their fields' names, so renaming a field costs users their finished batches.
    """

    SHARED: ClassVar[tuple[str, ...]] = ()
    """The fields that are the same for all rows."""

    def arrays(self) -> Arrays:
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in found.items() if array is not None and name not in self.SHARED}

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        return replace(self, **{name: change(array) for name, array in self.arrays().items()})

    def select(self, rows: Mask | Ints | slice) -> Self:
        return self.map(lambda array: array[rows])

    def put(self, rows: Mask | Ints, part: Self) -> None:
        for name, array in part.arrays().items():
            getattr(self, name)[rows] = array

    @classmethod
    def joined(cls, parts: Sequence[Self], join: Callable[..., NDArray[Any]] = np.concatenate) -> Self:
        names = parts[0].arrays()
        return replace(parts[0], **{name: join([getattr(part, name) for part in parts]) for name in names})


@dataclass(frozen=True, eq=False)
class Values(Rows):
    y: Floats
    """Features × samples."""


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
