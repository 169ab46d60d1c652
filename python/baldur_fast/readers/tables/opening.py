"""Open a source by what its first bytes show it to be, and choose the sheet of a workbook."""

from __future__ import annotations

import datetime
import io
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ...core.errors import InputError, counted, did_you_mean, listing
from ...core.notices import announce, notice
from ...core.remedies import argument
from ..names import header_key, is_number
from ..notes import Notes
from .decoding import GZIP, chunks, text_blocks
from .delimited import TextTable, write_rows
from .table import MAX_TEXT_BYTES, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, Table, check_limit
from .typed import FrameTable, ParquetTable

Source = str | os.PathLike[str] | pd.DataFrame

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_table(
    source: Source, header_keys: Collection[str] = (), sheet: str | None = None, usual: Sequence[str] = ()
) -> Table:
    """Any of ``header_keys`` identifies the header's row, and the sheet of a workbook.

    ``sheet`` is the one that was asked for. ``usual`` are the titles of tools' sheets of quantities, best first.
    """
    if isinstance(source, pd.DataFrame):
        table: Table = FrameTable(source)
    elif (start := next(chunks(path := existing_file(source)), b"")).startswith(WORKBOOK_SIGNATURES):
        return _open_sheet(path, header_keys, sheet, usual)
    else:
        table = _open_file(path, start, header_keys)
    if sheet is not None:
        raise InputError(f"{table.name} is not a workbook. Leave out {argument('sheet', sheet)}.")
    return table


def _open_file(path: Path, start: bytes, header_keys: Collection[str]) -> Table:
    name, notes = path.name, Notes()
    if start.startswith(b"PAR1\x15"):
        with path.open("rb") as file:
            packed = file.read(2) == GZIP
        return ParquetTable(name, pa.py_buffer(_content(path)) if packed else path)
    return TextTable(name, lambda: text_blocks(path, notes), notes, header_keys=header_keys)


def plain_text(path: Path, if_workbook: str) -> str:
    """The whole of a file that is not a table. ``if_workbook`` follows its name in the error."""
    if next(chunks(path), b"").startswith(WORKBOOK_SIGNATURES):
        raise InputError(f"{path.name} {if_workbook}")
    text = b"".join(text_blocks(path, notes := Notes())).decode()
    announce(*notes.notices)
    return text


def existing_file(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path or a DataFrame, not a {type(source).__name__}.")
    path = Path(os.path.expanduser(os.fsdecode(source)))  # noqa: PTH111 (Path's raises for an unknown user)
    try:
        if path.is_file():
            check_limit(path.name, path.stat().st_size, MAX_TEXT_BYTES, "bytes")
            return path
        if path.exists():
            raise InputError(
                f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}. Name a file."
            )
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot read {str(path)[:200]}: {error.strerror}.") from error
    raise InputError(f"There is no file {path}.{did_you_mean(path.name, beside)}")


def _content(path: Path) -> bytes:
    content = bytearray()
    for chunk in chunks(path):
        content += chunk
        check_limit(path.name, len(content), MAX_WORKBOOK_BYTES, "unpacked bytes")
    return bytes(content)


def _open_sheet(path: Path, header_keys: Collection[str], wanted: str | None, usual: Sequence[str]) -> Table:
    """The sheet that is wanted, else a usual one, else the first that has a header key or, without keys, numbers."""
    import python_calamine as calamine

    name, content, notes = path.name, _content(path), Notes()
    try:
        if content.startswith(b"PK"):
            _check_archive(name, content, notes)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            sheets = {
                about.name: book.get_sheet_by_name(about.name, load_merged_cells=False)
                for about in book.sheets_metadata
                if (about.visible == calamine.SheetVisibleEnum.Visible or about.name == wanted)
                and about.typ == calamine.SheetTypeEnum.WorkSheet
            }
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it has a password, save a copy without."
        ) from error
    filled = [title for title, sheet in sheets.items() if sheet.height > 1 and sheet.width > 1]
    if wanted is not None:
        title = _wanted(name, wanted, list(sheets), filled)
        notes.say(f"Read the sheet {title!r} of {name}, as asked.")
    elif not filled:
        raise InputError(f"{name} is empty: no visible sheet holds a table.")
    else:
        known = [title for one in usual for title in filled if header_key(title) == header_key(one)]
        starts = {title: sheets[title].to_python(nrows=50) for title in filled}
        fitting = [title for title in filled if _fits(starts[title], header_keys)] or filled
        # A table of spectra has a column of files too.
        with_conditions = (title for title in fitting if header_keys and _fits(starts[title], {"condition"}))
        title = next(iter([*known, *with_conditions, *fitting]))
        if others := [other for other in filled if other != title]:
            cause = f"Read the sheet {title!r} of {name}, not {listing(others, 20)}."
            how = "move it to the front" if header_keys else f"give {argument('sheet', 'NAME')}"
            remedy = f"To read another, {how}."
            if len(fitting) > 1 and not known:
                notes.warn(notice("several-worksheets", cause, remedy, file=name, sheet=title, others=others))
            else:
                notes.say(f"{cause} {remedy}")
    rows = sheets[title].to_python(skip_empty_area=False)
    text = write_rows(([_as_typed(cell) for cell in row] for row in rows), "\t")
    table = TextTable(name, lambda: iter([text]), notes, header_keys=header_keys, separator="\t")
    table.sheet, table.other_sheets = title, [other for other in filled if other != title]
    return table


def _wanted(name: str, wanted: str, titles: list[str], filled: list[str]) -> str:
    fitting = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
    if not fitting:
        raise InputError(
            f"{name} has no sheet {wanted!r}.{did_you_mean(wanted, titles)} Its sheets are {listing(titles, 20)}."
        )
    title = wanted if wanted in fitting else fitting[0]
    if title not in filled:
        raise InputError(
            f"The sheet {title!r} of {name} holds no table. Those that do: {listing(filled, 20) or 'none'}."
        )
    return title


def _fits(rows: list[list[Any]], header_keys: Collection[str]) -> bool:
    if header_keys:
        return any(header_key(str(cell)) in header_keys for row in rows for cell in row)
    return any(sum(is_number(str(cell)) for cell in row) > 1 for row in rows)


def _as_typed(cell: object) -> object:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date()
    return cell


def _check_archive(name: str, content: bytes, notes: Notes) -> None:
    """calamine allocates a sheet's whole rectangle, however empty, and passes over error cells in silence."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        check_limit(name, unpacked, MAX_WORKBOOK_BYTES, "unpacked bytes")
        for member in members:
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                continue
            sheet = archive.read(member)
            if corner := re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet[:4096]):
                width = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                check_limit(name, width * int(corner[2]), MAX_WORKBOOK_CELLS, "cells in a sheet")
            if errors := sheet.count(b' t="e"') - sheet.count(b"<v>#N/A</v>"):
                cause = f"{name} has {counted(errors, 'cell')} with an error such as #DIV/0!, read as empty."
                notes.warn(notice("error-cells", cause, file=name, cells=errors))
