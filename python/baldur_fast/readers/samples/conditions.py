"""Conditions without a sample sheet: from the export, or else guessed from the samples' names."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile
from string import ascii_lowercase

import pandas as pd

from ...core.errors import listing
from ...core.history import ConditionsChosen
from ...core.notices import notice
from ...design.injections import without_markers
from ...design.naming import (
    BATCH_WORDS,
    NAMING_SCHEMES,
    PART_WORDS,
    REPLICATE_PREFIX,
    REPLICATE_WORDS,
    SEPARATOR,
    SUBJECT_WORDS,
    is_named,
    mentions,
)
from ..names import lookalikes, run_name
from ..notes import Notes
from .runs import Sample

_UNSET = ("", "not defined", "na", "n/a", "nan", "null", "none")
_GIVE_A_SHEET = "To compare groups, give a sample sheet."
_NUISANCES = BATCH_WORDS | PART_WORDS | REPLICATE_WORDS | SUBJECT_WORDS | {
    "batches", "cage", "channel", "column", "date", "gel", "instrument", "lab", "litter", "operator", "order",
    "replicates", "run",
}  # fmt: skip
_GROUP_WORDS = frozenset({"condition", "group", "status", "treatment", "type"})
_SUBJECTS = (
    "pat|patient|pt|sub|subj|subject|donor|participant|proband|volunteer|individual|indiv|ind|person|case|pair|"
    "mouse|rat|animal|pig|cow|dog|horse|sheep|fish|monkey|rep|replicate"
)
_SUBJECT = re.compile(
    rf"(?<![A-Za-z])(?i:{_SUBJECTS})(?:{SEPARATOR}*(\d+)(?![\dA-Za-z])|{SEPARATOR}*([A-Z])(?![A-Za-z]))"
)


def factors_without_sheet(samples: Sequence[Sample], notes: Notes) -> pd.DataFrame:
    names = [sample.name for sample in samples]
    factors = pd.DataFrame(index=pd.Index(names, name="sample"))
    own = pd.DataFrame([dict(sample.run.factors) for sample in samples], index=factors.index)
    given = [sample.run.condition for sample in samples]
    if groupings := samples[0].run.groupings:
        row = _row_of_conditions(samples, own[list(groupings)], notes)
        given = list(own[row]) if row else given
        # A later row also stays under its own name, by which a design may call it.
        own = own.drop(columns=[row] if row == groupings[0] else [])
    unset = [name for name, level in zip(names, given, strict=True) if is_unset(level)]
    if not unset and len(set(given)) > 1:
        factors["condition"] = given
        notes.say(f"The export gives the conditions {_summary(given)}.")
        if alike := lookalikes(given):
            cause = f"The conditions {listing(alike)} look alike but count as different."
            notes.warn(notice("levels-look-alike", cause, column="condition", levels={*alike}))
    elif guessed := _guessed(samples):
        factors["condition"] = guessed
        notes.say(
            f"Guessed the conditions from the sample names: {_summary(guessed)}. A sample sheet overrides this."
        )
        if _is_doubtful(names, guessed):
            group = [name for name, level in zip(names, guessed, strict=True) if level == guessed[0]]
            cause = f"The conditions guessed from the names treat {listing(group, 3)} as replicates."
            remedy = "If they are one subject's samples, or differ in time or dose, give a sample sheet."
            notes.warn(notice("doubtful-conditions", cause, remedy, replicates=group))
    elif not unset:
        factors["condition"] = given
        cause = f"The export has only the condition {given[0]!r}."
        notes.warn(notice("one-condition", cause, _GIVE_A_SHEET, condition=given[0]))
    elif len(unset) < len(names):
        cause = f"The export has no condition for {listing(unset)}."
        notes.warn(notice("conditions-incomplete", cause, "Give a sample sheet.", without_condition=unset))
    elif own.empty:
        notes.say(f"Neither the table nor the sample names give conditions. {_GIVE_A_SHEET}")
    factors = with_export_factors(factors, samples)
    own = own.drop(columns=["sample", *factors.columns], errors="ignore")
    if not own.empty:
        notes.say(f"Took {listing(own.columns)} as factors: each has one value for a sample.")
    return factors.join(own.mask(own == ""))


def is_unset(level: str) -> bool:
    return level.casefold() in _UNSET


def _row_of_conditions(samples: Sequence[Sample], rows: pd.DataFrame, notes: Notes) -> str:
    """The first row, unless it holds batches or the like and another row or the names ("") group otherwise."""
    first, guessed = str(rows.columns[0]), _guessed(samples)
    offers = {str(row): list(levels) for row, levels in rows.items() if not any(map(is_unset, levels))}
    if first not in offers:
        return first
    offers |= {"": guessed} if guessed else {}

    def is_nuisance(row: str) -> bool:
        named = is_named(row, _NUISANCES) or mentions(row, BATCH_WORDS | {"run"})
        numbered = bool(row) and all(mentions(level, BATCH_WORDS) for level in offers[row])
        return numbered or (named and not mentions(row, _GROUP_WORDS))

    def groups(*sources: str) -> int:
        return len(set(zip(*(offers[source] for source in sources), strict=True)))

    others = (one for one in offers if not is_nuisance(one) and groups(one, first) > groups(one))
    chosen = next(others, first) if is_nuisance(first) else first
    levels = {
        source: dict(zip(rows.index, offers[source], strict=True))
        for source in dict.fromkeys((chosen, first, "", "condition"))
        if source == chosen or offers.get(source, offers[chosen]) != offers[chosen]
    }
    if len(levels) > 1:
        notes.record(ConditionsChosen(chosen, levels))
    return chosen


def with_export_factors(factors: pd.DataFrame, samples: Sequence[Sample]) -> pd.DataFrame:
    """Add the export's replicates, and its mixtures if there are several, unless the sheet has its own."""
    own = {str(name).casefold() for name in factors.columns}
    for name, fewest in (("replicate", 1), ("mixture", 2)):
        labels = [getattr(sample.run, name) for sample in samples]
        if name not in own and len(set(labels)) >= fewest and not any(map(is_unset, labels)):
            factors = factors.assign(**{name: labels})
    return factors


