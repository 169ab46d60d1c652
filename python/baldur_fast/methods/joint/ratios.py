"""A unit's level where the values are log ratios. Between groups that level cancels; here it is what is tested."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from .units import Groups

# As for the abundances: the degrees of freedom of Student's errors, and the iterations of reweighted least squares.
_TAIL_DF, _ROBUST_STEPS = 4, 10


def common_ratio(units: Groups, offsets: Floats, weights: Floats) -> Floats:
    """A robust mean of each unit's peptide ``offsets``, given the ``weights`` of their values.

    A peptide seen once counts less than one seen throughout, and one whose ratio is far from the others' counts little.
    """
    precision, per_value = weights.sum(axis=1), weights.max(axis=1)
    level = units.sums(precision * offsets) / units.sums(precision)
    for _ in range(_ROBUST_STEPS):
        robust = precision / (1 + per_value * (offsets - level[units.owner]) ** 2 / _TAIL_DF)
        level = units.sums(robust * offsets) / units.sums(robust)
    return np.asarray(level)
