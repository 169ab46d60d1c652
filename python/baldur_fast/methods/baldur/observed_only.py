"""A user's own Stan program on features with gaps: it gets the observed samples, and nothing about the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Mask
from ...design.rank import independent_columns
from ...execution import Run, Tick
from ...sampling import Model
from .options import Options, sampler_settings
from .posterior import OWN_PROGRAM_WARMUP
from .problem import Problem, Summaries
from .sampled import FEATURES_PER_BATCH, FeatureSampler, stan_data


@dataclass(frozen=True)
class _Gappy(Problem):
    estimable: Mask


def observed_only_posterior(
    problem: Problem, estimable: Mask, model: Model, settings: Options, run: Run
) -> Summaries:
    """Each feature needs an ``estimable`` contrast; the others' entries mean nothing."""
    sampler = FeatureSampler(
        model, sampler_settings(settings, OWN_PROGRAM_WARMUP), run.seed, estimable.shape[1]
    )
    gappy = _Gappy(**vars(problem), estimable=estimable)
    sampler.check(_datasets(gappy.select(slice(FEATURES_PER_BATCH))), run.threads)
    return run.map_batches("Sampling gaps", partial(_sample, sampler), gappy, FEATURES_PER_BATCH, Summaries)


def _sample(sampler: FeatureSampler, batch: _Gappy, threads: int, tick: Tick) -> Summaries:
    return sampler.run(_datasets(batch), batch.keys.tolist(), threads, tick)


def _datasets(gappy: _Gappy) -> list[str]:
    return [
        stan_data(_observed(gappy.select(slice(i, i + 1)), row))[0] for i, row in enumerate(gappy.estimable)
    ]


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
