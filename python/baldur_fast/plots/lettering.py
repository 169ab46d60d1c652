"""Users' names in a plot: shown as typed, in a font that has their letters, and short enough to fit."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# With the separators that follow it.
_WORD = re.compile(r"[^\W_]+[\W_]*|[\W_]+")
_VIEWER_HAS_FONTS = ContextVar("viewer_has_fonts", default=False)


@contextmanager
def fonts_left_to_viewer(left: bool) -> Iterator[None]:
    """The text of an SVG is drawn by whoever opens it, so it can keep letters that no font here has."""
    token = _VIEWER_HAS_FONTS.set(left)
    try:
        yield
    finally:
        _VIEWER_HAS_FONTS.reset(token)


def as_typed(text: Text) -> Text:
    text.set_parse_math(False)
    text.set_usetex(False)
    if not text.get_text().isascii():
        needed = {_family_with(letter) for letter in set(text.get_text()) if not letter.isascii()}
        text.set_fontfamily([*text.get_fontfamily(), *sorted(filter(None, needed))])
    return text


def shortened(name: object, limit: int) -> str:
    """With the middle left out if need be. A letter that no font has appears as its code, not as a box."""
    text = " ".join(str(name).splitlines()).replace("\t", " ")
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[len(text) - (limit - 1) // 2 :]}"
    return "".join(letter if _can_be_shown(letter) else ascii(letter)[1:-1] for letter in text)


def _can_be_shown(letter: str) -> bool:
    if " " <= letter <= "~" or (_VIEWER_HAS_FONTS.get() and letter.isprintable()):
        return True
    return letter > "\x9f" and _family_with(letter) is not None


def shortened_together(names: Sequence[str], limit: int) -> list[str]:
    """Long names of runs mostly share their words, so those that differ are kept."""
    if max(map(len, names), default=0) > limit:
        words = [_WORD.findall(name) for name in names]
        shared = set(words[0]).intersection(*words)
        brief = [
            re.sub(r"[\W_]*…[\W_]*", "…", "".join("…" if word in shared else word for word in own))
            for own in words
        ]
        if len(set(brief)) == len(set(names)) > 1:
            names = brief
    return [shortened(name, limit) for name in names]


@functools.lru_cache(maxsize=4096)
def _family_with(letter: str) -> str | None:
    """The first installed font that has the letter, starting with matplotlib's own."""
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    for font in sorted(upright, key=lambda font: (font.name != "DejaVu Sans", font.weight != 400)):
        # The "last resort" font has a placeholder for every letter.
        if not font.name.startswith(("Last Resort", ".")) and _has(font.fname, letter):
            return font.name
    return None


def _has(path: str, letter: str) -> bool:
    try:
        return FT2Font(path).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # matplotlib's list can outlive a font's file
        return False
