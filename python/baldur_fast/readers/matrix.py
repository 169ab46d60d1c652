"""The steps that reading a wide table and a long one share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import counted, listing
from ..core.notices import notice
from . import limits
from .features import Names, feature_table
from .formats.description import MS1_TRACES
from .grouping import count_groups
from .notes import Notes
from .options import Options
from .plan import Plan
from .removal import Removal
from .samples.runs import Run
from .tables.numbers import decimal_mark, parse_numbers
from .tables.table import Slab, slab_length


@dataclass(frozen=True)
class Matrix:
    values: Floats
    features: pd.DataFrame
    runs: tuple[Run, ...]
    scale: str


def value_slabs(
    plan: Plan, removal: Removal, text: set[int], options: Options
) -> Iterator[tuple[Slab, Floats]]:
    """Each slab, with its values as rows × columns."""
    table = plan.table
    numbers = [*plan.values, *removal.q_values]
    mark = options.decimal or decimal_mark(table, numbers)
    start = 0
    for slab in table.slabs(text | {at for at, _ in removal.flags}, numbers, mark):
        limits.check_limit(
            table.name, (start + slab_length(slab)) * len(plan.values), limits.MATRIX_CELLS, "values"
        )
        values = np.empty((slab_length(slab), len(plan.values)))
        for column, position in enumerate(plan.values):
            values[:, column] = parse_numbers(table, position, slab[position], mark, start)
        removal.add(slab, values, mark, start)
        yield {position: slab[position] for position in text}, values
        start += len(values)
    if not start:
        raise table.without_rows()


def is_empty(values: Floats) -> bool:
    return not (np.isfinite(values) & (values != 0)).any()


def blank_names(names: Names) -> Mask:
    return np.logical_and.reduce(
        [pc.equal(cells, "").to_numpy(zero_copy_only=False) for cells in names.values()]
    )


def without_isotopes(names: Names, notes: Notes) -> tuple[Names, bool]:
    """If all fragments are MS1 traces, the names of their precursors, and True."""
    if (
        "fragment" in names
        and pc.all(pc.match_substring_regex(names["fragment"], MS1_TRACES.pattern)).as_py()
    ):
        notes.say("There are only MS1 traces, so each precursor is the sum of its isotopes.")
        return {
            role: cells for role, cells in names.items() if role not in ("fragment", "fragment_charge")
        }, True
    return names, False


def _without_needless(names: Names, plan: Plan) -> Names:
    """Drop each optional role without which as many features can be told apart."""
    names = {role: cells for role, cells in names.items() if role != "group"}
    optional = [role for role in reversed(plan.format.only_if_needed) if role in names]
    distinct = count_groups(names.values()) if optional else 0
    for role in optional:
        rest = {other: cells for other, cells in names.items() if other != role}
        if rest and count_groups(rest.values()) == distinct:
            names = rest
    if needed := [plan.table.header[plan.feature_roles[role]] for role in optional if role in names]:
        plan.notes.say(f"Told features apart by {listing(needed)} too.")
    return names


def named_features(plan: Plan, names: Names) -> pd.DataFrame:
    names = _without_needless(names, plan)
    features = feature_table(names, plan.quantity.level, plan.table.name)
    if "variant" in names:
        shown = [cells for role, cells in names.items() if role != "variant"]
        if twins := count_groups(names.values()) - count_groups(shown):
            column = plan.table.header[plan.feature_roles["variant"]]
            cause = f"Kept apart {counted(twins, 'feature')} that only {column!r} tells from another."
            remedy = "If those are labelled standards, export the label too, or leave them out."
            plan.notes.warn(
                notice("possible-labelled-standards", cause, remedy, features=twins, column=column)
            )
    return features


def pivot(
    plan: Plan, cells: Ints, values: Floats, shape: tuple[int, int], scale: str, expected: bool = False
) -> Floats:
    """Put values in their cells. Those that share one are summed, or count once if the tool only repeats them."""
    seen = np.flatnonzero(~np.isnan(values))
    cells, values = cells.take(seen), values.take(seen)
    matrix = np.full(shape[0] * shape[1], np.nan)
    matrix[cells] = values
    repeats = len(values) - int(np.count_nonzero(~np.isnan(matrix)))
    if not repeats:
        return matrix.reshape(shape)
    rows = f"Some features have several rows in one run ({counted(repeats, 'further value')})"
    expected |= plan.format.repeats
    if not plan.quantity.once:
        matrix[cells] = 0.0 if scale == "linear" else -np.inf
        (np.add if scale == "linear" else np.logaddexp2).at(matrix, cells, values)
        cause = f"{rows}; their intensities were summed."
        remedy = "If they are different features, a column that tells them apart is missing."
        found = notice("repeated-rows-summed", cause, remedy, values=repeats)
    elif np.array_equal(matrix[cells], values):
        cause, expected = f"{rows}; each counts once.", True
    else:
        np.fmax.at(matrix, cells, values)
        cause = f"{rows}; the largest counts."
        found = notice("repeated-rows-differ", cause, values=repeats)
    if expected:
        plan.notes.say(cause)
    else:
        plan.notes.warn(found)
    return matrix.reshape(shape)
