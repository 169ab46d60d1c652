"""Sampler throughput on one compiled program: ours, and nutpie's on the same library."""

import time
from dataclasses import dataclass

import numpy as np

import baldur_fast as bf
from baldur_fast.sampling.summaries import summarise

CHAINS, WARMUP, DRAWS = 4, 1000, 1000


@dataclass(frozen=True)
class Throughput:
    seconds: float
    """CPU time for each posterior."""
    gradients: float
    """For each posterior, warm-up included."""
    ess: float
    """The median over posteriors of the least ESS among the variables."""
    divergent_share: float


def _least_ess(series):
    """``series`` is (variables, chains, draws); constants have no ESS."""
    return np.nanmin(summarise(series).ess)


def ours(model, datasets, seed=0, warmup=WARMUP):
    start = time.process_time()
    draws = bf.sample(model, datasets, CHAINS, warmup, DRAWS, seed=seed, threads=1, progress=False)
    seconds = time.process_time() - start
    series = np.concatenate([v.reshape(len(datasets), CHAINS, DRAWS, -1) for v in draws.values()], axis=3)
    ess = [_least_ess(np.moveaxis(one, 2, 0)) for one in series]
    return Throughput(
        seconds / len(datasets), draws.gradients.mean(), np.median(ess), draws.stats["diverging"].mean()
    )


def nutpie(model, datasets, seed=0, warmup=WARMUP):
    """Only binding the data and sampling the raw trace are timed."""
    import nutpie
    from nutpie.compile_stan import CompiledStanModel

    library = nutpie._lib.StanLibrary(model.library)
    compiled = CompiledStanModel(code="", library=library, dims={}, _coords={}, model=None, data=None)
    settings = {"chains": CHAINS, "tune": warmup, "draws": DRAWS, "cores": 1, "progress_bar": False}
    start = time.process_time()
    traces = [
        nutpie.sample(compiled.with_data(**data), seed=1000 * seed + i + 1, return_raw_trace=True, **settings)
        for i, data in enumerate(datasets)
    ]
    seconds = time.process_time() - start
    ess, gradients, divergent = zip(*map(_read_trace, traces), strict=True)
    return Throughput(seconds / len(datasets), np.mean(gradients), np.median(ess), np.mean(divergent))


def _read_trace(trace):
    import pyarrow as pa

    def numbers(column):
        length = len(column)
        while hasattr(column, "flatten"):
            column = column.flatten()
        return column.to_numpy(zero_copy_only=False).reshape(length, -1)

    draws, stats = ([pa.record_batch(chain) for chain in part] for part in trace.get_arrow_trace())
    series = np.array([np.hstack([numbers(column) for column in chain.columns])[-DRAWS:] for chain in draws])
    gradients = sum(numbers(chain["n_steps"]).sum() for chain in stats)
    divergent = np.mean([numbers(chain["diverging"])[-DRAWS:] for chain in stats])
    return _least_ess(np.moveaxis(series, 2, 0)), gradients, divergent
