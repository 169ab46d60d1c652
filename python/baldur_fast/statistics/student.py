"""From estimates and their standard errors to the columns of a t test."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..core.arrays import Floats


def student_columns(lfc: Floats, se: Floats, df: Floats, null: float) -> dict[str, Floats]:
    """The two-sided test of ``lfc == null`` and the 95% interval. ``df`` may be infinite.

    A row without a positive ``se`` and positive ``df`` keeps its ``lfc`` and has NaN elsewhere.
    """
    testable = ~np.isnan(lfc) & (se > 0) & (df > 0)
    se, df = np.where(testable, se, np.nan), np.where(testable, df, np.nan)
    statistic = (lfc - null) / se
    # The quantile is an iterative search, and most rows share their degrees of freedom.
    distinct, position = np.unique(df, return_inverse=True)
    quantiles = np.where(np.isinf(distinct), special.ndtri(0.975), special.stdtrit(distinct, 0.975))
    margin = quantiles[position].reshape(df.shape) * se
    return {
        "lfc": lfc,
        "lfc_sd": se,
        "lfc_025": lfc - margin,
        "lfc_975": lfc + margin,
        "p_value": 2 * special.stdtr(df, -np.abs(statistic)),
        "statistic": statistic,
        "df": df,
    }
