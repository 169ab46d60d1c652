"""False discovery rates."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats

BENJAMINI = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach "
    "to multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
)


def benjamini_hochberg(p: Floats) -> Floats:
    """Adjust over the values that are there; NaN stays NaN."""
    tested = np.flatnonzero(~np.isnan(p))
    descending = tested[np.argsort(p[tested])[::-1]]
    adjusted = np.full(p.shape, np.nan)
    factors = len(tested) / np.arange(len(tested), 0, -1)
    adjusted[descending] = np.minimum(1, np.minimum.accumulate(p[descending] * factors))
    return adjusted
