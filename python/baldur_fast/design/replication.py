"""Which samples the sheet shows to be repeats or fractions of one, and how to make them one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..core.errors import listing
from ..core.remedies import either, flag, method_with
from .layout import Layout
from .naming import FRACTION_WORDS, PART_WORDS, REPLICATE_WORDS, SUBJECT_WORDS, TECHNICAL_WORDS, is_named
from .variables import labels_of


def labelled(samples: pd.DataFrame) -> pd.DataFrame:
    """The sheet as text, with "" for a blank."""
    columns = {str(name): labels_of(column) for name, column in samples.items()}
    return pd.DataFrame(columns, index=samples.index, dtype=object)


def identifying_columns(samples: pd.DataFrame, name: str) -> list[str]:
    """Replicates are often numbered afresh in each group, so a replicate needs the other columns beside it."""
    if not is_named(name, REPLICATE_WORDS):
        return [name]
    sheet = labelled(samples)
    grouping = [
        column
        for column in sheet.columns
        if column != name and 1 < sheet[column].nunique() < len(sheet) and not is_named(column, PART_WORDS)
    ]
    return [*grouping, name]


def replication_warnings(samples: pd.DataFrame, layout: Layout) -> list[str]:
    """For samples that share a source, and that the design takes as independent."""
    sheet = labelled(samples)
    fractions = [
        name
        for name in sheet.columns
        if is_named(name, FRACTION_WORDS)
        and name not in layout.variables
        and sheet[name].nunique() > 1
        and sheet[name].str.fullmatch(r"(?i)[a-z_ ]*\d+").all()
    ]
    if fractions:
        return [
            f"The fractions in the sample sheet's {fractions[0]!r} were not summed. They count as replicates, which "
            f"overstates the evidence. Sum them{_how_to_combine(samples, layout, 'sum')}."
        ]
    if not (telling := list(_telling_columns(samples, layout))):
        return []
    source = next((name for name in telling if not is_named(name, TECHNICAL_WORDS | REPLICATE_WORDS)), None)
    return [
        f"By {listing(telling)} in the sample sheet, some samples look like technical replicates. The design counts "
        f"every sample as independent, which overstates the evidence. Average them"
        f"{_how_to_combine(samples, layout, 'mean', telling)}; or use the mixed method with the preparation as a "
        "random effect, or the joint method with it as the block"
        + (f": {method_with('joint', 'block', source)}." if source else ".")
    ]


def _telling_columns(samples: pd.DataFrame, layout: Layout) -> Iterator[str]:
    group = layout.combinations(layout.factors)[1]
    if not layout.cell_term:
        group = np.unique(layout.matrix, axis=0, return_inverse=True)[1].reshape(-1)
    sheet = labelled(samples)
    for name, labels in zip(sheet.columns, sheet.to_numpy().T, strict=True):
        table = pd.DataFrame({"label": labels, "group": group})[labels != ""]
        sources = table["label"].nunique()
        if sources < 2 or name in layout.cell_term or name in layout.covariates:
            continue
        if is_named(name, TECHNICAL_WORDS):
            shared = (table.groupby("group")["label"].nunique() > 1).any()
        elif is_named(name, SUBJECT_WORDS) or (is_named(name, REPLICATE_WORDS) and _combines(samples, name)):
            shared = table.duplicated().any()
        else:
            nested = len(table.drop_duplicates()) == sources > table["group"].nunique()
            shared = nested and table.duplicated(keep=False).all()
        if shared:
            yield name


def _combines(samples: pd.DataFrame, name: str) -> bool:
    sheet = labelled(samples)
    return bool(sheet[sheet[name] != ""].duplicated(identifying_columns(samples, name)).any())


def _how_to_combine(samples: pd.DataFrame, layout: Layout, how: str, telling: Sequence[str] = ()) -> str:
    """The end of a sentence: the call or flag, with the column that names the whole sample."""
    sheet = labelled(samples)
    named = [name for name in sheet.columns if is_named(name, SUBJECT_WORDS | REPLICATE_WORDS)]
    others = [name for name in sheet.columns if sheet[name].nunique() > len(layout.cells)]
    wholes = (
        name
        for name in (*telling, *named, *others)
        if not is_named(name, PART_WORDS) and name not in layout.cell_term and _combines(samples, name)
    )
    name = next(wholes, "")
    by = [name or "COLUMN"]
    if name:
        keys = identifying_columns(samples, name)
        by = [*(f for f in layout.cell_term if sheet.groupby(keys)[f].transform("nunique").max() > 1), name]
    call = f"combine_samples(experiment, {(by if len(by) > 1 else by[0])!r}, how={how!r})"
    remedy = either(call, flag("sum" if how == "sum" else "average", ",".join(by)))
    return f" with {remedy}" + ("" if name else ", where that column of the sheet names the whole sample")
