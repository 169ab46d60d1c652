"""Writes tables and prose as an Excel file, within Excel's limits, so that text stays text and all of it shows."""

from __future__ import annotations

import io
import itertools
import math
import re
import tempfile
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

# Excel's limits. It counts the length of a text in UTF-16 units, and a row's height in points.
MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
MOST_CHARACTERS = 32_767
_LONGEST_NAME = 31
_HIGHEST_ROW = 409
_MOST_DIGITS = 15

CUT_MARK = " … [cut]"
# XlsxWriter holds some 200 bytes for a cell. A larger workbook goes through temporary files, a row at a time, but its
# texts are then stored inline, which not every viewer shows.
_CELLS_IN_MEMORY = 500_000
_CELLS_IN_A_BATCH = 100_000
_LINE_HEIGHT = 15
# Widths are in digits of the default font. A page of this width prints at about half size.
_PAGE_WIDTH = 270
_FORBIDDEN_IN_A_NAME = re.compile("[][:*?/\\\\\x00-\x1f\ufffe\uffff]")
_READ_AS_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPED_UNDERSCORE = "_x005F_"
_INDENTED = {"align": "left", "indent": 1}
_SHADES = ("#DCE6F1", "#B8CCE4")


class Kind(Enum):
    """How a column is shown. Only a `LABEL` changes what is stored: it is text even if it holds numbers."""

    LABEL = auto()
    MEASURE = auto()
    PROBABILITY = auto()
    AS_GIVEN = auto()


class Style(Enum):
    PLAIN = auto()
    TITLE = auto()
    HEADING = auto()
    HEADER = auto()
    NOTICE = auto()


_STYLES: dict[Style, dict[str, Any]] = {
    Style.PLAIN: {},
    Style.TITLE: {"bold": True, "font_size": 14},
    Style.HEADING: {"bold": True, "font_color": "#1F3864", "bottom": 1},
    Style.HEADER: {"bold": True, "bg_color": _SHADES[0]},
    Style.NOTICE: {"bg_color": "#FFF2CC", "bottom": 4},
}


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    values: pd.Series
    kind: Kind = Kind.AS_GIVEN
    group: int = 0
    """A line and a change of shade stand between columns of different groups."""
    widest: int | None = None

    @property
    def is_numeric(self) -> bool:
        return self.kind is not Kind.LABEL and self.values.dtype.kind in "fiu"

    @property
    def is_cut(self) -> bool:
        """Whether its header or any of its texts is too long for a cell."""
        texts = [] if self.is_numeric else self.values.tolist()
        return any(_too_long(str(text)) for text in (self.header, *texts))


@dataclass(frozen=True, eq=False)
class Table:
    """A sheet with one row of headers, whose first `frozen` columns stay in view."""

    name: str
    columns: Sequence[Column]
    frozen: int = 1
    wrapped: bool = False

    @property
    def rows(self) -> int:
        return len(self.columns[0].values)

    @property
    def fits(self) -> bool:
        return self.rows < MOST_ROWS and len(self.columns) <= MOST_COLUMNS


class Cell(NamedTuple):
    """Of a sheet of prose. A row's last text reaches to the right edge. `link` is a sheet's name."""

    value: str | int
    style: Style = Style.PLAIN
    link: str | None = None
    right: bool = False


@dataclass(frozen=True)
class Prose:
    name: str
    widths: Sequence[int]
    rows: Sequence[Sequence[Cell]]


def sheet_names(wanted: Iterable[str]) -> list[str]:
    """Names that Excel allows. One that is too long or already taken ends with a number."""
    names: dict[str, str] = {}
    for place, text in enumerate(wanted, 1):
        text = re.sub("^'|'$", "’", _FORBIDDEN_IN_A_NAME.sub("_", _encodable(text)))
        name, numbers = _escaped_name(text), itertools.count(place)
        while _length(name) > _LONGEST_NAME or _folded(name) in names:
            number = f" ({next(numbers)})"
            starts = (text[:end] + "…" * (end < len(text)) for end in range(_LONGEST_NAME, 0, -1))
            choices = (_escaped_name(start + number) for start in starts)
            name = next(choice for choice in choices if _length(choice) <= _LONGEST_NAME)
        names[_folded(name)] = name
    return list(names.values())


