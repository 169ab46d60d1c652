"""Size factors against a pseudo-reference sample (Anders and Huber 2010)."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Mask, samples_with_values
from ..core.errors import InputError
from ..core.history import Normalised

ENOUGH_FEATURES = 50
_MAX_SWEEPS = 500


def log2_size_factors(log2_values: Floats, reference: Mask | None = None) -> tuple[Floats, Normalised]:
    """What to subtract from each sample, and the record of which features were used.

    ``reference`` marks the features that may be used. The complete ones suffice if there are
    ``ENOUGH_FEATURES`` of them, or if they are at least half of all.
    """
    values = log2_values if reference is None else log2_values[reference]
    # An empty sample has nothing to scale, and must not make every feature incomplete.
    measured = samples_with_values(log2_values)
    factors = np.zeros(log2_values.shape[1])
    if measured.sum() < 2:
        return factors, Normalised("psrn")
    values = values[:, measured]
    counts = (~np.isnan(values)).sum(axis=1)
    # A lone value is its own pseudo-reference, and says nothing about its sample.
    values, counts = values[counts > 1], counts[counts > 1]
    unseen = np.flatnonzero(measured)[np.isnan(values).all(axis=0)]
    if unseen.size:
        raise InputError(
            f"Sample number {unseen[0] + 1} shares no {'' if reference is None else 'reference '}feature with "
            "another sample, so normalising by median ratios (PSRN) cannot scale it. Remove the sample, or "
            "normalise another way."
        )
    complete = values[counts == values.shape[1]]
    if len(complete) >= min(ENOUGH_FEATURES, len(values) / 2):
        factors[measured] = _log2_median(complete - complete.mean(axis=1, keepdims=True))
        return factors, Normalised("psrn")
    chosen = values[_most_complete(values, counts)]
    factors[measured] = _factors_despite_gaps(chosen)
    return factors, Normalised("psrn", complete=len(complete), most_complete=len(chosen))


def _log2_median(log2_ratios: Floats) -> Floats:
    """The median of each column on the linear scale, where an even count averages its middle pair."""
    ordered = np.sort(log2_ratios, axis=0)
    counts = (~np.isnan(ordered)).sum(axis=0)
    samples = np.arange(ordered.shape[1])
    return np.logaddexp2(ordered[(counts - 1) // 2, samples], ordered[counts // 2, samples]) - 1


def _most_complete(values: Floats, counts: np.ndarray) -> Mask:
    """Lower the bar on completeness until each sample has enough features, or all that it can have."""
    chosen = np.zeros(len(values), dtype=bool)
    for seen in ~np.isnan(values.T):
        bar = np.sort(counts[seen])[-ENOUGH_FEATURES:][0]
        chosen |= seen & (counts >= bar)
    return chosen


def _factors_despite_gaps(values: Floats) -> Floats:
    """Alternate between pseudo-reference and factors.

    The plain mean of a feature with gaps holds the loadings of just those samples that saw it, so the
    pseudo-reference is taken from values that the current factors have already scaled.
    """
    factors = np.zeros(values.shape[1])
    for _ in range(_MAX_SWEEPS):
        previous = factors
        factors = _log2_median(values - np.nanmean(values - factors, axis=1, keepdims=True))
        factors -= factors.mean()
        if np.abs(factors - previous).max() < 1e-10:
            break
    return factors
