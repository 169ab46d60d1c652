"""The sheet of a workbook that holds the table, as tab-separated text."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Collection
from typing import Any

from ...core.errors import InputError, counted, listing
from .. import limits
from ..notes import Notes
from ..spelling import header_key, is_number
from .delimited import write_rows


def workbook_text(name: str, content: bytes, anchors: Collection[str], notes: Notes) -> bytes:
    """The first visible sheet with an anchor in it or, without anchors, with rows of numbers."""
    import python_calamine as calamine

    try:
        if content.startswith(b"PK"):
            _check_archive(name, content, notes)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            sheets = {
                about.name: book.get_sheet_by_name(about.name)
                for about in book.sheets_metadata
                if about.visible == calamine.SheetVisibleEnum.Visible
                and about.typ == calamine.SheetTypeEnum.WorkSheet
            }
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it has a password, save a copy without."
        ) from error
    filled = [title for title, sheet in sheets.items() if sheet.height > 1 and sheet.width > 1]
    if not filled:
        raise InputError(f"{name} is empty: no visible sheet holds a table.")
    fitting = [title for title in filled if _fits(sheets[title].to_python(nrows=50), anchors)] or filled
    if len(filled) > 1:
        others = listing(title for title in filled if title != fitting[0])
        tell = notes.warn if len(fitting) > 1 else notes.say
        tell(f"Read the sheet {fitting[0]!r} of {name}, not {others}. To read another, move it to the front.")
    rows = sheets[fitting[0]].to_python(skip_empty_area=False)
    return write_rows(([_as_typed(cell) for cell in row] for row in rows), "\t")


def _fits(rows: list[list[Any]], anchors: Collection[str]) -> bool:
    if anchors:
        return any(header_key(str(cell)) in anchors for row in rows for cell in row)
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
        limits.check_limit(name, unpacked, limits.WORKBOOK_BYTES, "unpacked bytes")
        for member in members:
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                continue
            sheet = archive.read(member)
            if corner := re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet[:4096]):
                width = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                limits.check_limit(name, width * int(corner[2]), limits.WORKBOOK_CELLS, "cells in a sheet")
            if errors := sheet.count(b' t="e"') - sheet.count(b"<v>#N/A</v>"):
                notes.warn(
                    f"{name} has {counted(errors, 'cell')} with an error such as #DIV/0!, read as empty."
                )
