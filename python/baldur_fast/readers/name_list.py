"""A file of names, one a line."""

from __future__ import annotations

import os
import re

from ..core.errors import InputError
from ..core.spreadsheet import unguard
from .notes import Notes
from .spelling import tidy
from .tables.decoding import text_blocks
from .tables.opening import existing_file

# A comma may be part of a name, but a tab, or a comma after quotes, ends a spreadsheet's first column.
_FIRST_CELL = re.compile(r'"((?:[^"]|"")*)"|([^\t]*)')


def read_names(source: str | os.PathLike[str]) -> list[str]:
    path = existing_file(source)
    content = b"".join(text_blocks(path, Notes()))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook. Save the list as text, with one name a line.")
    cells = (_FIRST_CELL.match(tidy(line)) for line in content.decode(errors="replace").splitlines())
    names = [
        unguard(tidy((cell[1] or "").replace('""', '"') or cell[2] or "").rstrip(",;"))
        for cell in cells
        if cell
    ]
    if not any(names):
        raise InputError(f"{path.name} is empty. List the proteins, genes or feature ids, one a line.")
    return list(filter(None, names))
