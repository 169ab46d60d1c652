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
from .features import (
    Names,
    blank_names,
    detail_columns,
    identifying,
    named_features,
    tidy_names,
    with_details,
    without_isotopes,
)
from .filtering import RowFilter
from .mapping import ColumnMapping
from .matrix import RunMatrix, determine_scale, is_empty, pivot, value_batches
from .notes import Notes
from .options import ReadOptions
from .tables.table import count_groups, group_rows, join_batches
from .tables.typed import FrameTable

_SUMMARY_ROW = re.compile(
    r"((grand|column) )?(totals?|sum|summe|mean|average|median):?|end of file|`{3}", re.IGNORECASE
)

_OF_PROTEINS = ("protein", "gene")


def read_wide(mapping: ColumnMapping, options: ReadOptions) -> RunMatrix | None:
    table, notes, row_filter = mapping.table, mapping.notes, RowFilter(mapping, options)
    first = set() if 0 in mapping.values else {0}
    details = detail_columns(mapping)
    wanted = {*mapping.feature_roles.values(), *first, *details.values()}
    batches, parts = zip(*value_batches(mapping, row_filter, wanted, options), strict=True)
    values, text = np.concatenate(parts), join_batches(list(batches))
    names = {
        role: tidy_names(role, text[position], mapping.format.rewrites)
        for role, position in mapping.feature_roles.items()
    }
    if not names:
        index = table.unnamed_numbers if isinstance(table, FrameTable) else None
        names["id"] = pa.array(np.arange(len(values)) + table.first_row if index is None else index).cast(
            pa.string()
        )
        notes.say(f"There is no column of ids in {table.name}, so the features go by their rows' numbers.")
        blank = np.full(len(values), index is None) & np.isnan(values).all(axis=1)
    else:
        blank = blank_names(names)
    real = ~(blank & np.isnan(values).all(axis=1))
    labels = [*names.values(), *(tidy_names("id", text[position], {}) for position in first)]
    _drop_summary_rows(labels, values, blank, real, notes)
    if is_empty(values[real]):
        return None
    rows = np.flatnonzero(row_filter.kept(names, np.arange(len(values)), real, notes))
    values = values[rows]
    if is_empty(values):
        return None
    width = len(mapping.values)
    scale = determine_scale(
        values, options.scale, lambda at: table.cell(rows[at // width], mapping.values[at % width]), notes
    )
    row_filter.empty_floor(values, scale, notes)

    names = {role: cells.take(rows) for role, cells in names.items()}
    names, firsts = (_merge_proteins if mapping.format.row_per_protein else _without_duplicates)(
        mapping, names, values, rows
    )
    if len(firsts) < len(rows):
        values, rows = values[firsts], rows[firsts]
    names, isotopes = without_isotopes(names, notes)
    if mapping.quantity.once or isotopes or (mapping.format.repeats and mapping.quantity.level != "protein"):
        groups, firsts = group_rows([names[role] for role in identifying(names, mapping.quantity.level)])
        cells = (groups[:, None] * width + np.arange(width)).ravel()
        values = pivot(mapping, cells, values.ravel(), (len(firsts), width), scale, expected=isotopes)
        names, rows = {role: cells.take(firsts) for role, cells in names.items()}, rows[firsts]
    features = with_details(
        named_features(mapping, names),
        mapping,
        details,
        {name: text[at].take(rows) for name, at in details.items()},
    )
    if mapping.format.row_per_protein and "peptide" in features and "protein" in features:
        features["shared"] = features["protein"].str.contains(";", na=False) | features.get("shared", False)
    if (unnamed := np.asarray(features.index == "")).any():
        cause = f"{counted(int(unnamed.sum()), 'row')} without an id went by the row's number."
        notes.warn(notice("rows-without-id", cause, rows=unnamed.sum()))
        ids = np.where(
            unnamed, [f"row {table.first_row + row}" for row in rows], features.index.to_numpy(object)
        )
        features.index = pd.Index(ids.tolist(), name=features.index.name)
    _warn_of_repeated_ids(mapping, features)
    return RunMatrix(values, features, mapping.runs, scale)


def _drop_summary_rows(labels: list[pa.Array], values: Floats, blank: Mask, real: Mask, notes: Notes) -> None:
    """Unmark the totals that a spreadsheet's user put below the data."""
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
    """The names and positions that are left without rows that equal an earlier one in every column.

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
        distinctive = (
            np.count_nonzero((values != np.round(values)) & ~np.isnan(values) | (values > 1000), axis=1) > 1
        )
        keys.append(pa.array(np.where(distinctive, -1, everything)))
    known = {*mapping.values, *mapping.feature_roles.values()}
    if others := [at for at in range(len(mapping.table.header)) if at not in known]:
        keys += [column.take(rows) for column in mapping.table.cells(others).values()]
    firsts = group_rows(keys)[1]
    if copies := len(rows) - len(firsts):
        cause = f"Left out {counted(copies, 'row')} that repeat an earlier one in every column."
        mapping.notes.warn(notice("duplicate-rows", cause, rows=copies))
    return {role: cells.take(firsts) for role, cells in names.items()}, firsts


def _merge_proteins(mapping: ColumnMapping, names: Names, values: Floats, rows: Ints) -> tuple[Names, Ints]:
    """As ``_without_duplicates``, for a tool that repeats a row under each protein. They become its group."""
    keys = [cells for role, cells in names.items() if role not in _OF_PROTEINS]
    if not keys:
        return _without_duplicates(mapping, names, values, rows)
    groups, firsts = group_rows([*keys, _same_values(values)])
    joined = {role: cells.take(firsts) for role, cells in names.items()}
    if len(firsts) < len(rows):
        joined |= {role: _joined(names[role], groups) for role in _OF_PROTEINS if role in names}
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
        remedy = f"If a column tells them apart, name it with {naming_columns('id')}."
        mapping.notes.warn(notice("repeated-ids", cause, remedy, ids=len(ids), examples=ids[:3]))
