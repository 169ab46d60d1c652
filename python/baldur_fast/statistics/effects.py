"""What a design's columns explain of each row, and what they leave, on the samples in which the row was seen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Rows
from ..design.absorption import Information, Undetermined
from ..design.bordered import BorderedMatrix
from ..execution.threads import single_threaded_blas
from .groups import mean_and_sd

# Two faint ridges choose among the fits that are equally good. The far weaker one is on the columns that stay.
_RIDGE_OF_UNWANTED, _RIDGE_OF_KEPT = 1e-6, 1e-14
# The size of the largest array in a batch of rows.
_BATCH_NUMBERS = 500_000


def unwanted_effects(y: Floats, kept: Floats, unwanted: Floats) -> Floats:
    """The part of each value that is due to the ``unwanted`` columns, when they are fitted together with the ``kept``.

    Of the best fits, it takes that with the smallest unwanted coefficients. So a factor that has a column for each
    level gets effects that sum to zero, as in limma's ``removeBatchEffect``, and where gaps confound a batch with a
    condition, the difference stays with the condition. ``kept`` must span the constant.
    """
    matrix = np.column_stack([kept, unwanted])
    lengths, is_unwanted = np.linalg.norm(matrix, axis=0), np.arange(matrix.shape[1]) >= kept.shape[1]
    ridge = _RIDGE_OF_UNWANTED * (lengths[is_unwanted].min() / lengths) ** 2
    x, precision = BorderedMatrix.of(matrix / lengths), np.where(is_unwanted, ridge, _RIDGE_OF_KEPT)
    effects = np.empty(y.shape)
    with single_threaded_blas():
        for rows, values, seen in _batches(y, x):
            information = Information.of(x, seen, np.broadcast_to(precision, (len(seen), len(precision))))
            effects[rows] = x.times(_coefficients(information, values, seen) * is_unwanted)
    return effects


@dataclass(frozen=True, eq=False)
class Residuals(Rows):
    values: Floats
    """Rows × samples, and 0 at a gap."""
    df: Floats


def residuals(y: Floats, matrix: Floats) -> Residuals:
    """Of least squares. The columns must span the constant, and may be redundant."""
    x = BorderedMatrix.of(matrix / np.linalg.norm(matrix, axis=0))
    found = Residuals(np.empty(y.shape), np.empty(len(y)))
    with single_threaded_blas():
        for rows, values, seen in _batches(y, x):
            undetermined = Undetermined.of(x, seen > 0)
            fitted = x.times(_coefficients(undetermined.information(seen), values, seen))
            found.values[rows] = (values - fitted) * seen
            found.df[rows] = seen.sum(axis=1) - x.shape[1] + undetermined.dimensions
    return found


def residual_freedom(y: Floats, matrix: Floats) -> Floats:
    """1 − h for each value, where h is its leverage, and 0 at a gap."""
    x, freedom = BorderedMatrix.of(matrix / np.linalg.norm(matrix, axis=0)), np.empty(y.shape)
    with single_threaded_blas():
        for rows, _, seen in _batches(y, x):
            freedom[rows] = seen * (1 - Undetermined.of(x, seen > 0).information(seen).fitted_variances())
    return freedom


def _batches(y: Floats, x: BorderedMatrix) -> Iterator[tuple[slice, Floats, Floats]]:
    """Rows, their centred values with 0 at a gap, and their weights of 1 or 0."""
    step = max(_BATCH_NUMBERS // x.size, 1)
    for start in range(0, len(y), step):
        values = y[rows := slice(start, start + step)]
        yield rows, np.nan_to_num(values - mean_and_sd(values)[0][:, None]), (~np.isnan(values)).astype(float)


def _coefficients(information: Information, values: Floats, seen: Floats) -> Floats:
    """The second pass takes out the bias of a ridge, and wins back the digits that forming XᵀX loses."""
    x = information.x
    first = information.solve(x.sums(values))
    return np.asarray(first + information.solve(x.sums((values - x.times(first)) * seen)))
