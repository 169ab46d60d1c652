"""Delimited text: pyarrow parses each block, after a repair if the block is irregular."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from ...core.errors import InputError
from ...core.notices import notice
from .. import limits
from ..notes import Notes
from ..spelling import INVISIBLE, MISSING_WORDS
from .dialect import find_dialect, records, split_lines
from .table import Slab, Table

Blocks = Callable[[], Iterator[bytes]]
"""Opens the text afresh, as blocks of whole lines in UTF-8."""
# Each block costs a fixed time for each column, so a table of very many needs larger blocks to stay linear.
_BYTES_FOR_A_COLUMN = 1000


class TextTable(Table):
    separator: str

    def __init__(
        self,
        name: str,
        blocks: Blocks,
        notes: Notes,
        *,
        anchors: Collection[str] = (),
        separator: str | None = None,
        rows_before: int = 0,
    ) -> None:
        start = next(blocks(), b"")
        limits.check_limit(name, _most_cells(start), limits.COLUMNS, "columns")
        dialect = find_dialect(split_lines(start.decode()), anchors, separator)
        if dialect is None:
            if not start.decode().strip(INVISIBLE + ",;"):
                raise InputError(f"{name} is empty.")
            raise InputError(
                f"{name} has only one column. Its cells must be separated by tabs, commas or semicolons."
            )
        super().__init__(name, dialect.header, rows_before + dialect.rows_above + 1, notes)
        self.separator, self.blocks, self._lines_above = dialect.separator, blocks, dialect.lines_above
        self.above, self.annotation_rows = dialect.above, dialect.annotation_rows

    def slabs(self, text: Collection[int], numbers: Collection[int] = (), mark: str = ".") -> Iterator[Slab]:
        done = 0
        for number, block in enumerate(_joined(self.blocks(), _BYTES_FOR_A_COLUMN * len(self.header))):
            if number == 0:
                block = block[_end_of_lines(block, self._lines_above) :]
            if not block:
                continue
            parsed = self._parse_regular(block, text, numbers, mark)
            if parsed is None:
                block = self._repair(block, done)
                parsed = self._parse(block, text, numbers, mark)
            if parsed is None:
                parsed = self._parse(block, [*text, *numbers], (), mark)
            if parsed is None:
                raise InputError(f"{self.name} is not a table from row {self.first_row + done} on.")
            done += parsed.num_rows
            limits.check_limit(self.name, done, limits.ROWS, "rows")
            yield dict(zip(map(int, parsed.column_names), parsed.columns, strict=True))

    def _parse_regular(
        self, block: bytes, text: Collection[int], numbers: Collection[int], mark: str
    ) -> pa.Table | None:
        quoted = b'"' in block
        if quoted and f'{self.separator} "'.encode() in block:
            return None
        parsed = self._parse(block, text, numbers, mark)
        # With fewer rows than lines, a quote has joined lines, rightly or wrongly.
        if parsed is not None and quoted and parsed.num_rows != block.count(b"\n") + (block[-1:] != b"\n"):
            return None
        return parsed

    def _parse(
        self, block: bytes, text: Collection[int], numbers: Collection[int], mark: str
    ) -> pa.Table | None:
        types = {str(position): pa.float64() for position in numbers}
        types |= {str(position): pa.string() for position in text}
        quoted = b'"' in block
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=[str(position) for position in range(len(self.header))],
                    # One piece where a line might straddle several, or a quote a line break.
                    block_size=len(block) + 1 if quoted or len(self.header) > 2000 else 2**20,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=list(MISSING_WORDS),
                    decimal_point=mark,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _repair(self, block: bytes, done: int) -> bytes:
        """The block with every row as wide as the header, and regular quotes."""
        width, separator = len(self.header), self.separator
        lines = split_lines(block.decode())
        if not block.endswith((b"\n", b"\r")) and 0 < lines[-1].count(separator) < width - 1:
            cause = f"{self.name} ends in the middle of a row."
            self.notes.warn(
                notice("incomplete-last-row", cause, "Check that it was not cut short.", file=self.name)
            )
        gaps = [width - 1 - line.count(separator) for line in lines]
        if b'"' not in block and min(gaps) >= 0:
            return "".join(
                [f"{line}{separator * gap}\n" for line, gap in zip(lines, gaps, strict=True)]
            ).encode()
        rows = (self._fitted(row, done + index) for index, (row, _) in enumerate(records(lines, separator)))
        return write_rows(rows, separator)

    def _fitted(self, row: list[str], index: int) -> list[str]:
        width = len(self.header)
        # One comma too many may be a decimal comma that has pushed an empty cell off the end.
        surplus = row[width:] if self.separator != "," else row if len(row) > width else []
        if any(cell.strip(INVISIBLE) for cell in surplus):
            raise InputError(
                f"{self.name}, row {self.first_row + index}, has {len(row)} cells, but the header has {width}. "
                f"Put quotes round any cell that holds {self.separator!r}, or remove the extra cells."
            )
        return row[:width] + [""] * (width - len(row))


def _end_of_lines(block: bytes, count: int) -> int:
    ends = islice(re.finditer(rb"\r\n|\r|\n", block), count - 1, None)
    return next((end.end() for end in ends), len(block))


def _joined(blocks: Iterator[bytes], least: int) -> Iterator[bytes]:
    waiting: list[bytes] = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) >= least:
            yield b"".join(waiting)
            waiting.clear()
    if waiting:
        yield b"".join(waiting)


def write_rows(rows: Iterable[Iterable[object]], separator: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _most_cells(start: bytes) -> int:
    line = start.partition(b"\n")[0].partition(b"\r")[0]
    return max(line.count(separator) for separator in b"\t,;")
