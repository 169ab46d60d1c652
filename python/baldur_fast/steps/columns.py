"""Checked access to the columns of the table that the steps pass along."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, did_you_mean, listing
from ..core.experiment import Experiment

ADDED_BY = {
    "mean": "calculate_mean_sd_trends",
    "sd": "calculate_mean_sd_trends",
    "alpha": "estimate_gamma_hyperparameters",
    "beta": "estimate_gamma_hyperparameters",
}


def check_table(data: object) -> None:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a DataFrame with a row per feature, not a {type(data).__name__}.")
    if data.empty:
        raise InputError(f"data is empty: it has {len(data)} rows and {data.shape[1]} columns.")
    if data.columns.has_duplicates:
        raise InputError(
            f"data has more than one column named {listing(data.columns[data.columns.duplicated()])}."
        )


def column(data: pd.DataFrame, name: Hashable) -> pd.Series:
    if not isinstance(name, Hashable) or name not in data.columns:
        step = ADDED_BY.get(str(name))
        advice = f" Run {step} first." if step else did_you_mean(name, data.columns)
        raise InputError(f"data has no column {name!r}; it has {listing(data.columns)}.{advice}")
    return data[name]


def feature_ids(data: pd.DataFrame, id_col: Hashable) -> pd.Index:
    """From the column of that name, or else from an index of that name."""
    check_table(data)
    if isinstance(id_col, str) and id_col == data.index.name and id_col not in data.columns:
        return data.index
    return pd.Index(column(data, id_col))


def numbers(values: pd.Series) -> Floats:
    """Missing values become NaN; text is refused."""
    found = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (faulty := np.flatnonzero(~np.isfinite(found) & values.notna().to_numpy())).size:
        raise InputError(
            f"Column {values.name!r} holds {str(values.iloc[faulty[0]])!r} in row {values.index[faulty[0]]}. "
            "It must hold finite numbers; leave missing ones empty."
        )
    return found


def standard_deviations(data: pd.DataFrame, name: str = "sd") -> Floats:
    sd = numbers(column(data, name))
    if (sd < 0).any():
        raise InputError(f"Column {name!r} is negative in row {data.index[sd < 0][0]}, so it is no sd.")
    return sd


def intensities(
    data: pd.DataFrame, samples: Sequence[Hashable], ids: pd.Index, scale: str = "log2"
) -> Floats:
    """Features × samples, checked and with NaN for missing, exactly as ``analyze`` would have them."""
    values = data.loc[:, list(samples)].set_axis(ids.to_flat_index())
    return Experiment(values, scale=scale).values.to_numpy()


def is_numeric(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
