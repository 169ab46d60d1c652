"""The summed log ratio, its shrinkage standard error, and degrees of freedom from a bootstrap over replicates.

``x`` is precursors × R replicates × 2I log10 areas: the I fragments in one condition, then in the other.
``counts`` is precursors × resamples × R, and says how often each replicate is drawn; the data as they
stand are a single resample of ones. Results are precursors × resamples.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Keys

FEWEST_PAIRS = 3
# A variance below this is the rounding error of a constant column's mean.
_NO_VARIANCE = np.finfo(float).eps
# Six replicates have 462 distinct resamples, and seven have 1,716.
MOST_ENUMERATED = 6
RANDOM_RESAMPLES = 500


def summed_log_ratio(x: Floats, counts: Floats) -> Floats:
    """L: the sum over fragments of the difference in means. A fragment that one side lacks adds nothing."""
    seen = ~np.isnan(x)
    means = _ratio(counts @ np.where(seen, x, 0.0), counts @ seen.astype(float), np.nan)
    first, second = np.split(means, 2, axis=-1)
    return np.asarray(np.nansum(first - second, axis=-1))


def complete_counts(x: Floats, counts: Floats) -> Floats:
    """``counts`` without the replicates that have a gap, which the covariance leaves out."""
    return np.asarray(counts * ~np.isnan(x[:, None]).any(axis=-1))


@dataclass(frozen=True)
class ShrunkenCovariance:
    """S, with variances shrunk to their median and correlations to zero (Opgen-Rhein and Strimmer 2007).

    It is held as S = diag(``own``) + ``factor``ᵀ ``factor``, so that no 2I × 2I matrix need be formed.
    """

    own: Floats
    factor: Floats
    correlation_intensity: Floats
    variance_intensity: Floats

    def variance_of(self, weights: Floats) -> Floats:
        return np.asarray(_dot(self.own, weights**2) + _sum_of_squares(self.factor @ weights))


def shrunken_covariance(x: Floats, counts: Floats) -> ShrunkenCovariance:
    """From the complete replicates; NaN where a resample has too few of them."""
    counts = complete_counts(x, counts)
    n = counts.sum(axis=-1, keepdims=True)
    n[n < FEWEST_PAIRS] = np.nan
    x = np.nan_to_num(x)
    # Times this, the sum of squared deviations of n products is the sampling variance of their moment.
    spread = n / (n - 1) ** 3

    centred = x[:, None] - (counts @ x / n)[:, :, None, :]
    squares = centred**2
    sums = _over_replicates(counts, squares)
    fourth_sums = _over_replicates(counts, squares**2)
    variances = sums / (n - 1)
    constant = variances < _NO_VARIANCE
    variances[constant] = 0.0

    # There is always an even number of columns, and np.median is slow on many short rows.
    middle = x.shape[-1] // 2
    target = np.sort(variances, axis=-1)[..., middle - 1 : middle + 1].mean(axis=-1, keepdims=True)
    variance_intensity = _intensity(
        (spread * (fourth_sums - sums**2 / n)).sum(axis=-1), _sum_of_squares(variances - target)
    )
    shrunken = variances + variance_intensity[..., None] * (target - variances)

    # Sums over pairs of different columns are sums over all pairs, less the diagonal's share.
    precisions = _ratio(np.ones(1), variances, 0.0)
    scores = centred * np.sqrt(precisions)[:, :, None, :]
    scores *= np.sqrt(counts / (n - 1))[..., None]
    correlations = _squared_cross_products(scores) - (~constant).sum(axis=-1)
    row_norms = _dot(squares, precisions[:, :, None, :])
    products = _dot(counts, row_norms**2) - _dot(fourth_sums, precisions**2)
    noise = spread[..., 0] * (products - ((n - 1) ** 2 / n)[..., 0] * correlations)
    correlation_intensity = _intensity(noise, correlations)

    intensity = correlation_intensity[..., None]
    scores *= np.sqrt((1 - intensity) * shrunken)[:, :, None, :]
    own = shrunken * np.where(constant, 1.0, intensity)
    return ShrunkenCovariance(own, scores, correlation_intensity, variance_intensity)


def standard_error(x: Floats, counts: Floats, d: float) -> Floats:
    """The standard error of L: Lee et al.'s equation 16."""
    signs = np.repeat([1.0, -1.0], x.shape[-1] // 2)
    n = complete_counts(x, counts).sum(axis=-1)
    return np.sqrt(
        _ratio(shrunken_covariance(x, counts).variance_of(signs), n, np.nan) + shared_variance(x, d)
    )


def shared_variance(x: Floats, d: float) -> float:
    """The part of L's variance that no number of replicates reduces."""
    return 2 * (x.shape[-1] // 2) ** 2 * d


def _intensity(noise: Floats, distance_from_target: Floats) -> Floats:
    return np.clip(_ratio(noise, np.maximum(distance_from_target, 0), 1.0), 0, 1)


def _ratio(top: Floats, bottom: Floats, at_zero: float) -> Floats:
    return np.divide(top, bottom, out=np.full(bottom.shape, at_zero), where=bottom != 0)


def _dot(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", left, right))


def _sum_of_squares(values: Floats) -> Floats:
    return _dot(values, values)


def _over_replicates(counts: Floats, values: Floats) -> Floats:
    return (counts[:, :, None, :] @ values)[:, :, 0, :]


def _squared_cross_products(scores: Floats) -> Floats:
    """‖ZᵀZ‖², which equals ‖ZZᵀ‖²: take the smaller matrix."""
    wide = scores if scores.shape[-2] < scores.shape[-1] else scores.mT
    return _sum_of_squares((wide @ wide.mT).reshape(*scores.shape[:2], -1))


@dataclass(frozen=True)
class Resamples:
    counts: Floats
    """Precursors × resamples × replicates."""
    frequencies: Floats
    """In how many ways each resample can be drawn."""
    exhaustive: bool


def resample_count(replicates: int) -> int:
    return math.comb(2 * replicates - 1, replicates) if replicates <= MOST_ENUMERATED else RANDOM_RESAMPLES


def resample(replicates: int, keys: Keys, seed: int) -> Resamples:
    """Every resample where they are few, else random ones from each precursor's own stream."""
    if replicates <= MOST_ENUMERATED:
        counts, frequencies = _all_multisets(replicates)
        return Resamples(np.broadcast_to(counts, (len(keys), *counts.shape)), frequencies, exhaustive=True)
    shape = (RANDOM_RESAMPLES, replicates)
    drawn = np.stack([np.random.default_rng([seed, key]).integers(replicates, size=shape) for key in keys])
    return Resamples(_tally(drawn), np.ones(RANDOM_RESAMPLES), exhaustive=False)


def bootstrap_variance(x: Floats, resamples: Resamples, d: float) -> Floats:
    damped_error = standard_error(x, resamples.counts, d) + _damping(x)
    return _moments(x, summed_log_ratio(x, resamples.counts) / damped_error, resamples)[1]


def degrees_of_freedom(x: Floats, resamples: Resamples, d: float) -> Floats:
    """Those of the t distribution that has the bootstrap's variance; infinite for a variance up to 1."""
    # The standard error is the costly part. Where its lower bound keeps the variance below 1, it can be spared.
    largest = summed_log_ratio(x, resamples.counts) / (math.sqrt(shared_variance(x, d)) + _damping(x))
    mean, variance = _moments(x, largest, resamples)
    variance += mean**2
    if (needed := variance > 1).any():
        chosen = Resamples(resamples.counts[needed], resamples.frequencies, resamples.exhaustive)
        variance[needed] = bootstrap_variance(x[needed], chosen, d)
    return np.divide(2 * variance, variance - 1, out=np.full(len(x), np.inf), where=variance > 1)


def _damping(x: Floats) -> float:
    """The paper's a_R, which keeps a resample of one repeated replicate from dividing by zero."""
    return float(2.4 * x.shape[1] ** -1.5)


def _moments(x: Floats, statistics: Floats, resamples: Resamples) -> tuple[Floats, Floats]:
    """Mean and variance over the resamples that can be tested."""
    testable = complete_counts(x, resamples.counts).sum(axis=-1) >= FEWEST_PAIRS
    weights, statistics = testable * resamples.frequencies, np.where(testable, statistics, 0.0)
    total = weights.sum(axis=1)
    mean = (weights * statistics).sum(axis=1) / total
    squares = (weights * (statistics - mean[:, None]) ** 2).sum(axis=1)
    return mean, squares / (total if resamples.exhaustive else total - 1)


@functools.cache
def _all_multisets(replicates: int) -> tuple[Floats, Floats]:
    counts = _tally(np.array(list(itertools.combinations_with_replacement(range(replicates), replicates))))
    orders = [math.factorial(replicates) / math.prod(math.factorial(int(c)) for c in row) for row in counts]
    return counts, np.array(orders)


def _tally(drawn: NDArray[np.int64]) -> Floats:
    """How often each of 0 … R − 1 occurs along the last axis, whose length is R."""
    rows = drawn.reshape(-1, drawn.shape[-1])
    slots = rows + np.arange(0, rows.size, rows.shape[1])[:, None]
    return np.bincount(slots.ravel(), minlength=rows.size).reshape(drawn.shape).astype(float)
