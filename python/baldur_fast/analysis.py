"""``analyze``: from an Experiment to a Result."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from .core.arrays import Mask
from .core.errors import InputError, check_number
from .core.experiment import Experiment, check_experiment
from .design import build_design
from .execution import Run
from .execution.checkpoint import Checkpoint
from .execution.progress import Progress, check_progress
from .execution.streams import check_seed
from .execution.threads import resolve_threads, single_threaded_blas
from .methods.base import FitWithAbundance, Method, Task, traits_of
from .methods.registry import resolve_method
from .preprocess.normalize import as_analysed, chosen_method
from .result import Result
from .results.columns import checked_columns, level_of, with_common_columns
from .results.info import Presentation, RunInfo
from .results.profiles import positions
from .results.provenance import design_checksum, input_checksum, plain, settings_record, versions
from .results.record import keep_abundance
from .results.table import lay_out

logger = logging.getLogger(__name__)


def analyze(
    experiment: Experiment,
    *,
    design: str = "~ condition",
    contrasts: Sequence[str] | Mapping[str, str] | None = None,
    method: str | Method = "baldur",
    normalize: str | None = None,
    null: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Estimate each contrast's log2 fold change for each feature, and test it against ``null``.

    ``contrasts=None`` compares all pairs of the first factor's levels. ``normalize=None`` is PSRN for linear
    values and nothing for log2 values. ``threads=None`` is every core that this process may use, and one
    for each batch on an ``executor``. ``progress`` may be a function of (done, total), which cancels the run
    by returning False. ``checkpoint`` is a folder that keeps finished batches, from which the same call
    continues. The numbers depend on the seed, and on none of those four.
    """
    check_experiment(experiment)
    settings, null, seed = resolve_method(method), check_number("null", null), check_seed(seed)
    traits = traits_of(settings)
    local_threads = resolve_threads(threads)
    check_progress(progress)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}.")
    if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}.")
    normalize = chosen_method(experiment, normalize)

    with single_threaded_blas():
        layout = build_design(experiment.samples, design, contrasts, random=traits.modelled_terms)
        if normalize is None:
            logger.info("The values are log2 already, so they are not normalised.")
        normalized = as_analysed(experiment, normalize)
        record = settings_record(settings, layout, normalize, null)
        checksum = input_checksum(experiment)
        identity = {
            "input_checksum": checksum,
            "seed": seed,
            **record,
            "design_matrix": design_checksum(layout),
        }
        store = None if checkpoint is None else Checkpoint.open(Path(checkpoint), identity)
        run = Run(seed, local_threads, progress, executor, store, worker_threads=threads or 1)
        task = Task(normalized, null, layout, run)
        fit = settings.fit(task)

    given = checked_columns(fit, settings.name, len(layout.contrast_names))
    level = level_of(fit, normalized)
    columns = with_common_columns(given, task, fit.features.index, level)
    constant = None
    if normalize is not None and (level is None or fit.features.index.equals(experiment.values.index)):
        rows = positions(experiment.values.index, fit.features.index)
        constant = _constant_rows(experiment)[rows] & (rows >= 0)
    table = lay_out(fit.features, columns, layout.contrast_names, constant)
    warnings = [*layout.warnings, *fit.warnings]
    for warning in warnings:
        logger.warning(warning)
    installed = versions()
    info = RunInfo(
        package_version=installed.pop("baldur-fast"),
        versions=installed,
        settings=record,
        input_checksum=checksum,
        seed=seed,
        history=list(normalized.history),
        description=fit.description,
        citations=list(fit.citations),
        warnings=warnings,
        presentation=Presentation(
            title=settings.title or settings.name,
            level=level,
            own_fdr="fdr" in given,
            unused_settings=list(traits.unused_settings),
        ),
    )
    info.update(plain(fit.details))
    result = Result(table, info, normalized, original=experiment, design=layout)
    if isinstance(fit, FitWithAbundance):
        keep_abundance(result, fit.abundance)
    return result


def _constant_rows(experiment: Experiment) -> Mask:
    """Features with one value throughout, in which any difference is normalisation's own."""
    values = experiment.values.to_numpy()
    same = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    return np.asarray(same & ((~np.isnan(values)).sum(axis=1) > 1))
