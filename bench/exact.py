"""The exact engine's CPU time in units of P, and what each instruction set gains over scalar code."""

import time
from functools import partial

import numpy as np

import baldur_fast as bf
from baldur_fast import _exact
from baldur_fast.methods.baldur.posterior import exact_posterior
from baldur_fast.methods.baldur.trend.lgmr import integrate_theta, standardise
from baldur_fast.statistics.groups import mean_and_sd
from unit import spike_in, yeast_problem

FEATURES = 10_000
YEAST_COEFFICIENTS = (-1.85, 0.33, 7.52, 0.48, 4.5)


def cpu_seconds(work, repeats=3):
    """The least of a few runs, which leaves out imports and cold caches."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(p_seconds):
    """Features per P, and the vector gains."""
    problem = yeast_problem(FEATURES)
    mean, sd = mean_and_sd(problem.y)
    kernels = {
        "empirical_bayes": partial(exact_posterior, problem, "empirical_bayes", 1),
        "weakly_informative": partial(exact_posterior, problem, "weakly_informative", 1),
        "lgmr": partial(integrate_theta, np.tile(YEAST_COEFFICIENTS, (5, 1)), standardise(mean)[0], sd, 1),
    }
    ratios = {
        "features_per_p": FEATURES * p_seconds / cpu_seconds(kernels["empirical_bayes"]),
        "features_per_p_weak_prior": FEATURES * p_seconds / cpu_seconds(kernels["weakly_informative"]),
    }
    for name, kernel in kernels.items():
        seconds = {isa: cpu_seconds(partial(kernel, isa=isa)) for isa in _exact.instruction_sets()}
        scalar = seconds.pop("scalar")
        ratios |= {f"gain_{name}_{isa}": scalar / taken for isa, taken in seconds.items()}
    return ratios


def whole_analysis(p_seconds):
    ups = bf.read(next(spike_in("ups").glob("intensities.csv*")))
    complete = bf.Experiment(ups.values.dropna(), ups.samples)
    analysis = partial(bf.analyze, complete, method=bf.Baldur(engine="exact"), threads=1, progress=False)
    return {"ups_analyze_in_p": cpu_seconds(analysis) / p_seconds}
