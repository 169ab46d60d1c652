"""``analyze``: from an Experiment to a Result."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from .core.arrays import Mask
from .core.errors import InputError, check_between, check_number
from .core.experiment import Experiment, check_experiment, notices_of, plain_annotation, steps_of
from .core.history import normalisation_revision, was_normalised
from .core.notices import Notice, announce, as_record, collected, not_among, notice
from .design import Design, build_design
from .design.build import modelled_columns, refuse_slopes, tests_ratios
from .design.contrasts import reusable
from .design.other_conditions import with_conditions_for
from .execution import BatchRunner
from .execution.checkpoint import Checkpoint
from .execution.progress import Progress, check_progress
from .execution.run import check_seed
from .execution.threads import resolve_threads, single_threaded_blas
from .methods.base import DetailedFit, Fit, Method, Task, Traits, traits_of
from .methods.registry import resolve_method
from .preprocess.normalize import as_analysed, chosen_method
from .preprocess.ratios import as_ratios
from .preprocess.rows import are_parts_of_proteins, kind_of_rows
from .quality.checks import result_notices
from .quality.hidden_effects import hidden_notices
from .quality.hidden_structure import HiddenStructure, check_hidden_factors
from .result import Result
from .results.abundance import positions, with_context
from .results.provenance import (
    design_checksum,
    input_checksum,
    recorded,
    released_checksums,
    settings_record,
    versions,
)
from .results.record import Presentation, RunInfo, Settings, new_result, set_estimates, set_notices
from .results.table import against_threshold, checked_columns, lay_out, level_of_fit, with_common_columns
from .statistics.hidden_factors import WANG
from .statistics.linkage import comparable_values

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
    hidden_factors: int | Literal["auto"] = 0,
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
    - `hidden_factors`: adjusts for so many factors that the sample sheet lacks, such as an unrecorded batch. `"auto"`
      takes those that stand out from the noise. Their scores join the sample sheet of the result's `experiment`.
    - `seed`: decides any random numbers, so that a run repeats exactly.

    These never change the numbers:

    - `threads`: `None` is every core that this process may use, or one for each batch on an `executor`.
    - `progress`: may be a function of (done, total), which cancels the run by returning False.
    - `executor`: a `concurrent.futures.Executor` that runs the batches of features.
    - `checkpoint`: a folder that keeps finished batches, from which the same call continues.

    **Formulas** take R's operators `+ - * : / ^` and brackets, and cannot run code. `0 +` and `- 1` change nothing.
    The first factor, with any interaction that contains it, gives the cells: the groups that each get a mean. Terms
    that only overlap draw a warning, but a contrast that another term hides is refused. So with each subject in one
    group, `~ group * time + subject` tests changes over time and their interaction, but not the groups.

    **Contrasts** are arithmetic on levels, cells such as `ko:drug`, slopes and earlier named contrasts. A level stands
    for the unweighted mean of its cells, and a slope that differs between groups for the mean of their slopes. Write
    `factor[level]` for a level that is a number or that two factors share. Backticks also quote a name, and a backtick
    within them is doubled. If the formula starts with a slope, that is the default contrast.

    **Ratios.** `design="~ 1"` tests the mean log2 ratio against `null`, as the contrast `mean`. With another design,
    ask for `mean` by name. The joint, linear and mixed methods, Baldur, ROPECA and the unpaired t test can do this,
    and the joint method centres it like any contrast. It is refused for intensities, and after summing runs, vsn,
    low-value imputation, or aggregation by `sum`, `top_n` or `maxlfq`. The result has no group means or MA plot.

    Whatever may make the result wrong or weak is raised as an `AnalysisWarning`, and kept in its `notices`.
    """
    check_experiment(experiment)
    contrasts = reusable(contrasts)
    experiment = with_conditions_for(experiment, design, contrasts, control)
    settings, null, seed = resolve_method(method), check_number("null", null), check_seed(seed)
    traits, min_lfc = traits_of(settings), check_between("min_lfc", min_lfc, 0, math.inf)
    hidden_factors = check_hidden_factors(hidden_factors, settings)
    local_threads = resolve_threads(threads)
    check_progress(progress)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}.")
    if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}.")
    normalize = chosen_method(experiment, normalize)

    features = plain_annotation(experiment)
    has_peptides = are_parts_of_proteins(features)

    with single_threaded_blas(), collected() as found:
        build = partial(
            build_design,
            contrasts=contrasts,
            control=control,
            random=traits.modelled_terms,
            has_peptides=has_peptides,
        )
        stated = layout = build(experiment.samples, design)
        if not traits.tests_slopes:
            refuse_slopes(layout, f"The method {settings.name!r}")
        normalized = _prepared(experiment, normalize, stated, traits, null)
        record = settings_record(settings, stated, normalize, null, min_lfc, hidden_factors)
        hidden = HiddenStructure.find(normalized, stated, traits, hidden_factors)
        if hidden_factors and hidden:
            normalized, formula = hidden.added_to(normalized)
            layout = build(normalized.samples, formula)
        checksum = input_checksum(experiment)
        identity = {
            "input_checksum": checksum,
            "seed": seed,
            **record,
            "design_matrix": design_checksum(stated),
        }
        store = (
            None if checkpoint is None else _checkpoint(Path(checkpoint), identity, experiment, normalized)
        )
        run = BatchRunner(seed, local_threads, progress, executor, store, worker_threads=threads or 1)
        task = Task(normalized, null, layout, run, min_lfc)
        fit = settings.fit(task)

        table, presentation = _table(
            fit, settings, task, experiment if normalize else None, kind_of_rows(features)
        )
        info = _info(fit, record, checksum, task, presentation)
        if hidden_factors and hidden:
            info["hidden_factors"] = recorded(hidden.details())
            info["citations"].append(WANG)
        result = new_result(Result, table, info, normalized, experiment, layout, steps_of(normalized))
        set_estimates(result, fit.abundance if isinstance(fit, DetailedFit) else None)
        result.table = with_context(result)
        announce(*stated.notices, *map(_as_notice, fit.warnings))
        announce(*result_notices(result, stated, settings, has_peptides))
        if hidden:
            announce(*hidden_notices(hidden, result, traits, bool(hidden_factors), found))
    new = not_among(notices_of(experiment), found)
    set_notices(result, [*notices_of(experiment), *new])
    announce(*new)
    return result


