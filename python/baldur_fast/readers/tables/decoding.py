"""A text file, gzipped or not and in any usual encoding, as blocks of whole lines in UTF-8."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...core.errors import InputError
from ...core.notices import notice
from ..notes import Notes
from .table import MAX_LINE_BYTES, MAX_TEXT_BYTES, check_limit

GZIP = b"\x1f\x8b"
_FIRST_BLOCK, _BLOCK = 2**20, 16 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes of an unknown code page become private-use characters, and refused only in a cell that is used.
_PRIVATE_USE = 0xF700
UNDECODED = f"[{chr(_PRIVATE_USE + 0x80)}-{chr(_PRIVATE_USE + 0xFF)}]"
_WESTERN = frozenset(b"\x80\x85\x8a\x8c\x8e\x91\x92\x93\x94\x95\x96\x97\x99\x9a\x9c\x9e") | set(
    range(0xA0, 256)
)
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


def text_blocks(path: Path, notes: Notes) -> Iterator[bytes]:
    for block in _whole_lines(_as_utf8(chunks(path), path.name), path.name):
        yield block if block.isascii() else _repaired(block, path.name, notes)


def refuse_undecoded(file: str, cells: Iterable[str]) -> None:
    for cell in cells:
        if re.search(UNDECODED, cell):
            raise InputError(
                f"{file} is in an encoding that cannot be told from its bytes, neither UTF-8 nor Western "
                f"Windows: see {re.sub(UNDECODED, '?', cell)!r}. Save it as UTF-8."
            )


def _as_utf8(source: Iterator[bytes], file: str) -> Iterator[bytes]:
    first = next(source, b"")
    encoding = _wide_encoding(first)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from source
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield decoder.decode(first).encode()
        yield from (decoder.decode(chunk).encode() for chunk in source)
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise InputError(f"{file} starts as {encoding.upper()} but is damaged. Save it as UTF-8.") from error


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside every ASCII letter.
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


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


def _repaired(block: bytes, file: str, notes: Notes) -> bytes:
    try:
        block.decode()
    except UnicodeDecodeError:
        cause = f"{file} is not UTF-8; its accents were read as Western Windows (cp1252)."
        notes.warn(notice("encoding-guessed", cause, file=file))
        return re.sub(rb"[\x80-\xff]+", _decoded_run, block)
    return block


def _decoded_run(match: re.Match[bytes]) -> bytes:
    """Western text has an accent here and there; other scripts have long runs of high bytes."""
    run, text = match[0], match.string
    try:
        return run.decode().encode()
    except UnicodeDecodeError:
        in_word = (
            text[match.start() - 1 : match.start()].isalpha() or text[match.end() : match.end() + 1].isalpha()
        )
    if _WESTERN.issuperset(run) and len(run) <= (2 if in_word else 1):
        return run.decode("cp1252").encode()
    return "".join(chr(_PRIVATE_USE + byte) for byte in run).encode()


def check_unpacked(file: str, packed: int, unpacked: int) -> None:
    check_limit(file, unpacked, MAX_TEXT_BYTES, "unpacked bytes")
    if unpacked > max(EXPANSION_FREE_BYTES, EXPANSION * packed):
        raise InputError(
            f"{file} expands more than {EXPANSION}-fold, to {unpacked:,} unpacked bytes or more, where an export "
            "expands 3 to 30 times. If it is the right file, unpack it first."
        )
