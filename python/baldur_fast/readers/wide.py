"""Read a table with a column for each run."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats, Mask
from ..core.errors import counted
from ..core.notices import notice
from .details import detail_columns, with_details
from .features import identifying, tidy_names
from .grouping import group_rows
from .matrix import Matrix, blank_names, is_empty, named_features, pivot, value_slabs, without_isotopes
from .notes import Notes
from .options import Options
from .plan import Plan
from .removal import Removal
from .repeats import count_copies_once, join_proteins, warn_of_shared_ids
from .scale import settle_scale
from .tables.table import join_slabs
from .tables.typed import FrameTable

_SUMMARY_ROW = re.compile(
    r"((grand|column) )?(totals?|sum|summe|mean|average|median):?|end of file|`{3}", re.IGNORECASE
)


def read_wide(plan: Plan, options: Options) -> Matrix | None:
    table, notes, removal = plan.table, plan.notes, Removal(plan, options)
    first = set() if 0 in plan.values else {0}
    details = detail_columns(plan)
    wanted = {*plan.feature_roles.values(), *first, *details.values()}
    slabs, parts = zip(*value_slabs(plan, removal, wanted, options), strict=True)
    values, text = np.concatenate(parts), join_slabs(list(slabs))
    names = {
        role: tidy_names(role, text[position], plan.format.rewrites)
        for role, position in plan.feature_roles.items()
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
    rows = np.flatnonzero(removal.kept(names, np.arange(len(values)), real, notes))
    values = values[rows]
    if is_empty(values):
        return None
    width = len(plan.values)
    scale = settle_scale(
        values, options.scale, lambda at: table.cell(rows[at // width], plan.values[at % width]), notes
    )
    removal.empty_floor(values, scale, notes)

    names = {role: cells.take(rows) for role, cells in names.items()}
    names, firsts = (join_proteins if plan.format.row_per_protein else count_copies_once)(
        plan, names, values, rows
    )
    if len(firsts) < len(rows):
        values, rows = values[firsts], rows[firsts]
    names, isotopes = without_isotopes(names, notes)
    if plan.quantity.once or isotopes or (plan.format.repeats and plan.quantity.level != "protein"):
        groups, firsts = group_rows([names[role] for role in identifying(names, plan.quantity.level)])
        cells = (groups[:, None] * width + np.arange(width)).ravel()
        values = pivot(plan, cells, values.ravel(), (len(firsts), width), scale, expected=isotopes)
        names, rows = {role: cells.take(firsts) for role, cells in names.items()}, rows[firsts]
    features = with_details(
        named_features(plan, names),
        plan,
        details,
        {name: text[at].take(rows) for name, at in details.items()},
    )
    if plan.format.row_per_protein and "peptide" in features and "protein" in features:
        features["shared"] = features["protein"].str.contains(";", na=False) | features.get("shared", False)
    if (unnamed := np.asarray(features.index == "")).any():
        cause = f"{counted(int(unnamed.sum()), 'row')} without an id went by the row's number."
        notes.warn(notice("rows-without-id", cause, rows=unnamed.sum()))
        ids = np.where(
            unnamed, [f"row {table.first_row + row}" for row in rows], features.index.to_numpy(object)
        )
        features.index = pd.Index(ids.tolist(), name=features.index.name)
    warn_of_shared_ids(plan, features)
    return Matrix(values, features, plan.runs, scale)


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