def _guessed(samples: Sequence[Sample]) -> list[str] | None:
    """A label and its mixture say nothing of a sample, unless the label is a name that the user gave."""
    names = [sample.name for sample in samples]
    if any(one.run.channel and (one.run.mixture or one.run.channel != one.name) for one in samples):
        return None
    endings = {name.rpartition(" ")[2] for name in names}
    without_ending = [name.rpartition(" ")[0] for name in names] if len(endings) == 1 else names
    if guessed := guess_conditions(names) or guess_conditions(list(map(run_name, without_ending))):
        return guessed
    # The headers without their quantity, which may be typed differently in each.
    runs = [one.run.aliases[0] for one in samples if len(one.run.aliases) == 1]
    return guess_conditions(runs) if len(runs) == len(samples) else None


def _summary(conditions: Sequence[str]) -> str:
    sizes = [f"{condition} ({size})" for condition, size in Counter(conditions).items()]
    return ", ".join(sizes[:12]) + (f" and {len(sizes) - 12} more" if len(sizes) > 12 else "")


def guess_conditions(names: Sequence[str]) -> list[str] | None:
    """What is left of each name without its replicate, as in ``ng50_1``, ``a1``, ``WT rep2`` or ``1_ctrl``."""
    # The injections of a1_inj1 and a1_inj2 are no replicates of a condition a1_inj.
    distinct = list(dict.fromkeys(samples := without_markers(list(names))))
    if len(distinct) < len(names) and (conditions := guess_conditions(distinct)):
        return [conditions[distinct.index(sample)] for sample in samples]
    for scheme in NAMING_SCHEMES:
        matches = takewhile(bool, map(scheme.fullmatch, names))
        stems = [match[1].rstrip(" ._-") for match in matches if match]
        if len(stems) < len(names):
            continue
        sizes = Counter(stems := _without_slips(names, _with_minus_signs(names, stems)))
        if len(sizes) < 2 or not all(sizes):
            continue
        replicated = 2 * sum(size for size in sizes.values() if size > 1) > len(names)
        # a_1 and b_1 are conditions without replicates, and the analysis should say so.
        if replicated or all(re.fullmatch(rf"[^\W_]+{SEPARATOR}0*1", name) for name in names):
            return None if _are_subjects(names, stems) else stems
    return None


def _without_slips(names: Sequence[str], stems: list[str]) -> list[str]:
    """A space too many, or one replicate in another case, makes no condition of its own."""
    single = {stem: " ".join(stem.split()) for stem in stems}
    spellings = Counter(single.values())
    stems = [single[stem] if spellings[single[stem]] > 1 else stem for stem in stems]
    # With a_1 beside A_1, the case means something.
    if len(set(map(str.casefold, names))) < len(names):
        return stems
    sizes = Counter(stems)
    usual = {stem.casefold(): stem for stem in stems if sizes[stem] > 1}
    return [stem if sizes[stem] > 1 else usual.get(stem.casefold(), stem) for stem in stems]


def _is_doubtful(names: Sequence[str], conditions: Sequence[str]) -> bool:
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
    numbered = len({re.sub(r"\d+", "", condition) for condition in tails}) == 1
    return timed or (pairs and (numbered or not numbers))


def _tails(names: Sequence[str], stems: Sequence[str]) -> list[str]:
    return [
        name.replace(stem, "", 1).strip(" ._-").casefold() for name, stem in zip(names, stems, strict=True)
    ]


def _with_minus_signs(names: Sequence[str], stems: list[str]) -> list[str]:
    """Keep a minus sign that is no separator, as in ``+/-_1``, or in ``LPS-_1`` beside ``LPS_1``."""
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
    """Whether the stems are subjects and the endings conditions, as in ``pat1-N, pat1-T`` or ``mouse2_day1``."""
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
    unseparated = all(name.removeprefix(stem).isdecimal() for name, stem in zip(names, stems, strict=True))
    coded = len(forms) == 1 and re.fullmatch(rf"[psm]{SEPARATOR}*#{SEPARATOR}+[a-z]", forms.pop())
    return bool(unseparated and coded)
