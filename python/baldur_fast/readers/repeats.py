"""Rows of a wide table that say the same thing twice, or different things under one id."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats, Ints
from ..core.errors import counted, listing
from ..core.notices import notice
from ..core.remedies import naming_columns
from .features import Names
from .grouping import count_groups, group_rows
from .plan import Plan

_OF_PROTEINS = ("protein", "gene")


def _same_values(values: Floats) -> pa.Array:
    """A code for each row, which rows with the same values share."""
    cells = np.ascontiguousarray(np.where(np.isnan(values), np.inf, values))
    return pa.array(np.unique(cells.view(f"V{cells[0].nbytes}").ravel(), return_inverse=True)[1])


def count_copies_once(plan: Plan, names: Names, values: Floats, rows: Ints) -> tuple[Names, Ints]:
    """The names and positions that are left without rows that equal an earlier one in every column.

    ``rows`` are the places of ``values`` in the table.
    """
    everything = np.arange(len(rows))
    keys = list(names.values())
    if plan.quantity.once or count_groups(keys) == len(rows):
        return names, everything
    keys.append(_same_values(values))
    if count_groups(keys) == len(rows):
        return names, everything
    # Counts and gaps can agree by chance, where a table's ids are no finer than proteins.
    if plan.format.plain:
        telling = (
            np.count_nonzero((values != np.round(values)) & ~np.isnan(values) | (values > 1000), axis=1) > 1
        )
        keys.append(pa.array(np.where(telling, -1, everything)))
    known = {*plan.values, *plan.feature_roles.values()}
    if others := [at for at in range(len(plan.table.header)) if at not in known]:
        keys += [column.take(rows) for column in plan.table.cells(others).values()]
    firsts = group_rows(keys)[1]
    if copies := len(rows) - len(firsts):
        cause = f"Left out {counted(copies, 'row')} that repeat an earlier one in every column."
        plan.notes.warn(notice("duplicate-rows", cause, rows=copies))
    return {role: cells.take(firsts) for role, cells in names.items()}, firsts


def join_proteins(plan: Plan, names: Names, values: Floats, rows: Ints) -> tuple[Names, Ints]:
    """As ``count_copies_once``, for a tool that repeats a row under each protein. They become its group."""
    keys = [cells for role, cells in names.items() if role not in _OF_PROTEINS]
    if not keys:
        return count_copies_once(plan, names, values, rows)
    groups, firsts = group_rows([*keys, _same_values(values)])
    joined = {role: cells.take(firsts) for role, cells in names.items()}
    if len(firsts) < len(rows):
        joined |= {role: _joined(names[role], groups) for role in _OF_PROTEINS if role in names}
        plan.notes.say(
            f"Merged {counted(len(rows) - len(firsts), 'row')} into others with the same feature and values, "
            "whose proteins now make one group."
        )
    return joined, firsts


def _joined(cells: pa.Array, groups: Ints) -> pa.Array:
    members: dict[int, set[str]] = defaultdict(set)
    for group, cell in zip(groups.tolist(), cells.to_pylist(), strict=True):
        members[group].add(cell)
    return pa.array([";".join(sorted(members[group] - {""})) for group in range(len(members))], pa.string())


def warn_of_shared_ids(plan: Plan, features: pd.DataFrame) -> None:
    """A peptide may stand under several proteins, and its precursor id may count within each."""
    if features.index.is_unique or "variant" in plan.feature_roles:
        return
    repeated = features.reset_index().iloc[:, : 1 + ("protein" in features)].duplicated().to_numpy()
    if len(ids := features.index[repeated].unique()):
        cause = f"Kept apart the rows of {counted(len(ids), 'repeated id')}, such as {listing(ids[:3])}."
        remedy = f"If a column tells them apart, name it with {naming_columns('id')}."
        plan.notes.warn(notice("repeated-ids", cause, remedy, ids=len(ids), examples=ids[:3]))
