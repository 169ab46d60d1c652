"""Conditions without a sample sheet: from the export, or else from the names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ...core.errors import listing
from ..notes import Notes
from ..spelling import lookalikes
from .runs import Sample

_UNSET = ("", "not defined", "na", "n/a", "nan", "null", "none")
_GAP = r"[\s._-]"
_REPLICATE = r"(?:(?:bio|tech)?rep(?:licate)?|run|sample|br|r)"
_NAME_PATTERNS = (
    rf"(.+?){_GAP}+{_REPLICATE}{_GAP}*\d+",
    rf"(.+?){_GAP}+\d+",
    rf"(.*?\D){_GAP}*\d+",
    rf"(.+?){_GAP}+[A-Za-z]",
    rf"{_REPLICATE}?\d+{_GAP}+(.+)",
)


def factors_without_sheet(samples: Sequence[Sample], notes: Notes) -> pd.DataFrame:
    names = [sample.name for sample in samples]
    factors = pd.DataFrame(index=pd.Index(names, name="sample"))
    own = pd.DataFrame([dict(sample.factors) for sample in samples], index=factors.index)
    given = [sample.condition for sample in samples]
    unset = [name for name, level in zip(names, given, strict=True) if level.casefold() in _UNSET]
    if not unset and len(set(given)) > 1:
        factors["condition"] = given
        notes.say(f"The export gives the conditions {_summary(given)}.")
        if alike := lookalikes(given):
            notes.warn(f"The conditions {listing(alike)} look alike but count as different.")
    elif guessed := guess_conditions(names):
        factors["condition"] = guessed
        notes.say(
            f"Guessed the conditions from the sample names: {_summary(guessed)}. A sample sheet overrides this."
        )
    elif not unset:
        factors["condition"] = given
        notes.warn(f"The export has only the condition {given[0]!r}. To compare groups, give a sample sheet.")
    elif len(unset) < len(names):
        notes.warn(f"The export has no condition for {listing(unset)}. Give a sample sheet.")
    elif own.empty:
        notes.say(
            "Neither the table nor the sample names give conditions. To compare groups, give a sample sheet."
        )
    factors = with_export_factors(factors, samples)
    own = own.drop(columns=["sample", *factors.columns], errors="ignore")
    if not own.empty:
        notes.say(f"Took {listing(own.columns)} as factors: each has one value for a sample.")
    return factors.join(own.mask(own == ""))


def with_export_factors(factors: pd.DataFrame, samples: Sequence[Sample]) -> pd.DataFrame:
    """The export's replicates and its mixtures, if there are several, unless the sheet has its own."""
    replicates, mixtures = [sample.replicate for sample in samples], [sample.mixture for sample in samples]
    own = {str(name).casefold() for name in factors.columns}
    for name, labels in {
        "replicate": replicates,
        "mixture": mixtures if len(set(mixtures)) > 1 else [""],
    }.items():
        if name not in own and not any(label.casefold() in _UNSET for label in labels):
            factors = factors.assign(**{name: labels})
    return factors


def guess_conditions(names: Sequence[str]) -> list[str] | None:
    """What is left of each name without its replicate, as in ``ng50_1``, ``a1``, ``WT rep2`` or ``1_ctrl``."""
    for pattern in _NAME_PATTERNS:
        matches = [match for name in names if (match := re.fullmatch(pattern, name, re.IGNORECASE))]
        stems = [match[1].rstrip(" ._-") for match in matches]
        sizes = Counter(stems)
        if len(matches) < len(names) or len(sizes) < 2 or not all(sizes):
            continue
        if 2 * sum(size for size in sizes.values() if size > 1) > len(names):
            return stems
        # a_1 and b_1 are conditions without replicates, and the analysis should say so.
        if all(re.fullmatch(rf"[^\W_]+{_GAP}0*1", name) for name in names):
            return stems
    return None


def _summary(conditions: Sequence[str]) -> str:
    sizes = [f"{condition} ({size})" for condition, size in Counter(conditions).items()]
    return ", ".join(sizes[:12]) + (f" and {len(sizes) - 12} more" if len(sizes) > 12 else "")
