"""Posterior summaries, vectorised over any leading axes.

R-hat is the split one, and the ESS is that of the mean on split chains: what rstan's summary reports, and
ArviZ's ``rhat(method="split")`` and ``ess(method="mean")`` (Vehtari et al. 2021, section 3).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Mask

_QUANTILES = (0.025, 0.5, 0.975)
FEWEST_DRAWS = 8
"""For ESS and R-hat."""
WORST_RHAT = 1.05
# Most chains forget within this many draws, and then a few dot products replace a Fourier transform.
_NEAR_LAGS = 16
# Draws summarised at a time, so that the temporaries stay in the processor's cache.
_BLOCK = 128_000


class Summary(NamedTuple):
    mean: Floats
    sd: Floats
    q025: Floats
    q50: Floats
    q975: Floats
    ess: Floats
    rhat: Floats


SUMMARIES = Summary._fields


def summarise(draws: Floats) -> Summary:
    """Summaries over the last two axes, (chains, draws)."""
    *shape, chains, length = draws.shape
    series = np.ascontiguousarray(draws, dtype=float).reshape(-1, chains, length)
    table = np.full((len(SUMMARIES), len(series)), np.nan)
    step = max(1, _BLOCK // (chains * length))
    with np.errstate(all="ignore"):  # constant and failed series give NaN
        for start in range(0, len(series), step):
            block = series[start : start + step]
            rows = _marginal(block.reshape(len(block), -1))
            if length >= FEWEST_DRAWS:
                rows += _convergence(block)
            table[: len(rows), start : start + step] = rows
    return Summary(*(row.reshape(shape) for row in table))


def split_rhat(draws: Floats) -> Floats:
    """R-hat alone, for (series, chains, draws)."""
    if draws.shape[2] < FEWEST_DRAWS:
        return np.full(len(draws), np.nan)
    with np.errstate(all="ignore"):
        return _Halves.of(draws).rhat()


def _marginal(pooled: Floats) -> list[Floats]:
    mean = pooled.mean(axis=1)
    deviations = pooled - mean[:, None]
    sd = np.sqrt(np.vecdot(deviations, deviations) / (pooled.shape[1] - 1))
    np.copyto(deviations, pooled)
    return [mean, sd, *np.where(np.isnan(pooled.max(axis=1)), np.nan, _quantiles(deviations))]


def _quantiles(values: Floats) -> list[Floats]:
    """Reorders ``values``. NumPy partitions with vector instructions only for one rank at a time."""
    count, start, quantiles = values.shape[1], 0, []
    for probability in _QUANTILES:
        position, fraction = divmod(probability * (count - 1), 1)
        rank = int(position)
        values[:, start:].partition(rank - start, axis=1)
        below, above = values[:, rank].copy(), values[:, min(rank + 1, count - 1) :].min(axis=1)
        quantiles.append(below + fraction * (above - below))
        start = rank
    return quantiles


class _Halves(NamedTuple):
    deviations: Floats
    """(series, half chains, draws), each about its own mean."""
    within: Floats
    total: Floats
    """The variance within and between them; NaN for a constant series."""

    @classmethod
    def of(cls, series: Floats) -> _Halves:
        length = series.shape[2] // 2
        halves = np.concatenate([series[:, :, :length], series[:, :, -length:]], axis=1)
        means = halves.mean(axis=2)
        halves -= means[:, :, None]
        variance = np.vecdot(halves, halves).mean(axis=1) / length
        varies = series.max(axis=(1, 2)) > series.min(axis=(1, 2))
        total = np.where(varies, variance + means.var(axis=1, ddof=1), np.nan)
        return cls(halves, variance * length / (length - 1), total)

    def rhat(self) -> Floats:
        return np.sqrt(self.total / self.within)

    def correlation(self, lagged_products: Floats) -> Floats:
        autocovariance = lagged_products / self.deviations.shape[2]
        correlation = 1 - (self.within[:, None] - autocovariance) / self.total[:, None]
        correlation[:, 0] = 1
        return correlation


def _convergence(series: Floats) -> list[Floats]:
    halves = _Halves.of(series)
    time, ended = _autocorrelation_time(halves.correlation(_near_products(halves.deviations)))
    if not ended.all():
        slow = _Halves(*(part[~ended] for part in halves))
        time[~ended], _ = _autocorrelation_time(slow.correlation(_all_products(slow.deviations)))
    count = halves.deviations[0].size
    return [count / np.maximum(time, 1 / np.log10(count)), halves.rhat()]


def _near_products(deviations: Floats) -> Floats:
    """For the first lags: the sum of the products of draws so far apart, averaged over the half chains."""
    length = deviations.shape[2]
    lags = range(min(_NEAR_LAGS + 1, length))
    products = [np.vecdot(deviations[:, :, : length - lag], deviations[:, :, lag:]) for lag in lags]
    return np.asarray(np.stack(products, axis=1).mean(axis=2))


def _all_products(deviations: Floats) -> Floats:
    """The same for every lag."""
    from scipy import fft

    length = deviations.shape[2]
    padded = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(deviations, padded, axis=2).view(float)
    power = np.square(spectra, out=spectra).mean(axis=1)
    return np.asarray(fft.irfft(power[:, 0::2] + power[:, 1::2], padded, axis=1)[:, :length])


def _autocorrelation_time(correlation: Floats) -> tuple[Floats, Mask]:
    """Geyer's (1992) initial monotone sequence: sums of pairs of lags, up to the first that is not positive.

    The mask says whether there was such a pair among the lags given.
    """
    pair_count = (correlation.shape[1] - 1) // 2
    even = correlation[:, 0 : 2 * pair_count : 2]
    pairs = even + correlation[:, 1 : 2 * pair_count : 2]
    ends = ~(pairs > 0)
    ended = np.asarray(ends.any(axis=1))
    ends[:, -1] = True
    last = ends.argmax(axis=1)
    rows = np.arange(len(pairs))
    head = np.where(np.arange(pair_count) < last[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    # Half of the next pair steadies the estimate for antithetic chains.
    tail = np.where(pairs[rows, last] >= 0, even[rows, last], np.maximum(even[rows, last], 0))
    return np.where(np.isnan(pairs[:, 0]), np.nan, 2 * head.sum(axis=1) - 1 + tail), ended
