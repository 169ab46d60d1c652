"""Where a run keeps its finished batches, and where it computes them."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import InputError, import_extra
from ..execution.checkpoint import discard, has_batches

logger = logging.getLogger(__name__)


@contextmanager
def checkpoint_in(out: Path, resume: bool) -> Iterator[Path]:
    """The run's checkpoint, deleted once it succeeds. A failure leaves the latest stored work, or no trace."""
    store, aside = out / "checkpoint", out / "checkpoint.old"
    made_out = not out.exists()
    if not has_batches(store):
        discard(store)
    elif not resume:
        logger.info("Starting afresh; --resume would have continued the interrupted run in %s.", out)
        discard(aside)
        store.rename(aside)  # not deleted yet: a typing error must not cost the stored work
    try:
        yield store
    except BaseException:
        if not has_batches(store):
            discard(store)
            if has_batches(aside):
                aside.rename(store)
        if has_batches(store):
            logger.info(
                "Finished batches are kept in %s; repeat their command with --resume to go on.", store
            )
        elif made_out and out.is_dir() and not any(out.iterdir()):
            out.rmdir()
        raise
    discard(store)
    discard(aside)


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from error
    with client:
        if not any(client.nthreads().values()):
            logger.info("The cluster has no workers yet; waiting for them.")
        yield client.get_executor()
