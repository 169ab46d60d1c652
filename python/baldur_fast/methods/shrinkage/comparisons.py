"""What the tests on fragments share: each contrast's pairs of replicates, and the result table's columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Arrays, Floats, Ints, Mask, Rows
from ...core.errors import InputError
from ...core.remedies import either
from ...design import Design
from ...design.pairing import Difference, Pairing, differences, pair_means
from ...statistics.status import Status
from ...statistics.student import student_test
from .precursors import LOG10_OF_2, Precursors
from .statistic import FEWEST_PAIRS

CITATION = (
    "Lee N, Yoo H, Kim J, Yang H. A shrinkage-based statistical method for testing group mean differences in "
    "quantitative bottom-up proteomics."
)
# In log10 units: what rounding leaves of a standard error that is zero.
_NO_ERROR = 1e-12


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
        left, right = (pair_means(values, side, self.pair_of_sample, replicates) for side in (first, second))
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
        _, first, pair = np.unique(pairing.pair_of_sample[involved], return_index=True, return_inverse=True)
        if (uneven := (further[involved] != further[involved][first[pair]]).any(axis=0)).any():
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


@dataclass(frozen=True, eq=False)
class Ratios(Rows):
    """In log10, and each precursors × contrasts."""

    ratio: Floats
    se: Floats
    df: Floats


def table_columns(
    precursors: Precursors,
    differences: Sequence[Difference],
    estimates: Ratios,
    reasons: dict[Status, Mask],
    null: float,
) -> Arrays:
    """The first of the ``reasons`` that holds is the status."""
    seen = ~np.isnan(precursors.totals)
    in_both = [seen[:, each.first].any(axis=1) & seen[:, each.second].any(axis=1) for each in differences]
    reasons = {
        Status.EMPTY_GROUP: ~np.column_stack(in_both),
        **reasons,
        Status.NO_FRAGMENT_VARIANCE: ~(estimates.se > _NO_ERROR),
    }
    reason = np.select(list(reasons.values()), range(1, len(reasons) + 1), 0)
    status = np.array([Status.OK, *reasons], dtype=object)[reason]
    if reason.all():
        causes = "; ".join(
            f"{cause} ({n} rows)" for cause, n in pd.Series(status.ravel()).value_counts().items()
        )
        raise InputError(f"No precursor could be tested: {causes}.")

    to_log2 = np.array([each.scale for each in differences]) / LOG10_OF_2
    se = np.where(reason == 0, estimates.se, np.nan)
    return {
        **student_test(estimates.ratio * to_log2, se * to_log2, estimates.df, null).arrays(),
        "n_observed": np.broadcast_to(seen.sum(axis=1)[:, None], status.shape),
        "status": status,
    }
