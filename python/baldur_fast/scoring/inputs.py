"""Checks of the numbers and labels that callers hand to the scores."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Mask
from ..core.errors import InputError


def as_numbers(name: str, values: ArrayLike) -> Floats:
    """One float for each feature, NaN where it is missing."""
    try:
        array = np.asarray(values)
        numbers = np.where(pd.isna(array), np.nan, array).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers, or True and False, one for each feature: {error}"
        ) from error
    if numbers.ndim != 1:
        raise InputError(f"{name} must have one value for each feature, not the shape {numbers.shape}.")
    return numbers


def as_labels(changed: ArrayLike) -> Floats:
    """1 for changed, 0 for unchanged, NaN for a feature whose truth is unknown."""
    labels = as_numbers("changed", changed)
    if not np.isin(labels[~np.isnan(labels)], (0, 1)).all():
        raise InputError("changed must be True or False for each feature, or missing to leave it out.")
    return labels


def with_known_truth(name: str, values: ArrayLike, changed: ArrayLike) -> tuple[Floats, Mask]:
    """The values and labels, matched by position, of the features whose truth is known."""
    numbers, labels = as_numbers(name, values), as_labels(changed)
    if len(numbers) != len(labels):
        raise InputError(
            f"{name} has {len(numbers)} values and changed has {len(labels)}; they must pair up."
        )
    both_series = isinstance(values, pd.Series) and isinstance(changed, pd.Series)
    if both_series and _reordered(pd.Series(values).index, pd.Series(changed).index):
        raise InputError(
            f"{name} and changed hold the same features in different orders. Reindex one of them."
        )
    known = ~np.isnan(labels)
    return numbers[known], labels[known] == 1


def _reordered(left: pd.Index, right: pd.Index) -> bool:
    return not left.equals(right) and set(left) == set(right)
