"""The rows of an experiment, gathered into the units that are tested."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints, Mask, Rows


@dataclass(frozen=True, eq=False)
class Groups:
    """Consecutive rows that belong together. A group may be empty."""

    sizes: Ints

    @cached_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def edges(self) -> Ints:
        return np.r_[0, np.cumsum(self.sizes)]

    def sums(self, values: Floats) -> Floats:
        return np.asarray(self._members @ values)

    @cached_property
    def _members(self) -> sparse.csr_array:
        rows = self.edges[-1]
        return sparse.csr_array((np.ones(rows), np.arange(rows), self.edges), (len(self.sizes), rows))


@dataclass(frozen=True, eq=False)
class Units(Groups, Rows):
    peptides: Ints
    """How many each unit has. The precursors and fragments of one tend to vanish, and to go wrong, together."""
    y: Floats
    """Features × samples. Every unit has a row, and every row a value."""

    def select(self, rows: Mask | Ints | slice) -> Self:
        """The units keep their order."""
        if isinstance(rows, slice):  # a view, so that the batches do not copy the table
            start, stop, _ = rows.indices(len(self.sizes))
            return type(self)(
                self.sizes[rows], self.peptides[rows], self.y[self.edges[start] : self.edges[stop]]
            )
        chosen = np.zeros(len(self.sizes), dtype=bool)
        chosen[rows] = True
        return type(self)(self.sizes[chosen], self.peptides[chosen], self.y[chosen[self.owner]])

    def counts(self) -> Ints:
        """Of each unit's values."""
        return np.add.reduceat((~np.isnan(self.y)).sum(axis=1), self.edges[:-1])

    def in_batches(self, size: int) -> list[Self]:
        return [self.select(slice(start, start + size)) for start in range(0, len(self.sizes), size)]
