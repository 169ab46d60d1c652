"""Finds the cells in which a constant stands for a gap.

Counts and rounded values repeat too, but then so do their neighbours. A filled-in value is repeated far more often.
The constant is found even if the samples were rescaled afterwards. Rows' minima are often missed in a table that was
rounded to two digits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask, evenly, missing_share, rows_with_values

# How many times as often as its neighbours a value must occur, and by how many more to rule out chance.
_FACTOR, _MARGIN = 5, 10
_NEIGHBOURS = 4
# Where a neighbour too is over this share of all values, they are counts or grades, of which any may be commonest.
_DISCRETE_SHARE = 0.02
# In log2: the rounding error of single precision.
_FINEST_STEP = 1e-5
_ROWS_FOR_OFFSETS = 2000
MOST_LEFT_MISSING = 0.005
"""The share of gaps up to which a table may have been filled throughout."""


class Filling(NamedTuple):
    cells: Mask
    per: str
    """What has a constant of its own: the ``"table"``, each ``"sample"`` or each ``"row"``."""


def constant_filling(y: Floats) -> Filling | None:
    """Of log2 values. Where the constant is a measured minimum, that cannot be told from its copies."""
    if not (rows := rows_with_values(y)).any():
        return None
    distinct = distinct_rows(y)
    # A sample to which the others are ratios holds one value throughout.
    varying = np.fmax.reduce(distinct, axis=0) > np.fmin.reduce(distinct, axis=0)
    of_table = y == _spike(*_frequencies(distinct[:, varying]), allowance=y.shape[1])
    of_samples = y == _sample_constants(distinct)
    if (cells := of_table | of_samples).any():
        found = Filling(cells, "table" if of_table.sum() > 0.9 * cells.sum() else "sample")
        return None if _rows_were_centred(y[rows], cells[rows]) else found
    cells = _row_minima(y, np.zeros(y.shape[1]))
    if not cells.any() and missing_share(y) < MOST_LEFT_MISSING:
        cells = max((_row_minima(y, offsets) for offsets in _rescalings(y)), key=np.sum, default=cells)
    return Filling(cells, "row") if cells.any() else None


def distinct_rows(y: Floats) -> Floats:
    """An export may repeat a row for each of its proteins."""
    keys = (np.nan_to_num(y) * np.sqrt(np.arange(y.shape[1]) + np.pi)).sum(axis=1)
    return y[np.unique(keys, return_index=True)[1]]


def _frequencies(y: Floats) -> tuple[Floats, Ints, Floats]:
    """The distinct values in order, their counts, and the largest count among each one's neighbours."""
    values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    padded = np.pad(counts, _NEIGHBOURS)
    shifts = [shift for shift in range(2 * _NEIGHBOURS + 1) if shift != _NEIGHBOURS]
    nearby = np.max([padded[shift : shift + len(counts)] for shift in shifts], axis=0)
    discrete = (nearby > max(_DISCRETE_SHARE * counts.sum(), 2)) | (len(values) <= 2 * _NEIGHBOURS)
    return values, counts, np.where(discrete, np.inf, nearby)


def _spike(values: Floats, counts: Ints, nearby: Floats, allowance: int = 0) -> float:
    """A low value or zero that is far too common, or NaN. A high one is a saturated detector or a capped ratio.

    The ``allowance`` is for quantile normalisation, which gives all samples the same minimum.
    """
    possible = (np.arange(len(values)) < len(values) / 4) | (values == 0)
    # Ratios that are capped at 1/100 and 100 were measured, and are the largest changes.
    possible &= ~((values < 0) & np.isclose(values, -values[-1:], rtol=0.01))
    excess = np.where(possible, counts - _FACTOR * (nearby - 1) - allowance, 0)
    return float(values[excess.argmax()]) if (excess >= _MARGIN).any() else np.nan


def _sample_constants(y: Floats) -> Floats:
    """NaN for a sample that has none. Samples with few gaps show only together that their minima were copied."""
    constants, minima = np.full(y.shape[1], np.nan), np.full((4, y.shape[1]), np.nan)
    for sample, column in enumerate(y.T):
        values, counts, nearby = _frequencies(column)
        constants[sample] = _spike(values, counts, nearby)
        if len(values) and np.isfinite(nearby[0]):
            minima[:, sample] = values[0], values[1], counts[0] - 1, nearby[0] - 1
    lowest, next_lowest, copies, usual_copies = minima
    if np.nansum(copies) < _FACTOR * np.nansum(usual_copies) + _MARGIN:
        return constants
    repeated = copies > usual_copies
    # A sample's only gap is not repeated, but may lie with the other samples' constants, far below the next value.
    apart = next_lowest - lowest > np.maximum(np.abs(lowest - np.median(lowest[repeated])), 1)
    return np.where(np.isnan(constants) & (repeated | apart), lowest, constants)


