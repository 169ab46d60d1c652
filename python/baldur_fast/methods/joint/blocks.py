"""Which samples come from one source, such as a patient."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, did_you_mean, listing
from ...design import Design
from ...design.rank import independent_columns
from ...design.variables import labels_of


def block_indicators(design: Design, block: str | None) -> Floats:
    """Samples × blocks."""
    samples = design.samples
    if block is None:
        return np.empty((len(samples), 0))
    names = [str(name) for name in samples.columns]
    if block not in names:
        raise InputError(
            f"The block {block!r} is no column of the sample sheet, which has {listing(names, 20)}."
            f"{did_you_mean(block, names)}"
        )
    labels = np.array(labels_of(samples.iloc[:, names.index(block)]))
    if (labels == "").any():
        raise InputError(
            f"The block {block!r} is blank for {listing(samples.index[labels == ''])}. Fill it in; a sample that "
            "shares its source with no other gets a label of its own."
        )
    indicators = np.asarray(labels[:, None] == np.unique(labels), dtype=float)
    rank = independent_columns(np.column_stack([design.matrix, indicators])).sum()
    if rank == len(design.columns):
        raise InputError(
            f"The design {design.formula!r} already accounts for every level of the block {block!r}. Name it in "
            "the design or as the block, not in both; and a block needs several levels within a condition."
        )
    if rank == len(samples):
        raise InputError(
            f"The block {block!r} leaves no replication within its levels, so their variance cannot be told from "
            "the samples'. Leave the block out."
        )
    return indicators
