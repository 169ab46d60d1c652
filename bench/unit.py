"""The unit P: the CPU time of stanli's own sampler on one yeast feature of the paper's form, 4 × (1000 + 1000)."""

import os
import sys
import time
from pathlib import Path

import numpy as np

import baldur_fast as bf

PAPER_FORM = Path(__file__).parents[1] / "stan" / "paper_form.stan"


def public_folder():
    if not os.environ.get("BALDUR_FAST_DATA"):
        sys.exit("Set BALDUR_FAST_DATA to the folder of public data.")
    return Path(os.environ["BALDUR_FAST_DATA"])


def spike_in(name):
    """The folder of a public spike-in experiment."""
    return public_folder() / "data" / "spikein" / name


def yeast_problem(count):
    """Baldur's inputs, with the gamma trend, for ``count`` complete features spread over the yeast table."""
    from baldur_fast.methods.baldur.problem import Problem
    from baldur_fast.methods.baldur.trend import fit_trend
    from baldur_fast.statistics.groups import mean_and_sd

    y = bf.normalize(bf.read(spike_in("yeast") / "intensities.csv")).values.dropna().to_numpy()
    mean, sd = mean_and_sd(y)
    trend = fit_trend("gamma", mean, sd)
    problem = Problem(
        x=np.repeat(np.eye(2), 3, axis=0),
        contrasts=np.array([[-1.0], [1.0]]),
        n_cells=2,
        y=y,
        u=trend.expected_sd(y),
        alpha=np.full(len(y), trend.alpha),
        beta=trend.alpha / trend.expected_sd(mean),
        keys=np.arange(len(y), dtype=np.uint64),
    )
    return problem.select(np.linspace(0, len(y) - 1, count).astype(int))


def measure_p(features=12):
    """P in CPU seconds. The program is translated beforehand, so that only binding and sampling count."""
    import stanli

    from baldur_fast.methods.baldur.sampled import stan_data

    program = stanli.stan_to_mir(PAPER_FORM.read_text())
    datasets = stan_data(yeast_problem(features))
    start = time.process_time()
    for seed, data in enumerate(datasets, 1):
        stanli.Model(mir=program, data=data).sample(seed=seed, parallel_chains=1, refresh=0)
    return (time.process_time() - start) / features


if __name__ == "__main__":
    print(f"P = {measure_p() * 1000:.0f} ms")
