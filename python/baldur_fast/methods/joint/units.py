"""Decides what is tested, proteins or single rows, and groups the rows into those units."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ...core.arrays import Floats, Ints, Mask, Rows, rows_with_values
from ...core.errors import InputError
from ...core.experiment import Experiment, marks_of
from ...core.marks import gap_marks, linked_sets
from ...execution.run import stream_keys
from ...preprocess.rows import are_sites, peptide_codes, rows_with_siblings, units_at
from ...statistics.status import Status

logger = logging.getLogger(__name__)

LEVELS = ("auto", "protein", "feature")
_PART_VALUES = 2_000_000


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


class LinkedSets(NamedTuple):
    """A unit's rows and samples fall into sets that share no value. Each set has a number, and a count of rows."""

    of_sample: Ints
    """Units × samples."""
    of_row: Ints
    size_of_sample: Ints
    size_of_row: Ints


@dataclass(frozen=True, eq=False)
class Units(Groups, Rows):
    """What is tested: proteins with their rows, or single rows."""

    peptides: Ints
    """How many each unit has. The precursors and fragments of one tend to vanish, and to go wrong, together."""
    y: Floats
    """Features × samples. Every unit has a row, and every row a value."""
    at_random: Mask | None = None
    """The gaps that are no sign of low abundance, if the experiment has any."""

    def select(self, rows: Mask | Ints | slice) -> Self:
        """The units keep their order."""
        if isinstance(rows, slice):  # A view, so that the batches do not copy the table.
            start, stop, _ = rows.indices(len(self.sizes))
            return self._part(rows, slice(self.edges[start], self.edges[stop]))
        chosen = np.zeros(len(self.sizes), dtype=bool)
        chosen[rows] = True
        return self._part(chosen, chosen[self.owner])

    def _part(self, units: Mask | slice, rows: Mask | slice) -> Self:
        at_random = None if self.at_random is None else self.at_random[rows]
        return type(self)(self.sizes[units], self.peptides[units], self.y[rows], at_random)

    def undetected(self) -> Mask:
        """Features × samples: the gaps that are evidence of low abundance."""
        return np.isnan(self.y) if self.at_random is None else np.isnan(self.y) & ~self.at_random

    def absent(self) -> Mask:
        """Units × samples: where none of a unit's rows was detected."""
        return np.asarray(np.logical_and.reduceat(self.undetected(), self.edges[:-1]))

    @cached_property
    def linked_sets(self) -> LinkedSets:
        seen = ~np.isnan(self.y)
        of_sample = linked_sets(seen, np.zeros(seen.shape, np.int32), self.owner).astype(np.intp)
        of_row = of_sample[self.owner, seen.argmax(axis=1)]
        sizes = np.zeros((len(self.sizes), of_sample.max() + 1), np.intp)
        np.add.at(sizes, (self.owner, of_row), 1)
        return LinkedSets(
            of_sample, of_row, np.take_along_axis(sizes, of_sample, 1), sizes[self.owner, of_row]
        )

    def counts(self) -> Ints:
        """The number of each unit's values."""
        return np.add.reduceat((~np.isnan(self.y)).sum(axis=1), self.edges[:-1])

    def in_batches(self, size: int) -> list[Self]:
        return [self.select(slice(start, start + size)) for start in range(0, len(self.sizes), size)]

    def in_parts(self) -> list[Self]:
        """At least one, each small enough that the arrays of a fit to it take little memory."""
        return self.in_batches(len(self.sizes) // (self.y.size // _PART_VALUES + 1) + 1) or [self]


@dataclass(frozen=True)
class UnitTable:
    """An experiment's rows as units, and the way back to the order of its table."""

    level: str | None
    """None where each row is a unit."""
    annotation: pd.DataFrame
    units: Units
    """Those that have a value, in the order of their ids' hashes, so that the first few are a random subset."""
    places: Ints
    """Each of those units' row in ``annotation``."""
    new_peptide: Mask
    """The first of each peptide's rows in ``units``."""

    def one_row_per_peptide(self) -> Units:
        units = self.units
        at_random = None if units.at_random is None else units.at_random[self.new_peptide]
        return Units(units.peptides, units.peptides, units.y[self.new_peptide], at_random)

    def in_input_order(self, column: NDArray[Any]) -> NDArray[Any]:
        """Adds blank rows for the units that have no value."""
        blank = {"f": np.nan, "i": 0, "O": Status.NO_VALUES}[column.dtype.kind]
        unit_of_row = np.full(len(self.annotation), -1)
        unit_of_row[self.places] = np.arange(len(self.places))
        placed = column.take(unit_of_row, axis=0)
        placed[unit_of_row < 0] = blank
        return placed


def chosen_level(features: pd.DataFrame, level: str) -> str | None:
    if level == "auto":
        level, reason = _level_for(features)
        logger.info("Each %s is tested, as %s.", level, reason)
    return None if level == "feature" else level


def _level_for(features: pd.DataFrame) -> tuple[str, str]:
    if not rows_with_siblings(features).size:
        return "feature", "no protein has several rows"
    if are_sites(features):
        return "feature", "the rows are modification sites, which change one by one"
    return "protein", "some proteins have several rows"


def group_rows(experiment: Experiment, level: str | None) -> UnitTable:
    """Nothing in ``units`` depends on the order of the experiment's rows."""
    features, y = experiment.features, experiment.values.to_numpy()
    rows = np.flatnonzero(rows_with_values(y))
    if not rows.size:
        raise InputError("No feature could be fitted: the table has no values.")
    row_keys = stream_keys(features.index.tolist())
    unit, annotation = units_at(features, level) if level else (np.arange(len(y)), features)
    unit_keys = stream_keys(annotation.index.tolist()) if level else row_keys
    rows = rows[np.lexsort((row_keys[rows], unit[rows], unit_keys[unit[rows]]))]
    starts = np.flatnonzero(np.diff(unit[rows], prepend=-1))
    new = ~pd.DataFrame({"unit": unit, "peptide": peptide_codes(features)}).iloc[rows].duplicated().to_numpy()
    units = Units(np.diff(starts, append=len(rows)), np.add.reduceat(new, starts, dtype=np.intp), y[rows])
    if ((marks := marks_of(experiment)) < 0).any():
        # A row without any value is left out, but may still show that its unit was detected in a sample.
        by_unit = units.absent()[units.owner] & (gap_marks(marks, unit) < 0)[unit[rows]]
        units = replace(units, at_random=(marks[rows] < 0) | by_unit)
    return UnitTable(level, annotation, units, unit[rows[starts]], new)


def sibling_level(features: pd.DataFrame) -> str | None:
    """The level whose rows should change together, if they have one."""
    return "protein" if _level_for(features)[0] == "protein" else None
