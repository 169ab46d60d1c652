"""Posterior summaries, vectorised over any leading axes.

R-hat is the split one, and the ESS is that of the mean on split chains: what rstan's summary reports, and
ArviZ's ``rhat(method="split")`` and ``ess(method="mean")`` (Vehtari et al. 2021, section 3).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats

_QUANTILES = (0.025, 0.5, 0.975)
FEWEST_DRAWS = 8
"""For ESS and R-hat."""
# Draws summarised at a time, so that the temporaries stay in the processor's cache.
_BLOCK = 32_000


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


def _marginal(pooled: Floats) -> list[Floats]:
    count = pooled.shape[1]
    mean = pooled.mean(axis=1)
    deviations = pooled - mean[:, None]
    sd = np.sqrt(np.square(deviations, out=deviations).sum(axis=1) / (count - 1))
    # One vectorised sort is several times faster than np.quantile's repeated partitioning.
    ordered = np.sort(pooled, axis=1)
    quantiles = []
    for probability in _QUANTILES:
        index, fraction = divmod(probability * (count - 1), 1)
        below, above = ordered[:, int(index)], ordered[:, min(int(index) + 1, count - 1)]
        quantiles.append(np.where(np.isnan(ordered[:, -1]), np.nan, below + fraction * (above - below)))
    return [mean, sd, *quantiles]


def _convergence(series: Floats) -> list[Floats]:
    from scipy import fft

    length = series.shape[2] // 2
    halves = np.concatenate([series[:, :, :length], series[:, :, -length:]], axis=1)
    means = halves.mean(axis=2)
    halves -= means[:, :, None]
    padded = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(halves, padded, axis=2).view(float)
    power = np.square(spectra, out=spectra).mean(axis=1)
    autocovariance = fft.irfft(power[:, 0::2] + power[:, 1::2], padded, axis=1)[:, :length] / length

    within = autocovariance[:, 0] * length / (length - 1)
    total = autocovariance[:, 0] + means.var(axis=1, ddof=1)
    correlation = 1 - (within[:, None] - autocovariance) / total[:, None]
    correlation[:, 0] = 1
    count = halves.shape[1] * length
    varies = series.max(axis=(1, 2)) > series.min(axis=(1, 2))
    ess = count / np.maximum(_autocorrelation_time(correlation), 1 / np.log10(count))
    return [np.where(varies, ess, np.nan), np.where(varies, np.sqrt(total / within), np.nan)]


def _autocorrelation_time(correlation: Floats) -> Floats:
    """Geyer's (1992) initial monotone sequence: sums of pairs of lags, up to the first that is not positive."""
    pair_count = (correlation.shape[1] - 1) // 2
    even = correlation[:, 0 : 2 * pair_count : 2]
    pairs = even + correlation[:, 1 : 2 * pair_count : 2]
    ends = pairs <= 0
    ends[:, -1] = True
    last = ends.argmax(axis=1)
    rows = np.arange(len(pairs))
    head = np.where(np.arange(pair_count) < last[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    # Half of the next pair steadies the estimate for antithetic chains.
    tail = np.where(pairs[rows, last] >= 0, even[rows, last], np.maximum(even[rows, last], 0))
    return np.where(np.isnan(pairs[:, 0]), np.nan, 2 * head.sum(axis=1) - 1 + tail)
