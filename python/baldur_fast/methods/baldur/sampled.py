"""The NUTS engine: samples a Stan program for each feature, and keeps only the summaries."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ...core.arrays import Arrays, Floats, Mask
from ...core.errors import InputError
from ...design.rank import independent_columns
from ...execution import BatchRunner, Tick
from ...sampling import Model
from ...sampling.loading import BuiltinModel, announce_if_interpreted
from ...sampling.sampler import (
    DataRefused,
    Failure,
    Posterior,
    Sampler,
    SamplerSettings,
    in_slices,
    variable_layout,
)
from ...sampling.summaries import Summary, summarise
from .problem import BaldurSettings, Problem, Summaries, own_program, sampler_settings

FEATURES_PER_BATCH = 512
"""The unit of checkpoints and of work sent to an executor."""
P = TypeVar("P", bound=Problem)


def stan_data(problem: Problem) -> list[str]:
    """The R package's data block for each feature, as JSON."""
    (samples, columns), contrasts = problem.x.shape, problem.contrasts.shape[1]
    shared = {"N": samples, "K": columns, "C": contrasts, "x": problem.x, "c": problem.contrasts}
    own = {"y": problem.y, "u": problem.u, "alpha": problem.alpha, "beta": problem.beta}
    own["mu_not"] = problem.cell_means()
    # What the features share is encoded once.
    opening = json.dumps(shared, default=np.ndarray.tolist)[:-1]
    rows = zip(*(array.tolist() for array in own.values()), strict=True)
    return [f"{opening}, {json.dumps(dict(zip(own, row, strict=True)))[1:]}" for row in rows]


@dataclass(frozen=True)
class FeatureSampler:
    """Samples a program that defines ``y_diff`` and ``sigma_lfc``, each with an element per contrast."""

    model: Model
    settings: SamplerSettings
    seed: int
    contrasts: int
    full: bool = False
    """Also summarise the log density, and give sigma's quantiles."""

    @classmethod
    def of(
        cls, settings: BaldurSettings, builtin: str, seed: int, contrasts: int, full: bool = False
    ) -> FeatureSampler:
        """For the user's own program, or else the one named ``builtin``."""
        model = own_program(settings) or BuiltinModel(builtin)
        announce_if_interpreted(model)
        return cls(model, sampler_settings(settings, builtin), seed, contrasts, full)

    def check(self, datasets: Sequence[str], threads: int) -> None:
        """Refuse an unsuitable program before sampling starts."""
        sampler = Sampler(self.model)
        try:
            layout = variable_layout(sampler.columns(datasets))
        except DataRefused:
            return  # each feature gets that message as its status, at no cost
        for name in ("y_diff", "sigma_lfc"):
            if name not in layout or len(layout[name][0]) != self.contrasts:
                raise InputError(
                    f"The Stan program {self.model.name!r} must define {name}, with an element for each of "
                    f"the C = {self.contrasts} contrasts."
                )
        sampler.usable_threads(threads)

    def in_batches(
        self,
        label: str,
        data_of: Callable[[P], list[str]],
        problem: P,
        run: BatchRunner,
        xi: Floats | None = None,
    ) -> Summaries:
        if len(problem.y):
            self.check(data_of(problem.select(slice(FEATURES_PER_BATCH))), run.threads)
        return run.map_batches(
            label, partial(self._batch, data_of, xi), problem, FEATURES_PER_BATCH, Summaries
        )

    def _batch(
        self, data_of: Callable[[P], list[str]], xi: Floats | None, batch: P, threads: int, tick: Tick
    ) -> Summaries:
        return self.run(data_of(batch), batch.keys.tolist(), threads, tick, xi)

    def run(
        self, datasets: Sequence[str], keys: Sequence[int], threads: int, tick: Tick, xi: Floats | None = None
    ) -> Summaries:
        """Where ``sigma_lfc`` is just the program's ``sigma`` times ``xi``, giving ``xi`` saves summarising each."""
        sampler = Sampler(self.model)
        variables = ["y_diff", "sigma_lfc" if xi is None else "sigma"]
        parts: list[Summaries] = []
        rows = slice(0)

        def tick_in_batch(done: int) -> None:
            tick(rows.start + done)

        for rows in in_slices(len(datasets), 2 * self.contrasts, self.settings, threads):
            posteriors = sampler.run(
                datasets[rows], keys[rows], variables, self.settings, self.seed, threads, tick_in_batch
            )
            parts += _in_parallel(lambda some: self._summarise(some, variables[1]), posteriors, threads)
            tick_in_batch(len(posteriors))
        found = Summaries.joined(parts or [self._summarise([], variables[1])])
        found = found.map(lambda a: np.broadcast_to(a, found.lfc.shape).copy() if a.ndim == 2 else a)
        for values in (found.sigma, found.sigma_025, found.sigma_50, found.sigma_975):
            if xi is not None and values is not None:
                values *= xi
        return found

    def _summarise(self, posteriors: Sequence[Posterior | Failure], sigma: str) -> Summaries:
        widths = {"lfc": self.contrasts, "sigma": 1 if sigma == "sigma" else self.contrasts}
        widths |= {"lp": 1} if self.full else {}
        shape = (self.settings.chains, self.settings.draws)
        draws = {name: np.empty((len(posteriors), width, *shape)) for name, width in widths.items()}
        divergences = np.full((len(posteriors), 1), np.nan)
        layouts = {p.columns: None for p in posteriors if isinstance(p, Posterior)}
        rows = {columns: variable_layout(columns) for columns in layouts}
        for feature, posterior in enumerate(posteriors):
            if isinstance(posterior, Failure):
                for values in draws.values():
                    values[feature] = np.nan
                continue
            for name, variable in (("lfc", "y_diff"), ("sigma", sigma)):
                draws[name][feature] = posterior.values[rows[posterior.columns][variable][0]]
            if self.full:
                draws["lp"][feature] = posterior.statistic("lp")
            divergences[feature] = posterior.statistic("diverging").sum()

        lfc, noise = summarise(draws["lfc"]), summarise(draws["sigma"])
        whole = np.asarray(np.isfinite(lfc.mean).all(axis=1))
        failure = np.array([_failure(*one) for one in zip(posteriors, whole, strict=True)], dtype=str)
        columns = _named("lfc", lfc) | _named("sigma", noise)
        found = Summaries(**columns, lfc_sd=lfc.sd, divergences=divergences, failure=failure)
        if self.full:
            return replace(found, **_named("lp", summarise(draws["lp"])))
        return replace(found, sigma_025=None, sigma_50=None, sigma_975=None)


