"""A file of names, one a line."""

from __future__ import annotations

import os
import re

from ..core.errors import InputError
from ..core.spreadsheet import unguard
from .notes import Notes
from .spelling import tidy
from .tables.decoding import text_blocks
from .tables.opening import WORKBOOKS, existing_file


def read_names(source: str | os.PathLike[str]) -> list[str]:
    """Of a table, the first column. A comma separates only in a .csv file, since an id may hold one."""
    path = existing_file(source)
    content = b"".join(text_blocks(path, Notes()))
    if content.startswith(WORKBOOKS):
        raise InputError(f"{path.name} is a workbook. Save the list as text, with one name a line.")
    ends = "\t,;" if path.suffix.casefold() == ".csv" else "\t"
    first_cell = re.compile(f'"((?:[^"]|"")*)"|([^{ends}]*)')
    cells = (first_cell.match(tidy(line)) for line in content.decode(errors="replace").splitlines())
    names = [unguard(tidy((cell[1] or "").replace('""', '"') or cell[2] or "")) for cell in cells if cell]
    if not any(names):
        raise InputError(f"{path.name} is empty. List the proteins, genes or feature ids, one a line.")
    return list(filter(None, names))
