"""The mode of many estimates with known errors, from a kernel density."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats

FEWEST_UNITS = 50
"""With fewer, neither the centre nor the share of unchanged units can be told from the changes themselves."""
# The kernel's sd, in standard errors. A narrower one gives a noisy mode; a wider one is drawn to the changes.
_BANDWIDTH = 1.5
# The quantiles at which the density is searched for peaks.
_STARTS = np.linspace(0.02, 0.98, 33)
_MOST_STEPS = 200
# The peak nearest to zero is taken, among those that reach this share of the highest.
_LEAST_HEIGHT = 0.5
# The least curvature of a peak, in its standard errors. The ripples of a flat distribution stay below this.
_LEAST_CURVATURE = 4.0


def estimate_mode(estimates: Floats, errors: Floats) -> tuple[float, float]:
    """The value with which most estimates agree, and its variance. That is infinite if there is no telling."""
    known = ~np.isnan(estimates)
    if known.sum() < FEWEST_UNITS:
        return 0.0, np.inf
    # The few most precise units must not decide it.
    values, width = estimates[known], _BANDWIDTH * np.maximum(errors[known], np.quantile(errors[known], 0.1))
    starts = np.quantile(values, _STARTS)
    heights = np.exp(-(((values - starts[:, None]) / width) ** 2) / 2).sum(axis=1)
    neighbours = np.maximum(np.r_[heights[1:], 0], np.r_[0, heights[:-1]])
    for start in sorted(starts[heights >= np.maximum(neighbours, _LEAST_HEIGHT * heights.max())], key=abs):
        peak, variance = _mean_shift(values, width, float(start))
        if np.isfinite(variance):
            # A peak within its own error of zero is mostly that error.
            return peak**3 / (peak**2 + variance + 1e-300), variance
    return 0.0, np.inf


def _mean_shift(values: Floats, width: Floats, peak: float) -> tuple[float, float]:
    for _ in range(_MOST_STEPS):
        z = (values - peak) / width
        weights = np.exp(-(z**2) / 2) / width**2
        step = float(weights @ (values - peak) / max(weights.sum(), 1e-300))
        peak += step
        if abs(step) < 1e-9:
            break
    curvatures = weights * (1 - z**2)
    if curvatures.sum() <= _LEAST_CURVATURE * np.linalg.norm(curvatures):
        return peak, np.inf
    return peak, float(((weights * (values - peak)) ** 2).sum() / curvatures.sum() ** 2)
