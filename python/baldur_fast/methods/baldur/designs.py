"""What a design has beyond the paper's: lone samples, and later terms such as subjects' offsets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Mask, rows_with_values
from ...design import Design
from ...design.build import has_later_terms
from ...design.rank import independent_columns
from ...statistics.least_squares import Regression


class Replication(NamedTuple):
    """What a design's samples provide, without those that have no value at all."""

    sizes: Ints
    """Of the cells."""
    freedom: int
    """Residual degrees of freedom, and at least 1."""
    as_in_the_paper: bool
    """Conditions alone, each with replicates."""

    @classmethod
    def of(cls, design: Design, measured: Mask) -> Replication:
        sizes = np.bincount(design.cell_of_sample[measured], minlength=len(design.cells))
        freedom = max(int(measured.sum() - independent_columns(design.matrix[measured]).sum()), 1)
        return cls(sizes, freedom, not has_later_terms(design) and bool((sizes != 1).all()))


def regression_of(design: Design) -> Regression:
    """With the redundant columns, or a cell's mean would hold the offset of one subject that is nested in it."""
    x = design.matrix
    if has_later_terms(design) and design.redundant is not None:
        x = np.column_stack([x, design.redundant[:, np.ptp(design.redundant, axis=0) > 0]])
    return Regression.of(x, len(design.cells))


def without_offsets(design: Design, y: Floats) -> Floats:
    """The values less each feature's least-squares effects."""
    rows, adjusted = rows_with_values(y), y.copy()
    adjusted[rows] -= regression_of(design).fit(y[rows]).offsets
    return adjusted
