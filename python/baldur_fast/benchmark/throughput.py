"""Timed runs of our sampler and of stanli's, and their rates over thread counts."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..sampling.sampler import Posterior, Sampler, SamplerSettings, in_slices
from ..sampling.summaries import summarise
from .workload import Workload

SECONDS_PER_RATE = 1.0
_MOST_POSTERIORS = 2048


class Worth(NamedTuple):
    """Of one posterior."""

    least_ess: float
    worst_rhat: float
    divergences: float
    gradients: float
    """With the warm-up's; NaN if those were not counted."""
    gradients_after_warmup: float
    acceptance: float

    @classmethod
    def of(
        cls, series: Floats, divergent: Floats, gradients: float, steps: Floats, acceptance: Floats
    ) -> Worth:
        """``series`` is (variables, chains, draws). Constants and failed variables are passed over."""
        summary = summarise(series)
        return cls(
            np.fmin.reduce(summary.ess, initial=np.nan),
            np.fmax.reduce(summary.rhat, initial=np.nan),
            divergent.sum(),
            gradients,
            steps.sum(),
            acceptance.mean(),
        )


@dataclass
class Run:
    """The times are for binding the data and sampling."""

    posteriors: list[Worth] = field(default_factory=list)
    seconds: float = 0
    cpu_seconds: float = 0

    def each(self, measure: str) -> Floats:
        return np.array([getattr(posterior, measure) for posterior in self.posteriors])

    @contextmanager
    def timed(self) -> Iterator[None]:
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        self.seconds += time.perf_counter() - wall
        self.cpu_seconds += time.process_time() - cpu


def ours(workload: Workload, positions: Sequence[int], threads: int = 1, seed: int = 0) -> Run:
    sampler, run = Sampler(workload.model), Run()
    description = sampler.describe(workload.datasets)
    if isinstance(description, str):
        hint = " It was given none: use --data FILE." if workload.datasets == ["{}"] else ""
        raise InputError(f"The model refuses the data: {description.rstrip('.')}.{hint}")
    outputs = description.columns.count(",") + 1
    for rows in in_slices(len(positions), outputs, workload.settings, threads):
        datasets = [workload.dataset(position) for position in positions[rows]]
        with run.timed():
            found = sampler.run(
                datasets, positions[rows], workload.variables, workload.settings, seed, threads
            )
        for position, posterior in zip(positions[rows], found, strict=True):
            if not isinstance(posterior, Posterior):
                raise InputError(
                    f"Dataset {position % len(workload.datasets)} cannot be sampled: {posterior}"
                )
            divergent, steps, acceptance = map(
                posterior.statistic, ("diverging", "n_steps", "acceptance_rate")
            )
            run.posteriors.append(
                Worth.of(posterior.outputs, divergent, posterior.gradients, steps, acceptance)
            )
    return run


def stanlis(
    workload: Workload, positions: Sequence[int], settings: SamplerSettings, *, count_warmup: bool = False
) -> Run:
    """Stan's NUTS on one thread. To count the warm-up's gradients it must store those draws, which takes time."""
    import stanli

    program, run = stanli.stan_to_mir(workload.peer_code), Run()
    for position in positions:
        with run.timed():
            fit = stanli.Model(mir=program, data=workload.dataset(position)).sample(
                chains=settings.chains,
                warmup=settings.warmup,
                samples=settings.draws,
                seed=position + 1,
                save_warmup=count_warmup,
                parallel_chains=1,
                refresh=0,
            )
        divergent, steps, acceptance = (
            fit[name].reshape(settings.chains, -1)
            for name in ("divergent__", "n_leapfrog__", "accept_stat__")
        )
        wanted = [
            not workload.variables or re.split(r"[.\[]", name)[0] in workload.variables for name in fit.names
        ]
        kept = np.s_[:, -settings.draws :]
        series = np.moveaxis(fit.draws()[kept], 2, 0)[wanted]
        gradients = steps.sum() if count_warmup else np.nan
        run.posteriors.append(Worth.of(series, divergent[kept], gradients, steps[kept], acceptance[kept]))
    return run


@dataclass(frozen=True)
class Rates:
    """By the clock on the wall. A posterior's effective draws are those of its worst variable."""

    threads: int
    posteriors: int
    posteriors_per_second: float
    effective_draws_per_second: float
    gradients_per_second: float
    divergences_per_second: float
    divergences_per_posterior: float

    @classmethod
    def of(cls, run: Run, threads: int) -> Rates:
        count = len(run.posteriors)
        per_second = (
            float(run.each(name).sum() / run.seconds) for name in ("least_ess", "gradients", "divergences")
        )
        ess, gradients, divergences = per_second
        return cls(
            threads,
            count,
            count / run.seconds,
            ess,
            gradients,
            divergences,
            float(np.mean(run.each("divergences"))),
        )


def our_rates(workload: Workload, most_threads: int) -> Iterator[Rates]:
    """On 1, 2, 4, ... threads. Each samples the same datasets as one thread did, once for every thread."""
    alone = _for_long_enough(lambda positions: ours(workload, positions))
    yield Rates.of(alone, 1)
    sampler = Sampler(workload.model)
    description = sampler.describe(workload.datasets)
    assert not isinstance(description, str)  # it has been sampled
    most_threads = sampler.usable_threads(description, most_threads)
    for power in range(1, math.ceil(math.log2(most_threads)) + 1):
        threads = min(2**power, most_threads)
        yield Rates.of(ours(workload, [*range(len(alone.posteriors))] * threads, threads), threads)


def stanli_rates(workload: Workload) -> Rates | str:
    """With Stan's default settings; or else why there are none."""
    if workload.peer_code is None:
        return "it needs the .stan file, and this is a compiled library"
    try:
        return Rates.of(
            _for_long_enough(lambda positions: stanlis(workload, positions, SamplerSettings())), 1
        )
    except (RuntimeError, ValueError) as error:
        return "it cannot run this program: " + " ".join(str(error).split())[:300]


def _for_long_enough(sample: Callable[[Sequence[int]], Run]) -> Run:
    """Short runs only warm the caches, and show how many posteriors fill the time."""
    count = 1
    while (run := sample(range(count))).seconds < SECONDS_PER_RATE / 2 and count < _MOST_POSTERIORS:
        count = min(_MOST_POSTERIORS, 32 * count, math.ceil(count * SECONDS_PER_RATE / run.seconds))
    return run
