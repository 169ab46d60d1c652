"""The intensities behind a result table: each unit's abundance, and the columns that summarise it."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, rows_with_values, whole_if_complete
from ..core.experiment import Experiment, annotation_of, assembled, marks_of, notices_of, plain_annotation
from ..core.history import Remark
from ..core.marks import gap_marks
from ..design.build import ratio_contrasts
from ..preprocess.rows import are_parts_of_proteins, peptides_of_protein, units_at
from ..statistics.groups import group_contrasts, mean_and_sd
from ..statistics.status import Status
from .record import (
    ResultRecord,
    design_of,
    estimates_of,
    experiment_of,
    level_of,
    presentation_of,
    steps_before,
)


def number_features(table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Each row's feature number, and each feature's first row. Ids may repeat, so their order counts too."""
    ids = pd.factorize(table["feature"], use_na_sentinel=False)[0]
    contrasts, names = pd.factorize(table["comparison"], use_na_sentinel=False)
    pairs = ids * len(names) + contrasts
    numbers = ids if pd.Index(pairs).is_unique else pd.factorize(ids + len(table) * _repeats(pairs))[0]
    # Numbers are given in order of appearance.
    return numbers, np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


def mean_profiles(values: Floats, owners: Ints) -> Floats:
    """A row per owner. Rows are centred before they are averaged, so that a gap in one does not make a dip."""
    mean = mean_and_sd(values)[0]
    profiles = pd.DataFrame(values - mean[:, None]).groupby(owners, sort=False).mean()
    return profiles.add(pd.Series(mean).groupby(owners, sort=False).mean(), axis=0).to_numpy()


def _unit_values(result: ResultRecord) -> tuple[pd.Index, Floats]:
    """A protein or precursor gets the method's estimate, or else the mean profile of its rows."""
    experiment, level = experiment_of(result), level_of(result)
    if (estimates := estimates_of(result)) is not None:
        return estimates.ids, estimates.values
    values, (unit, ids) = experiment.values.to_numpy(), units_of(experiment, level)
    return ids, mean_profiles(values, unit) if level in experiment.features else values


def feature_values(result: ResultRecord) -> Floats:
    """Log2 values by ``number_features``' numbers."""
    return _by_number(result, *_unit_values(result))


def feature_errors(result: ResultRecord) -> Floats | None:
    """The standard errors of ``feature_values``, where the method gives them."""
    estimates = estimates_of(result)
    return None if estimates is None else _by_number(result, estimates.ids, estimates.errors)


def abundance_of(result: ResultRecord) -> tuple[Experiment, pd.DataFrame | None]:
    """With its standard errors. It has the table's units, or all units if the user has given the table other ids."""
    experiment, level, estimates = experiment_of(result), level_of(result), estimates_of(result)
    (ids, values), features, steps = _unit_values(result), annotation_of(experiment), steps_before(result)
    marks, (unit, known) = marks_of(experiment), units_of(experiment, level)
    if level is not None and level in features:
        marks = gap_marks(marks, unit)[positions(known, ids)]
        how = "the mean profile of its features" if estimates is None else "the method's own estimate"
        features, steps = (
            units_at(features, level)[1],
            (*steps, Remark(f"Each {level}'s abundance is {how}.")),
        )
    rows = positions(ids, _ids(result)) if {"feature", "comparison"} <= {*result.table} else np.arange(0)
    if not rows.size or rows.min() < 0:
        rows = np.arange(len(ids))
    frame = pd.DataFrame(values[rows], ids[rows], experiment.values.columns)
    past = steps, notices_of(experiment)
    abundance = assembled(
        frame, experiment.samples, features.iloc[rows], "log2", *past, experiment.features, marks[rows]
    )
    return abundance, None if estimates is None else pd.DataFrame(
        estimates.errors[rows], frame.index, frame.columns
    )


def aligned_peptides(result: ResultRecord, numbers: Ints) -> tuple[Ints, Floats]:
    """The rows behind the features with these ``numbers``, each moved to its feature's level; first, whose they are."""
    experiment = experiment_of(result)
    unit, ids = units_of(experiment, level_of(result))
    owners = positions(_ids(result)[numbers], ids)[unit]
    rows = np.flatnonzero(owners >= 0)
    values, owners = experiment.values.to_numpy()[rows], numbers[owners[rows]]
    return owners, values - mean_and_sd(values - feature_values(result)[owners])[0][:, None]


