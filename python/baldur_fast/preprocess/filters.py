"""``filter_features``: remove what is too faint, too rare or too thinly supported."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Mask
from ..core.errors import InputError, check_integer, check_number
from ..core.experiment import Experiment, check_experiment, derive
from .groups import sample_groups
from .hierarchy import label_codes, peptide_codes

logger = logging.getLogger(__name__)


def filter_features(
    experiment: Experiment,
    *,
    min_intensity: float | None = None,
    min_observed: float | None = None,
    max_missing: int | None = None,
    min_peptides: int | None = None,
    by: str | Sequence[str] | None = None,
) -> Experiment:
    """Apply the given rules in this order, and add to the history how many features each removed.

    Values below ``min_intensity``, on the experiment's scale, become missing; features with no value go.
    A feature stays if at least the share ``min_observed`` of some group has a value, if no group has more than
    ``max_missing`` gaps, and if its protein still has ``min_peptides`` distinct peptides. ``by`` names the
    factors that make the groups; None is ``condition``, or the only factor.
    """
    check_experiment(experiment)
    values, features = experiment.values.to_numpy(), experiment.features
    sentences = []
    if min_intensity is not None:
        faint = values < check_number("min_intensity", min_intensity)
        values = np.where(faint, np.nan, values)
        sentences.append(f"{faint.sum():,} values below {min_intensity:g} were set to missing.")
    seen = ~np.isnan(values)
    keep = np.ones(len(values), dtype=bool)
    reasons = []

    def require(passes: Mask, otherwise: str) -> None:
        if failed := (keep & ~passes).sum():
            reasons.append(f"{failed:,} {otherwise}")
        keep[~passes] = False

    require(seen.any(axis=1), "with no value")
    if min_observed is not None or max_missing is not None:
        groups = sample_groups(experiment.samples, by)
        counts, sizes = np.column_stack([seen[:, own].sum(axis=1) for own in groups]), groups.sum(axis=1)
    if min_observed is not None:
        if not 0 <= check_number("min_observed", min_observed) <= 1:
            raise InputError(f"min_observed is a share of a group, from 0 to 1, not {min_observed!r}.")
        require(
            (counts / sizes >= min_observed).any(axis=1), f"seen in under {min_observed:.0%} of every group"
        )
    if max_missing is not None:
        limit = check_integer("max_missing", max_missing, 0)
        require((sizes - counts <= limit).all(axis=1), f"with more than {limit} gaps in a group")
    if min_peptides is not None and check_integer("min_peptides", min_peptides, 1) > 1:
        require(label_codes(features, "protein") >= 0, "with no protein")
        require(
            _peptides_of_protein(features, keep) >= min_peptides,
            f"of proteins with fewer than {min_peptides} peptides",
        )

    why = f": {'; '.join(reasons)}" if reasons else ""
    if not keep.any():
        raise InputError(f"The filters leave no feature{why}. Loosen them.")
    step = " ".join([*sentences, f"{(~keep).sum():,} of {len(keep):,} features were removed{why}."])
    logger.info(step)
    return derive(experiment, values[keep], step, features=features[keep])


def _peptides_of_protein(features: pd.DataFrame, counted: Mask) -> np.ndarray:
    """For each row."""
    protein = label_codes(features, "protein")
    distinct = pd.DataFrame({"protein": protein, "peptide": peptide_codes(features)})[
        counted
    ].drop_duplicates()
    return np.bincount(distinct["protein"], minlength=protein.max() + 2)[protein]
