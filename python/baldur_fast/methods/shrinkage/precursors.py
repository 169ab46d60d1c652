"""Groups an experiment's fragment ions by precursor, in log10 as the paper has them."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, listing
from ...core.experiment import Experiment
from ...core.remedies import argument
from ...preprocess.hierarchy import label_codes, units_at

logger = logging.getLogger(__name__)

LOG10_OF_2 = math.log10(2)


def _no_fragments(found: str) -> InputError:
    return InputError(
        "This test needs a row for each fragment ion, with 'precursor' and 'fragment' in the experiment's "
        f"features, as in a Spectronaut fragment report or a Skyline transition report. {found}. "
        f"For precursors, peptides or proteins, use {argument('method', 'baldur')} or {argument('method', 'linear')}."
    )


@dataclass(frozen=True)
class Precursors:
    annotation: pd.DataFrame
    """A row per precursor, in order of first appearance, indexed by its id."""
    fragments: Floats
    """Fragments × samples, with each precursor's rows together."""
    sizes: Ints
    totals: Floats
    """Precursors × samples: the log of the summed areas."""

    def stack(self, chosen: Ints) -> Floats:
        """Chosen precursors × fragments × samples, filled up with NaN to the largest of them."""
        sizes = self.sizes[chosen]
        slots = np.arange(sizes.max())
        stacked = self.fragments.take(_starts(self.sizes)[chosen, None] + slots, axis=0, mode="clip")
        stacked[slots >= sizes[:, None]] = np.nan
        return stacked


def group_fragments(experiment: Experiment) -> Precursors:
    """Repeats of a fragment are averaged, though each adds to the total, as in R."""
    features = experiment.features
    if "precursor" not in features:
        known = f"only {listing(features.columns)}" if len(features.columns) else "no annotation"
        raise _no_fragments(f"These features have {known}")
    owner, annotation = units_at(features, "precursor")
    fragment = label_codes(features, "fragment") if "fragment" in features else np.full(len(owner), -1)
    if (fragment < 0).all() and np.median(np.bincount(owner)) < 2:
        raise _no_fragments("These features name no fragment, and most precursors have one row")

    order = np.argsort(owner, kind="stable")
    owner, values = owner[order], experiment.values.to_numpy()[order] * LOG10_OF_2
    totals = _log_totals(values, owner)
    # Fragments without a name are not repeats of each other.
    fragment = np.where(fragment[order] < 0, -1 - order, fragment[order])
    if repeats := pd.MultiIndex.from_arrays([owner, fragment]).duplicated().sum():
        logger.info("%d rows repeat a fragment of their precursor; their logs were averaged.", repeats)
        averaged = pd.DataFrame(values).groupby([owner, fragment], sort=False).mean()
        owner, values = averaged.index.get_level_values(0).to_numpy(), averaged.to_numpy()
    return Precursors(annotation, values, np.bincount(owner), totals)


def _starts(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes


def _log_totals(values: Floats, owner: Ints) -> Floats:
    starts = _starts(np.bincount(owner))
    largest = np.fmax.reduceat(values, starts, axis=0)
    shares = np.add.reduceat(np.nan_to_num(10 ** (values - largest[owner]), copy=False), starts, axis=0)
    # Only a run without any area sums to less than its largest share, 1.
    return np.asarray(largest + np.log10(np.maximum(shares, 1)))
