"""Matches the rows of a result table to the intensities behind them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.experiment import Experiment
from ..preprocess.hierarchy import units_at
from ..statistics.groups import group_contrasts, mean_and_sd
from .info import presentation_of
from .record import ResultRecord, abundance_of, design_of, experiment_of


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


def feature_values(result: ResultRecord) -> Floats:
    """Log2 values by ``number_features``' numbers.

    A protein or precursor gets the method's estimate, or else the mean profile of its rows.
    """
    experiment = experiment_of(result)
    if (abundance := abundance_of(result)) is not None:
        return _by_number(result, abundance.ids, abundance.values)
    values, level = experiment.values.to_numpy(), presentation_of(result.info)["level"]
    unit, ids = units_of(experiment, level)
    if level in experiment.features:
        values = mean_profiles(values, unit)
    return _by_number(result, ids, values)


def feature_errors(result: ResultRecord) -> Floats | None:
    """The standard errors of ``feature_values``, where the method gives them."""
    abundance = abundance_of(result)
    return None if abundance is None else _by_number(result, abundance.ids, abundance.errors)


def aligned_peptides(result: ResultRecord, numbers: Ints) -> tuple[Ints, Floats]:
    """The rows behind the features with these ``numbers``, each moved to its feature's level; first, whose they are."""
    experiment = experiment_of(result)
    unit, ids = units_of(experiment, presentation_of(result.info)["level"])
    owners = positions(_ids(result)[numbers], ids)[unit]
    rows = np.flatnonzero(owners >= 0)
    values, owners = experiment.values.to_numpy()[rows], numbers[owners[rows]]
    return owners, values - mean_and_sd(values - feature_values(result)[owners])[0][:, None]


def first_rows_of_features(result: ResultRecord) -> Ints:
    """By ``number_features``' numbers: the first of the experiment's rows behind the feature, or −1."""
    unit, ids = units_of(experiment_of(result), presentation_of(result.info)["level"])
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
    codes = pd.factorize(np.concatenate([ids.astype(object), wanted.astype(object)]), use_na_sentinel=False)[
        0
    ]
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
        for name, groups in zip(design.contrast_names, group_contrasts(design), strict=True)
        if groups is not None and name not in slopes
    }
