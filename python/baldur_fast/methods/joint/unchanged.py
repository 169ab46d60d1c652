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
# Siblings that disagree beyond this centile are taken to differ in truth, as modified peptides can.
_OUTLYING = 0.995
_TRIMMING_STEPS = 20
# In standard errors. A narrower kernel gives a noisy mode, and a wider one is drawn towards the changes.
_BANDWIDTH = 1.5
_MODE_STEPS = 200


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
        pairs = np.stack([rows[:-1][siblings], rows[1:][siblings]]), contrast
        found[contrast] = _excess_variance(test.lfc[pairs], test.lfc_sd[pairs] ** 2, test.df[pairs])
    return found


def _excess_variance(lfc: Floats, variance: Floats, df: Floats) -> float:
    """Each argument is 2 × pairs."""
    noise = variance.sum(axis=0)
    satterthwaite = 1 / np.clip(((variance / noise) ** 2 / df).sum(axis=0), 1e-3, 1)
    distinct, position = np.unique(np.round(satterthwaite, 1), return_inverse=True)
    # The variance that would put each pair at the centile. At their own centile, that share of pairs lies within it.
    needed, excusing = (
        (((lfc[0] - lfc[1]) / stdtrit(distinct, (1 + level) / 2)[position]) ** 2 - noise) / 2
        for level in (_CENTILE, _OUTLYING)
    )
    excess = 0.0
    for _ in range(_TRIMMING_STEPS):
        if (plausible := excusing <= excess).any():
            excess = max(float(np.quantile(needed[plausible], _CENTILE)), 0.0)
    return excess


def centre(lfc: Floats, se: Floats, null: float) -> tuple[float, float]:
    """How far normalisation has left the estimates' precision-weighted mode from its place, with its variance."""
    # The few most precise units must not decide it.
    width = _BANDWIDTH * np.maximum(se, np.quantile(se, 0.1))
    mode = float(np.median(lfc))
    for _ in range(_MODE_STEPS):
        z = (lfc - mode) / width
        weights = np.exp(-(z**2) / 2) / width**2
        step = float(weights @ (lfc - mode) / max(weights.sum(), 1e-300))
        mode += step
        if abs(step) < 1e-9:
            break
    if (curvature := weights @ (1 - z**2)) <= 0:
        return 0.0, 0.0
    variance = float(((weights * (lfc - mode)) ** 2).sum() / curvature**2)
    # Most units lie at 0 if the null is a threshold, and at the null if it is a known mixing ratio.
    offset = min(mode, mode - null, key=abs)
    believed = offset**2 / (offset**2 + variance + 1e-300)
    return believed * offset, variance
