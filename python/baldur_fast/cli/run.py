"""``baldur-fast run``."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click

import baldur_fast as bf

from ..core.errors import InputError, import_extra
from ..core.storage import check_folder
from ..execution.checkpoint import discard, has_batches
from ..methods.base import traits_of
from ..methods.registry import METHODS
from ..preprocess.normalize import as_analysed
from .method import method_settings
from .options import reading_options
from .output import write_outputs
from .progress import ProgressWatch

logger = logging.getLogger(__name__)

_PATH = click.Path(path_type=Path)
# Settings with a flag of their own. Any other is given by --set.
_SETTING_FLAGS = ("trend", "prior", "missing", "engine", "model")


@click.command()
@click.argument("table", type=_PATH)
@click.option("--out", required=True, type=_PATH, metavar="DIR", help="The folder to write to.")
@click.option("--samples", type=_PATH, metavar="FILE", help="The sample sheet; else conditions are guessed.")
@click.option("--design", default="~ condition", show_default=True, metavar="FORMULA")
@click.option(
    "--contrast", multiple=True, metavar="EXPR", help="Such as 'b - a'. Repeatable; default: all pairs."
)
@click.option("--method", default="baldur", show_default=True, metavar="NAME", help=", ".join(METHODS) + ".")
@click.option(
    "--normalize", metavar="NAME", help="psrn (default unless log2), median, robust, quantile, vsn, none."
)
@click.option("--aggregate", metavar="NAME", help="To proteins: median_polish, rlm, top_n, sum, maxlfq.")
@click.option("--trend", metavar="NAME", help="Baldur: lgmr (default), gamma.")
@click.option("--prior", metavar="NAME", help="Baldur: empirical_bayes (default), weakly_informative.")
@click.option("--missing", metavar="NAME", help="Baldur: model (default), drop, impute.")
@click.option("--engine", metavar="NAME", help="Baldur: nuts (default), exact.")
@click.option("--model", type=_PATH, metavar="FILE", help="Baldur: a Stan program of your own.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Any setting of the method, such as moderation=robust, d=0 or block=patient. Repeatable.",
)
@click.option("--threads", type=int, metavar="N", help="Default: every core that this process may use.")
@click.option("--seed", default=0, show_default=True, metavar="N")
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
@click.option("--resume", is_flag=True, help="Continue an interrupted run into the same folder.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@reading_options
def run(
    table: Path,
    out: Path,
    samples: Path | None,
    design: str,
    contrast: tuple[str, ...],
    method: str,
    normalize: str | None,
    aggregate: str | None,
    assignments: tuple[str, ...],
    threads: int | None,
    seed: int,
    no_report: bool,
    resume: bool,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Analyse TABLE, a search engine's export or any table of intensities."""
    check_folder(out)
    settings = method_settings(method, {name: options.pop(name) for name in _SETTING_FLAGS}, assignments)
    experiment = bf.read(table, samples=samples, **options)
    if aggregate:
        # Peptides are normalised first: a protein's summary mixes its samples.
        experiment, normalize = bf.aggregate(as_analysed(experiment, normalize), method=aggregate), None

    with _checkpoint_in(out, resume) as store:
        with _cluster(scheduler) as executor, closing(ProgressWatch(settings)) as watch:
            result = bf.analyze(
                experiment,
                design=design,
                contrasts=list(contrast) or None,
                method=settings,
                normalize=normalize,
                seed=seed,
                threads=threads,
                progress=watch,
                executor=executor,
                checkpoint=store,
            )
        write_outputs(result, out, report=not no_report, advice=traits_of(settings).afterwards)


@contextmanager
def _checkpoint_in(out: Path, resume: bool) -> Iterator[Path]:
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
def _cluster(address: str | None) -> Iterator[Executor | None]:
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
