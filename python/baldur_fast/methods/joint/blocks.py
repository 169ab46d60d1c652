"""Which samples come from one source, such as a patient, or share a batch."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import InputError, did_you_mean, listing
from ...design import Design
from ...design.formula import spelling
from ...design.pairing import design_factors
from ...design.rank import independent_columns
from ...design.variables import labels_of


def block_indicators(design: Design, block: str | None) -> Floats:
    """Samples × blocks."""
    samples = design.samples
    if block is None:
        return np.empty((len(samples), 0))
    names = [str(name) for name in samples.columns]
    if (block := spelling(block, names)) not in names:
        raise InputError(
            f"The block {block!r} is no column of the sample sheet, which has {listing(names, 20)}."
            f"{did_you_mean(block, names)}"
        )
    labels = _labels(design, block)
    if (labels == "").any():
        raise InputError(
            f"The block {block!r} is blank for {listing(samples.index[labels == ''])}. Fill it in; a sample that "
            "shares its source with no other gets a label of its own."
        )
    if (indicators := _indicators(labels)).shape[1] == 1:
        raise InputError(f"Every sample has the same {block!r}, so it is no block. Leave it out.")
    rank = independent_columns(np.column_stack([design.matrix, indicators])).sum()
    if rank == len(design.columns):
        raise InputError(
            f"The design {design.formula!r} already accounts for every level of the block {block!r}. Name it in "
            "the design or as the block, not in both. A block needs several levels within a condition."
        )
    if rank == len(samples):
        raise InputError(
            f"The block {block!r} leaves no replication within its levels, so their variance cannot be told from "
            "the samples'. Leave the block out."
        )
    return indicators


def batch_indicators(design: Design, blocks: Floats) -> list[Floats]:
    """Samples × levels for each of the formula's factors outside the conditions, and then the blocks."""
    found = [
        _indicators(_labels(design, name)) for name in design_factors(design) if name not in design.factors
    ]
    return [*found, blocks] if blocks.size else found


def _labels(design: Design, name: str) -> NDArray[np.str_]:
    return np.array(labels_of(design.samples.iloc[:, [*map(str, design.samples.columns)].index(name)]))


def _indicators(labels: NDArray[np.str_]) -> Floats:
    return np.asarray(labels[:, None] == np.unique(labels), dtype=float)
