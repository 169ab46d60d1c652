"""Conditions from the samples' names, where those end or start in a replicate."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile
from string import ascii_lowercase

from ...design.naming import NAMING_SCHEMES, REPLICATE_PREFIX, SEPARATOR

_SUBJECTS = (
    "pat|patient|pt|sub|subj|subject|donor|participant|proband|volunteer|individual|indiv|ind|person|case|pair|"
    "mouse|rat|animal|pig|cow|dog|horse|sheep|fish|monkey|rep|replicate"
)
_SUBJECT = re.compile(
    rf"(?<![A-Za-z])(?i:{_SUBJECTS})(?:{SEPARATOR}*(\d+)(?![\dA-Za-z])|{SEPARATOR}*([A-Z])(?![A-Za-z]))"
)


def guess_conditions(names: Sequence[str]) -> list[str] | None:
    """What is left of each name without its replicate, as in ``ng50_1``, ``a1``, ``WT rep2`` or ``1_ctrl``."""
    for scheme in NAMING_SCHEMES:
        matches = takewhile(bool, map(scheme.fullmatch, names))
        stems = [match[1].rstrip(" ._-") for match in matches if match]
        if len(stems) < len(names):
            continue
        sizes = Counter(stems := _with_minus_signs(names, stems))
        if len(sizes) < 2 or not all(sizes):
            continue
        replicated = 2 * sum(size for size in sizes.values() if size > 1) > len(names)
        # a_1 and b_1 are conditions without replicates, and the analysis should say so.
        if replicated or all(re.fullmatch(rf"[^\W_]+{SEPARATOR}0*1", name) for name in names):
            return None if _are_subjects(names, stems) else stems
    return None


def is_doubtful(names: Sequence[str], conditions: Sequence[str]) -> bool:
    """Whether the names fit subjects with two samples each, or a series of times or doses, just as well."""
    tails: dict[str, list[str]] = defaultdict(list)
    for condition, tail in zip(conditions, _tails(names, conditions), strict=True):
        tails[condition].append(tail)
    if len(kinds := {frozenset(own) for own in tails.values()}) > 1:
        return False
    shared = kinds.pop()
    numbers = sorted(int(tail) for tail in shared if tail.isdecimal() and len(tail) < 9)
    if numbers and (numbers[0] > 1 or numbers[-1] - numbers[0] >= len(numbers)):
        return True
    if all(re.fullmatch(r"(?i)[ps]\d+", name) for name in tails) and any(
        re.match(r".0\d", name) for name in tails
    ):
        return True
    timed = all(re.search(r"(?i)(?<![a-z])(day|week|visit|time|ses)$", condition) for condition in tails)
    pairs = (
        len(shared) == 2 and len(tails) > 2 and not any(re.match(REPLICATE_PREFIX, tail) for tail in shared)
    )
    counted_off = len({re.sub(r"\d+", "", condition) for condition in tails}) == 1
    return timed or (pairs and (counted_off or not numbers))


def _tails(names: Sequence[str], stems: Sequence[str]) -> list[str]:
    return [
        name.replace(stem, "", 1).strip(" ._-").casefold() for name, stem in zip(names, stems, strict=True)
    ]


def _with_minus_signs(names: Sequence[str], stems: list[str]) -> list[str]:
    """``LPS-_1`` beside ``LPS_1``, and ``+/-_1``, where the sign is no mere gap."""
    signed = [
        re.match(r"-[\s._]", name.removeprefix(stem)) is not None
        for name, stem in zip(names, stems, strict=True)
    ]
    plain = {stem for stem, sign in zip(stems, signed, strict=True) if not sign}
    return [
        stem + "-" * (sign and (stem in plain or stem.endswith("/")))
        for stem, sign in zip(stems, signed, strict=True)
    ]


def _are_subjects(names: Sequence[str], stems: Sequence[str]) -> bool:
    """As in ``pat1-N, pat1-T`` and ``mouse2_day1``, where what varies within a stem is the condition."""
    distinct, tails = set(stems), set(_tails(names, stems))
    subjects = [_SUBJECT.search(stem) for stem in distinct]
    if all(subjects) and len({match[1] or match[2] for match in subjects if match}) > 1:
        return True
    forms = {re.sub(r"\d+", "#", stem).casefold() for stem in distinct}
    lettered = all(len(tail) == 1 and tail.isalpha() for tail in tails)
    # Replicates are lettered from A. Other letters, as in WT_M and WT_F, leave few groups.
    if lettered and not ("a" in tails and max(tails) <= ascii_lowercase[min(2 * len(tails), 25)]):
        return tails == {"n", "t"} or all("#" in form for form in forms) or len(distinct) > 2 * len(tails)
    # In P1_T0 the T belongs to the 0, and in p53_KO_1 the KO to the p53.
    glued = all(name.removeprefix(stem).isdecimal() for name, stem in zip(names, stems, strict=True))
    return (
        glued
        and len(forms) == 1
        and re.fullmatch(rf"[psm]{SEPARATOR}*#{SEPARATOR}+[a-z]", forms.pop()) is not None
    )
