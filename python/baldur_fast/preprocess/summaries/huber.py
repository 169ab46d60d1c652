"""Robust regression of value on sample + feature, with the iteration of ``MASS::rlm``."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Mask
from .linked import linked_sets, same_set
from .stacks import last_axis_median

_HUBER, _NORMAL_MAD, _MAX_ITERATIONS, _TOLERANCE = 1.345, 0.6745, 20, 1e-4
# On the log2 scale, a smaller scale is the rounding error of an exact fit.
_EXACT = 1e-10


def huber_regression(stack: Floats) -> Floats:
    """The sample coefficients, when the feature effects sum to zero within each linked set."""
    seen = ~np.isnan(stack)
    of_feature, of_sample = linked_sets(seen)
    # The equations are solved for whichever side is shorter.
    swapped = stack.shape[1] < stack.shape[2]
    if swapped:
        sample_effects, feature_effects = _iterate(stack.swapaxes(1, 2), same_set(of_feature, of_feature))
    else:
        feature_effects, sample_effects = _iterate(stack, same_set(of_sample, of_sample))
    members = same_set(of_sample, of_feature)
    level = (members * feature_effects[:, None, :]).sum(axis=2) / np.maximum(members.sum(axis=2), 1)
    return np.where(seen.any(axis=1), sample_effects + level, np.nan)


def _iterate(stack: Floats, linked: Mask) -> tuple[Floats, Floats]:
    seen = ~np.isnan(stack)
    values, counts = np.where(seen, stack, 0.0), seen.sum(axis=(1, 2))
    rows, columns = _additive_fit(values, seen.astype(float), linked)
    residuals = stack - rows[:, :, None] - columns[:, None, :]
    active, moving = np.arange(len(stack)), np.ones(len(stack), dtype=bool)
    for _ in range(_MAX_ITERATIONS):
        scale = last_axis_median(np.abs(residuals).reshape(len(active), -1), counts[active]) / _NORMAL_MAD
        moving &= scale > _EXACT
        if not moving.any():
            break
        active, before, corner = active[moving], residuals[moving], _HUBER * scale[moving, None, None]
        weights = seen[active] * corner / np.fmax(np.abs(before), corner)
        rows[active], columns[active] = _additive_fit(values[active], weights, linked[active])
        residuals = stack[active] - rows[active][:, :, None] - columns[active][:, None, :]
        moving = _sum_of_squares(residuals - before) > _TOLERANCE**2 * _sum_of_squares(before)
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
