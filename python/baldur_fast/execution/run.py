"""Runs a per-feature step batch by batch, here or on an executor."""

from __future__ import annotations

import concurrent.futures
import itertools
import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Arrays
from .checkpoint import Checkpoint
from .progress import Progress, Tally, tracking
from .threads import single_threaded_blas

logger = logging.getLogger(__name__)

Tick = Callable[[int], None]
Work = Callable[[Arrays, int, Tick], Arrays]
"""A pure, picklable function of (batch, threads, tick) that gives arrays with a row for each row of the batch."""

# Enough to keep a large cluster busy, few enough that a huge table is never pickled all at once.
_MOST_IN_FLIGHT = 1024
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Run:
    seed: int = 0
    threads: int = 1
    progress: Progress = False
    executor: concurrent.futures.Executor | None = None
    checkpoint: Checkpoint | None = None
    worker_threads: int = 1
    """Threads for each batch on the executor."""
    tally: Tally | None = None

    @contextmanager
    def counted_together(self, label: str, total: int) -> Iterator[Run]:
        """A run whose steps add to one count of ``total`` features, rather than each starting its own."""
        if self.tally is not None:
            yield self
            return
        with tracking(self.progress, label, total) as tally:
            yield replace(self, tally=tally)

    def map_batches(self, label: str, work: Work, arrays: Arrays, batch_size: int) -> Arrays:
        """Apply ``work`` to slices of ``arrays`` and join the results. ``label`` must be unique in a run."""
        total = len(next(iter(arrays.values())))
        batches = {
            start: {name: array[start : start + batch_size] for name, array in arrays.items()}
            for start in range(0, max(total, 1), batch_size)
        }
        results = self._restore(label, batches)
        pending = {start: batch for start, batch in batches.items() if start not in results}

        with self.counted_together(label, total) as run:
            tally = run.tally
            assert tally is not None
            tally.add(sum(min(batch_size, total - start) for start in results))
            if self.executor is None:
                finished = (
                    (start, work(batch, self.threads, tally.tick)) for start, batch in pending.items()
                )
            else:
                finished = _on_executor(self.executor, work, pending, self.worker_threads, tally.tick)
            with closing(finished):
                for start, result in finished:
                    if self.checkpoint:
                        self.checkpoint.store(label, start, batches[start], result)
                    results[start] = result
                    tally.add(min(batch_size, total - start))
        return {
            name: np.concatenate([results[start].pop(name) for start in batches]) for name in [*results[0]]
        }

    def _restore(self, label: str, batches: dict[int, Arrays]) -> dict[int, Arrays]:
        if self.checkpoint is None:
            return {}
        stored = {start: self.checkpoint.load(label, start, b) for start, b in batches.items()}
        results = {start: result for start, result in stored.items() if result is not None}
        if results:
            logger.info("%s: %d of %d batches are in the checkpoint.", label, len(results), len(batches))
        return results


def _on_executor(
    executor: concurrent.futures.Executor, work: Work, batches: dict[int, Arrays], threads: int, tick: Tick
) -> Generator[tuple[int, Arrays], None, None]:
    waiting = iter(batches.items())
    running: dict[concurrent.futures.Future[Arrays], int] = {}
    try:
        while True:
            for start, batch in itertools.islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[executor.submit(_work_remotely, work, batch, threads)] = start
            if not running:
                return
            finished, _ = concurrent.futures.wait(running, _POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
            for future in finished:
                yield running.pop(future), future.result()
            tick(0)
    finally:
        for future in running:
            future.cancel()


def _work_remotely(work: Work, batch: Arrays, threads: int) -> Arrays:
    with single_threaded_blas():
        return work(batch, threads, lambda done: None)
