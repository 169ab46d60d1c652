"""How well a score ranks the changed features, and how right the calls are at each threshold."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Mask
from ..core.errors import InputError, check_between


def roc_curve(scores: ArrayLike, changed: ArrayLike) -> pd.DataFrame:
    """`fpr` and `tpr` of calling every score at or above `threshold`, from (0, 0) to (1, 1).

    `scores` and `changed` are arrays or Series, matched by position. A higher score is more evidence of change, so
    negate p-values. Equal scores make one step. Features without a score make the last, at a threshold of NaN.
    """
    values, positive = with_known_truth("scores", scores, changed)
    if positive.all() or not positive.any():
        raise InputError(
            f"A ROC curve needs changed and unchanged features, but {positive.sum()} of {len(positive)} changed."
        )
    negated, step = np.unique(-values, return_inverse=True)  # NaNs come last, as one value.
    curve = {"threshold": np.append(np.inf, -negated)}
    for rate, members in (("fpr", ~positive), ("tpr", positive)):
        curve[rate] = (
            np.append(0, np.bincount(step[members], minlength=len(negated)).cumsum()) / members.sum()
        )
    return pd.DataFrame(curve)


def auroc(scores: ArrayLike, changed: ArrayLike, *, max_fpr: float = 1.0) -> float:
    """The area under `roc_curve` up to `max_fpr`, divided by `max_fpr`, so that 1 is perfect.

    It is summed by trapezoids and interpolated at the boundary. A partial area is not comparable with
    scikit-learn's, which rescales chance to 0.5, or exactly with prolfqua's, which drops unscored features and does
    not interpolate.
    """
    if check_between("max_fpr", max_fpr, 0, 1) == 0:
        raise InputError("max_fpr must be above 0.")
    curve = roc_curve(scores, changed)
    fpr, tpr = curve["fpr"].to_numpy(), curve["tpr"].to_numpy()
    end = int(np.searchsorted(fpr, max_fpr))
    last = np.interp(max_fpr, fpr[end - 1 : end + 1], tpr[end - 1 : end + 1])
    return float(np.trapezoid(np.append(tpr[:end], last), np.append(fpr[:end], max_fpr)) / max_fpr)


def decision_curve(
    significance: ArrayLike, changed: ArrayLike, *, thresholds: ArrayLike | None = None
) -> pd.DataFrame:
    """The counts and rates of `score` when each feature whose `significance` is at or below `threshold` is called.

    `significance` is `fdr`, `err` or `p_value`, matched to `changed` by position; a missing one is never called.
    The default thresholds are its distinct values. With `fdr`, the column `fdp` against `threshold` is the real
    share of false calls against the claimed one. Without calls `fdp` and `mcc` are 0, and `precision` is NaN.
    """
    values, positive = with_known_truth("significance", significance, changed)
    if thresholds is None:
        cuts = np.unique(values[~np.isnan(values)])
    else:
        cuts = as_numbers("thresholds", np.atleast_1d(thresholds))
    if np.isnan(cuts).any():
        raise InputError("thresholds must be numbers, but one is missing.")
    tp, fp = (
        np.searchsorted(np.sort(values[members]), cuts, side="right") for members in (positive, ~positive)
    )
    fn, tn = positive.sum() - tp, (~positive).sum() - fp
    margins = np.prod([tp + fp, tp + fn, tn + fp, tn + fn], axis=0, dtype=float)
    with np.errstate(invalid="ignore"):
        rates = {"tpr": tp / (tp + fn), "fpr": fp / (fp + tn), "precision": tp / (tp + fp)}
    rates["fdp"] = fp / np.maximum(tp + fp, 1)
    rates["mcc"] = (tp * tn - fp * fn) / np.sqrt(np.maximum(margins, 1))
    return pd.DataFrame({"threshold": cuts, "tp": tp, "fp": fp, "fn": fn, "tn": tn, **rates})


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
