"""The mean or sum of the most intense features, on the linear scale."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats


def top_features(stack: Floats, n: int | None, average: bool) -> Floats:
    """Features are ranked by their mean observed value, and those tied for the last place all count."""
    seen = ~np.isnan(stack)
    values = np.where(seen, stack, 0.0)
    if n is not None and n < stack.shape[1]:
        means = values.sum(axis=2, keepdims=True) / np.maximum(seen.sum(axis=2, keepdims=True), 1)
        seen &= means >= np.sort(means, axis=1)[:, -n, None]
    counts = seen.sum(axis=1)
    totals = np.where(counts > 0, (values * seen).sum(axis=1), np.nan)
    return totals / np.maximum(counts, 1) if average else totals
