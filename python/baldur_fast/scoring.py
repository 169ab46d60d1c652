"""Scores of a result against a known truth: its ranking, calls and fold changes. ``evaluate`` makes them public."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .core.arrays import Floats, Mask
from .core.errors import InputError, check_between, listing
from .results.record import ResultRecord


def score(
    result: ResultRecord | pd.DataFrame, truth: pd.DataFrame | pd.Series, *, fdr: float = 0.05
) -> pd.DataFrame:
    """Score a result against the truth, with a row per comparison.

    `result` is a Result or any table with `feature`, `comparison`, `lfc` and `fdr`. `truth` is indexed by feature.
    It has `changed` (a missing value leaves the feature out), and may have the true `lfc` and, where the truth
    differs between contrasts, `comparison`. A Series is taken as `changed`.

    - `features`, `scored`: how many features have a known truth, and the share of them that got a probability.
    - `auroc`, `pauc10`: the area under the ROC curve; and that up to a false-positive rate of 0.1, divided by 0.1.
      Perfect is 1; chance is 0.5 and 0.05.
    - `tp`, `fp`, `fn`, `tn`: true and false calls, and false and true non-calls, at `fdr`.
    - `tpr`, `fpr`, `precision`, `mcc`: true- and false-positive rates, the share of calls that are true, and
      Matthews' correlation.
    - `fdp`: the share of calls that are false, which `fdr` claims to bound on average; 0 without calls.
    - `bias_changed`: the mean error of changed features' `lfc`, along the true direction. Negative means compressed.
    - `bias_unchanged`: the mean error of the others. Away from 0, it points to the normalisation.
    - `rmse`, `coverage`: the root mean squared error of `lfc`, and the share of 95% intervals that hold the truth.

    Rises and falls are ranked together, by `log_odds`, else `err`, else `p_value`, else `fdr`. A feature without a
    number, or absent from the table, ranks last and is never called, so a method gains nothing by dropping hard
    ones. The last four columns cover only features with an estimate, and are NaN without a true `lfc`.
    """
    check_between("fdr", fdr, 0, 1)
    table = result.table if isinstance(result, ResultRecord) else result
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("result must be a Result, or a table with rows like those of Result.table.")
    if absent := [name for name in ("feature", "comparison", "lfc", "fdr") if name not in table]:
        raise InputError(f"The result table lacks the columns {listing(absent)}.")
    truths = truth_by_comparison(truth, list(table["comparison"].unique()))
    scores = []
    for comparison, known in truths.items():
        rows = aligned_rows(table[table["comparison"] == comparison], known.index)
        labels = as_labels(known["changed"])
        used = ~np.isnan(labels)
        if not used.any():
            raise InputError(f"truth says of no feature whether it changed in {comparison!r}.")
        rows, known, changed = rows[used], known[used], labels[used] == 1
        calls = decision_curve(rows["fdr"].to_numpy(), changed, thresholds=fdr).drop(columns="threshold")
        ranking = pd.DataFrame([{"comparison": comparison, **_ranking(rows, changed)}])
        scores.append(ranking.join(calls).assign(**_fold_change_errors(rows, known, changed)))
    return pd.concat(scores, ignore_index=True)


def truth_by_comparison(
    truth: pd.DataFrame | pd.Series, comparisons: Sequence[str]
) -> dict[str, pd.DataFrame]:
    frame = truth.to_frame("changed") if isinstance(truth, pd.Series) else truth
    if not isinstance(frame, pd.DataFrame) or "changed" not in frame:
        raise InputError(
            "truth must be a table indexed by feature, with a column 'changed' of True or False."
        )
    if "comparison" in frame:
        given = frame["comparison"].unique()
        if absent := [name for name in comparisons if name not in set(given)]:
            raise InputError(
                f"truth has no rows for {listing(absent)}; its comparisons are {listing(given)}."
            )
        return {name: frame[frame["comparison"] == name] for name in comparisons}
    if "lfc" in frame and len(comparisons) > 1:
        raise InputError(
            f"truth has one lfc per feature, but the comparisons are {listing(comparisons)}. Add a 'comparison' "
            "column, as Simulation.truth_for(contrasts) does, or give truth['changed'] alone."
        )
    return dict.fromkeys(comparisons, frame)


def aligned_rows(rows: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """The result's rows in the truth's order, blank where it has none."""
    rows = rows.set_index("feature")
    if rows.index.equals(ids):
        return rows
    if rows.index.has_duplicates or ids.has_duplicates:
        raise InputError(
            "With repeated ids, truth must have the same features as the result, in the same order."
        )
    if len(unknown := rows.index.difference(ids, sort=False)):
        raise InputError(
            f"truth has no row for {listing(unknown)}. To leave a feature out, give it a missing 'changed'."
        )
    return rows.reindex(ids)


def _column(rows: pd.DataFrame, name: str) -> Floats:
    return as_numbers(name, rows[name]) if name in rows else np.full(len(rows), np.nan)


def evidence_ranks(rows: pd.DataFrame) -> Floats:
    """The higher the stronger, and NaN for a row without a test."""
    if "log_odds" in rows:
        return _column(rows, "log_odds")
    evidence = _column(rows, next(name for name in ("err", "p_value", "fdr") if name in rows))
    scored = ~np.isnan(evidence)
    # Strong changes underflow to a probability of 0, and |lfc|/sd still orders those.
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.nan_to_num(np.abs(_column(rows, "lfc") / _column(rows, "lfc_sd")))
    keys = np.column_stack([-evidence, np.where(evidence == 0, distance, 0)])
    ranks = np.full(len(rows), np.nan)
    ranks[scored] = np.unique(keys[scored], axis=0, return_inverse=True)[1].reshape(-1)
    return ranks


def _ranking(rows: pd.DataFrame, changed: Mask) -> dict[str, float]:
    ranks = evidence_ranks(rows)
    both_kinds = changed.any() and not changed.all()
    return {
        "features": len(rows),
        "scored": float((~np.isnan(ranks)).mean()),
        "auroc": auroc(ranks, changed) if both_kinds else np.nan,
        "pauc10": auroc(ranks, changed, max_fpr=0.1) if both_kinds else np.nan,
    }


def _fold_change_errors(rows: pd.DataFrame, truth: pd.DataFrame, changed: Mask) -> dict[str, float]:
    true = _column(truth, "lfc")
    error = _column(rows, "lfc") - true
    low, high = _column(rows, "lfc_025"), _column(rows, "lfc_975")
    covered = np.where(
        np.isnan(low) | np.isnan(high) | np.isnan(true), np.nan, (low <= true) & (true <= high)
    )
    return {
        "bias_changed": _mean((np.sign(true) * error)[changed]),
        "bias_unchanged": _mean(error[~changed]),
        "rmse": float(np.sqrt(_mean(error**2))),
        "coverage": _mean(covered),
    }


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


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
