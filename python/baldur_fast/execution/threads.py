"""How many threads a run may use, and keeping BLAS from adding its own."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..core.errors import check_integer


def resolve_threads(threads: int | None, setting: str = "threads") -> int:
    """``threads``, or else the cores that this process may use, by its affinity and its container's quota."""
    if threads is not None:
        return check_integer(setting, threads, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cpu_quota())))


def cpu_quota(root: Path = Path("/")) -> float:
    """The tightest limit, in cores, on this process's control group or any above it."""
    mount = root / "sys/fs/cgroup"
    limits = [math.inf]
    for line in _text(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        relative = Path(group.lstrip("/"))
        for level in (relative, *relative.parents):
            folder = mount / controllers / level
            names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
            fields = " ".join(_text(folder / name) for name in names).split()
            if len(fields) == 2 and all(map(str.isdigit, fields)):  # "max" and -1 mean no limit
                limits.append(int(fields[0]) / int(fields[1]))
    return min(limits)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


class _BlasLimit:
    """BLAS's thread count belongs to the process, so overlapping calls share one limit and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limits = ExitStack()

    def forget_other_threads(self) -> None:
        """A forked child has none of the threads that held the lock."""
        self._lock = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be limited)
        from threadpoolctl import threadpool_limits

        with self._lock:
            if self._holders == 0:
                self._limits.enter_context(threadpool_limits(1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limits.close()


_blas_limit = _BlasLimit()
os.register_at_fork(after_in_child=_blas_limit.forget_other_threads)

# One BLAS thread makes `threads` a true limit, and keeps sums in one order whatever the machine's size.
single_threaded_blas = _blas_limit.held
