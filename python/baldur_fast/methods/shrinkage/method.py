"""The shrinkage t-test on an experiment, in batches that stack the precursors of one shape."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Keys, Mask, Rows
from ...core.errors import InputError, check_number, did_you_mean
from ...core.notices import Notice, announce, notice
from ...core.remedies import either
from ...design import Design
from ...design.pairing import Difference, pair_samples
from ...execution import BatchRunner, Tick
from ...execution.run import stream_keys
from ...statistics.status import Status
from ..base import Fit, Method, Task, Traits
from .comparisons import CITATION, PairedDifference, Ratios, paired_differences, table_columns
from .precursors import LOG10_OF_2, Precursors, estimate_shared_error, group_fragments
from .statistic import (
    FEWEST_PAIRS,
    degrees_of_freedom,
    resample,
    resample_count,
    standard_error,
    summed_log_ratio,
)

logger = logging.getLogger(__name__)

_WAYS_TO_ESTIMATE = ("estimate", "per_contrast")
_BATCH_SIZE = 2048
_MANY_PRECURSORS = 50
# Values in one stack of resampled matrices: enough to hide NumPy's overhead, few enough to stay in cache.
_STACK_SIZE = 2**16


@dataclass(frozen=True)
class Shrinkage(Method):
    """One test for each precursor, on its fragments, with a shrunken covariance between them.

    `d` is the variance, in log10 units, of an error that all replicates of a precursor in one condition share. Give
    a number, or `"estimate"` for one value from the spread of all precursors' intensities in all conditions, or
    `"per_contrast"` for one from each contrast's two. `result.info["d"]` has what was used.

    It needs:

    - A row per fragment, with `precursor` and `fragment` annotation, as from a Spectronaut fragment report or a
      Skyline transition report. Rows that repeat a fragment are averaged in logs.
    - At least 3 pairs of replicates, which are made as for `TTest(paired=True)`.
    - Contrasts that are the difference of two conditions, or a multiple of it.
    - No further terms but those that are equal within each pair, as in `~ condition + subject`. A value then counts
      only if its partner is there.

    Up to 6 replicates the degrees of freedom use every resample, so `seed` does not matter. Beyond that 500 are
    drawn, by the seed and the precursor's id.

    One missing value takes its whole pair out of the standard error, but not out of `lfc`. These rows have no test:

    - `fewer than 3 complete replicate pairs`, and `no variance`, which needs d = 0. They keep their `lfc`.
    - `a fragment never observed in one group`, where `lfc` comes from the other fragments.
    - `a group never observed`, which has no `lfc`.

    The test is from Lee, Yoo, Kim and Yang, "A shrinkage-based statistical method for testing group mean differences
    in quantitative bottom-up proteomics". Differences from their R package, MDstatsDIAMS 0.3.0:

    - Linear values are normalised first. Give `normalize="none"` to match R.
    - `lfc` is log2, with the contrast's sign. R's is log10, the first sorted condition minus the second.
    - `read` takes Spectronaut's areas of 1 or less as missing, unless `keep_flagged`.
    - An export's condition names are kept, where R can permute them.
    - A precursor with one fragment is tested, and one seen in only one condition has a row with a status. R gives
      the first no p-value, and the second no row.
    - A fragment seen in only one condition is left out of `lfc`. R counts it as a fold change of 0.
    - A run without values is ignored. In R it makes d NaN.
    - A p-value below 10⁻¹⁶ is kept, where R gives 0.
    - R draws 100 unseeded resamples.
    - `dose_response` follows the paper's equation 24, from which the authors' script differs.
    """

    name = "shrinkage"
    title = "Shrinkage t-test"

    d: float | str = "estimate"

    def __post_init__(self) -> None:
        if not isinstance(self.d, str):
            object.__setattr__(self, "d", check_number("d", self.d))
        if self.d not in _WAYS_TO_ESTIMATE and (isinstance(self.d, str) or self.d < 0):
            raise InputError(
                f"d must be 'estimate', 'per_contrast' or a variance of 0 or more, not {self.d!r}."
                f"{did_you_mean(self.d, _WAYS_TO_ESTIMATE)}"
            )

    def _traits(self) -> Traits:
        return Traits(
            tests_slopes=False,
            takes_covariates=False,
            pairs_samples=True,
            needs_fragments=True,
            fdr_worth="The shrinkage t-test's FDR depends on d, the error that replicates share: too small a d makes "
            "many calls false, and too large a one leaves none.",
        )

    def fit(self, task: Task) -> Fit:
        design, precursors = task.design, group_fragments(task.experiment)
        pairing = pair_samples(design)
        contrasts = tuple(paired_differences(design, pairing))
        differences = [contrast.difference for contrast in contrasts]
        d = _choose_d(self.d, precursors, design, differences)
        d_in_words = f"d = {', '.join(dict.fromkeys(f'{value:.3g}' for value in d))}"
        logger.info("Testing %d precursors with %s.", len(precursors.sizes), d_in_words)

        found = _test_all(precursors, ShrinkageWork(contrasts, d, task.null, task.seed), task.run)
        reasons = {
            Status.EMPTY_FRAGMENT: found.n_shared < found.n_fragments,
            Status.FEW_PAIRS: found.n_pairs < FEWEST_PAIRS,
        }
        columns = table_columns(precursors, differences, found, reasons, task.null)
        columns |= {"n_fragments": found.n_fragments, "n_pairs": found.n_pairs}

        estimated = isinstance(self.d, str)
        if estimated:
            announce(*_notices_about_d(d, len(precursors.sizes)))
        with_ratio = found.n_shared > 0
        with_gaps = with_ratio & (found.n_pairs < FEWEST_PAIRS)
        if with_gaps.sum() > with_ratio.sum() / 4:
            cause = (
                f"{with_gaps.sum():,} of {with_gaps.size:,} rows have a fold change but no test, which needs "
                f"{FEWEST_PAIRS} pairs of replicates with every fragment."
            )
            remedy = either(
                "Filter out fragments with missing values to test more.",
                "--method joint needs no complete pairs.",
            )
            announce(
                notice("few-complete-pairs", cause, remedy, untested=with_gaps.sum(), rows=with_gaps.size)
            )
        description = (
            "Each precursor was tested on the log10 areas of its fragment ions with the shrinkage t-test, with the "
            f"shared error variance {'estimated' if estimated else 'set'} at {d_in_words} and degrees of freedom "
            f"from a bootstrap over replicates. {pairing.sentence}"
        )
        per_contrast = dict(zip(design.contrast_names, d, strict=True))
        details = {"d": per_contrast if self.d == "per_contrast" else d[0]}
        return Fit(
            precursors.annotation,
            columns,
            description,
            citations=[CITATION],
            details=details,
            level="precursor",
        )


def _choose_d(
    setting: float | str, precursors: Precursors, design: Design, differences: Sequence[Difference]
) -> tuple[float, ...]:
    if setting == "per_contrast":
        samples = [each.first | each.second for each in differences]
        return tuple(
            estimate_shared_error(precursors.totals[:, s], design.cell_of_sample[s]).d for s in samples
        )
    if isinstance(setting, str):
        setting = estimate_shared_error(precursors.totals, design.cell_of_sample).d
    return (setting,) * len(differences)


def _test_all(precursors: Precursors, work: ShrinkageWork, run: BatchRunner) -> CountedRatios:
    # Precursors are padded to a common size, so any with unusually many fragments go separately.
    usual = max(12, 2 * int(np.median(precursors.sizes)))
    limits = usual * 4 ** np.ceil(np.log2(np.maximum(precursors.sizes / usual, 1)) / 2).astype(int)
    keys = stream_keys(precursors.annotation.index)
    parts = []
    with run.counted_together("Testing precursors", len(keys)) as counted:
        for limit in np.unique(limits):
            chosen = np.flatnonzero(limits == limit)
            label = "Testing precursors" + ("" if limit == usual else f" with up to {limit} fragments")
            batch = Areas(precursors.stack(chosen), keys[chosen])
            parts.append(counted.map_batches(label, work, batch, _BATCH_SIZE, CountedRatios))
    return CountedRatios.joined(parts).select(np.argsort(np.argsort(limits, kind="stable")))


def _notices_about_d(d: Sequence[float], precursors: int) -> Iterator[Notice]:
    give = either("Give d yourself", "Give d yourself (--set d=X)")
    if precursors < _MANY_PRECURSORS:
        cause = f"d was estimated from only {precursors} precursors, and may be far off."
        yield notice("d-from-few-precursors", cause, precursors=precursors)
    if (smallest_lfc := 1.96 * math.sqrt(2 * max(d)) / LOG10_OF_2) > 1:
        cause = (
            f"d was estimated at {max(d):.3g}, so no log2 fold change below {smallest_lfc:.1f} can reach p < 0.05, "
            "however many replicates there are. The estimate is rough."
        )
        yield notice(
            "d-large", cause, f"{give} if you know it to be smaller.", d=max(d), smallest_lfc=smallest_lfc
        )
    if min(d) == 0:
        cause = (
            "d was estimated at 0, which happens by chance. Any error that a condition's replicates share then "
            "counts as a change."
        )
        yield notice("d-zero", cause, f"{give}.")


@dataclass(frozen=True, eq=False)
class Areas(Rows):
    areas: Floats
    """Precursors × fragments × samples."""
    keys: Keys


@dataclass(frozen=True, eq=False)
class CountedRatios(Ratios):
    n_fragments: Ints
    n_shared: Ints
    n_pairs: Ints


@dataclass(frozen=True)
class ShrinkageWork:
    contrasts: tuple[PairedDifference, ...]
    d: tuple[float, ...]
    null: float
    seed: int

    def __call__(self, batch: Areas, threads: int, tick: Tick) -> CountedRatios:
        results = []
        for contrast, d in zip(self.contrasts, self.d, strict=True):
            null = self.null * LOG10_OF_2 / contrast.difference.scale
            results.append(self._compare(*contrast.align(batch.areas), batch.keys, d, null, threads))
            tick(len(batch.keys) * len(results) // len(self.contrasts))
        return CountedRatios.joined(results, np.column_stack)

    def _compare(
        self, first: Floats, second: Floats, keys: Keys, d: float, null: float, threads: int
    ) -> CountedRatios:
        seen = ~np.isnan([first, second])
        fragments = np.asarray(seen.any(axis=(0, 3)))
        shared = seen.any(axis=3).all(axis=0).sum(axis=1)
        pairs = (seen.all(axis=0) | ~fragments[:, :, None]).all(axis=1).sum(axis=1) * (shared > 0)
        ratio, se, df = np.full((3, len(first)), np.nan)

        def test(stack: tuple[Ints, Floats]) -> None:
            rows, x = stack
            size, once = x.shape[2] // 2, np.ones((len(x), 1, x.shape[1]))
            # Over the shared fragments, or a fragment that one side lacks would pull the ratio towards zero.
            ratio[rows] = summed_log_ratio(x, once)[:, 0] / shared[rows]
            if (testable := pairs[rows] >= FEWEST_PAIRS).any():
                rows, x = rows[testable], x[testable]
                se[rows] = standard_error(x, once[testable], d)[:, 0] / size
                x[:, :, :size] -= null
                df[rows] = degrees_of_freedom(x, resample(x.shape[1], keys[rows], self.seed), d)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(test, stacks(first, second, shared > 0)))
        return CountedRatios(ratio, se, df, fragments.sum(axis=1), shared, pairs)


def stacks(first: Floats, second: Floats, wanted: Mask) -> Iterator[tuple[Ints, Floats]]:
    """Rows of ``first`` and ``second`` (precursors × fragments × replicates), with their R × 2I matrices.

    A precursor's matrix has only the fragments and replicates in which either condition saw it.
    """
    seen = ~(np.isnan(first) & np.isnan(second))
    fragments, replicates = np.asarray(seen.any(axis=2)), np.asarray(seen.any(axis=1))
    shapes = np.column_stack([fragments.sum(axis=1), replicates.sum(axis=1)])
    for size, count in np.unique(shapes[wanted], axis=0).tolist():
        alike = np.flatnonzero(wanted & (shapes == (size, count)).all(axis=1))
        step = max(1, _STACK_SIZE // (resample_count(count) * count * 2 * size))
        for rows in np.split(alike, range(step, len(alike), step)):
            cells = (
                rows[:, None, None],
                np.nonzero(fragments[rows])[1].reshape(-1, 1, size),
                np.nonzero(replicates[rows])[1].reshape(-1, count, 1),
            )
            yield rows, np.concatenate([first[cells], second[cells]], axis=2)
