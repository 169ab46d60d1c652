"""What no change looks like in this experiment: where its estimates centre, and how far interference moves them."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from ...core.arrays import Floats
from ...design import Design
from ...execution import Run
from ...statistics.least_squares import estimate_contrasts
from ...statistics.linear_model import Moderation
from .units import Units

# Interference spares most peptides, so that the median would miss it.
_CENTILE = 0.8
_BANDWIDTH = 1.5
_MODE_STEPS = 100


def interference(proteins: Units, design: Design) -> Floats:
    """For each contrast, the variance by which peptides of one protein disagree beyond their noise."""
    proteins = proteins.select(proteins.sizes > 1)
    found = np.zeros(len(design.contrast_names))
    if not proteins.sizes.size:
        return found
    estimates = estimate_contrasts(proteins.y, design, Run())
    test = Moderation.learn("trend", estimates, proteins.y).test(estimates, 0.0)
    for contrast in range(len(found)):
        rows = np.flatnonzero(~np.isnan(test.statistic[:, contrast]))
        siblings = np.diff(proteins.owner[rows]) == 0
        if not siblings.any():
            continue
        pairs = np.stack([rows[:-1][siblings], rows[1:][siblings]])
        variances, (first, second) = test.lfc_sd[pairs, contrast] ** 2, test.lfc[pairs, contrast]
        noise = variances.sum(axis=0)
        df = np.round(
            noise**2 / np.maximum((variances**2 / test.df[pairs, contrast]).sum(axis=0), 1e-3 * noise**2), 1
        )
        distinct, position = np.unique(np.maximum(df, 1), return_inverse=True)
        # The τ² that would put each pair at the centile. At their own centile, that share of pairs lies below it.
        needed = (((first - second) / stdtrit(distinct, (1 + _CENTILE) / 2)[position]) ** 2 - noise) / 2
        found[contrast] = max(np.quantile(needed, _CENTILE), 0.0)
    return found


def centre(lfc: Floats, se: Floats) -> tuple[float, float]:
    """The precision-weighted mode of the estimates, and its variance."""
    # The few most precise units must not decide it.
    width = _BANDWIDTH * np.maximum(se, np.quantile(se, 0.1))
    mode = float(np.median(lfc))
    for _ in range(_MODE_STEPS):
        z = (lfc - mode) / width
        weights = np.exp(-(z**2) / 2) / width**2
        step = weights @ (lfc - mode) / max(weights.sum(), 1e-300)
        mode += step
        if abs(step) < 1e-7:
            break
    curvature = weights @ (1 - z**2)
    return mode, float(((weights * (lfc - mode)) ** 2).sum() / curvature**2) if curvature > 0 else np.inf
