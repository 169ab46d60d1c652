"""The commonest of many noisy estimates."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats

FEWEST_UNITS = 50
"""With fewer, neither the centre nor the share of unchanged units can be told from the changes themselves."""
# In standard errors. A narrower kernel gives a noisy mode, and a wider one is drawn towards the changes.
_BANDWIDTH = 1.5
_STARTS = np.linspace(0.02, 0.98, 33)
_STEPS = 200
# Normalisation is believed over a farther peak, unless that is twice as high.
_RIVAL_HEIGHT = 0.5
# A peak's curvature over its standard error. The ripples of a flat distribution stay below this.
_DISTINCT = 4.0


def commonest(estimates: Floats, errors: Floats) -> tuple[float, float]:
    """The value with which most estimates agree, and its variance. That is infinite if there is no telling."""
    known = ~np.isnan(estimates)
    if known.sum() < FEWEST_UNITS:
        return 0.0, np.inf
    # The few most precise units must not decide it.
    values, width = estimates[known], _BANDWIDTH * np.maximum(errors[known], np.quantile(errors[known], 0.1))
    starts = np.quantile(values, _STARTS)
    heights = np.exp(-(((values - starts[:, None]) / width) ** 2) / 2).sum(axis=1)
    neighbours = np.maximum(np.r_[heights[1:], 0], np.r_[0, heights[:-1]])
    for start in sorted(starts[heights >= np.maximum(neighbours, _RIVAL_HEIGHT * heights.max())], key=abs):
        peak, variance = _climb(values, width, float(start))
        if np.isfinite(variance):
            # A peak within its own error of zero is mostly that error.
            return peak**3 / (peak**2 + variance + 1e-300), variance
    return 0.0, np.inf


def _climb(values: Floats, width: Floats, peak: float) -> tuple[float, float]:
    for _ in range(_STEPS):
        z = (values - peak) / width
        weights = np.exp(-(z**2) / 2) / width**2
        step = float(weights @ (values - peak) / max(weights.sum(), 1e-300))
        peak += step
        if abs(step) < 1e-9:
            break
    curvatures = weights * (1 - z**2)
    if curvatures.sum() <= _DISTINCT * np.linalg.norm(curvatures):
        return peak, np.inf
    return peak, float(((weights * (values - peak)) ** 2).sum() / curvatures.sum() ** 2)
