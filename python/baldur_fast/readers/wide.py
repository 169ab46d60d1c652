"""Read a table with a column for each run."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import counted, listing
from ..core.notices import notice
from ..core.remedies import naming_columns
from .detection import Detections
from .features import (
    Names,
    blank_names,
    feature_table,
    number_features,
    take_rows,
    tidy_names,
    without_isotopes,
    without_roles,
)
from .filtering import RowFilter
from .formats.description import PROTEIN_ROLES
from .mapping import ColumnMapping
from .matrix import RunMatrix, determine_scale, is_empty, pivot, value_batches
from .notes import Notes
from .tables.table import count_groups, group_rows, join_batches
from .tables.typed import FrameTable

_SUMMARY_ROW = re.compile(
    r"((grand|column) )?(totals?|sum|summe|mean|average|median):?|end of file|`{3}", re.IGNORECASE
)


def read_wide(mapping: ColumnMapping) -> RunMatrix | None:
    table, layout, notes, row_filter = mapping.table, mapping.format, mapping.notes, RowFilter(mapping)
    first = set() if 0 in mapping.values else {0}
    detections = Detections(mapping)
    wanted = {*mapping.feature_roles.values(), *first, *mapping.details.values(), *detections.positions}
    batches, parts = zip(*value_batches(mapping, row_filter, wanted), strict=True)
    values, text = np.concatenate(parts), join_batches(list(batches))
    names = {role: tidy_names(role, text[at], layout.rewrites) for role, at in mapping.feature_roles.items()}
    if not names:
        index = table.unnamed_numbers if isinstance(table, FrameTable) else None
        numbers = np.arange(len(values)) + table.first_row if index is None else index
        names["id"] = pa.array(numbers).cast(pa.string())
        notes.say(f"There is no column of ids in {table.name}, so the features go by their rows' numbers.")
        blank = np.full(len(values), index is None) & np.isnan(values).all(axis=1)
    else:
        blank = blank_names(names)
    real = ~(blank & np.isnan(values).all(axis=1))
    labels = [*names.values(), *(tidy_names("id", text[position], {}) for position in first)]
    _drop_summary_rows(labels, values, blank, real, notes)
    if is_empty(values[real]):
        row_filter.refuse_if_it_took_all()
        return None
    rows = np.flatnonzero(row_filter.kept(names, np.arange(len(values)), real))
    values = values[rows]
    if is_empty(values):
        row_filter.refuse_if_it_took_all()
        return None
    scale = determine_scale(mapping, values, rows)

    merge = _merge_proteins if layout.row_per_protein else _without_duplicates
    names, firsts = merge(mapping, take_rows(names, rows), values, rows)
    if len(firsts) < len(rows):
        values, rows = values[firsts], rows[firsts]
    detected = detections.of(text)[rows] if detections.positions else None
    if (undecided := row_filter.undecided) is not None:
        detected = undecided[rows] if detected is None else detected | undecided[rows]
    names, isotopes = without_isotopes(names, notes)
    if mapping.quantity.once or isotopes or (layout.repeats and mapping.quantity.level != "protein"):
        groups, firsts = number_features(mapping, names)
        values = pivot(mapping, groups, values, len(firsts), scale, expected=isotopes)
        detected = None if detected is None else pd.DataFrame(detected).groupby(groups).any().to_numpy()
        names, rows = take_rows(names, firsts), rows[firsts]
    details = {name: text[at].take(rows) for name, at in mapping.details.items()}
    features = feature_table(mapping, names, details)
    if layout.row_per_protein and "peptide" in features and "protein" in features:
        features["shared"] = features["protein"].str.contains(";", na=False) | features.get("shared", False)
    if (unnamed := np.asarray(features.index == "")).any():
        cause = f"The row number serves as the id of {counted(int(unnamed.sum()), 'row')} without one."
        notes.warn(notice("rows-without-id", cause, rows=unnamed.sum()))
        by_number = [f"row {table.first_row + row}" for row in rows]
        ids = np.where(unnamed, by_number, features.index.to_numpy(object))
        features.index = pd.Index(ids.tolist(), name=features.index.name)
    _warn_of_repeated_ids(mapping, features)
    return RunMatrix(values, features, mapping.runs, scale, detected)


def _drop_summary_rows(labels: list[pa.Array], values: Floats, blank: Mask, real: Mask, notes: Notes) -> None:
    """Clear ``real`` for the totals that a spreadsheet's user put below the data."""
    for row in np.flatnonzero(real)[:0:-1][:5]:
        label = next((cell for cells in labels if _SUMMARY_ROW.fullmatch(cell := cells[row].as_py())), None)
        if label is None:
            sums = np.nansum(values[:row], axis=0) if blank[row] else None
            if sums is None or not np.allclose(np.nan_to_num(values[row]), sums, rtol=1e-4):
                return
        real[row] = False
        cause = f"Left out the row {label or 'of totals'!r} below the data."
        notes.warn(notice("summary-row", cause, label=label))


