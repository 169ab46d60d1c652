"""Which contrasts can be determined: from a feature's observed samples, or beside one more factor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, Mask
from .build import Design, has_later_terms
from .rank import RANK_TOLERANCE, in_span, independent_columns

# An eigenvalue of XᵀX below this is zero. In an orthonormal basis of the whole design they all lie in [0, 1],
# whatever the covariates' units.
_NULL_EIGENVALUE = 1e-10
# The size of the largest array of a batch.
_BATCH_NUMBERS = 2_000_000


@dataclass(frozen=True)
class NullSpaces:
    """What each feature's gaps leave undetermined, from one decomposition for each pattern of gaps."""

    basis: Floats
    """Samples × columns: an orthonormal basis of the design, which has full rank."""
    to_columns: Floats
    """From coefficients in that basis to those of the design's columns."""
    patterns: Mask
    pattern_of_feature: Ints
    undetermined: Floats
    """For each pattern, the projection onto the directions of ``basis`` that its samples leave open."""

    @classmethod
    def of(cls, matrix: Floats, observed: Mask) -> Self:
        basis, triangle = np.linalg.qr(matrix)
        patterns, pattern_of_feature = gap_patterns(observed)
        gram = (basis.T * patterns[:, None, :]) @ basis
        # No eigenvalue is below the determinant, which is several times cheaper.
        doubtful, undetermined = np.linalg.det(gram) < _NULL_EIGENVALUE, np.zeros_like(gram)
        values, vectors = np.linalg.eigh(gram[doubtful])
        undetermined[doubtful] = (vectors * (values < _NULL_EIGENVALUE)[:, None, :]) @ vectors.mT
        return cls(basis, np.linalg.inv(triangle), patterns, pattern_of_feature, undetermined)

    @property
    def rank(self) -> Ints:
        """Of the design on each feature's samples."""
        lost = np.trace(self.undetermined, axis1=1, axis2=2).round().astype(np.intp)
        return np.asarray(self.basis.shape[1] - lost)[self.pattern_of_feature]

    def determines(self, weights: Floats) -> Mask:
        """Features × contrasts, for ``weights`` of columns × contrasts."""
        targets = self.to_columns.T @ weights
        outside = np.linalg.norm(self.undetermined @ targets, axis=1)
        return np.asarray(outside < RANK_TOLERANCE * np.linalg.norm(targets, axis=0))[self.pattern_of_feature]


def gap_patterns(observed: Mask) -> tuple[Mask, Ints]:
    """The distinct rows of a features × samples mask, and each feature's position among them."""
    observed = np.asarray(observed, dtype=bool)
    packed = np.ascontiguousarray(np.packbits(observed, axis=1))
    keys = packed.view(np.dtype((np.void, packed.shape[1]))).reshape(-1)
    _, first, pattern_of_feature = np.unique(keys, return_index=True, return_inverse=True)
    return observed[first], pattern_of_feature


def estimable(design: Design, observed: Mask, weights: Floats | None = None) -> Mask:
    """Features × contrasts: whether the weights, or else the design's, lie in the observed samples' row space."""
    weights = design.weights if weights is None else weights
    if not has_later_terms(design):
        empty_cells = np.asarray(observed, dtype=float) @ design.matrix == 0
        return np.asarray(empty_cells @ np.abs(weights) == 0)
    patterns, pattern_of_feature = gap_patterns(observed)
    batches = np.array_split(patterns, len(patterns) // batch_size(design.matrix, weights.shape[1]) + 1)
    found = [NullSpaces.of(design.matrix, batch).determines(weights) for batch in batches]
    return np.concatenate(found)[pattern_of_feature]


def batch_size(matrix: Floats, contrasts: int = 0) -> int:
    """How many features to take at once, where each needs its own copy of the design or the contrasts."""
    return max(1, _BATCH_NUMBERS // max(matrix.size, matrix.shape[1] * contrasts))


def indicators(labels: NDArray[Any]) -> Floats:
    """Samples × levels, with the levels sorted."""
    return np.asarray(labels[:, None] == np.unique(labels), dtype=float)


def within_levels(matrix: Floats, levels: Floats) -> Floats:
    """Each column less its mean in each of the ``levels``, which are indicators."""
    return np.asarray(matrix - levels @ (levels.T @ matrix / levels.sum(axis=0)[:, None]))


def rank_beside(design: Design, levels: Floats) -> int:
    """The rank of the design with a fixed effect for each of the ``levels``."""
    return int(independent_columns(np.column_stack([design.matrix, levels])).sum())


def estimable_beside(design: Design, levels: Floats) -> Mask:
    """The contrasts that the design could still estimate with a fixed effect for each of the ``levels``."""
    lengths = np.linalg.norm(design.matrix, axis=0)
    return in_span(within_levels(design.matrix / lengths, levels).T, design.weights / lengths[:, None])
