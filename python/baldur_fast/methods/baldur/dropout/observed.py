"""Least squares on the samples in which each feature was seen, whatever they leave undetermined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Mask

# In an orthonormal basis of the design the eigenvalues of XᵀX lie in [0, 1].
_NULL_EIGENVALUE = 1e-10


class Solution(NamedTuple):
    """Only what the observed samples determine means anything. Each array has a row for each feature."""

    coefficients: Floats
    covariance: Floats
    """For values with a variance of 1 over their weight."""
    squares: Floats


@dataclass(frozen=True)
class Observed:
    """The products are stacked, so that a feature's bits do not depend on the others in its batch."""

    basis: Floats
    to_columns: Floats
    undetermined: Floats
    """For each feature, the projection onto the directions of ``basis`` that its samples leave open."""
    rank: Floats

    @classmethod
    def of(cls, matrix: Floats, seen: Mask) -> Observed:
        basis, triangle = np.linalg.qr(matrix)
        values, vectors = np.linalg.eigh((basis.T * seen[:, None, :]) @ basis)
        null = values < _NULL_EIGENVALUE
        return cls(
            basis, np.linalg.inv(triangle), (vectors * null[:, None, :]) @ vectors.mT, (~null).sum(axis=1)
        )

    def solve(self, y: Floats, weights: Floats, means: Floats | None = None) -> Solution:
        """``weights`` is 0 at a gap. Each of a feature's ``means`` is a weighted sum of its samples, whose value
        counts once more."""
        y = np.nan_to_num(y)[..., None]
        x, values = np.sqrt(weights)[..., None] * self.basis, np.sqrt(weights)[..., None] * y
        if means is not None:
            x, values = (
                np.concatenate(two, axis=1) for two in ((x, means @ self.basis), (values, means @ y))
            )
        covariance = np.linalg.inv(x.mT @ x + self.undetermined) - self.undetermined
        coefficients = covariance @ (x.mT @ values)
        return Solution(
            (self.to_columns @ coefficients)[..., 0],
            self.to_columns @ covariance @ self.to_columns.T,
            ((values - x @ coefficients)[..., 0] ** 2).sum(axis=1),
        )
