"""A user's own Stan program on features with gaps: it gets the observed samples, and nothing about the rest."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Mask
from ...design.rank import independent_columns
from ...execution import Arrays, Run, Tick
from ...sampling import Model
from .posterior import OWN_PROGRAM_WARMUP
from .problem import Problem
from .sampled import FEATURES_PER_BATCH, FeatureSampler, stan_data
from .settings import Baldur


def observed_only_posterior(
    problem: Problem, estimable: Mask, model: Model, settings: Baldur, run: Run
) -> Arrays:
    """The sampler's columns. Each feature needs an ``estimable`` contrast; the others' entries mean nothing."""
    sampler = FeatureSampler(
        model, settings._sampler_settings(OWN_PROGRAM_WARMUP), run.seed, estimable.shape[1]
    )
    if len(problem.y):
        first = slice(FEATURES_PER_BATCH)
        sampler.check(_datasets(problem.select(first), estimable[first]), run.threads)
    work = partial(_sample, problem.select(slice(0)), sampler)
    return run.map_batches(
        "Sampling gaps", work, problem.arrays() | {"estimable": estimable}, FEATURES_PER_BATCH
    )


def _sample(design: Problem, sampler: FeatureSampler, batch: Arrays, threads: int, tick: Tick) -> Arrays:
    datasets = _datasets(design.with_arrays(batch), batch["estimable"])
    return sampler.run(datasets, batch["keys"].tolist(), threads, tick)


def _datasets(problem: Problem, estimable: Mask) -> list[str]:
    return [stan_data(_observed(problem.select(slice(i, i + 1)), row))[0] for i, row in enumerate(estimable)]


def _observed(feature: Problem, estimable: Mask) -> Problem:
    """Without the missing samples, and the columns that those leave empty or redundant."""
    seen = ~np.isnan(feature.y[0])
    columns = independent_columns(feature.x[seen])
    # C stays as it is: a copy of an estimable contrast holds the place of each one that is not.
    contrasts = np.where(estimable, np.arange(len(estimable)), estimable.argmax())
    return replace(
        feature,
        x=feature.x[seen][:, columns],
        contrasts=feature.contrasts[columns][:, contrasts],
        n_cells=int(columns[: feature.n_cells].sum()),
        y=feature.y[:, seen],
        u=feature.u[:, seen],
    )