def shown_name(name: str) -> str:
    """One of `sheet_names` as its tab shows it."""
    return name.replace(_ESCAPED_UNDERSCORE, "_")


def xlsx_bytes(first: Prose, tables: Sequence[Table]) -> bytes:
    from xlsxwriter import Workbook

    large = sum(table.rows * len(table.columns) for table in tables) > _CELLS_IN_MEMORY
    output = io.BytesIO()
    with tempfile.TemporaryDirectory(prefix="baldur-fast-") as scratch:
        options = {"constant_memory": large, "in_memory": not large, "tmpdir": scratch, "use_zip64": True}
        writer = _Writer(Workbook(output, options))
        writer.add_prose(first)
        for table in tables:
            writer.add_table(table)
        writer.book.close()
    return output.getvalue()


class _Writer:
    """It never calls XlsxWriter's `write` on a text, which would take some for formulas and links."""

    def __init__(self, book: Workbook) -> None:
        self.book = book
        self._formats: dict[frozenset[tuple[str, Any]], Any] = {}

    def add_prose(self, prose: Prose) -> None:
        sheet, row = self._sheet(prose.name, prose.widths), 0
        sheet.hide_gridlines(2)
        for cells in prose.rows:
            widths = list(prose.widths[: len(cells)])
            spans = bool(cells) and isinstance(cells[-1].value, str) and len(cells) < len(prose.widths)
            if spans:
                widths[-1] = sum(prose.widths[len(cells) - 1 :])
            for pieces, height in _wrapped_rows([cell.value for cell in cells], widths):
                sheet.set_row(row, height + 6 * any(cell.style is Style.TITLE for cell in cells))
                for place, (cell, piece) in enumerate(zip(cells, pieces, strict=True)):
                    look = self._prose_format(cell, place)
                    if spans and place == len(cells) - 1:
                        sheet.merge_range(row, place, row, len(prose.widths) - 1, "", look)
                    if cell.link is not None:
                        quoted = cell.link.replace("'", "''")
                        sheet.write_url(row, place, f"internal:'{quoted}'!A1", look)
                    _write(sheet, row, place, piece, look)
                row += 1
            row += not cells

    def add_table(self, table: Table) -> None:
        columns = table.columns
        widths = [_column_width(column, place < table.frozen) for place, column in enumerate(columns)]
        sheet = self._sheet(table.name, widths)
        lines = [{"left": 1} if a.group != b.group else {} for a, b in itertools.pairwise(columns)]
        edges = [{}, *lines]
        for place in itertools.compress(itertools.count(), edges):
            # So that the line runs past empty cells too.
            sheet.set_column(place, place, widths[place], self._format(edges[place]))
        self._write_headers(sheet, columns, widths, edges)
        wrap = {"text_wrap": True, "valign": "top"} if table.wrapped else {}
        looks = [
            self._format(_look(column) | edge | wrap) for column, edge in zip(columns, edges, strict=True)
        ]
        row = 1
        for values in _rows(table):
            for pieces, height in _wrapped_rows(values, widths) if table.wrapped else [(values, None)]:
                if height:
                    sheet.set_row(row, height)
                for place, value in enumerate(pieces):
                    if value is not None:
                        _write(sheet, row, place, value, looks[place])
                row += 1
        sheet.freeze_panes(1, table.frozen)
        sheet.autofilter(0, 0, row - 1, len(columns) - 1)
        sheet.set_landscape()
        # Without an area, a long text in the last column would shrink the whole page.
        sheet.print_area(0, 0, row - 1, len(columns) - 1)
        sheet.repeat_rows(0)
        if sum(widths) > _PAGE_WIDTH and table.frozen:
            sheet.repeat_columns(0, table.frozen - 1)
        if not table.rows:
            sheet.set_tab_color("#BFBFBF")

    def _write_headers(
        self, sheet: Worksheet, columns: Sequence[Column], widths: list[int], edges: list[dict[str, int]]
    ) -> None:
        lines = 1
        for place, (column, width, edge) in enumerate(zip(columns, widths, edges, strict=True)):
            look = {"bold": True, "bottom": 1, "text_wrap": True, "valign": "top", "num_format": "@"}
            look |= {"bg_color": _SHADES[column.group % 2], **edge}
            look |= {"align": "right"} if column.is_numeric else _INDENTED
            sheet.write_string(0, place, header := _cell_text(column.header), self._format(look))
            lines = max(lines, len(_lines(header, width - 2)))
        # The filters' buttons get a line of their own, lest they hide the end of a header.
        sheet.set_row(0, min(_LINE_HEIGHT * (lines + 1) + 3, _HIGHEST_ROW))

    def _sheet(self, name: str, widths: Sequence[int]) -> Worksheet:
        sheet = self.book.add_worksheet(name)
        for place, width in enumerate(widths):
            sheet.set_column(place, place, width)
        # Excel would offer to turn an id such as 007 into a number.
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.set_margins(0.4, 0.4, 0.5, 0.7)
        sheet.set_footer("&L&A&RPage &P")
        if sum(widths) <= _PAGE_WIDTH:
            sheet.fit_to_pages(1, 0)
        else:
            sheet.set_print_scale(55)
            sheet.print_across()
        return sheet

    def _prose_format(self, cell: Cell, place: int) -> Any:
        look = {"text_wrap": True, "valign": "top", **_STYLES[cell.style]}
        if cell.link is not None:
            look |= {"font_color": "#0563C1", "underline": 1}
        if isinstance(cell.value, int) or cell.right:
            look |= {"num_format": "#,##0", "align": "right"}
        elif place:
            look |= _INDENTED
        return self._format(look)

    def _format(self, look: dict[str, Any]) -> Any:
        if (key := frozenset(look.items())) not in self._formats:
            self._formats[key] = self.book.add_format(look)
        return self._formats[key]


