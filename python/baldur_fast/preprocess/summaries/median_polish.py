"""Tukey's median polish, with the sweeps and the stopping rule of R's ``medpolish``."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from .stacks import last_axis_median

_MAX_SWEEPS, _TOLERANCE = 10, 0.01


def median_polish(stack: Floats) -> Floats:
    """Each sample's effect plus the median feature's effect."""
    seen = ~np.isnan(stack)
    per_feature, per_sample = seen.sum(axis=2), seen.sum(axis=1)
    feature_effects = np.where(per_feature > 0, 0.0, np.nan)
    sample_effects = np.where(per_sample > 0, 0.0, np.nan)
    active, residuals, last_total = np.arange(len(stack)), stack.copy(), np.zeros(len(stack))
    for _ in range(_MAX_SWEEPS):
        medians = last_axis_median(residuals, per_feature[active])
        residuals -= medians[:, :, None]
        feature_effects[active] += medians
        medians = last_axis_median(residuals.swapaxes(1, 2), per_sample[active])
        residuals -= medians[:, None, :]
        sample_effects[active] += medians
        total = np.fmax(np.abs(residuals), 0).sum(axis=(1, 2))
        moving = (total > 0) & (np.abs(total - last_total) >= _TOLERANCE * total)
        if not moving.any():
            break
        active, residuals, last_total = active[moving], residuals[moving], total[moving]
    return sample_effects + last_axis_median(feature_effects, (per_feature > 0).sum(axis=1))[:, None]
