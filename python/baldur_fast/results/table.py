"""Lays a method's fit out as the result table."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Arrays, Floats, Mask, Texts
from ..core.errors import InputError
from ..statistics.fdr import benjamini_hochberg
from ..statistics.status import Status

_COMMON = ("lfc", "lfc_sd", "lfc_025", "lfc_975", "fdr", "n_observed", "status")
_ANNOTATION = ("protein", "gene")


def lay_out(
    features: pd.DataFrame, columns: Arrays, comparisons: tuple[str, ...], constant: Mask | None
) -> pd.DataFrame:
    """A row per feature and contrast. Features marked ``constant`` lose their numbers."""
    columns = dict(columns)
    if constant is not None and constant.any():
        blank = constant[:, None] & ~np.isnan(columns["lfc"])
        columns = {
            n: np.where(blank, np.nan, v) if v.dtype.kind == "f" and n != "n_observed" else v
            for n, v in columns.items()
        }
        columns["status"] = np.where(blank, Status.CONSTANT, columns["status"].astype(object))
    check_some_row_is_fitted(columns["lfc"], columns["status"])
    if "fdr" not in columns:
        evidence = columns[evidence_column(columns)]
        columns["fdr"] = np.column_stack([benjamini_hochberg(contrast) for contrast in evidence.T])

    rows = np.repeat(np.arange(len(features)), len(comparisons))
    table: dict[str, Any] = {
        "feature": features.index[rows],
        "comparison": np.tile(np.array(comparisons, dtype=object), len(features)),
    }
    for name in dict.fromkeys([*_COMMON, *columns]):
        values = columns.pop(name).ravel()
        table[name] = _shared_strings(values) if values.dtype.kind == "U" else values
    table |= {name: features[name].array[rows] for name in _ANNOTATION if name in features}
    return pd.DataFrame(table)


def evidence_column(columns: Container[str]) -> str:
    for name in ("err", "p_value"):
        if name in columns:
            return name
    raise InputError("The table has neither an 'err' nor a 'p_value' column.")


def check_some_row_is_fitted(lfc: Floats, status: Texts) -> None:
    if np.isnan(lfc).all():
        reasons = pd.Series(status.ravel()).value_counts()
        causes = "; ".join(f"{status} ({count} rows)" for status, count in reasons.head(3).items())
        raise InputError(f"No feature could be fitted: {causes or 'the method gave no rows'}.")


def _shared_strings(texts: np.ndarray) -> np.ndarray:
    """One object for each distinct text, not one for each row."""
    codes, distinct = pd.factorize(texts)
    return np.asarray(distinct, dtype=object)[codes]
