"""Runs a per-feature step batch by batch, here or on an executor."""

from __future__ import annotations

import concurrent.futures
import itertools
import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..core.arrays import Arrays, Rows
from .checkpoint import Checkpoint
from .progress import Progress, Tally, tracking
from .threads import single_threaded_blas

logger = logging.getLogger(__name__)

Tick = Callable[[int], None]
In = TypeVar("In", bound=Rows)
Out = TypeVar("Out", bound=Rows)
Work = Callable[[In, int, Tick], Out]
"""A pure, picklable function of (batch, threads, tick) that gives a row for each row of the batch."""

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
    steps: Iterator[int] = field(default_factory=itertools.count)
    """Numbers for steps that have no label of their own."""

    @contextmanager
    def counted_together(self, label: str, total: int) -> Iterator[Run]:
        """A run whose steps add to one count of ``total`` features, rather than each starting its own."""
        if self.tally is not None:
            yield self
            return
        with tracking(self.progress, label, total) as tally:
            yield replace(self, tally=tally)

    def map_batches(
        self, label: str, work: Work[In, Out], rows: In, batch_size: int, gives: Callable[..., Out]
    ) -> Out:
        """Apply ``work`` to slices of ``rows`` and join the results. ``label`` must be unique in a run."""
        total = len(next(iter(rows.arrays().values())))
        starts = range(0, max(total, 1), batch_size)
        batches = {start: rows.select(slice(start, start + batch_size)) for start in starts}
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
                        self.checkpoint.store(label, start, batches[start].arrays(), result.arrays())
                    results[start] = result.arrays()
                    tally.add(min(batch_size, total - start))
        return gives(
            **{name: np.concatenate([results[s].pop(name) for s in starts]) for name in [*results[0]]}
        )

    def _restore(self, label: str, batches: dict[int, In]) -> dict[int, Arrays]:
        if self.checkpoint is None:
            return {}
        stored = {start: self.checkpoint.load(label, start, b.arrays()) for start, b in batches.items()}
        results = {start: result for start, result in stored.items() if result is not None}
        if results:
            logger.info("%s: %d of %d batches are in the checkpoint.", label, len(results), len(batches))
        return results


@contextmanager
def in_threads(run: Run) -> Iterator[Run]:
    """For work in NumPy, which starts no threads of its own: the batches are spread over the run's."""
    if run.executor is not None or run.threads == 1:
        yield run
        return
    with concurrent.futures.ThreadPoolExecutor(run.threads) as pool:
        yield replace(run, executor=pool)


def _on_executor(
    executor: concurrent.futures.Executor,
    work: Work[In, Out],
    batches: dict[int, In],
    threads: int,
    tick: Tick,
) -> Generator[tuple[int, Out], None, None]:
    waiting = iter(batches.items())
    running: dict[concurrent.futures.Future[Out], int] = {}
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


def _work_remotely(work: Work[In, Out], batch: In, threads: int) -> Out:
    with single_threaded_blas():
        return work(batch, threads, lambda done: None)