def _rows_were_centred(y: Floats, cells: Mask) -> bool:
    """On their median or their minimum, which leaves just one zero in a row."""
    counts = cells.sum(axis=1)
    once, central = (counts == 1).sum(), (y < 0).sum() > (y > 0).sum() / 3
    return bool(
        np.median(y[cells]) == 0 and once > 10 * (counts > 1).sum() and (central or once > len(y) / 2)
    )


def _row_minima(y: Floats, offsets: Floats) -> Mask:
    """The cells that hold their row's minimum or a fraction of it, if rows are tied there far more than elsewhere."""
    cells, rows = np.zeros(y.shape, dtype=bool), (~np.isnan(y)).sum(axis=1) > 1
    if not rows.any():
        return cells
    values = y[rows] - offsets
    lowest = np.nanmin(values, axis=1, keepdims=True)
    step = _rounding_step(y, lowest + np.unique(offsets)).max(axis=1, keepdims=True)
    # Each offset was chosen to make ties.
    tolerance, margin = (1.5 * step, _MARGIN + y.shape[1]) if offsets.any() else (0, _MARGIN)
    at_lowest = values <= lowest + tolerance
    rest = np.where(at_lowest, np.nan, values)
    following, highest = (extreme.reduce(rest, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    tied, tied_next, tied_highest = (
        group.sum(axis=1) > 1
        for group in (at_lowest, rest <= following + tolerance, rest >= highest - tolerance)
    )
    telling = tied & ~np.isnan(following[:, 0])
    # Values lie about twice as close in the middle of a row as at its ends.
    if telling.sum() < _FACTOR * max(tied_next.sum() / 2, tied_highest.sum()) + margin:
        return cells
    # Rows of small counts are tied at 1.
    if np.unique(lowest[telling], return_counts=True)[1].max() > telling.sum() / 4:
        return cells
    # A row's only gap is tied with nothing, but holds the same fraction of the minimum, or of its logarithm.
    with np.errstate(all="ignore"):
        difference, ratio = (np.median(one[telling]) for one in (lowest - following, lowest / following))
        for expected in (following + difference, following * ratio):
            if (fits := (np.abs(lowest - expected) <= 2 * step)[:, 0])[telling].mean() > 0.5:
                tied |= fits
                break
    cells[rows] = at_lowest & tied[:, None]
    return cells


def _rescalings(y: Floats) -> Floats:
    """What may have been added to each sample after a filling: its commonest difference from a sample with many gaps.

    That may instead be the step from a minimum to its half or less, so the commonest small one is a second guess.
    """
    y = y[~np.isnan(y).any(axis=1)]
    if len(y) < _MARGIN:
        return np.empty(0)
    y = y[np.argsort(y.min(axis=1))[:_ROWS_FOR_OFFSETS]]
    residuals = y - y.mean(axis=1, keepdims=True)
    anchor = np.argmax(np.median(residuals, axis=0) - residuals.mean(axis=0))
    width, offsets = 2 * np.median(_rounding_step(y, y.min(axis=1))), np.zeros((2, y.shape[1]))
    for sample, differences in enumerate(np.sort(y.T - y[:, anchor], axis=1)):
        ends = differences.searchsorted(differences + width)
        counts = ends - np.arange(len(ends))
        for guess, start in enumerate((counts.argmax(), np.argmax(counts * (np.abs(differences) < 0.7)))):
            densest = differences[start : ends[start]] if counts[start] > 2 else differences
            offsets[guess, sample] = densest[len(densest) // 2]
    return np.unique(offsets, axis=0)


def _rounding_step(y: Floats, at: Floats) -> Floats:
    """In log2, at the values ``at``. A table is rounded to decimals on either scale, or to significant digits."""

    def last_place(values: Floats) -> float:
        fitting = (d for d in range(6) if np.allclose(values, values.round(d), rtol=1e-12, atol=0))
        return 10.0 ** -next(fitting, np.inf)

    def mantissa(logs: Floats) -> Floats:
        return np.asarray(10 ** (logs * np.log10(2) % 1))

    some = evenly(y[~np.isnan(y)], 200)
    relative = np.maximum(last_place(np.exp2(some)) * np.exp2(-at), last_place(mantissa(some)) / mantissa(at))
    return np.maximum(relative / np.log(2), max(last_place(some), _FINEST_STEP))
