"""Student's t tests on the compared groups alone: pooled, or paired."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.arrays import Floats, Ints, Values
from ..core.errors import InputError, check_flag, listing
from ..core.notices import announce, notice
from ..core.remedies import argument, either
from ..design import Design
from ..design.build import refuse_ratios, tests_ratios
from ..design.pairing import Pairing, pair_means, pair_samples
from ..execution import Tick
from ..statistics.groups import GroupContrast, group_contrasts
from ..statistics.least_squares import Estimates, compare_means
from ..statistics.status import Status, statuses
from ..statistics.student import student_test
from .base import Fit, Method, Task, Traits

_BATCH_SIZE = 20_000


@dataclass(frozen=True)
class TTest(Method):
    """Student's t test for each feature, with the compared groups' pooled variance, or on paired samples.

    With `paired=True`, the first rule that applies makes the pairs, and is logged:

    1. The design's other factors, as in `~ condition + subject`, if they single out each sample of a group.
    2. A `replicate` column in the sample sheet, within those factors.
    3. Those factors alone.
    4. The order of the samples within each group, with a warning.

    Samples of a group that share a pair are averaged.
    """

    name = "ttest"
    title = "t-test"

    paired: bool = False

    def __post_init__(self) -> None:
        check_flag("paired", self.paired)

    def _traits(self) -> Traits:
        return Traits(
            tests_slopes=False,
            takes_covariates=False,
            pools_variance=None if self.paired else "compared",
            pairs_samples=self.paired,
            fdr_worth="The FDR comes from plain t tests: it holds about as stated for independent replicates with "
            "like variances, but with few replicates most real changes are missed.",
        )

    def fit(self, task: Task) -> Fit:
        experiment, design = task.experiment, task.design
        if self.paired:
            refuse_ratios(design, "The paired t test")
        contrasts = _contrasts_of_groups(design)
        pairings = _pairings(design, contrasts) if self.paired else []
        y = experiment.values.to_numpy()
        work = partial(_test_batch, contrasts, [pairing.pair_of_sample for pairing in pairings])
        fit = task.run.map_batches("t tests", work, Values(y), _BATCH_SIZE, Estimates)

        test = student_test(fit.lfc, fit.unscaled_se * np.sqrt(fit.variance), fit.df, task.null)
        status = statuses(~np.isnan(y), design, fit.lfc, fit.variance)
        columns = test.arrays() | {"status": status}
        if not self.paired:
            _announce_ignored_terms(design, contrasts)
            description = (
                "Each feature's log ratios were tested with Student's t test."
                if tests_ratios(design)
                else "Each feature was tested with Student's t test, on the compared groups' pooled variance."
            )
            return Fit(experiment.features, columns, description)

        status[status == Status.NOT_ESTIMABLE] = Status.NO_PAIR
        if by_order := [pairing for pairing in pairings if not pairing.by]:
            remedy = "If that is wrong, add a 'replicate' column to the sample sheet."
            announce(notice("paired-by-order", by_order[0].sentence, remedy))
        sentences = " ".join(dict.fromkeys(pairing.sentence for pairing in pairings))
        description = f"Each feature was tested with a paired t test, on its complete pairs. {sentences}"
        return Fit(experiment.features, columns, description)


def _contrasts_of_groups(design: Design) -> list[GroupContrast]:
    contrasts = group_contrasts(design)
    if others := [name for name, c in zip(design.contrast_names, contrasts, strict=True) if c is None]:
        raise InputError(
            f"A t test compares group means, which {listing(others)} does not. Use {argument('method', 'linear')}."
        )
    return list(filter(None, contrasts))


def _pairings(design: Design, contrasts: list[GroupContrast]) -> list[Pairing]:
    groupings = {contrast.group_of_sample.tobytes(): contrast.group_of_sample for contrast in contrasts}
    by_grouping = {key: pair_samples(design, groups) for key, groups in groupings.items()}
    pairings = [by_grouping[contrast.group_of_sample.tobytes()] for contrast in contrasts]
    everywhere = np.zeros((1, len(design.matrix)))
    for name, contrast, pairing in zip(design.contrast_names, contrasts, pairings, strict=True):
        if (~np.isnan(_differences(everywhere, contrast, pairing.pair_of_sample))).sum() < 2:
            raise InputError(
                f"{pairing.sentence} That leaves fewer than two pairs for {name!r}. Give the samples of a "
                f"pair the same 'replicate' in the sample sheet, or use {either('paired=False', '--set paired=false')}."
            )
    return pairings


def _announce_ignored_terms(design: Design, contrasts: list[GroupContrast]) -> None:
    def varies_within(block: Floats, groups: Ints) -> bool:
        return bool((block != block[np.unique(groups, return_index=True)[1]][groups]).any())

    ignored = [
        term
        for term, block in design.terms.items()
        if any(varies_within(block, contrast.group_of_sample) for contrast in contrasts)
    ]
    if ignored:
        cause = f"The pooled t test does not adjust for {listing(ignored)}."
        remedy = f"Use {argument('method', 'linear')}, or a paired t test."
        announce(notice("terms-not-adjusted", cause, remedy, terms=ignored))


def _differences(y: Floats, contrast: GroupContrast, pair_of_sample: Ints) -> Floats:
    """Features × pairs: the contrast within each pair, NaN if it is incomplete. Repeats are averaged."""
    pairs, differences = np.arange(pair_of_sample.max() + 1), np.zeros((len(y), 1))
    for group in np.flatnonzero(contrast.weights):
        means = pair_means(y, contrast.group_of_sample == group, pair_of_sample, pairs)
        differences = differences + contrast.weights[group] * means
    return differences


def _test(y: Floats, contrast: GroupContrast, pair_of_sample: Ints | None) -> Estimates:
    if pair_of_sample is None:
        compared = np.flatnonzero(contrast.weights)
        members = np.isin(contrast.group_of_sample, compared)
        values, weights = y[:, members], contrast.weights[compared]
        groups = np.searchsorted(compared, contrast.group_of_sample[members])
    else:
        values, weights = _differences(y, contrast, pair_of_sample), np.ones(1)
        groups = np.zeros(values.shape[1], dtype=np.intp)
    return compare_means(values, groups, weights[:, None]).estimates(y)


def _test_batch(
    contrasts: list[GroupContrast], pairs: list[Ints], batch: Values, threads: int, tick: Tick
) -> Estimates:
    tests = [_test(batch.y, c, pairs[position] if pairs else None) for position, c in enumerate(contrasts)]
    return Estimates.joined(tests, np.hstack)
