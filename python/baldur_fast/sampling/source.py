"""Reads a Stan program into one self-contained text in today's syntax."""

from __future__ import annotations

import re
from pathlib import Path

from ..core.errors import InputError

# Comments and strings come first in each pattern, so that what they hold is passed over.
_NOT_CODE = r'//[^\n]*|/\*.*?\*/|"[^"\n]*"'
_INCLUDE = re.compile(_NOT_CODE + r'|#include[ \t]+(?:"(?P<a>[^"]+)"|<(?P<b>[^>]+)>|(?P<c>\S+))', re.DOTALL)
_TYPE = r"\b(?:int|real|\w*vector|\w*matrix|simplex|\w*ordered|cholesky_factor_\w+)\b(?:\s*<[^<>;]*>)?"
_BRACKETS = r"\[(?:[^\[\];]|\[[^\[\];]*\])+\]"
_OLD_ARRAY = re.compile(
    rf"{_NOT_CODE}|(?P<type>{_TYPE}(?:\s*{_BRACKETS})?)\s+(?P<name>\w+)\s*(?P<sizes>{_BRACKETS})(?=\s*[;=])",
    re.DOTALL,
)
_OLD_ARGUMENT = re.compile(
    rf"{_NOT_CODE}|\b(?P<type>int|real|vector|row_vector|matrix)\s*(?P<sizes>\[[\s,]*\])", re.DOTALL
)
_OLD_FUNCTION = re.compile(rf"{_NOT_CODE}|(?P<name>\bfabs)(?=\s*\()", re.DOTALL)


def read_program(path: Path) -> str:
    """Programs for older rstan have ``real x[N];``, ``real[] x`` and ``fabs``, which Stan no longer takes."""
    code = _with_includes(path, ())
    code = _OLD_ARRAY.sub(
        lambda old: f"array{old['sizes']} {old['type']} {old['name']}" if old["name"] else old[0], code
    )
    code = _OLD_ARGUMENT.sub(
        lambda old: f"array{old['sizes']} {old['type']}" if old["type"] else old[0], code
    )
    return _OLD_FUNCTION.sub(lambda old: "abs" if old["name"] else old[0], code)


def derived_variables(code: str) -> frozenset[str]:
    """The names of the transformed parameters and generated quantities."""
    code = re.sub(_NOT_CODE, " ", code, flags=re.DOTALL)
    names: set[str] = set()
    for block in re.finditer(r"\b(?:transformed\s+parameters|generated\s+quantities)\s*\{", code):
        depth, outermost = 1, []
        for piece in re.split(r"([{}])", code[block.end() :]):
            depth += {"{": 1, "}": -1}.get(piece, 0)
            if depth == 0:
                break
            outermost.append(piece if depth == 1 else " ")
        names.update(re.findall(rf"{_TYPE}(?:\s*{_BRACKETS})?\s*(\w+)\s*[;=,]", "".join(outermost)))
    return frozenset(names)


def without_generated_quantities(code: str) -> str | None:
    """None if it has none. They are always the last block."""
    blocks = re.finditer(rf"{_NOT_CODE}|(?P<block>\bgenerated\s+quantities\s*\{{)", code, flags=re.DOTALL)
    return next((code[: found.start()] for found in blocks if found["block"]), None)


def _with_includes(path: Path, including: tuple[Path, ...]) -> str:
    if path.resolve() in including:
        raise InputError(f"{path} includes itself.")
    try:
        code = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot read the Stan file {path}: {error.strerror}.") from error

    def expand(found: re.Match[str]) -> str:
        name = found["a"] or found["b"] or found["c"]
        if not name:
            return found[0]
        # Stan looks beside the main program; beside the including file is what authors often expect.
        folders = [*(main.parent for main in including[:1]), path.parent]
        candidates = [folder / name.lstrip("/") for folder in folders] + [Path(name)]
        included = next((file for file in candidates if file.is_file()), candidates[0])
        return _with_includes(included, (*including, path.resolve())) + "\n"

    return _INCLUDE.sub(expand, code)
