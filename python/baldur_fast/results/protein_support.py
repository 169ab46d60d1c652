"""What a protein's result can say about its sites: whether it is absent from a side, and how well it was measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Mask, Rows
from ..statistics.status import Status
from .abundance import on_one_side_only

# Two values cannot show that one of them is wrong.
_FEWEST_VALUES = 3


@dataclass(frozen=True, eq=False)
class Support(Rows):
    """For each row of a table. A direction is 1 for a rise, −1 for a fall and 0 for neither."""

    absence: Floats
    """The direction that an empty side gives."""
    change: Floats
    """The direction in which the interval excludes 0; without one, that of an absence beside two values or more."""
    doubtful: Mask
    """Whether the fold change may be wrong by far more than its standard error says."""


def support_of(table: pd.DataFrame) -> Support:
    lfc, low, high = (table[name].to_numpy(dtype=float) for name in ("lfc", "lfc_025", "lfc_975"))
    # Release 1 stored no counts, and a slope has none.
    counts = table.reindex(columns=["n_first", "n_second"]).astype(float)
    sizes = counts.groupby(table["comparison"].to_numpy()).transform("max").to_numpy()
    seen = counts.to_numpy()
    absence = np.select(
        [
            np.isinf(low) | np.isinf(high),
            seen.min(axis=1) == 0,
            Status.NEVER_OBSERVED_IN.marks(table["status"]),
        ],
        [1.0 * np.isinf(high) - np.isinf(low), np.sign(seen[:, 0] - seen[:, 1]), np.nan_to_num(np.sign(lfc))],
    )
    absence *= ~(
        Status.NOT_QUANTIFIED_IN.marks(table["status"]) | Status.UNLINKED.marks(table["status"])
    ) | ~np.isnan(lfc)
    change = np.where(np.isnan(low), absence * on_one_side_only(table), 1.0 * (low > 0) - (high < 0))

    few = (seen < np.minimum(sizes, _FEWEST_VALUES)).any(axis=1)
    # Gaps on the lower side agree with the change, but those on the higher side speak against it.
    half_missing = 2 * seen <= sizes
    contradicted = np.where(lfc > 0, half_missing[:, 0], half_missing[:, 1])
    doubtful = few | contradicted | _has_one_peptide(table) | (table["status"] != Status.OK).to_numpy()
    return Support(absence, change, doubtful)


def _has_one_peptide(table: pd.DataFrame) -> Mask:
    """Where a table of proteins states no counts, the joint method gives each row a 1."""
    counts = pd.to_numeric(table.reindex(columns=["n_peptides"])["n_peptides"], errors="coerce").astype(float)
    return np.asarray((counts == 1) & (counts.max() > 1))
