"""Which runs are repeated injections of one sample, going by their names."""

from __future__ import annotations

import re
from itertools import compress
from typing import NamedTuple

import pandas as pd

from .naming import BATCH_WORDS, POOL_WORDS, SEPARATOR, is_named, mentions, split_replicate
from .variables import labelled

BY_NAMES = "names"
"""Stands for a column of the sample sheet when runs are averaged, unless one of that name groups them."""

_TECHNICAL = rf"tech(?:nical)?(?:{SEPARATOR}?rep(?:licate)?)?|t{SEPARATOR}?rep|inj(?:ect(?:ion)?)?"
_AGAIN = rf"re{SEPARATOR}?(?:run|inj(?:ect(?:ion|ed)?)?|shot)|repeat"
# A marker starts after a separator or a digit, or with a capital as in mouseTech2. It is never the name's start.
_MARKER = re.compile(
    rf"(?<=.)(?:{SEPARATOR}+|(?<=\d)|(?<=[a-z])(?=[A-Z]))"
    rf"(?i:(?:{_TECHNICAL})(?:{SEPARATOR}*(?P<count>\d+)|{SEPARATOR}?[a-f])|tr{SEPARATOR}?(?P<short>\d+)|"
    rf"(?:{_AGAIN})(?:{SEPARATOR}?\d+)?)(?![A-Za-z\d])"
)
_MOST_INJECTIONS = 6
_FILE_ENDING = re.compile(r"(?i)\.(raw|d|wiff2?|mzml|dia)$")
# A number after one of these counts something other than injections.
_SERIES_WORDS = frozenset(
    {"d", "day", "dose", "f", "frac", "fraction", "h", "t", "time", "tp", "visit", "week"}
)


class Sources(NamedTuple):
    labels: pd.Series
    """For each run: the name of its sample, or a blank where no other run shares that."""
    marked: bool
    """Whether the names say so, as ``_tech2`` does. ``m1_2`` only allows it."""


def sources_by_name(samples: pd.DataFrame) -> Sources:
    """No sample spans two conditions. Pools alone do not show how the study's runs are named."""
    names = [_FILE_ENDING.sub("", str(name)) for name in samples.index]
    runs = pd.DataFrame({"condition": labelled(samples).get("condition", "")}, samples.index)
    for marked, stems in ((True, without_markers(names)), (False, _without_labels(names, runs["condition"]))):
        repeated = runs.assign(stem=stems).duplicated(keep=False)
        if any(not mentions(stem, POOL_WORDS) for stem in compress(stems, repeated)):
            labels = pd.Series(stems, samples.index, dtype=object)
            in_several = runs["condition"].groupby(labels).transform("nunique") > 1
            labels = labels.mask(in_several, runs["condition"].astype(object) + "_" + labels)
            return Sources(labels.where(repeated, ""), marked)
    return Sources(pd.Series("", samples.index, dtype=object), False)


def without_markers(names: list[str]) -> list[str]:
    """``a1_inj2`` and ``a1.rerun`` give ``a1``."""
    found = list(filter(None, map(_MARKER.search, names)))
    counts = [int(count) for one in found if (count := one["count"] or one["short"])]
    # Numbers that never recur are the order of the runs.
    if not found or len(set(counts)) == len(names):
        return names
    stems = [_MARKER.sub("", name) or name for name in names]
    if len(set(stems)) < len(stems):
        return stems
    # Each run may also have a date or a running number. That is dropped only if the markers confirm the outcome.
    for pattern in (rf"^(\d+{SEPARATOR}+)+", rf"({SEPARATOR}+\d{{3,}})+$"):
        shorter = [re.sub(pattern, "", name) for name in names]
        if len(set(shorter)) == len(names) and shorter != names:
            return without_markers(shorter)
    return names


def _without_labels(names: list[str], conditions: pd.Series) -> list[str]:
    """``m1_2`` and ``m1b`` give ``m1``, where that leaves several samples in the condition."""
    stems = pd.Series(list(map(_stem, names)), conditions.index)
    endings = {re.split(SEPARATOR, stem)[-1].casefold() for stem in stems}
    if len(endings) == 1 and endings <= _SERIES_WORDS:
        return names
    whole = pd.Series(names, conditions.index)
    # Beside ctrl_2_b, the name ctrl_2 is that of a sample, and so is ctrl_1.
    if (again := stems.isin(names) & (stems != whole)).any():
        return stems.where(again, whole).tolist()
    # What spans conditions, or has many labels, is a plex, a batch or a centre.
    labels = {name.removeprefix(stem) for name, stem in zip(names, stems, strict=True)} - {""}
    if len(labels) > _MOST_INJECTIONS or (conditions.groupby(stems).nunique() > 1).any():
        return names
    # One odd name beside ctrl_1 and ctrl_2 does not make those two a sample.
    if (stems.groupby(conditions).value_counts() > 1).groupby(level=0).sum().max() < 2:
        return names
    return stems.where(stems.groupby(conditions).transform("nunique") > 1, whole).tolist()


def _stem(name: str) -> str:
    stem, label = (name[:-1], name[-1]) if re.search(r"\d[a-g]$", name) else split_replicate(name)
    # In m1_t2 the number belongs to the letter before it.
    if label.isdecimal() and stem[-1:].isalpha():
        return name
    stem = re.sub(rf"{SEPARATOR}+$", "", stem)
    return name if is_named(stem, BATCH_WORDS) or not stem else stem


def with_sources_by_name(samples: pd.DataFrame) -> pd.DataFrame:
    if BY_NAMES in samples and samples[BY_NAMES].duplicated().to_numpy().any():
        return samples
    return samples.assign(**{BY_NAMES: sources_by_name(samples).labels})
