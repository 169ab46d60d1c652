"""Sums and means of each feature's least-squares solution."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats, Mask


def weighted_sums(coefficients: Floats, weights: Floats) -> Floats:
    """Features × sums, for ``weights`` of columns × sums."""
    return np.asarray((coefficients[:, None, :] @ weights)[:, 0])


def variances(covariance: Floats, weights: Floats) -> Floats:
    return np.asarray(((covariance @ weights) * weights).sum(axis=1))


def mean_where(values: Floats, counted: Mask) -> Floats:
    return np.asarray((values * counted).sum(axis=1) / counted.sum(axis=1))
