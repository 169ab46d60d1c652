"""Summaries of a protein's features. Each takes a stack, units × features × samples, and works on all at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask

Summary = Callable[[Floats], Floats]

_CELLS_AT_ONCE = 2**19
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
        step = max(1, _CELLS_AT_ONCE // (samples * max(height, samples)))
        for units in np.split(alike, range(step, len(alike), step)):
            stack = values[order.take(starts[units, None] + place, mode="clip")]
            stack[place >= sizes[units, None]] = np.nan
            result[units] = summary(stack)
    return result


def _last_axis_median(values: Floats, counts: Ints) -> Floats:
    """The median of the ``counts`` values that are not NaN, and 0 where there is none.

    A vectorised sort is many times faster than ``nanmedian``.
    """
    ordered = np.array(values, order="C")
    ordered.sort()
    first = np.arange(0, ordered.size, ordered.shape[-1]).reshape(counts.shape)
    middle = ordered.take(first + ((counts - 1) >> 1)) + ordered.take(first + (counts >> 1))
    return np.where(counts > 0, middle / 2, 0.0)


def _linked_sets(seen: Mask) -> tuple[Ints, Ints]:
    """For a stack, the connected set of each feature and of each sample, named by its first sample.

    A sample or a feature with no value is a set by itself.
    """
    samples = seen.shape[2]
    of_sample = np.tile(np.arange(samples), (len(seen), 1))
    while True:
        of_feature = np.where(seen, of_sample[:, None, :], samples).min(axis=2)
        lowest = np.minimum(of_sample, np.where(seen, of_feature[:, :, None], samples).min(axis=1))
        if (lowest == of_sample).all():
            return np.where(of_feature < samples, of_feature, samples + np.arange(seen.shape[1])), of_sample
        of_sample = lowest


def _same_set(first: Ints, second: Ints) -> Mask:
    return np.asarray(first[:, :, None] == second[:, None, :])


_MAX_SWEEPS, _POLISH_TOLERANCE = 10, 0.01


def median_polish(stack: Floats) -> Floats:
    """Each sample's effect plus the median feature's, with the sweeps and the stopping rule of R's ``medpolish``."""
    seen = ~np.isnan(stack)
    per_feature, per_sample = seen.sum(axis=2), seen.sum(axis=1)
    feature_effects = np.where(per_feature > 0, 0.0, np.nan)
    sample_effects = np.where(per_sample > 0, 0.0, np.nan)
    active, residuals, last_total = np.arange(len(stack)), stack.copy(), np.zeros(len(stack))
    for _ in range(_MAX_SWEEPS):
        medians = _last_axis_median(residuals, per_feature[active])
        residuals -= medians[:, :, None]
        feature_effects[active] += medians
        medians = _last_axis_median(residuals.swapaxes(1, 2), per_sample[active])
        residuals -= medians[:, None, :]
        sample_effects[active] += medians
        total = np.fmax(np.abs(residuals), 0).sum(axis=(1, 2))
        moving = (total > 0) & (np.abs(total - last_total) >= _POLISH_TOLERANCE * total)
        if not moving.any():
            break
        active, residuals, last_total = active[moving], residuals[moving], total[moving]
    return sample_effects + _last_axis_median(feature_effects, (per_feature > 0).sum(axis=1))[:, None]


_HUBER, _NORMAL_MAD, _MAX_ITERATIONS, _HUBER_TOLERANCE = 1.345, 0.6745, 20, 1e-4
# On the log2 scale, a smaller scale is the rounding error of an exact fit.
_EXACT = 1e-10


def huber_regression(stack: Floats) -> Floats:
    """The sample coefficients by ``MASS::rlm``'s iteration; the feature effects sum to zero in each linked set."""
    seen = ~np.isnan(stack)
    of_feature, of_sample = _linked_sets(seen)
    # The equations are solved for whichever side is shorter.
    swapped = stack.shape[1] < stack.shape[2]
    if swapped:
        sample_effects, feature_effects = _iterate(stack.swapaxes(1, 2), _same_set(of_feature, of_feature))
    else:
        feature_effects, sample_effects = _iterate(stack, _same_set(of_sample, of_sample))
    members = _same_set(of_sample, of_feature)
    level = (members * feature_effects[:, None, :]).sum(axis=2) / np.maximum(members.sum(axis=2), 1)
    return np.where(seen.any(axis=1), sample_effects + level, np.nan)


