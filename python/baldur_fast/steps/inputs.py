"""Checks what the steps are given: the table that they pass along, the design matrix and the contrasts."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_hashable

from ..core.arrays import Floats
from ..core.errors import InputError, did_you_mean, listing
from ..core.experiment import Experiment
from ..design.rank import independent_columns

ADDED_BY = {
    "mean": "calculate_mean_sd_trends",
    "sd": "calculate_mean_sd_trends",
    "alpha": "estimate_gamma_hyperparameters",
    "beta": "estimate_gamma_hyperparameters",
}
# Thirds typed with seven digits pass.
_TOLERANCE = 1e-6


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


def design_values(design: object) -> Floats:
    if not isinstance(design, pd.DataFrame) or design.empty:
        raise InputError(
            "design_matrix must be a DataFrame with a row per sample and a column per condition."
        )
    if design.columns.has_duplicates:
        raise InputError(
            f"design_matrix repeats the column {listing(design.columns[design.columns.duplicated()])}."
        )
    x = np.column_stack([numbers(values) for _, values in design.items()])
    if np.isnan(x).any():
        row, position = np.argwhere(np.isnan(x))[0]
        raise InputError(
            f"design_matrix is blank in row {design.index[row]}, column {design.columns[position]!r}."
        )
    return x


def sample_columns(
    data: pd.DataFrame, design: pd.DataFrame, id_col: Hashable = None, auxiliary: Collection[Hashable] = ()
) -> list[Hashable]:
    """The column of ``data`` for each row of the design: by the design's index, or else by prefix."""
    x = design_values(design)
    by_text = {str(name): name for name in data.columns if name != id_col}
    rows = [str(name) for name in design.index]
    unknown = [name for name in rows if name not in by_text]
    if not unknown:
        if design.index.has_duplicates:
            raise InputError(f"design_matrix lists {listing(design.index[design.index.duplicated()])} twice.")
        return [by_text[name] for name in rows]
    if len(unknown) < len(rows) and not all(name.isdigit() for name in rows):
        raise InputError(
            f"design_matrix lists the samples {listing(unknown)}, which are not columns of data."
            + did_you_mean(unknown[0], by_text)
        )
    candidates = {text: is_numeric(data[name]) for text, name in by_text.items() if text not in ADDED_BY}
    conditions = {str(name): x[:, k] for k, name in enumerate(design.columns) if name not in auxiliary}
    return [by_text[name] for name in _by_prefix(candidates, conditions, len(x))]


def _by_prefix(candidates: dict[str, bool], conditions: dict[str, Floats], n_samples: int) -> list[str]:
    """A condition's columns go, in their order, to the rows in which it is 1."""
    matched: dict[str, list[str]] = {}
    for name in candidates:
        if prefixes := [prefix for prefix in conditions if _starts_with(name, prefix)]:
            matched.setdefault(max(prefixes, key=len), []).append(name)
    advice = "Name the samples after their conditions, or index design_matrix by sample name."
    samples: list[list[str]] = [[] for _ in range(n_samples)]
    for condition, names in matched.items():
        rows = np.flatnonzero(conditions[condition])
        # Beside the samples "a_1" and "a_2" there may be an "accession" or an "a_note".
        whole_word = [name for name in names if not name[len(condition) :][:1].isalpha()]
        options = [whole_word, [name for name in whole_word if candidates[name]], names]
        options.append([name for name in names if candidates[name]])
        chosen = next((option for option in options if len(option) == len(rows)), None)
        if chosen is None:
            raise InputError(
                f"Condition {condition!r} has {len(rows)} samples in design_matrix, but data has "
                f"{len(names)} columns that start so: {listing(names)}. {advice}"
            )
        for row, name in zip(rows, chosen, strict=True):
            samples[row].append(name)
    if not all(samples) and (unmatched := [name for name in conditions if name not in matched]):
        raise InputError(
            f"No column of data starts with {listing(unmatched)}; it has {listing(candidates)}. {advice}"
        )
    if any(len(names) != 1 for names in samples):
        raise InputError(f"Each row of design_matrix must be 1 in exactly one condition. {advice}")
    return [names[0] for names in samples]


def _starts_with(name: str, prefix: str) -> bool:
    """A number is not cut short: "ng50" begins "ng50_1", but not "ng500_1"."""
    return name.startswith(prefix) and not (prefix[-1:].isdigit() and name[len(prefix) :][:1].isdigit())