def first_rows_of_features(result: ResultRecord) -> Ints:
    """By ``number_features``' numbers: the first of the experiment's rows behind the feature, or −1."""
    unit, ids = units_of(experiment_of(result), level_of(result))
    return np.append(np.unique(unit, return_index=True)[1], -1)[positions(ids, _ids(result))]


def _ids(result: ResultRecord) -> pd.Index:
    return pd.Index(result.table["feature"].array.take(number_features(result.table)[1]))


def _by_number(result: ResultRecord, ids: pd.Index, values: Floats) -> Floats:
    rows = positions(ids, _ids(result))
    return np.where(rows[:, None] >= 0, values[rows], np.nan)


def units_of(experiment: Experiment, level: str | None) -> tuple[Ints, pd.Index]:
    """Each row's unit, and the units' ids. Without an annotation at that ``level``, each row is a unit."""
    features = experiment.features
    if level is None or level not in features:
        return np.arange(len(features)), features.index
    unit, annotation = units_at(features, level)
    return unit, annotation.index


def positions(ids: pd.Index, wanted: pd.Index) -> Ints:
    """Where each wanted id is, or −1. The second of a repeated id goes with the second."""
    if ids.equals(wanted):
        return np.arange(len(ids))
    # As text, which is what ids of mixed types have become in a loaded table.
    codes = pd.factorize(ids.astype(str).append(wanted.astype(str)), use_na_sentinel=False)[0]
    have, want = (part + len(codes) * _repeats(part) for part in np.split(codes, [len(ids)]))
    return pd.Index(have).get_indexer(pd.Index(want))


def _repeats(codes: Ints) -> Ints:
    """How often each code has occurred before."""
    return np.asarray(pd.Series(codes).groupby(codes).cumcount(), dtype=np.intp)


def sides_of(result: ResultRecord) -> dict[str, Floats]:
    """By contrast, for each sample: 1 if its group is added, −1 if it is subtracted, and otherwise 0."""
    design = design_of(result)
    if design is None:
        return {}
    slopes = dict(design.slopes)
    return {
        name: np.sign(groups.weights[groups.group_of_sample])
        for name, groups, of_ratios in zip(
            design.contrast_names, group_contrasts(design), ratio_contrasts(design), strict=True
        )
        if groups is not None and name not in slopes and not of_ratios
    }


def with_context(result: ResultRecord) -> pd.DataFrame:
    """A method's own column of the same name stays."""
    table, experiment = result.table, experiment_of(result)
    numbers, features = number_features(table)[0], plain_annotation(experiment)
    rows = first_rows_of_features(result)[numbers]
    columns: dict[str, Any] = {}
    if "description" in features:
        unit = units_of(experiment, level_of(result))[0]
        descriptions = features["description"].groupby(unit).first().array
        columns["description"] = descriptions.take(np.append(unit, -1)[rows], allow_fill=True)
    sites = presentation_of(result).get("rows") == "site" and "peptide" not in features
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
    """Rows with two values or more on one side of their contrast, and no sign of the feature on the other."""
    rows = _values_on_one_side(table)
    return rows & ~_having(table, rows, Status.NOT_QUANTIFIED_IN) & ~_having(table, rows, Status.UNLINKED)


def unquantified_on_one_side(table: pd.DataFrame) -> Mask:
    """Rows that would be ``on_one_side_only``, had the feature not been detected on the other side."""
    return _having(table, _values_on_one_side(table), Status.NOT_QUANTIFIED_IN)


def _having(table: pd.DataFrame, rows: Mask, status: Status) -> Mask:
    """Those of the ``rows`` that have the status."""
    found = np.zeros(len(table), dtype=bool)
    if "status" in table:
        found[rows] = status.marks(table["status"][rows].astype(str))
    return found


def _values_on_one_side(table: pd.DataFrame) -> Mask:
    if not {"n_first", "n_second"} <= {*table}:
        return np.zeros(len(table), dtype=bool)
    first, second = (table[name].to_numpy(dtype=float) for name in ("n_first", "n_second"))
    return np.asarray((np.minimum(first, second) == 0) & (np.maximum(first, second) >= 2))
