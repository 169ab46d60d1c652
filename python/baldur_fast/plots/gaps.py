"""Tells the gaps that mean a feature is absent from those that say nothing of its abundance."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, samples_with_values
from ..core.experiment import Experiment, log2_values, marks_of, random_gaps
from ..core.marks import gap_marks
from ..design.build import tests_ratios
from ..design.naming import BATCH_WORDS, PLEX_WORDS, is_named
from ..results.abundance import first_rows_of_features, units_of
from ..results.record import ResultRecord, design_of, experiment_of, level_of
from ..statistics.groups import group_moments
from .values import untested_factors

# By how much a group's share of gaps must exceed that of the group in which the feature is highest.
_EXCESS_OF_GAPS = 0.5
# In log2: how far a low group is at least below the highest, and an absent feature below its lowest value.
_LEAST_DROP = 1.0


def absences(source: Experiment | ResultRecord, rows: Ints, values: Floats, group_of: Ints) -> Mask:
    """The gaps of ``values`` that point to low abundance. ``rows`` numbers their features, or an Experiment's rows.

    They are those of a group that has no value, or whose values are among the feature's low ones and far fewer than
    those of its highest group. A gap does not count if the export marks it as random, or if its whole sample, plex
    or batch lacks the feature.
    """
    seen = ~np.isnan(values)
    if seen.all() or tests_ratios(design_of(source)):
        return np.zeros_like(seen)
    telling = ~seen & ~_uninformative(source, rows, seen, group_of)
    moments = group_moments(values, group_of)
    gaps = telling.astype(float) @ np.eye(group_of.max() + 1)[group_of]
    share = gaps / np.maximum(gaps + moments.count, 1)
    means = np.where(moments.count > 0, moments.mean, np.nan)
    highest = np.nan_to_num(means, nan=-np.inf).argmax(axis=1, keepdims=True)
    drop = np.take_along_axis(means, highest, axis=1) - means
    low = drop >= np.fmax(np.fmax.reduce(drop, axis=1, keepdims=True) / 2, _LEAST_DROP)
    sparse = (gaps > 1) & (share - np.take_along_axis(share, highest, axis=1) >= _EXCESS_OF_GAPS)
    absent = (moments.count == 0) | (low & sparse)
    return np.asarray(telling & absent[:, group_of] & seen.any(axis=1, keepdims=True))


def floors(values: Floats, group_of: Ints) -> Floats:
    """A stand-in for each row's absent values: below its lowest value, by more than its replicates' noise."""
    below_group = np.fmax.reduce(group_moments(values, group_of).mean[:, group_of] - values, axis=1)
    return np.asarray(np.fmin.reduce(values, axis=1) - np.fmax(3 * below_group, _LEAST_DROP))


def _uninformative(source: Experiment | ResultRecord, rows: Ints, seen: Mask, group_of: Ints) -> Mask:
    experiment = experiment_of(source)
    found = np.tile(~samples_with_values(log2_values(experiment)), (len(rows), 1))
    if random_gaps(experiment) is not None:
        found |= _marked_as_random(source, rows)
    batches = [(levels, False) for levels, _ in untested_factors(source).values()]
    for name, column in experiment.samples.items():
        if is_named(name, BATCH_WORDS):
            batches.append((pd.factorize(column, use_na_sentinel=False)[0], is_named(name, PLEX_WORDS)))
    for level_of_sample, is_plex in batches:
        for level in np.unique(level_of_sample):
            members = level_of_sample == level
            # A batch of one condition may truly lack a protein. A plex lacks it because it was not picked for MS2.
            if is_plex or np.ptp(group_of[members]) > 0:
                found[:, members] |= ~seen[:, members].any(axis=1, keepdims=True)
    return found


def _marked_as_random(source: Experiment | ResultRecord, rows: Ints) -> Mask:
    experiment = experiment_of(source)
    if isinstance(source, Experiment):
        return marks_of(experiment)[rows] < 0
    unit = units_of(experiment, level_of(source))[0]
    return gap_marks(marks_of(experiment), unit)[unit[first_rows_of_features(source)[rows]]] < 0
