"""Matches the rows of a result table to the intensities behind them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..methods.baldur.trend import mean_and_sd
from ..preprocess.hierarchy import units_at
from .record import Result

_LEVEL_OF_METHOD = {
    "mixed": "protein",
    "ropeca": "protein",
    "shrinkage": "precursor",
    "fragment_ttest": "precursor",
}


def pooled_level(result: Result) -> str | None:
    """What the table's features are, where the method tests several of the experiment's rows as one."""
    return _LEVEL_OF_METHOD.get(result.info["settings"]["method"]["name"])


def number_features(table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Each row's feature number, and each feature's first row. Ids may repeat, so their order counts too."""
    ids = pd.factorize(table["feature"], use_na_sentinel=False)[0]
    keys = ids + len(table) * _repeats(ids + len(table) * pd.factorize(table["comparison"])[0])
    numbers = pd.factorize(keys)[0]
    return numbers, np.unique(numbers, return_index=True)[1]


def mean_profiles(values: Floats, owners: Ints) -> Floats:
    """A row per owner. Rows are centred before they are averaged, so that a gap in one does not make a dip."""
    mean = mean_and_sd(values)[0]
    profiles = pd.DataFrame(values - mean[:, None]).groupby(owners, sort=False).mean()
    return profiles.add(pd.Series(mean).groupby(owners, sort=False).mean(), axis=0).to_numpy()


def feature_values(result: Result) -> Floats:
    """Log2 values by ``number_features``' numbers. A protein or precursor gets the mean profile of its rows."""
    experiment = result._require_experiment()
    values, ids = experiment.values.to_numpy(), experiment.features.index
    if (level := pooled_level(result)) and level in experiment.features:
        unit, annotation = units_at(experiment.features, level)
        values, ids = mean_profiles(values, unit), annotation.index
    wanted = result.table["feature"].to_numpy()[number_features(result.table)[1]]
    codes = pd.factorize(np.concatenate([ids.to_numpy(dtype=object), wanted]), use_na_sentinel=False)[0]
    have, want = (part + len(codes) * _repeats(part) for part in np.split(codes, [len(ids)]))
    rows = pd.Index(have).get_indexer(pd.Index(want))
    return np.where(rows[:, None] >= 0, values[rows], np.nan)


def _repeats(codes: Ints) -> Ints:
    """How often each code has occurred before."""
    return np.asarray(pd.Series(codes).groupby(codes).cumcount(), dtype=np.intp)


def sides_of(result: Result, contrast: str) -> Floats:
    """For each sample: 1 if the contrast adds its group, −1 if it subtracts it, and otherwise 0."""
    design = result._design
    if design is None or contrast not in design.contrast_names:
        return np.zeros(len(result._require_experiment().samples))
    return np.sign(design.weights[design.cell_of_sample, design.contrast_names.index(contrast)])
