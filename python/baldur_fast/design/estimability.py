"""Which contrasts a feature's observed samples can determine."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from .build import Design, has_later_terms
from .rank import RANK_TOLERANCE

_RIDGE = 1e-13
_CHUNK_NUMBERS = 2_000_000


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
    return _in_row_space(design.matrix, weights, patterns)[pattern_of_feature]


def _in_row_space(matrix: Floats, weights: Floats, patterns: Mask) -> Mask:
    """As ε goes to 0, ε(XᵀX + εI)⁻¹c goes to the part of c outside the row space of X.

    That takes one linear solve per pattern, several times cheaper than a decomposition that reveals the rank.
    """
    # In an orthonormal basis each XᵀX has eigenvalues in [0, 1], whatever the covariates' units.
    basis, triangle = np.linalg.qr(matrix)
    targets = np.linalg.solve(triangle.T, weights)
    targets /= np.linalg.norm(targets, axis=0)
    ridge = _RIDGE * np.eye(len(targets))
    inside = np.empty((len(patterns), weights.shape[1]), dtype=bool)
    step = max(1, _CHUNK_NUMBERS // (len(targets) * max(len(matrix), weights.shape[1])))
    for start in range(0, len(patterns), step):
        chunk = patterns[start : start + step]
        gram = (chunk[:, None, :] * basis.T).reshape(-1, len(basis)) @ basis
        outside = _RIDGE * np.linalg.solve(gram.reshape(-1, *ridge.shape) + ridge, targets)
        inside[start : start + step] = np.linalg.norm(outside, axis=1) < RANK_TOLERANCE
    return inside
