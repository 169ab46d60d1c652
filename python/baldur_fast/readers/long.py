"""Read a table with a row for each feature and run, and a value in it for each label."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, counted
from ..core.experiment import DETAILS
from ..core.notices import notice
from ..core.remedies import naming_columns
from .features import (
    Names,
    Rewrites,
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
from .names import run_name, tidy
from .options import ReadOptions
from .samples.runs import MsRun
from .tables.table import (
    MAX_MATRIX_CELLS,
    RowBatch,
    as_text,
    batch_length,
    check_limit,
    group_rows,
    join_batches,
)

_BATCH_ROWS = 2**21


@dataclass(frozen=True)
class _Rows:
    values: Floats
    """Rows × channels."""
    feature: Ints
    names: Names
    details: Names
    run: Ints
    run_names: Names


def read_long(mapping: ColumnMapping, options: ReadOptions) -> RunMatrix | None:
    table, notes, row_filter = mapping.table, mapping.notes, RowFilter(mapping, options)
    details = detail_columns(mapping)
    rows = _gather(mapping, details, row_filter, options)
    values, feature, names, run, run_names = rows.values, rows.feature, rows.names, rows.run, rows.run_names
    if "id" in names and len(names["id"]) == len(values) > 3 and run.any():
        return _read_without_id(mapping, options)

    naming: Names = {role: run_names[role] for role in ("sample", "file") if role in run_names} or run_names
    nameless = blank_names(naming)
    real = ~(blank_names(names)[feature] | nameless[run])
    nameless |= np.bincount(run[real], minlength=len(nameless)) == 0
    if lost := np.count_nonzero(~np.isnan(values[~real]).all(axis=1)):
        cause = f"Left out {counted(int(lost), 'row')} with a value but no run or no feature."
        notes.warn(notice("rows-without-run-or-feature", cause, rows=lost))
    values[~real] = np.nan
    if is_empty(values):
        return None
    kept = row_filter.kept(names, feature, real, notes)
    values[~kept] = np.nan
    if is_empty(values):
        return None
    width = len(mapping.values)
    scale = determine_scale(
        values, options.scale, lambda at: table.cell(at // width, mapping.values[at % width]), notes
    )
    row_filter.empty_floor(values, scale, notes)

    names, renumbered, sources, isotopes = _features_left(mapping, names, feature[kept])
    features = with_details(
        named_features(mapping, names),
        mapping,
        details,
        {name: cells.take(sources) for name, cells in rows.details.items()},
    )
    runs = _runs(mapping, rows, real, nameless)
    shape = len(features), len(runs)
    check_limit(table.name, shape[0] * shape[1], MAX_MATRIX_CELLS, "cells as features × samples")
    cells = (renumbered * (shape[1] // width)).take(feature)
    cells += (np.cumsum(~nameless) - 1).take(run) if nameless.any() else run
    cells = cells if width == 1 else (cells[:, None] * width + np.arange(width)).ravel()
    matrix = RunMatrix(
        pivot(mapping, cells, values.ravel(), shape, scale, expected=isotopes), features, runs, scale
    )
    return _as_proteins(mapping, matrix) if mapping.quantity.or_protein else matrix


def _gather(
    mapping: ColumnMapping, details: dict[str, int], row_filter: RowFilter, options: ReadOptions
) -> _Rows:
    of_features, rewrites = mapping.feature_roles | details, mapping.format.rewrites
    groupings = (
        _Grouping(of_features, identifying(mapping.feature_roles, mapping.quantity.level), rewrites),
        _Grouping(mapping.run_roles, list(mapping.run_roles), rewrites),
    )
    parts, waiting = [], []
    for batch, part in value_batches(
        mapping, row_filter, {*of_features.values(), *mapping.run_roles.values()}, options
    ):
        parts.append(part)
        waiting.append(batch)
        if sum(map(batch_length, waiting)) >= _BATCH_ROWS:
            _add(groupings, waiting)
    _add(groupings, waiting)
    (feature, names), (run, run_names) = (grouping.finish() for grouping in groupings)
    described = {name: names.pop(name) for name in DETAILS if name in names}
    return _Rows(np.concatenate(parts), feature, names, described, run, run_names)


def _add(groupings: tuple[_Grouping, ...], waiting: list[RowBatch]) -> None:
    if waiting:
        batch = join_batches(waiting)
        waiting.clear()
        for grouping in groupings:
            grouping.add(batch)


def _read_without_id(mapping: ColumnMapping, options: ReadOptions) -> RunMatrix | None:
    """For a table whose ``id`` is one row's, not one feature's."""
    table, roles = mapping.table, dict(mapping.feature_roles)
    column = table.header[roles.pop("id")]
    if "id" in options.columns or {"protein", "peptide", "modified", "precursor"}.isdisjoint(roles):
        raise InputError(
            f"In {table.name} no id occurs in two samples, so {column!r} cannot be the features. Name their column "
            f"with {naming_columns('id')}."
        )
    mapping.notes.say(f"No {column!r} occurs in two samples, so the features go by their other names.")
    return read_long(replace(mapping, feature_roles=roles), options)


def _features_left(mapping: ColumnMapping, names: Names, kept: Ints) -> tuple[Names, Ints, Ints, bool]:
    """Their names, each old feature's new number, each new one's old number, and whether they sum isotopes."""
    used = np.zeros(len(next(iter(names.values()))), bool)
    used[kept] = True
    if removed := np.count_nonzero(~used & ~blank_names(names)):
        mapping.notes.say(f"That left no row for {counted(int(removed), 'feature')}.")
    renumbered, sources = np.cumsum(used) - 1, np.flatnonzero(used)
    names, isotopes = without_isotopes(
        {role: cells.filter(used) for role, cells in names.items()}, mapping.notes
    )
    if isotopes:
        merged, firsts = group_rows([names[role] for role in identifying(names, mapping.quantity.level)])
        names = {role: cells.take(firsts) for role, cells in names.items()}
        renumbered, sources = merged[renumbered], sources[firsts]
    return names, renumbered, sources, isotopes


def _runs(mapping: ColumnMapping, rows: _Rows, real: Mask, nameless: Mask) -> tuple[MsRun, ...]:
    names = {
        role: cells
        for role, cells in rows.run_names.items()
        if role not in mapping.format.only_if_needed or len(cells.unique()) > 1
    }
    factors = _run_factors(mapping, rows.run, real, len(nameless)) if mapping.format.plain else {}
    runs = [
        MsRun(**roles, factors=tuple((name, levels[at]) for name, levels in factors.items()))
        for at, roles in zip(
            np.flatnonzero(~nameless), pa.table(names).filter(~nameless).to_pylist(), strict=True
        )
    ]
    if not mapping.runs[0].channel:
        return tuple(runs)
    return tuple(
        _labelled(run, label.channel, mapping.format.one_mixture) for run in runs for label in mapping.runs
    )


def _labelled(run: MsRun, channel: str, one_mixture: bool) -> MsRun:
    if one_mixture and not run.sample:
        return replace(run, channel=channel, name=channel)
    return replace(run, channel=channel, mixture=run_name(run.sample or run.file))


def _as_proteins(mapping: ColumnMapping, matrix: RunMatrix) -> RunMatrix:
    """If several features of a protein share a run, and always have the same value there."""
    proteins = matrix.features.get("protein")
    if proteins is None:
        return matrix
    grouped = pd.DataFrame(matrix.values).groupby(proteins.to_numpy(), sort=False)
    highest = grouped.max()
    if not (grouped.count() > 1).any(axis=None) or not highest.equals(grouped.min()):
        return matrix
    label = mapping.quantity.label
    cause = (
        f"{label!r} is the same for all precursors of a protein, so it is the protein's quantity, and was read as "
        "that."
    )
    mapping.notes.warn(notice("protein-level-quantity", cause, quantity=label))
    firsts = matrix.features.dropna(subset="protein").drop_duplicates("protein")
    features = firsts.drop(columns=["peptide", "precursor"], errors="ignore")
    features.index = pd.Index(features["protein"], name=features.index.name)
    return replace(matrix, values=highest.to_numpy(copy=True), features=features)


class _Grouping:
    """Keeps one row of text for each group in a slab, so that memory does not grow with the text."""

    def __init__(self, roles: Mapping[str, int], keys: Sequence[str], rewrites: Rewrites) -> None:
        self._roles, self._keys, self._rewrites = roles, keys, rewrites
        self._codes: list[Ints] = []
        self._seen: list[Names] = []

    def add(self, batch: RowBatch) -> None:
        groups, first = group_rows([batch[self._roles[role]] for role in self._keys])
        self._codes.append(groups.astype(np.int32))
        self._seen.append({role: _take(batch[position], first) for role, position in self._roles.items()})

    def finish(self) -> tuple[Ints, Names]:
        """The group of every row, and the names of each group."""
        seen = {role: pa.chunked_array([names[role] for names in self._seen]) for role in self._roles}
        # Tidying is costly, so once on what differs as typed, which may then turn out the same.
        as_typed, first = group_rows([seen[role] for role in self._keys])
        names = {role: tidy_names(role, cells.take(first), self._rewrites) for role, cells in seen.items()}
        tidied, first = group_rows([names[role] for role in self._keys])
        final, start, groups = tidied[as_typed], 0, []
        for codes, batch_names in zip(self._codes, self._seen, strict=True):
            groups.append(final[start:].take(codes))
            start += len(batch_names[self._keys[0]])
        return np.concatenate(groups), {role: cells.take(first) for role, cells in names.items()}


def _take(column: pa.ChunkedArray, rows: Ints) -> pa.Array:
    """For rising rows. ChunkedArray.take would first copy all chunks into one."""
    ends = np.cumsum([len(chunk) for chunk in column.chunks])
    parts = np.split(rows, np.searchsorted(rows, ends[:-1]))
    return pa.concat_arrays(
        [
            chunk.take(part - (end - len(chunk))).cast(pa.string())
            for chunk, part, end in zip(column.chunks, parts, ends, strict=True)
        ]
    )


def _run_factors(mapping: ColumnMapping, run_of_row: Ints, real: Mask, runs: int) -> dict[str, list[str]]:
    """The level in each run, for the spare columns that vary between runs and never within one."""
    table = mapping.table
    taken = {*mapping.feature_roles.values(), *mapping.run_roles.values(), *mapping.values}
    spare = [at for at, name in enumerate(table.header) if name and at not in taken]
    # The first rows rule out nearly all, so that the rest of the table is read only for likely columns.
    likely = _levels([next(table.batches(spare))], spare, run_of_row, real) if spare else {}
    found = _levels(table.batches(likely), likely, run_of_row, real) if likely else {}
    return {
        table.header[at]: [levels.get(run, "") for run in range(runs)]
        for at, levels in found.items()
        if len(set(levels.values())) > 1 and np.count_nonzero(real) > len(levels)
    }


def _levels(
    batches: Iterable[RowBatch], positions: Collection[int], run_of_row: Ints, real: Mask
) -> dict[int, dict[int, str]]:
    found: dict[int, dict[int, str]] = {at: {} for at in positions}
    start = 0
    for batch in batches:
        rows = slice(start, start := start + batch_length(batch))
        runs = run_of_row[rows][real[rows]]
        for at, levels in list(found.items()):
            cells = as_text(batch[at]).filter(real[rows])
            first = group_rows([pa.array(runs), cells])[1]
            pairs = zip(runs[first].tolist(), map(tidy, cells.take(first).to_pylist()), strict=True)
            if any(levels.setdefault(run, level) != level for run, level in pairs):
                del found[at]
    return found
