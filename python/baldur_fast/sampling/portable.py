"""A compiled library together with those that it finds by a path of its own, so that it loads anywhere.

BridgeStan's Makefile, for one, links libtbb from the folder of its source tree.
"""

from __future__ import annotations

import io
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .cache import cached

# Every process has its own copy of these already.
_RUNTIME = re.compile(r"(ld-linux.*|lib(c|m|dl|rt|pthread|gcc_s|stdc\+\+))\.so")
_BESIDE = b"$ORIGIN\0"
_ORIGIN = re.compile(r"\$(?:ORIGIN\b|\{ORIGIN\})")


@dataclass(frozen=True)
class Companion:
    name: str
    binary: bytes = field(repr=False)
    fixed_path: str | None
    """Where a copy of the library would look for it, if that does not depend on where the copy is."""


class _Links(NamedTuple):
    needed: list[str]
    search_paths: dict[int, str]
    """By their offset in the file."""


def companions_of(binary: bytes, folder: Path | None) -> tuple[Companion, ...]:
    """``folder`` is where the library lies."""
    found: dict[str, Companion] = {}

    def visit(binary: bytes, folder: Path | None, inherited: list[tuple[Path, bool]], fixed: bool) -> None:
        links = _links(binary)
        places = [
            (
                Path(_ORIGIN.sub(lambda _: str(folder), entry)),
                fixed if _ORIGIN.search(entry) else entry[0] == "/",
            )
            for paths in links.search_paths.values()
            for entry in filter(None, paths.split(":"))
        ] + inherited
        for name in links.needed:
            if name in found or "/" in name or _RUNTIME.match(name):
                continue
            for place, is_fixed in places:
                if os.access(place / name, os.R_OK):
                    found[name] = Companion(
                        name, (place / name).read_bytes(), str(place / name) if is_fixed else None
                    )
                    visit(found[name].binary, place, places, is_fixed)
                    break

    visit(binary, folder, [], fixed=False)
    return tuple(found.values())


def unpacked(binary: bytes, companions: tuple[Companion, ...]) -> Path:
    """A file to load, named by content: a process never reloads a path, so one rebuilt in place would be missed."""
    if all(one.fixed_path and os.access(one.fixed_path, os.R_OK) for one in companions):
        return cached(binary, ".so", lambda: binary)
    key = b"".join([binary, *(one.binary for one in companions)])
    for one in companions:
        cached(key, f"/{one.name}", lambda one=one: _looking_beside(one.binary))  # type: ignore[misc]
    return cached(key, "/model.so", lambda: _looking_beside(binary))


def _looking_beside(binary: bytes) -> bytes:
    patched = bytearray(binary)
    for offset, paths in _links(binary).search_paths.items():
        if len(paths) >= len(_BESIDE) - 1:
            patched[offset : offset + len(_BESIDE)] = _BESIDE
    return bytes(patched)


def _links(binary: bytes) -> _Links:
    """Empty for anything but an ELF library; the loader will say what is wrong with a damaged one."""
    from elftools.common.exceptions import ELFError
    from elftools.elf.elffile import ELFFile

    links = _Links([], {})
    try:
        for segment in ELFFile(io.BytesIO(binary)).iter_segments("PT_DYNAMIC"):
            _, strings = segment.get_table_offset("DT_STRTAB")
            for tag in segment.iter_tags():
                if tag["d_tag"] == "DT_NEEDED":
                    links.needed.append(tag.needed)
                elif tag["d_tag"] in ("DT_RPATH", "DT_RUNPATH"):
                    start = strings + tag["d_val"]
                    links.search_paths[start] = os.fsdecode(binary[start : binary.index(0, start)])
    except (ELFError, ValueError, TypeError):
        return _Links([], {})
    return links
