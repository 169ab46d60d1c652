"""The record of the files that are made from a saved result: the gene sets' table, the workbook and the figures.

It is kept apart from run.json, so that making them again leaves the saved result as it is, whatever release wrote it.
"""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path

from ..core.storage import sha256_of

RECORD_FILE = ".baldur-fast.json"
HERE = "."


class Kind(StrEnum):
    GENE_SETS = "gene sets"
    WORKBOOK = "workbook"
    FIGURE = "figure"


@dataclass(frozen=True)
class AddedFile:
    name: str
    """Relative to the folder."""
    kind: Kind
    sha256: str
    result: str
    """The ``page_id`` of the result that it was made from."""
    source: str = HERE
    """That result's folder, relative to this one. Several results may share a folder of figures."""


@dataclass(frozen=True)
class AddedFiles:
    result: str
    """The ``page_id`` of the result from which files were last made."""
    fdr: float
    files: tuple[AddedFile, ...]

    @classmethod
    def read(cls, folder: Path) -> AddedFiles | None:
        """It lists only the files that are still as we wrote them. None if the folder has no such record."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((folder / RECORD_FILE).read_bytes())
            files = (AddedFile(**one | {"kind": Kind(one["kind"])}) for one in stored["files"])
            intact = tuple(one for one in files if _is_intact(folder, one))
            return cls(str(stored["result"]), float(stored["fdr"]), intact)
        return None

    def as_bytes(self) -> bytes:
        return (json.dumps(asdict(self), indent=2) + "\n").encode()


def _is_intact(folder: Path, file: AddedFile) -> bool:
    """A folder may come from anyone, so nothing that its record names outside it, or behind a link, is ours."""
    path = folder.resolve() / file.name
    is_inside = path.resolve() == path and path.is_relative_to(folder.resolve())
    return is_inside and path.is_file() and sha256_of(path) == file.sha256
