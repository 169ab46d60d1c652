"""From estimates and their standard errors to the columns of a t test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.arrays import Floats, Rows


@dataclass(frozen=True, eq=False)
class StudentTest(Rows):
    lfc: Floats
    lfc_sd: Floats
    lfc_025: Floats
    lfc_975: Floats
    p_value: Floats
    statistic: Floats
    df: Floats


def student_test(lfc: Floats, se: Floats, df: Floats, null: float, min_lfc: float = 0.0) -> StudentTest:
    """The two-sided test that ``lfc`` is ``null``, or within ``min_lfc`` of it, and the 95% interval.

    ``df`` may be infinite. A row without a positive ``se`` and positive ``df`` keeps its ``lfc`` and has NaN elsewhere.
    """
    testable = ~np.isnan(lfc) & (se > 0) & (df > 0)
    se, df = np.where(testable, se, np.nan), np.where(testable, df, np.nan)
    # The quantile is an iterative search, and most rows share their degrees of freedom.
    distinct, position = np.unique(df, return_inverse=True)
    quantiles = np.where(np.isinf(distinct), special.ndtri(0.975), special.stdtrit(distinct, 0.975))
    margin = quantiles[position].reshape(df.shape) * se
    if min_lfc:
        statistic, p_value = threshold_test(lfc - null, se, df, min_lfc)
    else:
        statistic = (lfc - null) / se
        p_value = 2 * special.stdtr(df, -np.abs(statistic))
    return StudentTest(lfc, se, lfc - margin, lfc + margin, p_value, statistic, df)


def threshold_test(change: Floats, se: Floats, df: Floats, min_lfc: float) -> tuple[Floats, Floats]:
    """The statistic and p-value for ``|change| <= min_lfc`` (McCarthy and Smyth 2009). ``change`` is from the null."""
    with np.errstate(divide="ignore", invalid="ignore"):
        near, far = ((np.abs(change) + side * min_lfc) / se for side in (-1, 1))
    p_value = special.stdtr(df, -near) + special.stdtr(df, -far)
    return np.sign(change) * np.maximum(near, 0) + 0.0, np.minimum(p_value, 1)
