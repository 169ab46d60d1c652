"""The groups of replicates that filters and variance estimates work within."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Mask
from ..core.errors import InputError, did_you_mean, listing


def sample_groups(samples: pd.DataFrame, by: str | Sequence[str] | None) -> Mask:
    """Groups × samples: who belongs to each combination of the factors ``by``.

    None stands for ``condition``, or for the only factor that there is.
    """
    if by is None:
        by = list(samples.columns) if samples.shape[1] == 1 else "condition"
    factors = list(by) if isinstance(by, list | tuple) else [by]
    if not factors:
        raise InputError("by must name at least one factor.")
    for factor in factors:
        if factor not in samples:
            raise InputError(
                f"The samples have no factor {factor!r}; they have {listing(samples.columns) or 'none'}. "
                f"Name the factors that make the groups.{did_you_mean(factor, samples.columns)}"
            )
        if (blank := samples[factor].isna().to_numpy()).any():
            raise InputError(f"Sample {listing(samples.index[blank])} has no {factor!r}.")
    group = samples.groupby(factors, sort=False, observed=True).ngroup().to_numpy()
    return np.asarray(group == np.arange(group.max() + 1)[:, None])
