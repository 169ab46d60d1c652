"""Time on ionstar, and time and memory on large simulated tables."""

import functools
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import baldur_fast as bf
from accuracy_parts.spike_ins import LIMMA, load
from accuracy_parts.tables import markdown
from unit import measure_p

LARGE = [
    (200_000, 200, "protein"),
    (100_000, 200, "protein"),
    (200_000, 100, "protein"),
    (200_000, 200, "feature"),
]


def _seconds(experiment, method):
    start = time.process_time()
    bf.analyze(experiment() if callable(experiment) else experiment, method=method, threads=1, progress=False)
    return time.process_time() - start


@functools.cache
def ionstar():
    """Medians in units of P: the joint method, and median polish with limma's model."""
    peptides, repeats = load("ionstar"), []
    for _ in range(6):
        p, proteins = measure_p(), lambda: bf.aggregate(bf.normalize(peptides))
        repeats.append([_seconds(peptides, "joint") / p, _seconds(proteins, LIMMA) / p])
    return np.median(repeats[1:], axis=0)  # the first has the imports


def _simulate(path, rows, samples):
    experiment = bf.evaluate.simulate(rows, peptides=20, replicates=samples // 2, missing=0.25).experiment
    pd.to_pickle((experiment.values, experiment.samples, experiment.features), path)


def _measure(path, level):
    experiment = bf.Experiment(*pd.read_pickle(path))
    seconds = _seconds(experiment, bf.Joint(level))
    return seconds / measure_p(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


@functools.cache
def large(rows, samples, level):
    """Time in units of P and peak GiB, in a process that did not hold the simulator's arrays."""
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "experiment.pickle"
        pool.submit(_simulate, path, rows, samples).result()
        return pool.submit(_measure, path, level).result()


def tables():
    names = ["ionstar, ten contrasts", "The same by median polish and limma's model"]
    rows = [
        {"Run": n, "Time, P": f"{p:.1f}", "Peak GiB": None} for n, p in zip(names, ionstar(), strict=True)
    ]
    for size in LARGE:
        p, peak = large(*size)
        rows.append({"Run": "{:,} × {}, by {}".format(*size), "Time, P": f"{p:.0f}", "Peak GiB": peak})
    yield "cost", markdown(rows)


def verdicts():
    yield "ionstar in at most 15 P", f"{ionstar()[0]:.1f} P", ionstar()[0] <= 15
    peak = max(large(*size)[1] for size in LARGE)
    yield "200,000 × 200 in under 4 GiB", f"{peak:.1f} GiB", peak < 4
    growth = [large(*LARGE[0])[0] / large(*half)[0] for half in LARGE[1:3]]
    yield (
        "Time linear in rows and samples",
        "{:.1f}× and {:.1f}× for twice as many".format(*growth),
        max(growth) < 2.4,
    )
