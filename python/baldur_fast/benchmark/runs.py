"""A timed run of our sampler or of stanli's, and what its posteriors were worth."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..sampling.sampler import Posterior, Sampler, in_slices
from ..sampling.settings import SamplerSettings
from ..sampling.summaries import summarise
from .workload import Workload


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
