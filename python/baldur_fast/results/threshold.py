"""Turns any method's test against a point into one against a threshold."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Arrays
from ..statistics.student import threshold_test
from .table import evidence_column

# They answer whether there is any change at all.
_OF_THE_POINT_NULL = ("fdr", "log_odds")


def against_threshold(columns: Arrays, null: float, min_lfc: float) -> Arrays:
    """By the estimates, their errors and their degrees of freedom; but never stronger than the method's own test."""
    columns = {name: values for name, values in columns.items() if name not in _OF_THE_POINT_NULL}
    evidence, df = evidence_column(columns), columns.get("df", np.array(np.inf))
    statistic, p_value = threshold_test(columns["lfc"] - null, columns["lfc_sd"], df, min_lfc)
    columns[evidence] = np.maximum(p_value, columns[evidence])
    if "statistic" in columns:
        columns["statistic"] = statistic
    return columns
