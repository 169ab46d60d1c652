"""Turns the tests of precursors into the columns of the result table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Arrays, Floats, Mask, Rows
from ...core.errors import InputError
from ...design.differences import Difference
from ...statistics.status import Status
from ...statistics.student import student_test
from .precursors import LOG10_OF_2, Precursors

CITATION = (
    "Lee N, Yoo H, Kim J, Yang H. A shrinkage-based statistical method for testing group mean differences in "
    "quantitative bottom-up proteomics."
)
# In log10 units: what rounding leaves of a standard error that is zero.
_NO_ERROR = 1e-12


@dataclass(frozen=True, eq=False)
class Ratios(Rows):
    """In log10, and each precursors × contrasts."""

    ratio: Floats
    se: Floats
    df: Floats


def table_columns(
    precursors: Precursors,
    differences: Sequence[Difference],
    estimates: Ratios,
    obstacles: dict[Status, Mask],
    null: float,
) -> Arrays:
    """The first obstacle that holds is the status."""
    seen = ~np.isnan(precursors.totals)
    in_both = [seen[:, each.first].any(axis=1) & seen[:, each.second].any(axis=1) for each in differences]
    obstacles = {
        Status.EMPTY_GROUP: ~np.column_stack(in_both),
        **obstacles,
        Status.NO_FRAGMENT_VARIANCE: ~(estimates.se > _NO_ERROR),
    }
    reason = np.select(list(obstacles.values()), range(1, len(obstacles) + 1), 0)
    status = np.array([Status.OK, *obstacles], dtype=object)[reason]
    if reason.all():
        causes = "; ".join(
            f"{cause} ({n} rows)" for cause, n in pd.Series(status.ravel()).value_counts().items()
        )
        raise InputError(f"No precursor could be tested: {causes}.")

    to_log2 = np.array([each.scale for each in differences]) / LOG10_OF_2
    se = np.where(reason == 0, estimates.se, np.nan)
    return {
        **student_test(estimates.ratio * to_log2, se * to_log2, estimates.df, null).arrays(),
        "n_observed": np.broadcast_to(seen.sum(axis=1)[:, None], status.shape),
        "status": status,
    }
