"""Groups that differ in variance."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtr

from baldur_fast.statistics.fdr import benjamini_hochberg

from .kinds import Kind, Study
from .simulation import CHANGED_IDS, analyze, by_protein, changes, limma, sheet, simulate


def with_pools(size, seed, peptides=False):
    random, samples = np.random.default_rng(seed), sheet(a=size, b=size, QC=2 * size)
    real, effects = (samples["condition"] != "QC").to_numpy(), changes(samples, random, size)
    effects[:, ~real] = effects[:, real].mean(axis=1, keepdims=True)
    experiment = simulate(samples, effects, random, peptides=peptides, biological=real)
    return Study(CHANGED_IDS, lambda: analyze(experiment), lambda: limma(experiment.select(real)))


def with_empty_channels(size, seed, peptides=False):
    random, samples = np.random.default_rng(seed), sheet(a=size, b=size, Empty=4)
    real, effects = (samples["condition"] != "Empty").to_numpy(), changes(samples, random, size)
    noise = {"technical": np.where(real, 1, 8), "depth": np.where(real, 0, -2)}
    experiment = simulate(samples, effects, random, peptides=peptides, **noise)
    return Study(CHANGED_IDS, lambda: analyze(experiment), lambda: limma(experiment.select(real)))


def with_a_noisy_group(size, seed, peptides=False):
    """``size`` samples with twice the sd, against four times as many."""
    random, samples = np.random.default_rng(seed), sheet(a=4 * size, b=size)
    spread, effects = np.where(samples["condition"] == "b", 2.0, 1.0), 1.4 * changes(samples, random, size)
    experiment = simulate(samples, effects, random, peptides=peptides, biological=spread, technical=spread)
    return Study(CHANGED_IDS, lambda: analyze(experiment), lambda: _weighted_limma(experiment, spread))


def _weighted_limma(experiment, spread):
    """Each sample's distance from its group's mean is divided by its true sd, and the standard error corrected."""
    proteins = by_protein(experiment)
    values, condition = proteins.values, proteins.samples["condition"]
    means = values.T.groupby(condition).transform("mean").T
    equal = type(proteins)(means + (values - means) / spread, proteins.samples, proteins.features, "log2")
    table = limma(equal).table
    n, m = table["n_first"], table["n_second"]
    t = table["statistic"] * np.sqrt((1 / n + 1 / m) / (spread.max() ** 2 / n + 1 / m))
    p = 2 * stdtr(table["df"], -t.abs())
    return pd.DataFrame({"feature": table["feature"], "fdr": benjamini_hochberg(p.to_numpy())})


KINDS = [
    Kind(f"{name}{', peptides' * peptides}", sizes, partial(simulator, peptides=peptides))
    for name, sizes, simulator in (
        ("Pooled QC runs", (3, 5, 10), with_pools),
        ("Unused channels", (3, 6), with_empty_channels),
        ("A small, noisy group", (3, 6), with_a_noisy_group),
    )
    for peptides in (False, True)
]
