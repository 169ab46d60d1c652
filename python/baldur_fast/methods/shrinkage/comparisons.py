"""Lines up the replicates of each contrast's two conditions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.remedies import either
from ...design import Design
from ...design.differences import Difference, differences
from ...design.pairing import Pairing
from .statistic import FEWEST_PAIRS


def remedy() -> str:
    return either(
        "sum the fragments with aggregate(to='precursor', method='sum') and use method='baldur' or 'linear'",
        "use --method joint",
    )


@dataclass(frozen=True)
class PairedDifference:
    difference: Difference
    pair_of_sample: Ints
    adjusted: bool
    """Whether the design has further terms. They cancel within a pair, so a value needs its partner."""

    def align(self, values: Floats) -> tuple[Floats, Floats]:
        """From … × samples to … × replicates, for each condition; repeats are averaged."""
        first, second = self.difference.first, self.difference.second
        replicates = np.unique(self.pair_of_sample[first | second])
        left, right = (
            np.stack([_mean(values[..., side & (self.pair_of_sample == r)]) for r in replicates], axis=-1)
            for side in (first, second)
        )
        if self.adjusted:
            alone = np.isnan(left) | np.isnan(right)
            left[alone] = right[alone] = np.nan
        return left, right

    @property
    def pairs(self) -> int:
        labels = self.pair_of_sample
        return len(np.intersect1d(labels[self.difference.first], labels[self.difference.second]))


def paired_differences(design: Design, pairing: Pairing) -> list[PairedDifference]:
    further = design.matrix[:, len(design.cells) :]
    found = [
        PairedDifference(each, pairing.pair_of_sample, further.size > 0)
        for each in differences(design, remedy())
    ]
    for paired in found:
        involved = paired.difference.first | paired.difference.second
        _, leader, pair = np.unique(pairing.pair_of_sample[involved], return_index=True, return_inverse=True)
        if (uneven := (further[involved] != further[involved][leader[pair]]).any(axis=0)).any():
            raise InputError(
                f"This test can only adjust for terms that are the same within each pair of samples, and "
                f"{design.columns[len(design.cells) + uneven.argmax()]!r} is not. {pairing.sentence} Take the "
                f"term out of the design, or {remedy()}."
            )
    if all(paired.pairs < FEWEST_PAIRS for paired in found):
        raise InputError(
            f"This test needs at least {FEWEST_PAIRS} pairs of replicates, but {found[0].difference.name!r} has "
            f"{found[0].pairs}. {pairing.sentence} If there are more, give each pair its own label in a "
            "'replicate' column of the sample sheet, the same in both conditions."
        )
    return found


def _mean(values: Floats) -> Floats:
    counts = (~np.isnan(values)).sum(axis=-1)
    return np.asarray(np.nansum(values, axis=-1) / np.where(counts, counts, np.nan))
