"""Which columns and contrasts the observed samples can determine."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from .build import Design

# Of a vector's length, the share outside a span that still counts as rounding.
RANK_TOLERANCE = 1e-7
_RIDGE = 1e-13
_CHUNK_NUMBERS = 2_000_000


def gap_patterns(observed: Mask) -> tuple[Mask, Ints]:
    """The distinct rows of a features × samples mask, and each feature's position among them."""
    observed = np.asarray(observed, dtype=bool)
    packed = np.ascontiguousarray(np.packbits(observed, axis=1))
    keys = packed.view(np.dtype((np.void, packed.shape[1]))).reshape(-1)
    _, first, pattern_of_feature = np.unique(keys, return_index=True, return_inverse=True)
    return observed[first], pattern_of_feature


def estimable(design: Design, observed: Mask) -> Mask:
    """Features × contrasts: whether the weights lie in the row space of the feature's observed samples."""
    if design.matrix.shape[1] == len(design.cells):
        empty_cells = np.asarray(observed, dtype=float) @ design.matrix == 0
        return np.asarray(empty_cells @ np.abs(design.weights) == 0)
    patterns, pattern_of_feature = gap_patterns(observed)
    return _in_row_space(design.matrix, design.weights, patterns)[pattern_of_feature]


def independent_columns(matrix: Floats) -> Mask:
    """The columns that are no combination of those before them."""
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept = np.zeros(matrix.shape[1], dtype=bool)
    rank = 0
    for position, column in enumerate(matrix.T):
        rest = column
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal.
            rest = rest - (basis[:rank] @ rest) @ basis[:rank]
        if (length := np.linalg.norm(rest)) > RANK_TOLERANCE * np.linalg.norm(column):
            basis[rank] = rest / length
            kept[position] = True
            rank += 1
    return kept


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
