"""Which samples the sheet shows to be repeats or fractions of one, and how to make them one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Sized

import numpy as np
import pandas as pd

from ..core.arrays import Mask
from ..core.errors import listing
from ..core.notices import Notice, notice
from ..core.remedies import either, flag, method_with
from .layout import ColumnLayout
from .naming import (
    FRACTION_WORDS,
    PART_WORDS,
    POOL_WORDS,
    REPLICATE_WORDS,
    SUBJECT_WORDS,
    TECHNICAL_WORDS,
    is_named,
    mentions,
    words_of,
)
from .variables import labelled

FRACTIONS_NOT_SUMMED, TECHNICAL_REPLICATES = "fractions-not-summed", "technical-replicates"


def other_factors(sheet: pd.DataFrame, name: str) -> list[str]:
    """The columns that group the samples, and do not count the parts of one."""
    return [
        column
        for column in sheet.columns
        if column != name and 1 < sheet[column].nunique() < len(sheet) and not is_named(column, PART_WORDS)
    ]


def replication_notices(
    samples: pd.DataFrame, layout: ColumnLayout, modelled: Sequence[list[str]], has_peptides: bool
) -> list[Notice]:
    """For samples that share a source and count as independent. ``modelled`` has the columns of each random term."""
    sheet = labelled(samples)
    cells = pd.Series(layout.cell_of_sample, sheet.index)
    if any(_lies_within(sheet, term, cells) for term in modelled):
        return []
    factors = list(layout.factors)
    fractions = [
        name
        for name in sheet.columns
        if is_fraction(name)
        and name not in layout.variables
        and sheet[name].nunique() > 1
        and sheet[name].str.fullmatch(r"(?i)[a-z_ ]*\d+").all()
    ]
    if fractions:
        whole = _whole(sheet, factors, ())
        cause = (
            f"The fractions in the sample sheet's {fractions[0]!r} were not summed. They count as replicates, which "
            "overstates the evidence."
        )
        remedy = f"Sum them {how_to_combine(whole, 'sum')}."
        return [notice(FRACTIONS_NOT_SUMMED, cause, remedy, columns=fractions[:1], combine_by=whole)]
    # Repeated bridge channels and injections of a pool are no slip.
    real = [not mentions(layout.cells[cell], POOL_WORDS) for cell in cells]
    telling = list(_telling_columns(sheet, layout, np.array(real)))
    return [technical_notice(sheet, factors, telling, has_peptides)] if telling else []


def technical_notice(
    sheet: pd.DataFrame, factors: Sequence[str], telling: Sequence[str], has_peptides: bool
) -> Notice:
    whole = _whole(sheet, factors, telling)
    advice = f"Average them {how_to_combine(whole, 'mean')}"
    advice += f"; or use the mixed method, {mixed_with(':'.join(whole) or 'COLUMN', has_peptides)}"
    # One block for every condition's mouse 1 would make matters worse.
    advice += f"; or give {method_with('joint', 'block', whole[0])}" if len(whole) == 1 else ""
    cause = (
        f"By their {listing(telling)}, some samples look like technical replicates. The design counts every sample "
        "as independent, which overstates the evidence."
    )
    return notice(TECHNICAL_REPLICATES, cause, f"{advice}.", columns=telling, combine_by=whole)


def mixed_with(term: str, has_peptides: bool) -> str:
    return method_with("mixed", "random", ("peptide", "sample", term) if has_peptides else (term,))


def combining_flag(how: str, by: Sequence[str]) -> str:
    return flag("sum" if how == "sum" else "average", ",".join(by))


def uneven_sums(groups: Sequence[Sized]) -> Iterator[Notice]:
    if len(sizes := set(map(len, groups))) > 1:
        cause = f"The samples are sums of {min(sizes)} to {max(sizes)} runs."
        yield notice("uneven-sums", cause, "Check that none lacks a fraction.", runs=sizes)


def is_fraction(name: str) -> bool:
    """Not a tumour fraction."""
    return is_named(name, FRACTION_WORDS) and words_of(name)[0] in FRACTION_WORDS


def _lies_within(sheet: pd.DataFrame, columns: list[str], groups: pd.Series) -> bool:
    return bool((groups.groupby([sheet[name] for name in columns]).nunique() == 1).all())


def _telling_columns(sheet: pd.DataFrame, layout: ColumnLayout, real: Mask) -> Iterator[str]:
    if layout.cell_term:
        group = layout.combinations(layout.factors)[1]
    else:
        group = np.unique(layout.matrix, axis=0, return_inverse=True)[1].reshape(-1)
    for name, labels in zip(sheet.columns, sheet.to_numpy().T, strict=True):
        given = (labels != "") & real
        table = pd.DataFrame({"label": labels, "group": group})[given]
        sources = table["label"].nunique()
        if sources < 2 or name in layout.cell_term or name in layout.covariates:
            continue
        if is_named(name, TECHNICAL_WORDS):
            shared = (table.groupby("group")["label"].nunique() > 1).any()
        elif is_named(name, SUBJECT_WORDS):
            shared = table.duplicated().any()
        else:
            nested = len(table.drop_duplicates()) == sources > table["group"].nunique()
            # Under '~ 1' there are no groups for a column to lie within.
            shared = bool(layout.terms) and nested and table.duplicated(keep=False).all()
        # Replicates may be counted afresh in each level of any factor, in the design or not.
        if is_named(name, REPLICATE_WORDS):
            shared |= sheet[given].duplicated([*layout.variables, *other_factors(sheet, name), name]).any()
        if shared:
            yield name


def _whole(sheet: pd.DataFrame, factors: Sequence[str], telling: Sequence[str]) -> list[str]:
    """The columns that name the whole sample: the likeliest, after the factors across which its labels recur."""
    named = [name for name in sheet.columns if is_named(name, SUBJECT_WORDS | REPLICATE_WORDS)]
    nested = [name for name in sheet.columns if all(_lies_within(sheet, [name], sheet[f]) for f in factors)]
    for name in (*telling, *named, *(name for name in nested if name not in factors)):
        keys = [*(f for f in factors if f != name and not _lies_within(sheet, [name], sheet[f])), name]
        finer = len(sheet.drop_duplicates(keys)) > len(
            sheet.drop_duplicates([f for f in factors if f != name] or None)
        )
        if not is_named(name, PART_WORDS) and sheet.duplicated(keys).any() and (finer or name in telling):
            return keys
    return []


def how_to_combine(whole: list[str], how: str) -> str:
    by = whole or ["COLUMN"]
    if by[:-1] == ["condition"] and is_named(by[-1], REPLICATE_WORDS):
        by = by[1:]
    call = f"combine_samples(experiment, {(by if len(by) > 1 else by[0])!r}, how={how!r})"
    remedy = either(call, combining_flag(how, by))
    return f"with {remedy}" + (
        "" if whole else ", where that column of the sample sheet names the whole sample"
    )
