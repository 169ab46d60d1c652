"""The features that a user names as unchanged."""

from __future__ import annotations

import logging

import pandas as pd

from ..core.arrays import Mask
from ..core.errors import InputError, did_you_mean, listing
from ..core.experiment import Experiment
from ..core.remedies import either
from ..core.selection import Selection, named_rows, names_or_mask

logger = logging.getLogger(__name__)


def reference_mask(experiment: Experiment, reference: Selection) -> Mask:
    """The rows that a boolean mask, or a collection of feature ids, protein ids or genes, stands for."""
    features = experiment.features
    given = names_or_mask("reference", reference, features.index, "feature")
    chosen = _named(given, features) if isinstance(given, pd.Index) else given
    if not chosen.any():
        raise InputError("reference selects no feature.")
    return chosen


def _named(names: pd.Index, features: pd.DataFrame) -> Mask:
    chosen, unknown = named_rows(names, features)
    if len(names) and not chosen.any():
        raise InputError(
            f"{either('reference', '--reference')} names no feature or protein of this experiment: {listing(names)}."
            + did_you_mean(names[0], pd.unique(features.get("protein", features.index)))
        )
    if len(unknown):
        logger.warning("These reference ids are not in the experiment: %s.", listing(unknown))
    return chosen
