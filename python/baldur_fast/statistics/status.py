"""Says why a row has no numbers, or needs care."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Mask, Texts
from ..design import Design
from .groups import group_contrasts

OK = "ok"
NO_VALUES = "no values"
EMPTY_GROUP = "a group never observed"
NOT_ESTIMABLE = "not estimable"
NO_DF = "no residual degrees of freedom"
NO_VARIANCE = "no residual variance"


def _in_empty_group(observed: Mask, design: Design) -> Mask:
    """Features × contrasts: whether one of the compared groups has no value."""
    empty = np.zeros((len(observed), len(design.contrast_names)), dtype=bool)
    for position, contrast in enumerate(group_contrasts(design)):
        if contrast is not None:
            for group in np.flatnonzero(contrast.weights):
                empty[:, position] |= ~observed[:, contrast.group_of_sample == group].any(axis=1)
    return empty


def statuses(observed: Mask, design: Design, lfc: Floats, variance: Floats) -> Texts:
    """``variance`` is the row's own, before any moderation: NaN without degrees of freedom."""
    status = np.full(lfc.shape, OK, dtype=object)
    status[np.broadcast_to(variance == 0, lfc.shape)] = NO_VARIANCE
    status[np.broadcast_to(np.isnan(variance), lfc.shape)] = NO_DF
    return explain_missing(status, observed, design, lfc)


def explain_missing(status: Texts, observed: Mask, design: Design, lfc: Floats) -> Texts:
    """``status``, with the reason in each row that has no ``lfc``."""
    status = status.copy()
    status[np.isnan(lfc)] = NOT_ESTIMABLE
    status[np.isnan(lfc) & _in_empty_group(observed, design)] = EMPTY_GROUP
    status[~observed.any(axis=1)] = NO_VALUES
    return status
