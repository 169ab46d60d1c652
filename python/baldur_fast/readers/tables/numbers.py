"""Numbers as people write them, with one decimal mark for the whole table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator
from itertools import islice, product
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.remedies import either
from ..names import INVISIBLE, MISSING_WORDS
from .table import RowBatch, Table, as_text, batch_length, holds_numbers, is_ascii

_OTHER_MARK = {".": ",", ",": "."}
_GROUPERS = " '’\xa0\u2009\u202f"
_FIRST_GROUP = r"[-+−]?[1-9][0-9]{0,2}"
_CELLS_AT_ONCE, _COLUMNS_AT_ONCE = 10_000, 1000
_MISSING = pa.array(MISSING_WORDS)


def decimal_mark(table: Table, positions: Collection[int]) -> str:
    """The mark that the cells prove. ``1,234`` proves nothing by itself, and is refused if nothing else does."""
    positions = [at for at in positions if table.may_hold_text(at)]
    if len(positions) > _COLUMNS_AT_ONCE:
        # Far quicker than parsing all columns, and nearly always enough.
        first = (
            cells
            for batch in islice(table.batches(positions[:_COLUMNS_AT_ONCE]), 1)
            for cells in _in_portions(batch)
        )
        if proven := next(map(_proven_mark, first), None):
            return proven
    doubtful: dict[str, str] = {}
    whole_numbers = padded = False
    for batch in table.batches(positions) if positions else ():
        for cells in _in_portions(batch):
            if proven := _proven_mark(cells):
                return proven
            for mark in ".,":
                found = cells.filter(_matches(cells, rf"{_FIRST_GROUP}[{mark}][0-9]{{3}}"))
                if len(found):
                    doubtful.setdefault(mark, found[0].as_py())
                    padded |= pc.any(pc.ends_with(found, "0")).as_py()
            if doubtful and len(doubtful) == 1 and pc.any(_matches(cells, "[1-9][0-9]{3,}")).as_py():
                return next(iter(doubtful))  # Thousands are not grouped here.
            whole_numbers |= bool(pc.any(_matches(cells, "[1-9][0-9]*")).as_py())
        if not doubtful and batch_length(batch) > 1000:
            break
    # 1.230 beside 987 is neither a fixed nor a shortest way to write decimals.
    points_doubtful = table.separator == ";" or (padded and whole_numbers and table.separator != ",")
    if "," in doubtful or (doubtful and points_doubtful):
        example = doubtful.get(",") or doubtful["."]
        raise InputError(
            f"{table.name} has numbers such as {example!r}, and none that shows whether {example[-4]!r} marks "
            "decimals or thousands. Say which mark is the decimal one: "
            + either("decimal='.' or decimal=','.", "--decimal '.' or --decimal ','.")
        )
    return "."


def _in_portions(batch: RowBatch) -> Iterator[pa.ChunkedArray]:
    """The trimmed cells, a few rows and columns at a time, since the proof usually stands in the first."""
    columns = list(batch.values())
    step = max(100, _CELLS_AT_ONCE // len(columns))
    for start, first in product(
        range(0, batch_length(batch), step), range(0, len(columns), _COLUMNS_AT_ONCE)
    ):
        parts = (
            as_text(column[start : start + step]) for column in columns[first : first + _COLUMNS_AT_ONCE]
        )
        cells = pa.concat_arrays([chunk for part in parts for chunk in part.chunks])
        yield pc.utf8_trim(pa.chunked_array([cells]), INVISIBLE)


def _matches(cells: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$")


def _proven_mark(cells: pa.ChunkedArray) -> str | None:
    proofs = {mark: pc.sum(_proves(cells, mark)).as_py() or 0 for mark in ".,"}
    return max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None


def _proves(cells: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    other = _OTHER_MARK[mark]
    decimals = _matches(cells, rf"[-+−]?[0-9{other}{_GROUPERS}]*[{mark}][0-9]+([eE][-+]?[0-9]+)?")
    could_be_thousands = _matches(cells, rf"{_FIRST_GROUP}[{mark}][0-9]{{3}}")
    grouped = _matches(cells, rf"{_FIRST_GROUP}([{other}][0-9]{{2,3}})+[{other}][0-9]{{3}}")
    return pc.or_(pc.and_not(decimals, could_be_thousands), grouped)


def is_missing(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Which cells of text are blank, or a word for a missing value."""
    return pc.is_in(pc.utf8_lower(pc.utf8_trim(cells, INVISIBLE)), _MISSING)


