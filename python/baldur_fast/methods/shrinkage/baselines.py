"""The paired and independent t-tests with which the paper compares the shrinkage t-test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, check_flag
from ...design.pairing import Difference, differences, pair_samples
from ...statistics.status import Status
from ..base import Fit, Method, Task, Traits
from .comparisons import CITATION, PairedDifference, Ratios, paired_differences, remedy, table_columns
from .precursors import Precursors, group_fragments

_FEWEST_VALUES = 3


@dataclass(frozen=True, eq=False)
class _Tests(Ratios):
    n: Floats


@dataclass(frozen=True)
class FragmentTTest(Method):
    """A plain t-test for each precursor: the baselines of the shrinkage t-test's paper.

    By default it is the pooled-variance test on log summed areas. `paired=True` tests the log ratios of all
    fragments in all replicate pairs as if they were independent, which overstates the evidence.
    """

    name = "fragment_ttest"
    title = "t-test on fragments"

    paired: bool = False

    def __post_init__(self) -> None:
        check_flag("paired", self.paired)

    def _traits(self) -> Traits:
        return Traits(
            tests_slopes=False,
            takes_covariates=False,
            needs_fragments=True,
            pairs_samples=self.paired,
            fdr_worth="This test is a baseline, and its FDR is no real rate: on a real mixture a third or more of its "
            "calls at 5% were false.",
        )

    def fit(self, task: Task) -> Fit:
        design, precursors = task.design, group_fragments(task.experiment)
        compared = differences(design, remedy())
        if self.paired:
            pairing = pair_samples(design)
            tests = [_paired(precursors, contrast) for contrast in paired_differences(design, pairing)]
            too_few = Status.FEW_VALUE_PAIRS
            how = f"a paired t-test on the log areas of all its fragment ions. {pairing.sentence}"
        else:
            if len(design.columns) > len(design.cells):
                raise InputError(
                    f"The independent t-test cannot adjust for the further terms of {design.formula!r}. Take them "
                    f"out, or {remedy()}."
                )
            tests = [_independent(precursors, contrast) for contrast in compared]
            too_few = Status.FEW_REPLICATES
            how = "a pooled-variance t-test on the log of its summed fragment areas."
        with task.run.counted_together("Testing", len(task.experiment.values)):
            found = _Tests.joined(tests, np.column_stack)
            columns = table_columns(
                precursors, compared, found, {too_few: ~(found.n >= _FEWEST_VALUES)}, task.null
            )
        description = f"Each precursor was tested with {how}"
        return Fit(precursors.annotation, columns, description, citations=[CITATION], level="precursor")


def _paired(precursors: Precursors, contrast: PairedDifference) -> _Tests:
    ratios = np.subtract(*contrast.align(precursors.fragments))
    n, mean, squares = _moments(ratios, precursors.sizes)
    return _Tests(ratio=mean, se=np.sqrt(squares / _positive(n * (n - 1))), df=n - 1, n=n)


def _independent(precursors: Precursors, contrast: Difference) -> _Tests:
    each_row = np.ones_like(precursors.sizes)
    n1, mean1, squares1 = _moments(precursors.totals[:, contrast.first], each_row)
    n2, mean2, squares2 = _moments(precursors.totals[:, contrast.second], each_row)
    df = _positive(n1 + n2 - 2)
    se = np.sqrt((squares1 + squares2) / df * (1 / n1 + 1 / n2))
    return _Tests(ratio=mean1 - mean2, se=se, df=df, n=np.minimum(n1, n2))


def _moments(values: Floats, sizes: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Count, mean and sum of squared deviations in consecutive blocks of rows; an empty block's count is NaN."""
    block = np.repeat(np.arange(len(sizes)), sizes)
    n = _positive(np.bincount(block, (~np.isnan(values)).sum(axis=1)))
    mean = np.bincount(block, np.nansum(values, axis=1)) / n
    squares = np.bincount(block, np.nansum((values - mean[block, None]) ** 2, axis=1))
    return n, mean, np.asarray(squares, dtype=float)


def _positive(counts: np.ndarray) -> Floats:
    return np.where(counts > 0, counts, np.nan)
