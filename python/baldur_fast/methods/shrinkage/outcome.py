"""Turns the tests of precursors into the columns of the result table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.arrays import Floats, Mask
from ...core.errors import InputError
from ...statistics.status import OK
from ...statistics.student import student_columns
from .comparisons import Difference
from .precursors import LOG10_OF_2, Precursors

CITATION = (
    "Lee N, Yoo H, Kim J, Yang H. A shrinkage-based statistical method for testing group mean differences in "
    "quantitative bottom-up proteomics."
)
# In log10 units: what rounding leaves of a standard error that is zero.
_NO_ERROR = 1e-12


def table_columns(
    precursors: Precursors,
    differences: Sequence[Difference],
    estimates: dict[str, Floats],
    obstacles: dict[str, Mask],
    null: float,
) -> dict[str, NDArray[Any]]:
    """``estimates`` has ``ratio`` and ``se`` in log10, and ``df``. The first obstacle that holds is the status."""
    seen = ~np.isnan(precursors.totals)
    in_both = [seen[:, each.first].any(axis=1) & seen[:, each.second].any(axis=1) for each in differences]
    obstacles = {
        "a group never observed": ~np.column_stack(in_both),
        **obstacles,
        "no variance": ~(estimates["se"] > _NO_ERROR),
    }
    reason = np.select(list(obstacles.values()), range(1, len(obstacles) + 1), 0)
    status = np.array([OK, *obstacles], dtype=object)[reason]
    if reason.all():
        causes = "; ".join(
            f"{cause} ({n} rows)" for cause, n in pd.Series(status.ravel()).value_counts().items()
        )
        raise InputError(f"No precursor could be tested: {causes}.")

    to_log2 = np.array([each.scale for each in differences]) / LOG10_OF_2
    se = np.where(reason == 0, estimates["se"], np.nan)
    return {
        **student_columns(estimates["ratio"] * to_log2, se * to_log2, estimates["df"], null),
        "n_observed": np.broadcast_to(seen.sum(axis=1)[:, None], status.shape),
        "status": status,
    }