def parse_numbers(table: Table, position: int, column: pa.ChunkedArray, mark: str, start: int) -> Floats:
    """The column as floats, with NaN for missing. ``start`` is the index of its first row in the table."""
    if holds_numbers(column):
        numbers = column.cast(pa.float64(), safe=False).to_numpy()
    else:
        numbers = _parse_text(table, position, as_text(column), mark, start)
    if len(infinite := np.flatnonzero(numbers == np.inf)):
        raise InputError(
            f"{table.cell(start + int(infinite[0]), position)} is infinite. Leave missing values empty."
        )
    return numbers


def _parse_text(table: Table, position: int, text: pa.ChunkedArray, mark: str, start: int) -> Floats:
    cells = pc.if_else(is_missing(text), None, pc.utf8_trim(text, INVISIBLE))
    if not is_ascii(cells):
        folded = (
            cell and unicodedata.normalize("NFKC", cell).replace("−", "-") for cell in cells.to_pylist()
        )
        cells = pa.chunked_array([list(folded)], pa.string())
    other, valid = _OTHER_MARK[mark], _is_valid(cells, mark)
    if (index := pc.index(valid, False).as_py()) >= 0:
        _refuse(table.cell(start + index, position), text[index].as_py(), mark)
    # A lone 1,234 among numbers that are not grouped was typed by someone else, and may mean either.
    lone = _matches(cells, rf"[-+]?[0-9]{{1,3}}[{other}][0-9]{{3}}")
    if (index := pc.index(lone, True).as_py()) >= 0 and pc.any(
        _matches(cells, r"[0-9]{4,}([.,][0-9]*)?")
    ).as_py():
        _refuse(table.cell(start + index, position), text[index].as_py(), mark)
    return _as_floats(cells, mark)


def loose_numbers(cells: pa.ChunkedArray) -> Floats:
    """Parse trimmed text that may be anything, with NaN for what is no number."""
    mark = _proven_mark(cells[:: max(1, len(cells) // _CELLS_AT_ONCE)]) or "."
    return _as_floats(pc.if_else(_is_valid(cells, mark), cells, None), mark)


def _is_valid(cells: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    groupers = f"[{_OTHER_MARK[mark]}{_GROUPERS}]"
    ungrouped = rf"([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    grouped = rf"[1-9][0-9]{{0,2}}({groupers}[0-9]{{2,3}})*{groupers}[0-9]{{3}}([{mark}][0-9]*)?"
    return _matches(cells, rf"[-+]?({ungrouped}|{grouped}|(?i:inf|infinity))")


def _as_floats(cells: pa.ChunkedArray, mark: str) -> Floats:
    ungrouped = pc.replace_substring_regex(cells, rf"[{_OTHER_MARK[mark]}{_GROUPERS}]|^\+", "")
    return np.asarray(pc.replace_substring(ungrouped, mark, ".").cast(pa.float64()).to_numpy(), dtype=float)


def _refuse(where: str, cell: str, mark: str) -> NoReturn:
    if re.fullmatch(rf"[-+\d\s]*[{_OTHER_MARK[mark]}]\d+\s*", cell):
        raise InputError(
            f"{where} holds {cell!r}, but the table's decimal mark is {mark!r}. Use one mark throughout."
        )
    raise InputError(
        f"{where} holds the text {cell[:60]!r} where a number is expected. Correct it, or leave it empty."
    )
