"""Units of similar size are stacked, so that each summary works on many at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints

Summary = Callable[[Floats], Floats]

CELLS_AT_ONCE = 2**19
"""Bounds each temporary array, and so the memory."""


def summarise_units(values: Floats, unit: Ints, summary: Summary) -> Floats:
    """One row for each unit, from the rows of ``values`` that belong to it. A lone row passes through."""
    order, sizes = np.argsort(unit, kind="stable"), np.bincount(unit)
    starts = np.cumsum(sizes) - sizes
    result = values[order[starts]]
    samples = values.shape[1]
    # Padding with empty rows, by a quarter at most, leaves few distinct heights.
    grain = 2 ** np.maximum(np.log2(sizes).astype(int) - 2, 0)
    heights = -(-sizes // grain) * grain
    for height in np.unique(heights[heights > 1]):
        alike, place = np.flatnonzero(heights == height), np.arange(height)
        step = max(1, CELLS_AT_ONCE // (samples * max(height, samples)))
        for units in np.split(alike, range(step, len(alike), step)):
            stack = values[order.take(starts[units, None] + place, mode="clip")]
            stack[place >= sizes[units, None]] = np.nan
            result[units] = summary(stack)
    return result


def last_axis_median(values: Floats, counts: Ints) -> Floats:
    """The median of the ``counts`` values that are not NaN, and 0 where there is none.

    A vectorised sort is many times faster than ``nanmedian``.
    """
    ordered = np.array(values, order="C")
    ordered.sort()
    first = np.arange(0, ordered.size, ordered.shape[-1]).reshape(counts.shape)
    middle = ordered.take(first + ((counts - 1) >> 1)) + ordered.take(first + (counts >> 1))
    return np.where(counts > 0, middle / 2, 0.0)
