"""Conditions without a sample sheet: from the export, or else from the names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ...core.errors import listing
from ...core.notices import notice
from ..notes import Notes
from ..spelling import lookalikes, run_name
from .guessing import guess_conditions, is_doubtful
from .runs import Sample

_UNSET = ("", "not defined", "na", "n/a", "nan", "null", "none")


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
            cause = f"The conditions {listing(alike)} look alike but count as different."
            notes.warn(notice("conditions-look-alike", cause, conditions=alike))
    elif guessed := _guessed(samples):
        factors["condition"] = guessed
        notes.say(
            f"Guessed the conditions from the sample names: {_summary(guessed)}. A sample sheet overrides this."
        )
        if is_doubtful(names, guessed):
            group = [name for name, level in zip(names, guessed, strict=True) if level == guessed[0]]
            cause = f"The guess takes {listing(group, 3)} for replicates."
            remedy = "If they are one subject's samples, or differ in time or dose, give a sample sheet."
            notes.warn(notice("doubtful-conditions", cause, remedy, replicates=group))
    elif not unset:
        factors["condition"] = given
        cause = f"The export has only the condition {given[0]!r}."
        notes.warn(
            notice("one-condition", cause, "To compare groups, give a sample sheet.", condition=given[0])
        )
    elif len(unset) < len(names):
        cause = f"The export has no condition for {listing(unset)}."
        notes.warn(notice("conditions-incomplete", cause, "Give a sample sheet.", without_condition=unset))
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


def _guessed(samples: Sequence[Sample]) -> list[str] | None:
    """A label and its mixture say nothing of a sample, unless the label is a name that the user gave."""
    names = [sample.name for sample in samples]
    if any(sample.channel and (sample.mixture or sample.channel != sample.name) for sample in samples):
        return None
    endings = {name.rpartition(" ")[2] for name in names}
    without_ending = [name.rpartition(" ")[0] for name in names] if len(endings) == 1 else names
    return guess_conditions(names) or guess_conditions(list(map(run_name, without_ending)))


def _summary(conditions: Sequence[str]) -> str:
    sizes = [f"{condition} ({size})" for condition, size in Counter(conditions).items()]
    return ", ".join(sizes[:12]) + (f" and {len(sizes) - 12} more" if len(sizes) > 12 else "")
