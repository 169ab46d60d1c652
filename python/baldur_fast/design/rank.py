"""Which columns of a matrix say something that those before them do not."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Mask

# Of a vector's length, the share outside a span that still counts as rounding.
RANK_TOLERANCE = 1e-7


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
