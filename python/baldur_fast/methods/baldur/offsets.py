"""The effects of the formula's later terms, such as subjects' offsets, which the paper would count as noise."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...design import Design
from ...statistics.regression import Regression


def has_later_terms(design: Design) -> bool:
    return design.matrix.shape[1] > len(design.cells)


def is_papers_design(design: Design) -> bool:
    """Conditions alone, each with replicates."""
    return not has_later_terms(design) and bool(np.bincount(design.cell_of_sample).min() > 1)


def regression_of(design: Design) -> Regression:
    """With the redundant columns, or a cell's mean would hold the offset of one subject that is nested in it."""
    x = design.matrix
    if has_later_terms(design) and design.redundant is not None:
        x = np.column_stack([x, design.redundant[:, np.ptp(design.redundant, axis=0) > 0]])
    return Regression.of(x, len(design.cells))


def without_offsets(design: Design, y: Floats) -> Floats:
    """The values less each feature's least-squares effects."""
    rows, adjusted = ~np.isnan(y).all(axis=1), y.copy()
    adjusted[rows] -= regression_of(design).fit(y[rows]).offsets
    return adjusted
