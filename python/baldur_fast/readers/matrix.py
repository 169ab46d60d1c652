"""From a table's values to a matrix on a known scale: the steps that wide and long tables share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import LARGEST_LOG, Floats, Ints, Mask, looks_logarithmic
from ..core.errors import InputError, counted
from ..core.marks import UNQUANTIFIED, Marks
from ..core.notices import notice
from ..core.remedies import argument
from .filtering import RowFilter
from .mapping import ColumnMapping
from .notes import Notes
from .samples.runs import MsRun
from .tables.numbers import decimal_mark, parse_numbers
from .tables.table import MAX_MATRIX_CELLS, RowBatch, batch_length, check_limit

_LARGEST_LOG_OF_HIGHER_BASE = 26.0
_FAR_ABOVE_ZERO = 8.0
_GAP_ABOVE_ZERO = 5.0


@dataclass(frozen=True)
class RunMatrix:
    values: Floats
    features: pd.DataFrame
    runs: Sequence[MsRun]
    scale: str
    detected: Mask | None = None
    """Where another of the table's columns shows a signal, if it has such columns."""

    def marks(self, groups: Sequence[tuple[int, ...]], missing: Mask, notes: Notes) -> Marks | None:
        """For the samples that these ``groups`` of runs make, whose gaps are ``missing``."""
        if self.detected is None:
            return None
        cells = missing & np.column_stack([self.detected[:, list(group)].any(axis=1) for group in groups])
        if count := int(cells.sum()):
            gaps = counted(int(missing.sum()), "missing value")
            notes.say(
                f"Other columns show a signal in {count:,} of the {gaps}, which count as missing at random."
            )
        return np.where(cells, UNQUANTIFIED, 0).astype(np.int32)


def value_batches(
    mapping: ColumnMapping, row_filter: RowFilter, text: set[int]
) -> Iterator[tuple[RowBatch, Floats]]:
    """Each batch, with its values as rows × columns."""
    table = mapping.table
    numbers = [*mapping.values, *row_filter.q_values, *row_filter.localization]
    mark = mapping.options.decimal or decimal_mark(table, numbers)
    start = 0
    for batch in table.batches(text | {at for at, _ in row_filter.flags}, numbers, mark):
        rows, width = batch_length(batch), len(mapping.values)
        check_limit(table.name, (start + rows) * width, MAX_MATRIX_CELLS, "values")
        values = np.empty((rows, width))
        for column, position in enumerate(mapping.values):
            values[:, column] = parse_numbers(table, position, batch[position], mark, start)
        row_filter.add(batch, values, mark, start)
        yield {position: batch[position] for position in text}, values
        start += len(values)
    if not start:
        raise table.without_rows()


def is_empty(values: Floats) -> bool:
    return not (np.isfinite(values) & (values != 0)).any()


def pivot(
    mapping: ColumnMapping, rows: Ints, values: Floats, size: int, scale: str, expected: bool
) -> Floats:
    """A matrix of ``size`` rows, with each row of ``values`` in the one that ``rows`` gives.

    Values that share a cell are summed, or count once if the tool only repeats them. That gives a notice unless it is
    ``expected``.
    """
    width, notes = values.shape[1], mapping.notes
    cells = rows if width == 1 else (rows[:, None] * width + np.arange(width)).ravel()
    seen = np.flatnonzero(~np.isnan(values))
    cells, values = cells.take(seen), values.take(seen)
    matrix = np.full(size * width, np.nan)
    matrix[cells] = values
    repeats = len(values) - int(np.count_nonzero(~np.isnan(matrix)))
    several = f"Some features have several rows in one run ({counted(repeats, 'further value')})"
    found = None
    if repeats and not mapping.quantity.once:
        matrix[cells] = 0.0 if scale == "linear" else -np.inf
        (np.add if scale == "linear" else np.logaddexp2).at(matrix, cells, values)
        cause = f"{several}; their intensities were summed."
        remedy = "If they are different features, a column that tells them apart is missing."
        found = notice("repeated-rows-summed", cause, remedy, values=repeats)
    elif repeats and not np.array_equal(matrix[cells], values):
        np.fmax.at(matrix, cells, values)
        cause = f"{several}; the largest was used."
        found = notice("repeated-rows-differ", cause, values=repeats)
    else:
        cause = f"{several}; each counts once."
    if found and not (expected or mapping.format.repeats):
        notes.warn(found)
    elif repeats:
        notes.say(cause)
    return matrix.reshape(size, width)


