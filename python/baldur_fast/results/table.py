"""Checks a method's fit, supplies the common columns that it left out, and lays it out as the result table."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Arrays, Floats, Mask, Texts
from ..core.errors import InputError, listing
from ..core.experiment import Experiment
from ..core.notices import Notice, announce, notice
from ..methods.base import Fit, Task
from ..preprocess.rows import NESTING
from ..statistics.fdr import benjamini_hochberg
from ..statistics.status import Status
from ..statistics.student import student_test, threshold_test
from .abundance import positions, units_of
from .record import RESERVED_KEYS
from .withheld import as_supported, without_numbers

EVIDENCE_COLUMNS = ("err", "p_value")
_COMMON = ("lfc", "lfc_sd", "lfc_025", "lfc_975", "fdr", "n_observed", "status")
_ANNOTATION = ("protein", "gene")
_NUMBERS = ("lfc", "lfc_sd", "lfc_025", "lfc_975", "df", "n_observed", "log_odds")
_PROBABILITIES = ("p_value", "err", "fdr")
# They answer whether there is any change at all.
_OF_THE_POINT_NULL = ("fdr", "log_odds")


def lay_out(
    features: pd.DataFrame, columns: Arrays, comparisons: tuple[str, ...], constant: Mask | None
) -> pd.DataFrame:
    """A row per feature and contrast. Features marked ``constant`` lose their numbers."""
    columns = dict(columns)
    if constant is not None and constant.any():
        blank = constant[:, None] & ~np.isnan(columns["lfc"])
        columns = without_numbers(columns, blank)
        columns["status"] = np.where(blank, Status.CONSTANT, columns["status"].astype(object))
    check_some_row_is_fitted(columns["lfc"], columns["status"])
    if "fdr" not in columns:
        evidence = columns[evidence_column(columns)]
        columns["fdr"] = np.column_stack([benjamini_hochberg(contrast) for contrast in evidence.T])

    rows = np.repeat(np.arange(len(features)), len(comparisons))
    table: dict[str, Any] = {
        "feature": features.index[rows],
        "comparison": pd.Index(comparisons)[np.tile(np.arange(len(comparisons)), len(features))],
    }
    for name in dict.fromkeys([*_COMMON, *columns]):
        values = columns.pop(name).ravel()
        table[name] = _shared_strings(values) if values.dtype.kind == "U" or name == "status" else values
    table |= {name: features[name].array[rows] for name in _ANNOTATION if name in features}
    return pd.DataFrame(table)


def evidence_column(columns: Container[str]) -> str:
    for name in EVIDENCE_COLUMNS:
        if name in columns:
            return name
    raise InputError("The table has neither an 'err' nor a 'p_value' column.")


def check_some_row_is_fitted(lfc: Floats, status: Texts) -> None:
    if np.isnan(lfc).all():
        reasons = pd.Series(status.ravel()).value_counts()
        causes = "; ".join(f"{status} ({count} rows)" for status, count in reasons.head(3).items())
        raise InputError(f"No feature could be fitted: {causes or 'the method gave no rows'}.")


def _shared_strings(texts: np.ndarray) -> pd.Index:
    """Plain text, and one object for each distinct text rather than one for each row."""
    codes, distinct = pd.factorize(texts)
    return pd.Index([*map(str, distinct), None])[codes]


def checked_columns(fit: Fit, method: str, contrasts: int) -> Arrays:
    """The fit's columns as arrays, or an error that names what is wrong with the fit."""

    def require(holds: object, fault: str) -> None:
        if not holds:
            raise InputError(f"The method {method!r} {fault}.")

    require(isinstance(fit, Fit), f"must return a Fit from fit(), not a {type(fit).__name__}")
    for name, kind in (
        ("features", pd.DataFrame),
        ("columns", Mapping),
        ("description", str),
        ("details", Mapping),
    ):
        given = getattr(fit, name)
        require(
            isinstance(given, kind),
            f"gave a {type(given).__name__} as {name}, which must be a {kind.__name__}",
        )
    for name, kinds in (("citations", (str,)), ("warnings", (str, Notice))):
        texts = getattr(fit, name)
        listed = isinstance(texts, Sequence) and not isinstance(texts, str)
        require(
            listed and all(isinstance(text, kinds) for text in texts), f"must give {name} as a list of str"
        )
    require(
        fit.level in (None, "gene", *NESTING),
        f"gave the level {fit.level!r}, which is none of {listing(('gene', *NESTING))}",
    )
    require(fit.features.index.nlevels == 1, "must index features by plain ids, not a MultiIndex")
    ours = {"feature", "comparison", *fit.features.columns.intersection(["protein", "gene"])}
    taken = [*RESERVED_KEYS.intersection(fit.details), *ours.intersection(fit.columns)]
    require(
        not taken, f"uses {listing(taken)} in its details or columns, where analyze has its own. Rename it"
    )
    require(
        not {"err", "p_value"} <= fit.columns.keys(),
        "gave 'err', which is Baldur's name for its evidence, beside 'p_value'. Rename it",
    )
    for name in ("lfc", "lfc_sd", "err" if "err" in fit.columns else "p_value"):
        require(name in fit.columns, f"gave no column {name!r}, only {listing(fit.columns, 20) or 'none'}")

    columns, shape = {}, (len(fit.features), contrasts)
    for name, given in fit.columns.items():
        if isinstance(given, pd.DataFrame) and not given.index.equals(pd.RangeIndex(len(given))):
            require(
                given.index.equals(fit.features.index),
                f"gave the column {name!r} in another order than features",
            )
        values = columns[str(name)] = _as_array(given)
        require(
            values.shape == shape,
            f"gave the column {name!r} the shape {values.shape}, but units × contrasts is {shape}",
        )
        require(values.dtype.kind in "biufUO", f"must give real numbers or text in the column {name!r}")
        if name in _NUMBERS + _PROBABILITIES:
            require(
                values.dtype.kind in "fiu", f"must give numbers in the column {name!r}, with NaN for none"
            )
        if name in _PROBABILITIES:
            require(
                not ((values < 0) | (values > 1)).any(), f"gave values outside 0 to 1 in the column {name!r}"
            )
    require(not (columns["lfc_sd"] < 0).any(), "gave negative values in the column 'lfc_sd'")
    require(columns.get("status", np.array("")).dtype.kind in "UO", "must give text in the column 'status'")
    return columns


