"""Rates of sampling over thread counts, beside stanli's."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..sampling.sampler import Sampler
from ..sampling.settings import SamplerSettings
from .runs import Run, ours, stanlis
from .workload import Workload

SECONDS_PER_RATE = 1.0
_MOST_POSTERIORS = 2048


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