def _prepared(
    experiment: Experiment, normalize: str | None, design: Design, traits: Traits, null: float
) -> Experiment:
    if normalize is None:
        reason = "have been normalised" if was_normalised(steps_of(experiment)) else "are log2"
        logger.info("The values %s already, so they are not normalised for the test.", reason)
    normalized = comparable_values(as_analysed(experiment, normalize), design, traits.modelled_terms)
    return as_ratios(normalized, null) if tests_ratios(design) else normalized


def _checkpoint(
    folder: Path, identity: dict[str, Any], given: Experiment, prepared: Experiment
) -> Checkpoint:
    revision = normalisation_revision(steps_of(prepared)[len(steps_of(given)) :])
    return Checkpoint.open(folder, identity, released_checksums(given), revision)


def _table(
    fit: Fit, method: Method, task: Task, raw: Experiment | None, kind: str
) -> tuple[pd.DataFrame, Presentation]:
    """``raw`` has the values before ``analyze`` normalised them, if it did. ``kind`` says what its rows are."""
    traits, contrasts = traits_of(method), task.design.contrast_names
    given = checked_columns(fit, method.name, len(contrasts))
    if task.min_lfc and not traits.tests_threshold:
        given = against_threshold(given, task.null, task.min_lfc)
    level, ids, constant = level_of_fit(fit, task.experiment), fit.features.index, None
    if raw is not None and (level is None or ids.equals(raw.values.index)):
        rows = positions(raw.values.index, ids)
        constant = _constant_rows(raw)[rows] & (rows >= 0)
    table = lay_out(fit.features, with_common_columns(given, task, ids, level), contrasts, constant)
    return table, Presentation(
        title=method.title or method.name,
        level=level,
        own_fdr="fdr" in given,
        unused_settings=list(traits.unused_settings),
        rows=kind,
        fdr_worth=traits.fdr_worth,
        wide_errors=traits.wide_errors,
        centres=recorded(fit.centres) if isinstance(fit, DetailedFit) else {},
        blocks=modelled_columns(task.design.samples, traits.modelled_terms),
        common_variance=traits.pools_variance == "all",
    )


def _info(fit: Fit, settings: Settings, checksum: str, task: Task, presentation: Presentation) -> RunInfo:
    installed = versions()
    info = RunInfo(
        package_version=installed.pop("baldur-fast"),
        versions=installed,
        settings=settings,
        input_checksum=checksum,
        seed=task.seed,
        history=list(task.experiment.history),
        description=fit.description,
        citations=list(fit.citations),
        warnings=[],
        presentation=presentation,
    )
    info.update(recorded(fit.details))
    return info


def _as_notice(warning: str | Notice) -> Notice:
    if isinstance(warning, Notice):
        return Notice(**as_record(warning))  # so that its facts can be saved
    return notice("method-warning", warning, text=warning)


def _constant_rows(experiment: Experiment) -> Mask:
    """Features with one value throughout, in which any difference is normalisation's own."""
    values = experiment.values.to_numpy()
    same = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    return np.asarray(same & ((~np.isnan(values)).sum(axis=1) > 1))
