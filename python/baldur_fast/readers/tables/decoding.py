"""A text file, gzipped or not and in any usual encoding, as blocks of whole lines in UTF-8."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import chardet

from ...core.errors import InputError
from ...core.notices import notice
from ..notes import Notes
from .table import MAX_LINE_BYTES, MAX_TEXT_BYTES, check_limit

GZIP = b"\x1f\x8b"
_FIRST_BLOCK, _BLOCK = 2**20, 16 * 2**20
_WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
# Offered more code pages, the detector takes a lone µ or é for a letter of another script.
_ENCODINGS = ("utf-8", "cp1252", *_WIDE)
# Real exports shrink 3 to 30 times. Small files may do better, so the ratio counts only past a size.
EXPANSION = 200
EXPANSION_FREE_BYTES = 64 * 2**20


def chunks(path: Path) -> Iterator[bytes]:
    """The file's bytes, unpacked. The first chunk is small, for a quick look at the header."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(GZIP)
            stream = gzip.GzipFile(fileobj=file) if packed else file
            total = 0
            while chunk := stream.read(_BLOCK if total else _FIRST_BLOCK):
                total += len(chunk)
                if packed:
                    check_unpacked(path.name, file.tell(), total)
                yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} is damaged or cut short ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A sheet that was edited on Windows may have both UTF-8 and cp1252, which no single encoding reads.
codecs.register_error("baldur_fast.cp1252", _as_cp1252)


def text_blocks(path: Path, notes: Notes) -> Iterator[bytes]:
    for block in _whole_lines(_narrow_chunks(path), path.name):
        try:
            if not block.isascii():
                block.decode()
        except UnicodeDecodeError:
            cause = f"{path.name} is not UTF-8; its accents were read as Western Windows (cp1252)."
            remedy = "If a name looks wrong, save the file as UTF-8."
            notes.warn(notice("encoding-guessed", cause, remedy, file=path.name))
            block = block.decode(errors="baldur_fast.cp1252").encode()
        yield block


def _narrow_chunks(path: Path) -> Iterator[bytes]:
    """The chunks without a byte order mark, and with UTF-16 or UTF-32 turned into UTF-8."""
    source = chunks(path)
    first = next(source, b"")
    start = first[:4096]
    found = chardet.detect(start, max_bytes=len(start) + 1, include_encodings=_ENCODINGS, compat_names=False)
    encoding, kind = found["encoding"], found["mime_type"]
    # To the detector, one control character makes a small table binary.
    controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", start))
    if not encoding and (kind != "application/octet-stream" or controls > 8 + len(start) / 50):
        raise InputError(
            f"{path.name} is not a table of text, a workbook or Parquet, but {kind}. "
            "If it is an archive, unpack it or pack it with gzip; otherwise give the search engine's export."
        )
    source = chain([first.removeprefix(codecs.BOM_UTF8)], source)
    try:
        yield from map(str.encode, codecs.iterdecode(source, encoding)) if encoding in _WIDE else source
    except UnicodeError as error:
        raise InputError(f"{path.name} starts as {encoding} but is damaged. Save it as UTF-8.") from error


def _whole_lines(source: Iterator[bytes], file: str) -> Iterator[bytes]:
    held = b""
    for chunk in source:
        # A chunk's last CR may be half of a CRLF. A small file is not cut at all.
        cut = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
        if not cut or (not held and len(chunk) < _FIRST_BLOCK // 4):
            held += chunk
            check_limit(file, len(held), MAX_LINE_BYTES, "bytes in one line")
            continue
        block, held = held + memoryview(chunk)[:cut], chunk[cut:]
        if b'"' in block and block.count(b'"') % 2:
            # The cut may lie inside a cell that has a line break: go back to the line that opens it.
            opening = block.rfind(b"\n", 0, block.rfind(b'"')) + 1
            if opening > max(0, len(block) - 2**16):
                block, held = block[:opening], block[opening:] + held
        yield block
    if held:
        yield held


def check_unpacked(file: str, packed: int, unpacked: int) -> None:
    check_limit(file, unpacked, MAX_TEXT_BYTES, "unpacked bytes")
    if unpacked > max(EXPANSION_FREE_BYTES, EXPANSION * packed):
        raise InputError(
            f"{file} expands more than {EXPANSION}-fold, to {unpacked:,} unpacked bytes or more, where an export "
            "expands 3 to 30 times. If it is the right file, unpack it first."
        )
