"""Real cohorts, split at random into two groups, with known changes added or with none.

A tenth of the proteins are lowered in one group, by about 4·s/√n for the median sd s and n samples in each group.
Lowered values go missing more often.
"""

import functools

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

import baldur_fast as bf
from unit import public_folder

# Each cohort's samples that are alike, and the sizes of its groups.
COHORTS = {
    "covid_plasma": ("condition == 'covid'", (4, 20)),
    "csf_alzheimer": ("condition == 'control' and batch == 'site1'", (4, 20)),
    "mouse_cerebellum_tmt": ("condition == 'normal'", (4,)),
}
SIZES = [(name, size) for name, (_, sizes) in COHORTS.items() for size in sizes]


@functools.cache
def load(name):
    """Raw log2 values, and each row's protein."""
    folder = public_folder() / "data" / "cohorts" / name
    alike = pd.read_csv(folder / "samples.csv", index_col=0).query(COHORTS[name][0]).index
    values = pd.read_csv(folder / "intensities.csv.gz", index_col=0)[alike]
    return np.log2(values.where(values > 0)), pd.read_csv(folder / "features.csv.gz", index_col=0)


def split(name, size, seed, changed=0.1):
    """Two groups ``a`` and ``b``, normalised after the changes were made; and whether each protein changed."""
    random, (values, features) = np.random.default_rng(seed), load(name)
    values = values.iloc[:, random.choice(values.shape[1], 2 * size, replace=False)].dropna(how="all")
    features = features.loc[values.index]
    protein, ids = pd.factorize(features["protein"])
    chosen = np.isin(np.arange(len(ids)), random.choice(len(ids), round(changed * len(ids)), replace=False))
    drop = chosen * 4 * values.std(axis=1).median() / np.sqrt(size) * random.lognormal(0, 0.5, len(ids))
    group = np.repeat([0, 1], size)
    lowered = values - (drop[:, None] * (random.integers(2, size=len(ids))[:, None] == group))[protein]
    chance = _chance_of_being_seen(values)
    lowered = lowered.where(random.random(values.shape) <= chance(lowered) / chance(values))
    samples = pd.DataFrame({"condition": np.array(["a", "b"])[group]}, index=values.columns)
    return bf.normalize(bf.Experiment(2**lowered, samples, features)), pd.Series(chosen, ids)


def _chance_of_being_seen(values):
    """A logistic curve of each row's share seen, on its mean."""
    mean, share = values.mean(axis=1).to_numpy(), values.notna().mean(axis=1).to_numpy()

    def logit(line, intensity):
        return line[0] + line[1] * (intensity - mean.mean())

    def cost(line):
        return np.mean(np.logaddexp(0, logit(line, mean)) - share * logit(line, mean))

    line = minimize(cost, [0.0, 0.0]).x
    return lambda intensity: expit(logit(line, intensity))
