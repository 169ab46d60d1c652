"""Runs a per-feature step batch by batch, here or on an executor, with a random stream for each feature."""

from __future__ import annotations

import concurrent.futures
import hashlib
import itertools
import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Arrays, Keys, Rows
from ..core.errors import InputError, check_integer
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
class BatchRunner:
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
    def counted_together(self, label: str, total: int) -> Iterator[BatchRunner]:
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
def in_threads(run: BatchRunner) -> Iterator[BatchRunner]:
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


@dataclass(frozen=True, eq=False)
class _Unnamed(Rows):
    by_place: Arrays
    """Under "0", "1" and so on; or under "only", for an array that was not in a tuple."""

    def arrays(self) -> Arrays:
        return dict(self.by_place)

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        return replace(self, by_place={name: change(array) for name, array in self.by_place.items()})


def map_arrays(
    run: BatchRunner, function: Callable[..., Any], arrays: Sequence[ArrayLike], batch_size: int
) -> Any:
    rows = _Unnamed({str(place): np.asarray(array) for place, array in enumerate(arrays)})
    shapes = [array.shape for array in rows.by_place.values()]
    if not all(shapes) or len({shape[0] for shape in shapes}) != 1:
        raise InputError(f"map_batches needs arrays with equal numbers of rows, not the shapes {shapes}.")
    # Two calls may have the same function and arrays, so only their order tells their checkpoints apart.
    label, size = f"Step {next(run.steps) + 1}", check_integer("batch_size", batch_size, 1)
    with in_threads(run) if shapes[0][0] > size else nullcontext(run) as spread:
        found = spread.map_batches(
            label, partial(_call, function), rows, size, lambda **joined: _Unnamed(joined)
        ).by_place
    return found["only"] if "only" in found else tuple(found.values())


def _call(function: Callable[..., Any], batch: _Unnamed, threads: int, tick: Tick) -> _Unnamed:
    answer, rows = function(*batch.by_place.values()), len(batch.by_place["0"])
    parts = enumerate(answer) if isinstance(answer, tuple) else [("only", answer)]
    found = {str(place): np.asarray(part) for place, part in parts}
    for array in found.values():
        if array.dtype == object or array.shape[:1] != (rows,):
            raise InputError(
                f"map_batches gave its function {rows} rows, and got back the shape {array.shape} and type "
                f"{array.dtype}. It needs an array of numbers or str, or a tuple of them, with as many rows."
            )
    return _Unnamed(found)


def stream_keys(ids: Iterable[object]) -> Keys:
    digests = (hashlib.blake2b(str(name).encode(errors="replace"), digest_size=8).digest() for name in ids)
    return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


def check_seed(seed: object) -> int:
    checked = check_integer("seed", seed, 0)
    if checked >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed!r}.")
    return checked
