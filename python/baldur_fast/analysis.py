"""``analyze``: from an Experiment to a Result."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from .core.arrays import Mask
from .core.errors import InputError, check_between, check_number
from .core.experiment import Experiment, check_experiment, notices_of, plain_annotation, steps_of
from .core.history import was_normalised
from .core.notices import Notice, announce, collected, notice
from .design import build_design
from .design.build import refuse_slopes
from .execution import Run
from .execution.checkpoint import Checkpoint
from .execution.progress import Progress, check_progress
from .execution.run import check_seed
from .execution.threads import resolve_threads, single_threaded_blas
from .methods.base import DetailedFit, Method, Task, traits_of
from .methods.registry import resolve_method
from .preprocess.normalize import as_analysed, chosen_method
from .preprocess.rows import are_parts_of_proteins, kind_of_rows
from .quality.advice import advice
from .result import Result
from .results.columns import checked_columns, level_of, with_common_columns
from .results.context import with_context
from .results.info import Presentation, RunInfo
from .results.profiles import positions
from .results.provenance import (
    design_checksum,
    input_checksum,
    recorded,
    released_checksums,
    settings_record,
    versions,
)
from .results.record import keep_abundance
from .results.table import lay_out
from .results.threshold import against_threshold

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
    control: str | None = None,
    min_lfc: float = 0.0,
) -> Result:
    """Estimate each contrast's log2 fold change for each feature, and test it.

    - `design`: a formula over the sample sheet's columns, with the factor to compare first.
    - `contrasts`: an expression such as `"drug - ctrl"`, a list of them, or a dict of name to expression. `None`
      compares all pairs of the first factor's levels.
    - `control`: a level with which to compare every other level of its factor, in place of `contrasts`.
    - `method`: a method's name, such as `"joint"`, or its settings, such as `Joint(block="patient")`.
    - `normalize`: a method of the function `normalize`. `None` is PSRN (median ratios to a pseudo-reference sample)
      for linear values, and nothing for log2 values.
    - `null`: the log2 fold change that counts as no change.
    - `min_lfc`: makes it a test for a change of more than this, in log2.
    - `seed`: decides any random numbers, so that a run repeats exactly.

    These never change the numbers:

    - `threads`: `None` is every core that this process may use, or one for each batch on an `executor`.
    - `progress`: may be a function of (done, total), which cancels the run by returning False.
    - `executor`: a `concurrent.futures.Executor` that runs the batches of features.
    - `checkpoint`: a folder that keeps finished batches, from which the same call continues.
    """
    check_experiment(experiment)
    settings, null, seed = resolve_method(method), check_number("null", null), check_seed(seed)
    traits, min_lfc = traits_of(settings), check_between("min_lfc", min_lfc, 0, math.inf)
    local_threads = resolve_threads(threads)
    check_progress(progress)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}.")
    if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}.")
    normalize = chosen_method(experiment, normalize)

    features = plain_annotation(experiment)
    has_peptides = are_parts_of_proteins(features)

    with single_threaded_blas():
        layout = build_design(
            experiment.samples,
            design,
            contrasts,
            control=control,
            random=traits.modelled_terms,
            has_peptides=has_peptides,
        )
        if not traits.tests_slopes:
            refuse_slopes(layout, f"The method {settings.name!r}")
        if normalize is None:
            reason = "have been normalised" if was_normalised(steps_of(experiment)) else "are log2"
            logger.info("The values %s already, so they are not normalised for the test.", reason)
        normalized = as_analysed(experiment, normalize)
        record = settings_record(settings, layout, normalize, null, min_lfc)
        checksum = input_checksum(experiment)
        identity = {
            "input_checksum": checksum,
            "seed": seed,
            **record,
            "design_matrix": design_checksum(layout),
        }
        store = (
            None
            if checkpoint is None
            else Checkpoint.open(Path(checkpoint), identity, released_checksums(experiment))
        )
        run = Run(seed, local_threads, progress, executor, store, worker_threads=threads or 1)
        task = Task(normalized, null, layout, run, min_lfc)
        with collected() as found:
            fit = settings.fit(task)

    given = checked_columns(fit, settings.name, len(layout.contrast_names))
    if min_lfc and not traits.tests_threshold:
        given = against_threshold(given, null, min_lfc)
    level = level_of(fit, normalized)
    columns = with_common_columns(given, task, fit.features.index, level)
    constant = None
    if normalize is not None and (level is None or fit.features.index.equals(experiment.values.index)):
        rows = positions(experiment.values.index, fit.features.index)
        constant = _constant_rows(experiment)[rows] & (rows >= 0)
    table = lay_out(fit.features, columns, layout.contrast_names, constant)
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
        warnings=[],
        presentation=Presentation(
            title=settings.title or settings.name,
            level=level,
            own_fdr="fdr" in given,
            unused_settings=list(traits.unused_settings),
            rows=kind_of_rows(features),
            fdr_worth=traits.fdr_worth,
        ),
    )
    info.update(recorded(fit.details))
    result = Result(table, info, normalized, original=experiment, design=layout)
    if isinstance(fit, DetailedFit):
        keep_abundance(result, fit.abundance)
    with single_threaded_blas():
        result.table = with_context(result)
        texts = [*fit.warnings, *advice(result, layout, traits, has_peptides)]
    new = [
        *layout.notices,
        *found,
        *(t if isinstance(t, Notice) else notice("method-warning", t) for t in texts),
    ]
    result.notices = (*notices_of(normalized), *new)
    info["warnings"] = [one.message for one in result.notices]
    announce(*new)
    return result


def _constant_rows(experiment: Experiment) -> Mask:
    """Features with one value throughout, in which any difference is normalisation's own."""
    values = experiment.values.to_numpy()
    same = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    return np.asarray(same & ((~np.isnan(values)).sum(axis=1) > 1))
