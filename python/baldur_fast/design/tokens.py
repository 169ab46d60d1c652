"""The words and signs of formulas and contrasts, and the limits on both."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..core.errors import InputError

MAX_LENGTH = 10_000
MAX_NESTING = 30

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
QUOTED = r"`(?:[^`]|``)+`"
_WORD = r"[\w.]+"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER}(?![\w.]))|(?P<name>{_WORD}|{QUOTED})"
    rf"|\[(?P<level>\s*{QUOTED}\s*|[^\[\]`]+)\]|(?P<sign>\*\*|\S)"
)
# Word processors and web pages turn a hyphen into one of these.
_DASHES = {"−": "-", "–": "-"}


class Token(NamedTuple):
    kind: str
    """``number``, ``name``, ``level`` (in square brackets) or ``sign``."""
    text: str


def tokenize(text: str, what: str) -> list[Token]:
    """Split the text. ``what`` starts any message, as in "The formula"."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{what} has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    tokens, depth = [], 0
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = match[kind].strip()
        tokens.append(Token(kind, _DASHES.get(word, word) if kind == "sign" else unquote(word)))
        depth += (match[0] == "(") - (match[0] == ")")
        if depth > MAX_NESTING:
            raise InputError(f"{what} nests brackets more than {MAX_NESTING} deep, which is the limit.")
        if depth < 0:
            break
    if depth:
        raise InputError(f"{what} has brackets that do not pair up.")
    return tokens


def is_number(text: str) -> bool:
    return re.fullmatch(NUMBER, text) is not None


def quote(name: str) -> str:
    """The name as it must be typed: in backticks unless it is a plain word."""
    if re.fullmatch(_WORD, name) and not is_number(name):
        return name
    return "`" + name.replace("`", "``") + "`"


def unquote(text: str) -> str:
    return text[1:-1].replace("``", "`") if re.fullmatch(QUOTED, text) else text


def shown(text: str) -> str:
    """The text for a message, cut if it is long."""
    return repr(text if len(text) <= 120 else text[:117] + "...")
