"""Carry out a plan: from the rows of a wide or long table to a matrix of features by runs."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, counted
from ..core.experiment import DETAILS
from ..core.remedies import naming_columns
from . import limits
from .details import detail_columns, with_details
from .features import Names, feature_table, identifying, tidy_names
from .formats import plain
from .formats.description import MS1_TRACES
from .grouping import Grouping, group_rows
from .notes import Notes
from .options import Options
from .plan import Plan
from .removal import Removal
from .run_factors import run_factors
from .samples.runs import Run
from .scale import settle_scale
from .tables.numbers import decimal_mark, parse_numbers
from .tables.table import Slab, join_slabs, slab_length
from .tables.typed import FrameTable

_SLAB_ROWS = 2**21
_SUMMARY_ROW = re.compile(r"((grand|column) )?(totals?|sum|summe|mean|average|median):?|`{3}", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    values: Floats
    features: pd.DataFrame
    runs: tuple[Run, ...]
    scale: str


def extract(plan: Plan, options: Options) -> Matrix | None:
    """None if the quantity is empty."""
    if options.scale is None and "log2" in plan.quantity.label.casefold():
        options = replace(options, scale="log2")
    removal = Removal(plan, options.keep_flagged, options.max_q)
    return (_long if plan.format.long else _wide)(plan, removal, options)


def _slabs(plan: Plan, removal: Removal, text: set[int], options: Options) -> Iterator[tuple[Slab, Floats]]:
    """Each slab, with its values as rows × columns."""
    table = plan.table
    numbers = [*plan.values, *removal.q_values]
    mark = options.decimal or decimal_mark(table, numbers)
    start = 0
    for slab in table.slabs(text | set(removal.flags), numbers, mark):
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
        raise InputError(f"{table.name} is empty: it has a header but no rows.")


def _is_empty(values: Floats) -> bool:
    return not (np.isfinite(values) & (values != 0)).any()


def _blank(names: Names) -> Mask:
    return np.logical_and.reduce(
        [pc.equal(cells, "").to_numpy(zero_copy_only=False) for cells in names.values()]
    )


def _without_isotopes(names: Names, notes: Notes) -> tuple[Names, bool]:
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


def _features(plan: Plan, names: Names) -> pd.DataFrame:
    features = feature_table(names, plan.quantity.level, plan.table.name)
    if "variant" in names:
        shown = [cells for role, cells in names.items() if role != "variant"]
        if twins := len(group_rows(list(names.values()))[1]) - len(group_rows(shown)[1]):
            column = plan.table.header[plan.feature_roles["variant"]]
            plan.notes.warn(
                f"Kept apart {counted(twins, 'feature')} that only {column!r} "
                "tells from another. If those are labelled standards, export the label too, or leave them out."
            )
    return features


def _wide(plan: Plan, removal: Removal, options: Options) -> Matrix | None:
    table, notes = plan.table, plan.notes
    first = set() if 0 in plan.values else {0}
    details = detail_columns(plan)
    wanted = {*plan.feature_roles.values(), *first, *details.values()}
    slabs, parts = zip(*_slabs(plan, removal, wanted, options), strict=True)
    values, text = np.concatenate(parts), join_slabs(list(slabs))
    names = {role: tidy_names(role, text[position]) for role, position in plan.feature_roles.items()}
    if not names:
        index = table.unnamed_numbers if isinstance(table, FrameTable) else None
        names["id"] = pa.array(np.arange(len(values)) + table.first_row if index is None else index).cast(
            pa.string()
        )
        notes.say(f"There is no column of ids in {table.name}, so the features go by their rows' numbers.")
        blank = np.full(len(values), index is None) & np.isnan(values).all(axis=1)
    else:
        blank = _blank(names)
    real = ~(blank & np.isnan(values).all(axis=1))
    labels = [*names.values(), *(tidy_names("id", text[position]) for position in first)]
    _drop_summary_rows(labels, values, blank, real, notes)
    if _is_empty(values[real]):
        return None
    rows = np.flatnonzero(removal.kept(names, np.arange(len(values)), real, notes))
    values = values[rows]
    if _is_empty(values):
        return None
    width = len(plan.values)
    scale = settle_scale(
        values, options.scale, lambda at: table.cell(rows[at // width], plan.values[at % width]), notes
    )

    names = {role: cells.take(rows) for role, cells in names.items()}
    names, isotopes = _without_isotopes(names, notes)
    if plan.quantity.once or isotopes:
        groups, firsts = group_rows([names[role] for role in identifying(names, plan.quantity.level)])
        cells = (groups[:, None] * width + np.arange(width)).ravel()
        values = _pivot(plan, cells, values.ravel(), (len(firsts), width), scale, expected=isotopes)
        names, rows = {role: cells.take(firsts) for role, cells in names.items()}, rows[firsts]
    features = with_details(
        _features(plan, names), plan, {name: text[at].take(rows) for name, at in details.items()}
    )
    if (unnamed := np.asarray(features.index == "")).any():
        notes.warn(f"{counted(int(unnamed.sum()), 'row')} without an id went by the row's number.")
        ids = np.where(
            unnamed, [f"row {table.first_row + row}" for row in rows], features.index.to_numpy(object)
        )
        features.index = pd.Index(ids.tolist(), name=features.index.name)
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
        notes.warn(f"Left out the row {label or 'of totals'!r} below the data.")


def _long(plan: Plan, removal: Removal, options: Options) -> Matrix | None:
    table, notes = plan.table, plan.notes
    keys = identifying(plan.feature_roles, plan.quantity.level)
    of_features = plan.feature_roles | detail_columns(plan)
    groupings = Grouping(of_features, keys), Grouping(plan.run_roles, list(plan.run_roles))
    parts, waiting = [], []
    for slab, part in _slabs(plan, removal, {*of_features.values(), *plan.run_roles.values()}, options):
        parts.append(part[:, 0])
        waiting.append(slab)
        if sum(map(slab_length, waiting)) >= _SLAB_ROWS:
            _add(groupings, waiting)
    _add(groupings, waiting)
    values = np.concatenate(parts)
    (feature, names), (run, run_names) = (grouping.finish() for grouping in groupings)
    details = {name: names.pop(name) for name in DETAILS if name in names}

    if "id" in names and len(names["id"]) == len(values) > 3 and run.any():
        raise InputError(
            f"In {table.name} no id occurs in two samples, so {table.header[plan.feature_roles['id']]!r} "
            f"cannot be the features. Name their column with {naming_columns('id')}."
        )
    naming: Names = {role: run_names[role] for role in ("sample", "file") if role in run_names} or run_names
    nameless = _blank(naming)
    real = ~(_blank(names)[feature] | nameless[run])
    nameless |= np.bincount(run[real], minlength=len(nameless)) == 0
    if lost := np.count_nonzero(~real & ~np.isnan(values)):
        notes.warn(f"Left out {counted(int(lost), 'row')} with a value but no run or no feature.")
    values[~real] = np.nan
    if _is_empty(values):
        return None
    kept = removal.kept(names, feature, real, notes)
    values[~kept] = np.nan
    if _is_empty(values):
        return None
    scale = settle_scale(values, options.scale, lambda at: table.cell(at, plan.values[0]), notes)

    used = np.zeros(len(names[keys[0]]), bool)
    used[feature[kept]] = True
    if removed := np.count_nonzero(~used & ~_blank(names)):
        notes.say(f"That left no row for {counted(int(removed), 'feature')}.")
    names, renumbered = {role: cells.filter(used) for role, cells in names.items()}, np.cumsum(used) - 1
    sources = np.flatnonzero(used)
    names, isotopes = _without_isotopes(names, notes)
    if isotopes:
        merged, firsts = group_rows([names[role] for role in keys if role in names])
        names, renumbered = {role: cells.take(firsts) for role, cells in names.items()}, merged[renumbered]
        sources = sources[firsts]

    features = with_details(
        _features(plan, names), plan, {name: cells.take(sources) for name, cells in details.items()}
    )
    described = pa.table(run_names).filter(~nameless).to_pylist()
    shape = len(features), len(described)
    limits.check_limit(table.name, shape[0] * shape[1], limits.MATRIX_CELLS, "cells as features × samples")
    cells = (renumbered * shape[1]).take(feature)
    cells += (np.cumsum(~nameless) - 1).take(run) if nameless.any() else run
    matrix = _pivot(plan, cells, values, shape, scale, expected=isotopes)
    factors = run_factors(plan, run, real, len(nameless)) if plan.format is plain.LONG else {}
    runs = tuple(
        Run(**roles, factors=tuple((name, levels[at]) for name, levels in factors.items()))
        for at, roles in zip(np.flatnonzero(~nameless), described, strict=True)
    )
    return Matrix(matrix, features, runs, scale)


def _add(groupings: tuple[Grouping, ...], waiting: list[Slab]) -> None:
    if waiting:
        slab = join_slabs(waiting)
        waiting.clear()
        for grouping in groupings:
            grouping.add(slab)


def _pivot(
    plan: Plan, cells: Ints, values: Floats, shape: tuple[int, int], scale: str, expected: bool = False
) -> Floats:
    """Put values in their cells. Those that share one are summed, or count once if the tool only repeats them."""
    seen = np.flatnonzero(~np.isnan(values))
    cells, values = cells.take(seen), values.take(seen)
    matrix = np.full(shape[0] * shape[1], np.nan)
    matrix[cells] = values
    repeats = len(values) - int(np.count_nonzero(~np.isnan(matrix)))
    if repeats:
        expected |= plan.format.repeats
        rows = f"A feature and run recur with {counted(repeats, 'value')}"
        if plan.quantity.once:
            differing = not np.array_equal(matrix[cells], values)
            if differing:
                np.fmax.at(matrix, cells, values)
            tell = plan.notes.warn if differing and not expected else plan.notes.say
            tell(f"{rows}; {'the largest counts' if differing else 'each counts once'}.")
        else:
            matrix[cells] = 0.0 if scale == "linear" else -np.inf
            (np.add if scale == "linear" else np.logaddexp2).at(matrix, cells, values)
            doubt = (
                ""
                if expected
                else " If they are different features, a column that tells them apart is missing."
            )
            (plan.notes.say if expected else plan.notes.warn)(
                f"{rows}; their intensities were summed.{doubt}"
            )
    return matrix.reshape(shape)