def _iterate(stack: Floats, linked: Mask) -> tuple[Floats, Floats]:
    seen = ~np.isnan(stack)
    values, counts = np.where(seen, stack, 0.0), seen.sum(axis=(1, 2))
    rows, columns = _additive_fit(values, seen.astype(float), linked)
    residuals = stack - rows[:, :, None] - columns[:, None, :]
    active, moving = np.arange(len(stack)), np.ones(len(stack), dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        scale = _last_axis_median(np.abs(residuals).reshape(len(active), -1), counts[active]) / _NORMAL_MAD
        moving &= scale > _EXACT
        if not moving.any():
            break
        active, before, corner = active[moving], residuals[moving], _HUBER * scale[moving, None, None]
        weights = seen[active] * corner / np.fmax(np.abs(before), corner)
        rows[active], columns[active] = _additive_fit(values[active], weights, linked[active])
        residuals = stack[active] - rows[active][:, :, None] - columns[active][:, None, :]
        moving = _sum_of_squares(residuals - before) > _HUBER_TOLERANCE**2 * _sum_of_squares(before)
    return rows, columns


def _sum_of_squares(residuals: Floats) -> Floats:
    return np.asarray(np.fmax(np.square(residuals), 0).sum(axis=(1, 2)))


def _additive_fit(values: Floats, weights: Floats, linked: Mask) -> tuple[Floats, Floats]:
    """Weighted least squares for row + column, with the rows eliminated.

    Adding ``linked`` to the singular equations makes the column effects sum to zero within each set.
    """
    shares = weights / np.maximum(weights.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    row_means = (shares * values).sum(axis=2, keepdims=True)
    equations = linked - weights.swapaxes(1, 2) @ shares
    diagonal = np.arange(values.shape[2])
    equations[:, diagonal, diagonal] += weights.sum(axis=1)
    columns = np.linalg.solve(equations, (weights * (values - row_means)).sum(axis=1)[:, :, None])
    return (row_means - shares @ columns)[:, :, 0], columns[:, :, 0]


def maxlfq(stack: Floats) -> Floats:
    """The profile that best fits the median ratios of all pairs of samples (Cox et al. 2014).

    One shared feature makes a ratio. Each linked set of samples is scaled to keep its summed intensity.
    """
    units, _, samples = stack.shape
    seen = ~np.isnan(stack)
    indicators = seen.astype(float)
    shared = (indicators.swapaxes(1, 2) @ indicators).astype(np.intp)
    by_sample = np.ascontiguousarray(stack.swapaxes(1, 2))
    net_ratio = np.zeros((units, samples))
    for sample in range(samples - 1):
        later = slice(sample + 1, None)
        ratios = _last_axis_median(by_sample[:, later] - by_sample[:, sample, None], shared[:, sample, later])
        net_ratio[:, later] += ratios
        net_ratio[:, sample] -= ratios.sum(axis=1)

    of_sample = _linked_sets(seen)[1]
    linked, compared = _same_set(of_sample, of_sample), (shared > 0).astype(float)
    laplacian = compared.sum(axis=2, keepdims=True) * np.eye(samples) - compared
    # Adding ``linked`` makes the profile sum to zero within each set, and so fixes its free level.
    profile = np.linalg.solve(laplacian + linked, net_ratio[:, :, None])
    measured = linked @ np.nansum(np.exp2(by_sample), axis=2, keepdims=True)
    level = np.log2(np.where(measured > 0, measured, np.nan) / (linked @ np.exp2(profile)))
    return np.asarray((profile + level)[:, :, 0])


def top_features(values: Floats, unit: Ints, n: int) -> Mask:
    """Rows are ranked by their mean observed value, and those tied for the last place all count."""
    means = np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return np.asarray(pd.Series(means).groupby(unit).rank(method="min", ascending=False) <= n)


def sum_features(stack: Floats, average: bool) -> Floats:
    counts = (~np.isnan(stack)).sum(axis=1)
    totals = np.where(counts > 0, np.nansum(stack, axis=1), np.nan)
    return totals / np.maximum(counts, 1) if average else totals
