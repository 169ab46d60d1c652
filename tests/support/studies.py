"""Simulated studies of any design, with peptides, gaps and a known truth."""

import numpy as np
import pandas as pd

import baldur_fast as bf


def sheet(**columns):
    table = pd.DataFrame(columns)
    return table.set_axis([f"s{number}" for number in range(len(table))])


def groups(size, names="ab"):
    return sheet(condition=np.repeat(list(names), size))


def study(samples, effects, *, peptides=1, limit=None, level=None, shared=0.15, own=0.25, lost=0.0, seed=0):
    """``effects`` is proteins × samples. Protein i is "Pi". Half of the values at ``limit`` are seen."""
    random, proteins = np.random.default_rng(seed), len(effects)
    owner = np.repeat(np.arange(proteins), peptides)
    drawn = random.normal(22, 2, proteins)
    level = drawn if level is None else np.where(np.isnan(level), drawn, level)
    y = (level[:, None] + effects + random.normal(0, shared, np.shape(effects)))[owner]
    y += random.normal(0, 1.2, (len(y), 1)) * (len(y) > proteins)
    y += own * random.lognormal(0, 0.3, (len(y), 1)) * random.normal(size=y.shape)
    if limit is not None:
        y[(y + random.normal(size=y.shape) < limit) | (random.random(y.shape) < lost)] = np.nan
    ids = [f"row{number}" for number in range(len(y))]
    features = pd.DataFrame({"protein": [f"P{number}" for number in owner]}, ids)
    return bf.Experiment(pd.DataFrame(y, ids, samples.index), samples, features, scale="log2")


def changes(proteins, changed, size):
    """The first few rise and fall in turn."""
    return np.r_[size * (-1.0) ** np.arange(changed), np.zeros(proteins - changed)]


def with_values(experiment, values):
    table = pd.DataFrame(values, experiment.values.index, experiment.values.columns)
    return bf.Experiment(table, experiment.samples, experiment.features, scale=experiment.scale)


def joint(experiment, level="auto", block=None, **arguments):
    return bf.analyze(experiment, method=bf.Joint(level, block), progress=False, **arguments)


def calls(table, truth):
    """True and false ones."""
    called = table["fdr"].to_numpy() <= 0.05
    return int((called & (truth != 0)).sum()), int((called & (truth == 0)).sum())


def coverage(table, truth):
    return ((table["lfc_025"] <= truth) & (truth <= table["lfc_975"]))[table["lfc_025"].notna()].mean()
