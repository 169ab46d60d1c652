"""The ``Table`` that every kind of source becomes, the limits on its size, and operations on its columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Ints, Mask
from ...core.errors import InputError, counted, did_you_mean, listing
from ..names import INVISIBLE, header_key, positions_by, tidy
from ..notes import Notes

# These sizes are far above real use. Past them a file is refused, instead of filling the memory.
MAX_TEXT_BYTES = 200 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30  # Also gzipped Parquet: both are unpacked in memory.
MAX_WORKBOOK_CELLS = 100_000_000
MAX_LINE_BYTES = 16 * 2**20
MAX_COLUMNS = 200_000
MAX_ROWS = 1_000_000_000
MAX_MATRIX_CELLS = 500_000_000

Cells: TypeAlias = pa.ChunkedArray | pa.Array
RowBatch = dict[int, pa.ChunkedArray]
"""Consecutive rows of some columns, by the column's position."""


class Table(ABC):
    separator: str | None = None
    above: Sequence[Sequence[str]] = ()
    """The rows with content above the header: titles, or the upper rows of a header of several."""
    annotation_rows: Sequence[Sequence[str]] = ()
    """The rows that Perseus writes between the header and the data."""
    sheet = ""
    other_sheets: Sequence[str] = ()

    def __init__(self, name: str, header: Iterable[object], first_row: int, notes: Notes) -> None:
        self.name = name
        self.header = [tidy(cell) for cell in header]
        self.first_row = first_row
        self.notes = notes
        check_limit(name, len(self.header), MAX_COLUMNS, "columns")
        self._positions = positions_by(map(header_key, self.header))

    @abstractmethod
    def batches(
        self, text: Collection[int], numbers: Collection[int] = (), mark: str = "."
    ) -> Iterator[RowBatch]:
        """All rows, in order. An empty cell is null or "".

        A column in ``numbers`` comes as floats where that is quick, and otherwise as text.
        ``mark`` is its decimal mark.
        """

    def may_hold_text(self, position: int) -> bool:
        return True

    def has(self, name: str) -> bool:
        return header_key(name) in self._positions

    def find_all(self, name: str) -> list[int]:
        """The positions of a column. Of several spellings, such as ``decoy`` and ``_decoy``, the nearest counts."""
        found = self._positions.get(header_key(name), [])
        for spelling in (str.casefold, str) if len(found) > 1 else ():
            found = [at for at in found if spelling(self.header[at]) == spelling(name)] or found
        return found

    def find(self, names: Iterable[str]) -> int | None:
        """The position of the first of these columns that the table has."""
        for name in names:
            found = self.find_all(name)
            if len(found) > 1:
                raise InputError(
                    f"{self.name} has {len(found)} columns named {self.header[found[0]]!r}. "
                    "Remove or rename all but one."
                )
            if found:
                return found[0]
        return None

    def cells(self, positions: Collection[int]) -> RowBatch:
        """Whole columns, as they are."""
        batches, rows = [], 0
        for batch in self.batches(positions):
            batches.append(batch)
            rows += batch_length(batch)
            check_limit(self.name, rows * len(batch), MAX_MATRIX_CELLS, "cells")
        if not rows:
            raise self.without_rows()
        return join_batches(batches)

    def report(self, notes: Notes, titles_used: bool) -> None:
        """Add what was noted about the file, and that the rows above its header were skipped, if they were."""
        notes.extend(self.notes)
        if self.above and not titles_used:
            notes.say(f"Skipped {counted(len(self.above), 'row')} above the header of {self.name}.")

    def without_rows(self) -> InputError:
        return InputError(f"{self.name} is empty: it has a header but no rows.")

    def require(self, name: str) -> int:
        position = self.find([name])
        if position is None:
            raise InputError(
                f"{self.name} has no column {name!r}.{did_you_mean(name, self.header)} "
                f"Its columns are {listing(self.header, 12)}."
            )
        return position

    def cell(self, index: int, position: int) -> str:
        """Where a cell is, with the row number that a spreadsheet shows."""
        column = repr(self.header[position]) if self.header[position] else position + 1
        return f"{self.name}, row {self.first_row + index}, column {column}"


def batch_length(batch: RowBatch) -> int:
    return len(next(iter(batch.values())))


def join_batches(batches: list[RowBatch]) -> RowBatch:
    if len(batches) == 1:
        return batches[0]
    return {
        position: pa.chunked_array(
            [chunk for batch in batches for chunk in batch[position].chunks], column.type
        )
        for position, column in batches[0].items()
    }


def as_text(column: Cells) -> Cells:
    """Text for cells of any type, with "" for null."""
    return column.cast(pa.string()).fill_null("")


def trimmed(column: Cells) -> Cells:
    return pc.utf8_trim(as_text(column), INVISIBLE)


def is_ascii(cells: Cells) -> bool:
    return bool(pc.all(pc.string_is_ascii(cells), min_count=0).as_py())


def matching(cells: Cells, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def holds_numbers(column: pa.ChunkedArray | pa.Field) -> bool:
    kind = column.type
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


def check_limit(file: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{file} has {count:,} {what} or more, and the limit is {limit:,}. "
            "Check that it is the right file, or export a part of it."
        )


def encode(column: Cells) -> pa.DictionaryArray:
    """The column as codes into its distinct cells, null among them."""
    if pa.types.is_dictionary(column.type) and column.null_count:
        column = column.cast(pa.string())
    encoded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column, "encode")
    return encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded


def group_rows(columns: Sequence[Cells]) -> tuple[Ints, Ints]:
    """The group of each row, numbered in order of appearance, and the first row of each group."""
    if len(columns) == 1 and not pa.types.is_dictionary(columns[0].type) and len(columns[0]):
        # Arrow's own codes are already in order of appearance.
        codes = encode(columns[0]).indices.to_numpy().astype(np.intp)
        return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    codes, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        encoded = encode(column)
        if size * len(encoded.dictionary) >= 2**62:
            codes, size = pd.factorize(codes)[0], len(codes)
        if len(encoded.dictionary) > 1:
            codes *= len(encoded.dictionary)
            codes += encoded.indices.to_numpy()
            size *= len(encoded.dictionary)
    if size > len(codes):
        codes, distinct = pd.factorize(codes)
        size = len(distinct)
    first = np.full(size, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    order = np.argsort(first)[: np.count_nonzero(first < len(codes))]
    rank = np.empty(size, np.intp)
    rank[order] = np.arange(len(order))
    return rank[codes], first[order]


def count_groups(columns: Iterable[Cells]) -> int:
    return len(group_rows(list(columns))[1])