def _as_array(values: ArrayLike) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiu":
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    try:
        return np.asarray(values)
    except ValueError:  # rows of different lengths, which the check of the shape then names
        return np.empty(len(values))  # type: ignore[arg-type]


def level_of_fit(fit: Fit, experiment: Experiment) -> str | None:
    """The level that the fit states, or else the one whose ids it has."""
    features, ids = experiment.features, fit.features.index
    if fit.level is not None or ids.equals(features.index) or ids.isin(features.index).all():
        return fit.level
    labelled = (level for level in (*NESTING, "gene") if level in features)
    return next(
        (level for level in labelled if ids.difference(features.index).isin(features[level]).all()), None
    )


def with_common_columns(columns: Arrays, task: Task, ids: pd.Index, level: str | None) -> Arrays:
    """All but ``fdr``, which waits until the table knows which rows count. What the data cannot support is withheld."""
    columns, shape = dict(columns), columns["lfc"].shape
    if not {"lfc_025", "lfc_975"} <= columns.keys():
        test = student_test(columns["lfc"], columns["lfc_sd"], columns.get("df", np.full(shape, np.inf)), 0)
        columns = {"lfc_025": test.lfc_025, "lfc_975": test.lfc_975} | columns
    if "n_observed" not in columns:
        unit, known = units_of(task.experiment, level)
        counts = np.bincount(unit, task.experiment.values.count(axis=1)).astype(np.int64)
        if ((rows := positions(known, ids)) < 0).any():
            cause = f"The method's ids {listing(ids[rows < 0])} match no rows of the experiment."
            announce(notice("unknown-ids", cause, count=(rows < 0).sum()))
        counts = counts[rows] if (rows >= 0).all() else np.where(rows >= 0, counts[rows], np.nan)
        columns["n_observed"] = np.broadcast_to(counts[:, None], shape)
    if "status" not in columns:
        tested = ~np.isnan(columns["lfc"] + columns[evidence_column(columns)])
        columns["status"] = np.select(
            [tested, columns["n_observed"] == 0], [Status.OK, Status.NO_VALUES], Status.NOT_TESTED
        )
    return as_supported(columns, task.experiment, task.design, ids, level)


def against_threshold(columns: Arrays, null: float, min_lfc: float) -> Arrays:
    """By the estimates, their errors and their degrees of freedom; but never stronger than the method's own test."""
    columns = {name: values for name, values in columns.items() if name not in _OF_THE_POINT_NULL}
    evidence, df = evidence_column(columns), columns.get("df", np.array(np.inf))
    statistic, p_value = threshold_test(columns["lfc"] - null, columns["lfc_sd"], df, min_lfc)
    columns[evidence] = np.maximum(p_value, columns[evidence])
    if "statistic" in columns:
        columns["statistic"] = statistic
    return columns
