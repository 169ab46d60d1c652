"""Tell intensities from their logarithms, so that none is logged twice."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, counted
from ..core.logarithms import LARGEST_LOG, looks_logarithmic
from ..core.notices import notice
from ..core.remedies import argument
from .notes import Notes

_LARGEST_LOG_OF_HIGHER_BASE = 26.0
_FAR_ABOVE_ZERO = 8.0
_GAP_ABOVE_ZERO = 5.0


def settle_scale(values: Floats, scale: str | None, where: Callable[[int], str], notes: Notes) -> str:
    """The scale, given or noticed. Sets zeros that mean "missing" to NaN, in place.

    ``where`` describes the cell at a flat index.
    """
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    small = highest <= LARGEST_LOG and np.min(values, where=np.isfinite(values), initial=0) >= -LARGEST_LOG
    if scale is None:
        scale = _noticed(values, notes) if small else "linear"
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


def _noticed(values: Floats, notes: Notes) -> str:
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
