"""Match the names in a sample sheet to those in a table, strictly first and then ever more loosely."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

from ...core.errors import InputError, listing
from ..spelling import run_name

_GAPS = r"[\s._:,/\\()\[\]#-]+"


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFKC", run_name(name)).casefold()


def _as_number(name: str) -> str:
    """``1``, ``01``, ``1.0`` and R's ``X1`` alike."""
    match = re.fullmatch(r"x?0*(\d+)(\.0*)?", _caseless(name))
    return match[1] if match else _caseless(name)


def _unpunctuated(name: str) -> str:
    """R and spreadsheets swap one mark between words for another. A last mark, as in ``LPS-``, has a meaning."""
    return re.sub(r"^x(?=\d)", "", re.sub(rf"{_GAPS}(?=\w)", "_", _as_number(name)))


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, run_name, _caseless, _as_number, _unpunctuated)


def match_names(
    listed: Sequence[str], known: Sequence[Sequence[str]], source: str = "The sample sheet"
) -> list[int | None]:
    """For each listed name, the sample that it means. ``known`` has each sample's names, its own first."""
    found: list[int | None] = [None] * len(listed)
    own = [names[:1] for names in known]
    cores = _without_shared_words([names[0] for names in known])
    attempts = [(own, str), *((names, spelling) for names in (known, cores) for spelling in _SPELLINGS)]
    for names_of, spelling in attempts:
        taken = set(found)
        samples: dict[str, set[int]] = defaultdict(set)
        for sample, names in enumerate(names_of):
            if sample not in taken:
                for name in names:
                    samples[spelling(name)].add(sample)
        for row, name in enumerate(listed):
            fitting = sorted(samples.get(spelling(name), ())) if found[row] is None else []
            if len(fitting) > 1:
                raise InputError(
                    f"{source}'s {name!r} could be any of {listing(known[at][0] for at in fitting)}. "
                    f"It lists {listing(listed)}; write each name in full."
                )
            if fitting:
                found[row] = fitting[0]
        if None not in found:
            break
    return found


def matches_whole(listed: Sequence[str], known: Sequence[Sequence[str]]) -> bool:
    """Whether any listed name is, in some spelling, all of a known name and not just a part."""
    return not {_unpunctuated(name) for names in known for name in names}.isdisjoint(
        map(_unpunctuated, listed)
    )


def _shared_start(names: Sequence[str]) -> str:
    first, last = min(names), max(names)
    return first[: next((i for i, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), len(first))]


def _without_shared_words(names: Sequence[str]) -> list[list[str]]:
    """``run_1`` among the forms of ``Area run_1``, if every name starts with ``Area``."""
    if len(names) < 2:
        return [[] for _ in names]
    prefix, suffix = _shared_start(names), _shared_start([name[::-1] for name in names])
    starts = [0, *(gap.end() for gap in re.finditer(_GAPS, prefix))]
    ends = [0, *(gap.end() for gap in re.finditer(_GAPS, suffix))]
    return [[name[start : len(name) - end] for start in starts for end in ends] for name in names]
