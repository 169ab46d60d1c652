"""Puts conditions in order where their names are times or doses."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..design.naming import CONTROL_WORDS

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_SECONDS: dict[str, float] = {
    "s|secs?|seconds?": 1,
    "(?-i:m)|mins?|minutes?": 60,
    "h|hrs?|hours?|hp[fi]": 3600,
    "d|days?|dp[fi]": 86_400,
    "w|wks?|weeks?": 604_800,
    "mo|months?": 2_630_000,
    "y|yrs?|years?": 31_560_000,
}
_NUMBER = (
    r"(?P<number>(?:(?<![^:\s])-)?(?:\d+(?:[.,]\d+|p\d+|(?<=(?<!\d)0)_\d+(?=[^\W\d_]))?|\.\d+)(?:e-\d+)?)"
)
_END = r"(?![^\W_])"


def _after(unit: str) -> str:
    return rf"(?<![\d.]){_NUMBER}[\s_]?(?:{unit}){_END}"


def _before(word: str) -> str:
    return rf"(?<![^\W_])(?:{word})[\s_]?{_NUMBER}{_END}"


# For each kind of quantity, the ways to write it with their factors. A time counts before a dose.
_KINDS: list[dict[str, float]] = [
    {_after(unit): size for unit, size in _SECONDS.items()}
    | {_before(unit): size for unit, size in _SECONDS.items() if size >= 3600},
    {_after(f"{prefix}m(?:ol(?:/l)?)?"): size for prefix, size in _PREFIXES.items()} | {_after("(?-i:M)"): 1},
    {_after(f"{prefix}g(?:[/_]?(?:ml|l|kg))?"): size for prefix, size in _PREFIXES.items()},
    {_after("gy|%|°?c|x|i?u(?:/ml)?"): 1},
    {_before("t|tp|time|timepoint|dose|visit|stage|passage"): 1},
    {rf"(?<![^:]){_NUMBER}(?![^:])": 1},
]
_ZERO = r"(?<![^\W_])(?<![.,])t?0(?![^\W_]|[.,]\d)"
_UNTREATED = CONTROL_WORDS - {"wt", "wildtype"} | {"basal", "naive", "none", "pre", "unstim", "unstimulated"}
_CONTROL = rf"(?<![^\W_])(?:{'|'.join(sorted(_UNTREATED))}){_END}"


@dataclass(frozen=True, eq=False)
class Course:
    """Each condition is a step of a series: ``KO:2h`` is the step ``2h`` of the series ``KO``."""

    steps: list[str]
    step_of: Ints
    series: list[str]
    series_of: Ints
    in_order: bool
    """False where the names are no times or doses, and so stand as they were given."""

    @property
    def order(self) -> Ints:
        return np.lexsort((self.step_of, self.series_of))


def course_of(names: Sequence[str]) -> Course:
    """Controls come first. Most of the other names must hold one kind of quantity, and those that do not come last."""
    for kind in _KINDS if any(map(str.isdigit, "".join(names))) else []:
        found = [_quantity(name, kind) for name in names]
        sizes = [one[0] for one in found if one]
        starts = [None if one else _start(name) for name, one in zip(names, found, strict=True)]
        known = [one or start for one, start in zip(found, starts, strict=True)]
        if len(sizes) > known.count(None) and len({one[0] for one in known if one}) > 1:
            return _course(
                [one or (math.inf, name, "") for name, one in zip(names, known, strict=True)], found
            )
    return Course(list(names), np.arange(len(names)), [""], np.zeros(len(names), np.intp), False)


# Its size, its text, and the rest of the name.
_Step = tuple[float, str, str]


def _quantity(name: str, kind: dict[str, float]) -> _Step | None:
    for pattern, factor in kind.items():
        if match := re.search(pattern, name, re.IGNORECASE):
            return factor * float(re.sub("[,pP_]", ".", match["number"])), match[0], _rest(match)
    return None


def _start(name: str) -> _Step | None:
    """A zero needs no unit, and a control no number."""
    for pattern, size in ((_ZERO, 0), (_CONTROL, -math.inf)):
        if matches := list(re.finditer(pattern, name, re.IGNORECASE)):
            return size, matches[-1][0], _rest(matches[-1])
    return None


def _rest(match: re.Match[str]) -> str:
    parts = match.string[: match.start()], match.string[match.end() :]
    return " ".join(filter(None, (part.strip(" _-.:") for part in parts)))


def _course(parts: list[_Step], measured: list[_Step | None]) -> Course:
    rests = {one[2] for one in measured if one}
    if len(rests) == 1:
        # A control belongs to the only series, as DMSO does to drug_1uM and drug_10uM.
        only = rests.pop()
        parts = [(size, step if rest in ("", only) else f"{rest} {step}", only) for size, step, rest in parts]
    places = sorted(dict.fromkeys(part[:2] for part in parts), key=lambda place: place[0])
    series_of, series = pd.factorize(np.array([rest or step for _, step, rest in parts], dtype=object))
    if not any(rest for _, _, rest in parts):
        series_of, series = np.zeros(len(parts), np.intp), np.array([""])
    step_of = np.array([places.index(part[:2]) for part in parts])
    return Course([step for _, step in places], step_of, series.tolist(), series_of, True)
