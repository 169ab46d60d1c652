"""The process of the ``baldur-fast`` command, which is also ``python -m baldur_fast``.

The settings here hold for a whole process. A program that runs the command within its own calls ``cli.main``.
"""

import ctypes
import gc
import os
import platform

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def run_as_process() -> None:
    # Otherwise NumPy's and SciPy's BLAS each start a thread for every core as they load. The analysis uses none of
    # them, and they spin before they sleep.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries create a few hundred thousand objects that live to the end, and the default of 700 has them
    # searched for cycles again and again.
    gc.set_threshold(100_000)
    _reuse_freed_memory()
    from .cli import main

    try:
        main()
    finally:
        # Spares the interpreter that search as it exits. It still joins threads, runs exit handlers and flushes.
        gc.freeze()


def _reuse_freed_memory() -> None:
    """glibc gives freed arrays back to the system, which must then clear new pages for the next ones.

    It raises its two thresholds for that as larger blocks are freed. These are the highest that it would reach.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)


if __name__ == "__main__":
    run_as_process()
