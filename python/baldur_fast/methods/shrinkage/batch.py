"""Tests a batch of precursors, stacking those whose matrices have the same shape."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Keys, Mask, Rows
from ...execution import Tick
from .bootstrap import degrees_of_freedom, resample, resample_count
from .comparisons import PairedDifference
from .outcome import Ratios
from .precursors import LOG10_OF_2
from .statistic import FEWEST_PAIRS, standard_error, summed_log_ratio

# Values in one stack of resampled matrices: enough to hide NumPy's overhead, few enough to stay in cache.
_STACK_SIZE = 2**16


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
