"""The table's last columns, which help to judge a hit: its protein, and the values on each side of the contrast."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, rows_with_values, whole_if_complete
from ..core.experiment import plain_annotation
from ..preprocess.rows import are_parts_of_proteins, peptides_of_protein
from .info import presentation_of
from .profiles import feature_values, first_rows_of_features, number_features, sides_of, units_of
from .record import ResultRecord, experiment_of


def with_context(result: ResultRecord) -> pd.DataFrame:
    """A method's own column of the same name stays."""
    table, experiment = result.table, experiment_of(result)
    numbers, features = number_features(table)[0], plain_annotation(experiment)
    rows = first_rows_of_features(result)[numbers]
    columns: dict[str, Any] = {}
    if "description" in features:
        unit = units_of(experiment, presentation_of(result.info)["level"])[0]
        descriptions = features["description"].groupby(unit).first().array
        columns["description"] = descriptions.take(np.append(unit, -1)[rows], allow_fill=True)
    sites = presentation_of(result.info).get("rows") == "site" and "peptide" not in features
    if "n_peptides" in features or (are_parts_of_proteins(features) and not sites):
        counts = peptides_of_protein(features, rows_with_values(experiment.values.to_numpy()))
        columns["n_peptides"] = whole_if_complete(np.append(counts, np.nan)[rows])
    columns |= _by_side(result, numbers)
    return table.assign(**{name: values for name, values in columns.items() if name not in table})


def _by_side(result: ResultRecord, numbers: Ints) -> dict[str, Any]:
    values, sides = feature_values(result), sides_of(result)
    seen, filled = ~np.isnan(values), np.nan_to_num(values)
    contrast, names = pd.factorize(result.table["comparison"])

    @cache
    def sums(members: tuple[bool, ...]) -> list[Floats]:
        """Many contrasts share a side."""
        return [np.compress(members, part, axis=1).sum(axis=1) for part in (seen, filled)]

    columns = {}
    for side, sign in (("first", 1), ("second", -1)):
        count, total = np.full((2, len(names), len(values)), np.nan)
        for place, name in enumerate(names):
            if name in sides:
                count[place], total[place] = sums(tuple(sides[name] == sign))
        columns[f"mean_{side}"] = (total / np.where(count > 0, count, np.nan))[contrast, numbers]
        columns[f"n_{side}"] = whole_if_complete(count[contrast, numbers])
    return columns


def on_one_side_only(table: pd.DataFrame) -> Mask:
    """Rows with two values or more on one side of their contrast, and none on the other."""
    if not {"n_first", "n_second"} <= {*table}:
        return np.zeros(len(table), dtype=bool)
    counts = table[["n_first", "n_second"]].to_numpy(dtype=float)
    return np.asarray((counts.min(axis=1) == 0) & (counts.max(axis=1) >= 2))
