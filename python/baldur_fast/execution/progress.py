"""Progress of a run, shown as a bar or told to the caller's callback."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..core.errors import Cancelled, InputError

Progress = bool | Callable[[int, int], object] | None


def check_progress(progress: object) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(
            f"progress must be None, True, False or a function of (done, total), not {progress!r}."
        )


class Tally:
    """Counts finished items, batch by batch. A bar appears with the first report."""

    def __init__(self, progress: Progress, label: str, total: int) -> None:
        self._progress = _someone_watches() if progress is None else progress
        self._label, self._total = label, total
        self._bar: Any = None
        self.done = 0

    def tick(self, done_in_batch: int = 0) -> None:
        done = min(self.done + done_in_batch, self._total)
        if callable(self._progress):
            answer = self._progress(done, self._total)
            if answer is False or answer is np.False_:
                raise Cancelled(f"The progress callback stopped the run at {done} of {self._total}.")
        elif self._progress:
            self._bar = _new_bar(self._label, self._total) if self._bar is None else self._bar
            self._bar.update(done - self._bar.n)

    def add(self, finished: int) -> None:
        self.done += finished
        self.tick()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def tracking(progress: Progress, label: str, total: int) -> Iterator[Tally]:
    tally = Tally(progress, label, total)
    try:
        yield tally
        if tally.done < total:  # some items needed no work
            tally.add(total - tally.done)
    finally:
        tally.close()


def _new_bar(label: str, total: int) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # or tqdm leaves a thread behind

    # tqdm's own lock starts a multiprocessing semaphore, which would fix the caller's start method.
    Bar.set_lock(threading.RLock())
    return Bar(total=total, desc=label, unit="", file=sys.stderr, miniters=1)


def _someone_watches() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