def _write(sheet: Worksheet, row: int, place: int, value: Any, look: Any) -> None:
    if isinstance(value, str):
        sheet.write_string(row, place, value, look)
    elif isinstance(value, bool):
        sheet.write_boolean(row, place, value, look)
    else:
        sheet.write_number(row, place, value, look)


def _rows(table: Table) -> Iterator[tuple[Any, ...]]:
    """In batches, so that a large table is never held as Python objects."""
    step = max(_CELLS_IN_A_BATCH // len(table.columns), 100)
    for start in range(0, table.rows, step):
        yield from zip(*(_cells(column, slice(start, start + step)) for column in table.columns), strict=True)


def _cells(column: Column, rows: slice) -> list[Any]:
    """None stands for an empty cell."""
    values = column.values.iloc[rows]
    if column.is_numeric and values.dtype.kind == "f":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        # Excel has no infinity. R and pandas read these texts as one.
        odd = [np.isnan(numbers), numbers == np.inf, numbers == -np.inf]
        return list(np.select(odd, [np.array(one, object) for one in (None, "Inf", "-Inf")], numbers))
    known = zip(values.tolist(), values.notna().tolist(), strict=True)
    return [_cell(value, column.kind) if present else None for value, present in known]


def _cell(value: object, kind: Kind) -> object:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    exact = isinstance(value, int) and abs(value) < 10**_MOST_DIGITS
    if kind is not Kind.LABEL and (exact or (isinstance(value, float) and math.isfinite(value))):
        return value
    return _cell_text(str(value)) or None


def _look(column: Column) -> dict[str, Any]:
    if column.is_numeric:
        return {"num_format": _number_format(column), "align": "right"}
    # In a cell of this format, a text stays one even after someone has edited it.
    holds_text = column.kind is Kind.LABEL or pd.api.types.infer_dtype(column.values) == "string"
    return {"num_format": "@" if holds_text else "General", **_INDENTED}


def _number_format(column: Column) -> str:
    if column.kind is Kind.PROBABILITY:
        return "[=0]0;[<0.001]0.00E+00;0.0000"
    sizes = np.abs(column.values.to_numpy(dtype=float, na_value=np.nan))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if column.kind is Kind.AS_GIVEN or not sizes.size:
        return "General"
    # Two decimals, or more for small numbers, such as a slope per day.
    decimals = max(1 - math.floor(math.log10(np.quantile(sizes, 0.9))), 2)
    return "0.00E+00" if decimals > 6 or sizes.max() >= 1e6 else "0." + "0" * decimals


def _column_width(column: Column, frozen: bool) -> int:
    """Room for most of its texts, and for the header in a few lines. Frozen columns must leave room for the rest."""
    if column.is_numeric:
        content = 13 if column.kind is Kind.AS_GIVEN and column.values.dtype.kind == "f" else 11
    else:
        some = column.values.dropna().iloc[:: len(column.values) // 2000 + 1]
        sizes = [_width(text) for text in {str(value)[:200] for value in some.tolist()}]
        content = math.ceil(np.quantile(sizes, 0.9, method="higher")) + 3 if sizes else 0
    word = max(map(_width, column.header.split()), default=0)
    header = math.ceil(1.1 * max(word, _width(column.header) / 3)) + 2
    return max(min(content, column.widest or (24 if frozen else 45)), min(header, 30), 8)


def _width(text: str) -> float:
    """About how many digits take as much room."""
    return sum(
        2 if unicodedata.east_asian_width(letter) in "WF" else 1.25 if letter.isupper() else 1
        for letter in text
    )


def _lines(text: str, width: int) -> list[str]:
    """As a cell of that width may break it. Joined, they are the text."""
    lines = []
    for part in text.splitlines(keepends=True):
        letters = max(int(width * len(part) / _width(part)), 1)
        lines += textwrap.wrap(
            part, letters, expand_tabs=False, replace_whitespace=False, drop_whitespace=False
        )
    return lines or [""]


def _wrapped_rows(values: Sequence[Any], widths: Sequence[int]) -> Iterator[tuple[Sequence[Any], int]]:
    """Each row's values and its height. A text that the highest row cannot show continues in the next."""
    most, pieces, heights = _HIGHEST_ROW // _LINE_HEIGHT - 1, [], []
    for value, width in zip(values, widths, strict=True):
        lines = _lines(_encodable(value), width - 2) if isinstance(value, str) else []
        pieces.append(
            ["".join(lines[start : start + most]) for start in range(0, len(lines), most)] or [value]
        )
        heights.append(max(len(lines), 1))
    for number, row in enumerate(itertools.zip_longest(*pieces, fillvalue="")):
        yield row, _LINE_HEIGHT * min(max(heights) - number * most, most) + 2


def _cell_text(text: str) -> str:
    if not _too_long(text):
        return _encodable(text)
    start = _encodable(text).encode("utf-16-le")[: 2 * (MOST_CHARACTERS - len(CUT_MARK))]
    return start.decode("utf-16-le", errors="ignore") + CUT_MARK


def _too_long(text: str) -> bool:
    return 2 * len(text) > MOST_CHARACTERS and _length(text) > MOST_CHARACTERS


def _length(text: str) -> int:
    return len(text.encode("utf-16-le", errors="replace")) // 2


def _encodable(text: str) -> str:
    """A lone surrogate, as from an undecodable file name, becomes a question mark."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _escaped_name(name: str) -> str:
    """Excel reads _x0041_ as A. XlsxWriter guards against that in a cell, but not in a sheet's name."""
    return _READ_AS_AN_ESCAPE.sub(_ESCAPED_UNDERSCORE, name)


def _folded(name: str) -> str:
    return name.upper().casefold()
