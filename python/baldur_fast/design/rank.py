"""The rank and the span of a matrix without gaps, by Gram-Schmidt orthogonalisation."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Mask

# Of a vector's length, the share outside a span that still counts as rounding.
RANK_TOLERANCE = 1e-7


def independent_columns(matrix: Floats) -> Mask:
    """The columns that are no combination of those before them."""
    return _orthogonalise(matrix, np.linalg.norm(matrix, axis=0))[1]


def span_basis(matrix: Floats) -> Floats:
    """Orthonormal columns with the same span. What is rounding beside a column of length 1 counts as zero."""
    return _orthogonalise(matrix, np.ones(matrix.shape[1]))[0]


def in_span(matrix: Floats, vectors: Floats) -> Mask:
    """For each column of ``vectors``. ``matrix`` is on the scale that ``span_basis`` expects."""
    basis = span_basis(matrix)
    outside = np.linalg.norm(vectors - basis @ (basis.T @ vectors), axis=0)
    return np.asarray(outside <= RANK_TOLERANCE * np.linalg.norm(vectors, axis=0))


def _orthogonalise(matrix: Floats, lengths: Floats) -> tuple[Floats, Mask]:
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept = np.zeros(matrix.shape[1], dtype=bool)
    rank = 0
    for position, rest in enumerate(matrix.T):
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal.
            rest = rest - (basis[:rank] @ rest) @ basis[:rank]
        if (length := np.linalg.norm(rest)) > RANK_TOLERANCE * lengths[position]:
            basis[rank] = rest / length
            kept[position] = True
            rank += 1
    return basis[:rank].T, kept
