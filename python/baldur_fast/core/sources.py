"""The files that an experiment came from, as its history records them."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

_CHECKSUM = re.compile(r"The file (.+) has the SHA-256 ([0-9a-f]{64})\.", re.DOTALL)
_READ = re.compile(r"Read (.+) as [^.]+[.,]")


def checksum_sentence(path: Path) -> str:
    with path.open("rb") as file:
        return f"The file {path.name} has the SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()}."


def is_checksum(sentence: str) -> bool:
    return _CHECKSUM.fullmatch(sentence) is not None


def checksums(history: Sequence[str]) -> list[tuple[str, str]]:
    """Each file's name and SHA-256, the table's first."""
    return [(match[1], match[2]) for sentence in history if (match := _CHECKSUM.fullmatch(sentence))]


def table_name(history: Sequence[str]) -> str:
    """Empty for an experiment that was not made by ``read``."""
    match = _READ.match(history[0]) if history else None
    return match[1] if match else ""