def _same_values(values: Floats) -> pa.Array:
    """A code for each row, which rows with the same values share."""
    cells = np.ascontiguousarray(np.where(np.isnan(values), np.inf, values))
    return pa.array(np.unique(cells.view(f"V{cells[0].nbytes}").ravel(), return_inverse=True)[1])


def _without_duplicates(
    mapping: ColumnMapping, names: Names, values: Floats, rows: Ints
) -> tuple[Names, Ints]:
    """Drop the rows that equal an earlier one in every column, and give the names and positions of the rest.

    ``rows`` are the places of ``values`` in the table.
    """
    everything = np.arange(len(rows))
    keys = list(names.values())
    if mapping.quantity.once or count_groups(keys) == len(rows):
        return names, everything
    keys.append(_same_values(values))
    if count_groups(keys) == len(rows):
        return names, everything
    # Counts and gaps can agree by chance, where a table's ids are no finer than proteins.
    if mapping.format.plain:
        precise = (values != np.round(values)) & ~np.isnan(values) | (values > 1000)
        keys.append(pa.array(np.where(np.count_nonzero(precise, axis=1) > 1, -1, everything)))
    known = {*mapping.values, *mapping.feature_roles.values()}
    if others := [at for at in range(len(mapping.table.header)) if at not in known]:
        keys += [column.take(rows) for column in mapping.table.cells(others).values()]
    firsts = group_rows(keys)[1]
    if copies := len(rows) - len(firsts):
        cause = f"Left out {counted(copies, 'row')} that repeat an earlier one in every column."
        mapping.notes.warn(notice("duplicate-rows", cause, rows=copies))
    return take_rows(names, firsts), firsts


def _merge_proteins(mapping: ColumnMapping, names: Names, values: Floats, rows: Ints) -> tuple[Names, Ints]:
    """Merge the rows that a tool repeats under each protein. Those proteins become the feature's group."""
    keys = without_roles(names, *PROTEIN_ROLES).values()
    if not keys:
        return _without_duplicates(mapping, names, values, rows)
    groups, firsts = group_rows([*keys, _same_values(values)])
    joined = take_rows(names, firsts)
    if len(firsts) < len(rows):
        joined |= {role: _joined(names[role], groups) for role in PROTEIN_ROLES if role in names}
        mapping.notes.say(
            f"Merged {counted(len(rows) - len(firsts), 'row')} into others with the same feature and values, "
            "whose proteins now make one group."
        )
    return joined, firsts


def _joined(cells: pa.Array, groups: Ints) -> pa.Array:
    members: dict[int, set[str]] = defaultdict(set)
    for group, cell in zip(groups.tolist(), cells.to_pylist(), strict=True):
        members[group].add(cell)
    return pa.array([";".join(sorted(members[group] - {""})) for group in range(len(members))], pa.string())


def _warn_of_repeated_ids(mapping: ColumnMapping, features: pd.DataFrame) -> None:
    """A peptide may stand under several proteins, and its precursor id may count within each."""
    if features.index.is_unique or "variant" in mapping.feature_roles:
        return
    repeated = features.reset_index().iloc[:, : 1 + ("protein" in features)].duplicated().to_numpy()
    if len(ids := features.index[repeated].unique()):
        cause = f"Kept apart the rows of {counted(len(ids), 'repeated id')}, such as {listing(ids[:3])}."
        remedy = (
            f"If a column tells them apart, name it with {naming_columns('id')}, or with "
            f"{naming_columns('position')} if they are sites."
        )
        mapping.notes.warn(notice("repeated-ids", cause, remedy, ids=len(ids), examples=ids[:3]))
