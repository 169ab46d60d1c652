"""From a table's values to a matrix on a known scale: the steps that wide and long tables share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, counted
from ..core.logarithms import LARGEST_LOG, looks_logarithmic
from ..core.notices import notice
from ..core.remedies import argument
from .filtering import RowFilter
from .mapping import ColumnMapping
from .notes import Notes
from .options import ReadOptions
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
    runs: tuple[MsRun, ...]
    scale: str


def value_batches(
    mapping: ColumnMapping, row_filter: RowFilter, text: set[int], options: ReadOptions
) -> Iterator[tuple[RowBatch, Floats]]:
    """Each slab, with its values as rows × columns."""
    table = mapping.table
    numbers = [*mapping.values, *row_filter.q_values]
    mark = options.decimal or decimal_mark(table, numbers)
    start = 0
    for batch in table.batches(text | {at for at, _ in row_filter.flags}, numbers, mark):
        check_limit(
            table.name, (start + batch_length(batch)) * len(mapping.values), MAX_MATRIX_CELLS, "values"
        )
        values = np.empty((batch_length(batch), len(mapping.values)))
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
    mapping: ColumnMapping,
    cells: Ints,
    values: Floats,
    shape: tuple[int, int],
    scale: str,
    expected: bool = False,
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
    expected |= mapping.format.repeats
    if not mapping.quantity.once:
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
        mapping.notes.say(cause)
    else:
        mapping.notes.warn(found)
    return matrix.reshape(shape)


def determine_scale(values: Floats, scale: str | None, where: Callable[[int], str], notes: Notes) -> str:
    """The scale, given or noticed. Sets zeros that mean "missing" to NaN, in place.

    ``where`` describes the cell at a flat index.
    """
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    small = highest <= LARGEST_LOG and np.min(values, where=np.isfinite(values), initial=0) >= -LARGEST_LOG
    if scale is None:
        scale = _guess_scale(values, notes) if small else "linear"
    elif scale == "log2" and not small:
        if highest > 1000:
            raise InputError(
                f"{where(int(np.nanargmax(values)))} holds {highest:g}, which is no log2 intensity. "
                f"Leave out {argument('scale', 'log2')}."
            )
        cause = f"The values reach {highest:g}, which is high for log2, the scale given."
        notes.warn(notice("high-for-log2", cause, highest=highest))
    else:
        notes.say(f"The scale is {scale}, as stated.")

    if scale == "linear":
        if lowest < 0:
            raise InputError(
                f"{where(int(np.nanargmin(values)))} holds the negative value {lowest:g}, but the table's scale is "
                f"linear. Leave such cells empty or, if the values are logarithms, give {argument('scale', 'log2')}."
            )
        values[values == 0] = np.nan
        return scale
    values[values == -np.inf] = np.nan
    zeros = values == 0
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
