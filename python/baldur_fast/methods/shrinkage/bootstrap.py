"""Degrees of freedom from the variance of the statistic over resampled replicates."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Keys
from .statistic import FEWEST_PAIRS, complete_counts, shared_variance, standard_error, summed_log_ratio

# Six replicates have 462 distinct resamples, and seven have 1,716.
MOST_ENUMERATED = 6
RANDOM_RESAMPLES = 500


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
    if (unsure := variance > 1).any():
        chosen = Resamples(resamples.counts[unsure], resamples.frequencies, resamples.exhaustive)
        variance[unsure] = bootstrap_variance(x[unsure], chosen, d)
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