def auxiliary_names(design: pd.DataFrame, given: object) -> list[Hashable]:
    """``auxiliary_columns`` as a list of the design's columns. None is R's ``c()``."""
    design_values(design)
    if given is None:
        return []
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(map(is_hashable, names)):
        raise InputError(
            "auxiliary_columns must be the name of a column of design_matrix, or a list of names."
        )
    for name in names:
        if name not in design.columns:
            raise InputError(
                f"auxiliary_columns names {name!r}, but design_matrix has only {listing(design.columns)}."
                + did_you_mean(name, design.columns)
                + (" Give names, not positions." if isinstance(name, int | np.integer) else "")
            )
    if design.columns.isin(names).all():
        raise InputError("auxiliary_columns names every column of design_matrix. Leave the conditions out.")
    return list(dict.fromkeys(names))


def check_design(x: Floats, names: Sequence[Hashable], n_cells: int, needs_cell_means: bool) -> None:
    cells = x[:, :n_cells]
    if needs_cell_means and not (np.isin(cells, (0, 1)).all() and (cells.sum(axis=1) == 1).all()):
        raise InputError(
            f"The empirical Bayes prior needs each sample to be 1 in exactly one of {listing(names[:n_cells])} "
            "and 0 in the others. Name a batch or a covariate in auxiliary_columns."
        )
    if redundant := [name for name, kept in zip(names, independent_columns(x), strict=True) if not kept]:
        raise InputError(
            f"In design_matrix, {listing(redundant)} is empty or follows from the other columns. Remove it; "
            "a batch factor needs one column fewer than it has levels."
        )
    if len(x) <= len(names):
        raise InputError(
            f"design_matrix has {len(x)} samples for {len(names)} columns, which leaves nothing to estimate "
            "the noise from. Add replicates."
        )


def contrast_weights(
    contrasts: ArrayLike | pd.DataFrame, columns: Sequence[Hashable], conditions: Sequence[Hashable]
) -> pd.DataFrame:
    """A row for each of the design's ``columns``. Rows match by name where they have names, else in order."""
    try:
        given = pd.DataFrame(contrasts).astype(float)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise InputError(f"contrast_matrix must hold numbers, with a column per contrast: {error}") from error
    labelled = isinstance(contrasts, pd.DataFrame | pd.Series | dict)
    known = {str(name): name for name in columns}
    rows = [str(name) for name in given.index]
    if labelled and (set(rows) <= set(known) or not all(name.isdigit() for name in rows)):
        if unknown := [name for name in rows if name not in known]:
            raise InputError(
                f"contrast_matrix has the row {unknown[0]!r}, but design_matrix has only {listing(columns)}."
                + did_you_mean(unknown[0], known)
            )
        if len(set(rows)) < len(rows):
            raise InputError(
                f"contrast_matrix repeats the row {listing(given.index[given.index.duplicated()])}."
            )
        given = given.set_axis([known[name] for name in rows]).fillna(0.0)
    elif len(given) in (len(columns), len(conditions)):
        given = given.set_axis(list(columns if len(given) == len(columns) else conditions))
    else:
        raise InputError(
            f"contrast_matrix has {len(given)} rows. It needs one for each of {listing(conditions)}, "
            "and a column per contrast."
        )
    if given.empty:
        raise InputError("contrast_matrix has no contrast.")
    weights = given.reindex(list(columns), fill_value=0.0)
    for number, (_, contrast) in enumerate(weights.items(), start=1):
        _check(number, contrast.to_numpy(), weights.index.isin(conditions))
    return weights.set_axis([_name(contrast) for _, contrast in weights.items()], axis=1)


def _check(number: int, contrast: Floats, is_condition: np.ndarray) -> None:
    what = f"Contrast {number}, ({', '.join(f'{weight:g}' for weight in contrast)}),"
    if not np.isfinite(contrast).all() or abs(contrast.sum()) > _TOLERANCE:
        raise InputError(f"{what} must sum to zero.")
    if contrast[~is_condition].any():
        raise InputError(f"{what} has a weight on an auxiliary column. Compare conditions only.")
    if abs(np.abs(contrast).sum() - 2) > _TOLERANCE:
        raise InputError(f"{what} must compare two means: scale it so that its absolute values sum to 2.")


def _name(contrast: pd.Series) -> str:
    sides = (contrast.index[contrast > 0], contrast.index[contrast < 0])
    return " vs ".join(" and ".join(map(str, side)) for side in sides)
