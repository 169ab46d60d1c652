"""The features that a user names as unchanged."""

from __future__ import annotations

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.arrays import Mask
from ..core.errors import InputError, did_you_mean, listing
from ..core.experiment import Experiment

logger = logging.getLogger(__name__)

Reference = str | Iterable[object]


def reference_mask(experiment: Experiment, reference: Reference) -> Mask:
    """The rows that a boolean mask, or a collection of feature or protein ids, stands for."""
    if isinstance(reference, pd.DataFrame) or not isinstance(reference, Iterable):
        raise InputError(
            f"reference must be feature ids, protein ids or a boolean mask, not a {type(reference).__name__}."
        )
    features = experiment.features
    entries = [reference] if isinstance(reference, str) else list(reference)
    flags = [isinstance(entry, bool | np.bool_) for entry in entries]
    if any(flags):
        if not all(flags):
            raise InputError("A reference mask must be True or False for every feature, with no gaps.")
        chosen = _aligned(np.array(entries), reference, features.index)
    else:
        chosen = _named(pd.Index([str(entry) for entry in entries], dtype=object).unique(), features)
    if not chosen.any():
        raise InputError("reference selects no feature.")
    return chosen


def _aligned(mask: Mask, given: Reference, ids: pd.Index) -> Mask:
    """A Series with labels of its own goes by those, and anything else by position."""
    labels = given.index if isinstance(given, pd.Series) else None
    if labels is not None and not labels.equals(ids) and not labels.equals(pd.RangeIndex(len(mask))):
        if labels.has_duplicates or not ids.isin(labels).all():
            raise InputError("A reference mask given as a Series must be indexed like the features.")
        return mask[labels.get_indexer(ids)]
    if len(mask) != len(ids):
        raise InputError(f"The reference mask has {len(mask)} entries, but there are {len(ids)} features.")
    return mask


def _named(names: pd.Index, features: pd.DataFrame) -> Mask:
    ids = features.index.astype(str)
    chosen, found = ids.isin(names), names.isin(ids)
    if "protein" in features:
        proteins = features["protein"].astype("string")
        chosen, found = chosen | proteins.isin(names).to_numpy(), found | names.isin(proteins.dropna())
    if len(names) and not found.any():
        raise InputError(
            f"reference names no feature or protein of this experiment: {listing(names)}."
            + did_you_mean(names[0], pd.unique(features.get("protein", ids)))
        )
    if not found.all():
        logger.warning("These reference ids are not in the experiment: %s.", listing(names[~found]))
    return np.asarray(chosen)