def _failure(posterior: Posterior | Failure, has_changes: bool) -> str:
    if isinstance(posterior, Failure):
        return posterior.reason[:300]
    if posterior.incomplete_draws and not has_changes:
        return f"some draws have no y_diff: {posterior.first_failure}"[:300]
    return ""


def _named(variable: str, summary: Summary) -> Arrays:
    mean, _, *others = summary
    suffixes = ("", "_025", "_50", "_975", "_eff", "_rhat")
    return {variable + suffix: values for suffix, values in zip(suffixes, [mean, *others], strict=True)}


def _in_parallel(
    summarise_some: Callable[[Sequence[Posterior | Failure]], Summaries],
    posteriors: list[Posterior | Failure],
    threads: int,
) -> list[Summaries]:
    """NumPy releases the GIL in its sorts and transforms, so the summaries can use the sampler's cores."""
    size = 16
    slices = [posteriors[start : start + size] for start in range(0, len(posteriors), size)]
    if threads == 1:
        return [*map(summarise_some, slices)]
    with ThreadPoolExecutor(threads) as pool:
        return [*pool.map(summarise_some, slices)]


@dataclass(frozen=True)
class _WithGaps(Problem):
    estimable: Mask


def observed_only_posterior(
    problem: Problem, estimable: Mask, settings: BaldurSettings, run: BatchRunner
) -> Summaries:
    """A program with the R package's data block gets the observed samples, and nothing about the gaps.

    Each feature needs an ``estimable`` contrast; the others' entries mean nothing.
    """
    sampler = FeatureSampler.of(settings, settings.prior, run.seed, estimable.shape[1])
    return sampler.in_batches(
        "Sampling gaps", _observed_data, _WithGaps(**vars(problem), estimable=estimable), run
    )


def _observed_data(features: _WithGaps) -> list[str]:
    return [
        stan_data(_observed(features.select(slice(i, i + 1)), row))[0]
        for i, row in enumerate(features.estimable)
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