def determine_scale(mapping: ColumnMapping, values: Floats, rows: Sequence[int] | Ints) -> str:
    """The scale, given or guessed. Values that stand for no signal become NaN in place.

    ``rows`` are the places of ``values`` in the table.
    """

    def where(index: np.intp) -> str:
        row, column = divmod(int(index), values.shape[1])
        return mapping.table.cell(rows[row], mapping.values[column])

    scale, notes = mapping.options.scale, mapping.notes
    if scale is None and (mapping.quantity.log2 or "log2" in mapping.quantity.label.casefold()):
        scale = "log2"
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    small = highest <= LARGEST_LOG and np.min(values, where=np.isfinite(values), initial=0) >= -LARGEST_LOG
    if scale is None:
        scale = _guess_scale(values, notes) if small else "linear"
    elif scale == "log2" and not small:
        if highest > 1000:
            raise InputError(
                f"{where(np.nanargmax(values))} holds {highest:g}, which is no log2 intensity. "
                f"Leave out {argument('scale', 'log2')}."
            )
        cause = f"The values reach {highest:g}, which is high for log2, the scale given."
        notes.warn(notice("high-for-log2", cause, highest=highest))
    else:
        notes.say(f"The scale is {scale}, as stated.")

    if scale == "linear":
        if lowest < 0:
            raise InputError(
                f"{where(np.nanargmin(values))} holds the negative value {lowest:g}, but the table's scale is "
                f"linear. Leave such cells empty or, if the values are logarithms, give {argument('scale', 'log2')}."
            )
        values[values == 0] = np.nan
        # A table of small numbers is not on the scale that the floor belongs to.
        floor = mapping.format.floor if highest > LARGEST_LOG and not mapping.options.keep_flagged else 0
        if floor and (count := int(np.count_nonzero(low := values <= floor))):
            values[low] = np.nan
            cause = (
                f"Read {counted(count, 'value')} of {floor:g} or less as missing: they stand for no signal."
            )
            remedy = f"To keep them, give {argument('keep_flagged', True)}."
            notes.warn(notice("floor-values-missing", cause, remedy, values=count, floor=floor))
        return scale
    values[values == -np.inf] = np.nan
    zeros = (values == 0) & (not mapping.quantity.log2)
    others = values[~zeros & ~np.isnan(values)] if zeros.any() else np.empty(0)
    if len(others) and (others.min() >= _GAP_ABOVE_ZERO or np.median(others) >= _FAR_ABOVE_ZERO):
        values[zeros] = np.nan
        notes.say(
            f"Read {counted(int(zeros.sum()), 'zero')} as missing: the other log2 values lie far above 0."
        )
    return scale


def _guess_scale(values: Floats, notes: Notes) -> str:
    seen = values[np.isfinite(values) & (values != 0)]
    lowest, highest = seen.min(), seen.max()
    cause = f"The values lie between {lowest:.3g} and {highest:.3g}, "
    if lowest > 0 and not looks_logarithmic(seen):
        scale, other = "linear", "log2"
        cause += "like ratios or counts, and were read as linear."
    else:
        scale, other = "log2", "linear"
        cause += "so they were read as already in log2."
    remedy = f"If they are {other}, give {argument('scale', other)}."
    if scale == "log2" and highest < _LARGEST_LOG_OF_HIGHER_BASE:
        remedy += " If they are log10 or ln, convert them first."
    notes.warn(notice("scale-guessed", cause, remedy, scale=scale, lowest=lowest, highest=highest))
    return scale
