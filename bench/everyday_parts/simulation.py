"""Studies with technical and biological variance, of which each protein has its own amounts."""

import numpy as np
import pandas as pd

import baldur_fast as bf

PROTEINS, CHANGED = 1000, 100
CHANGED_IDS = {f"P{number}" for number in range(CHANGED)}
LIMMA = bf.Linear(moderation="trend")


def sheet(**sizes):
    conditions = np.repeat(list(sizes), list(sizes.values()))
    return pd.DataFrame({"condition": conditions}, [f"s{number + 1}" for number in range(len(conditions))])


def changes(samples, random, size):
    """Proteins × samples: the first proteins change in b, by the more the smaller the ``size`` of a group."""
    lfc = np.zeros(PROTEINS)
    lfc[:CHANGED] = random.choice([-1, 1], CHANGED) * random.lognormal(0, 0.3, CHANGED) * 2.2 / np.sqrt(size)
    return lfc[:, None] * (samples["condition"] == "b").to_numpy()


def simulate(samples, effects, random, *, peptides=False, biological=1.0, technical=1.0, depth=0.0):
    """``biological``, ``technical`` and ``depth`` may differ by sample. About a tenth of the values are missing."""
    owner = np.repeat(np.arange(PROTEINS), random.geometric(0.3, PROTEINS) if peptides else 1)
    between = 0.25 * random.lognormal(0, 0.45, (PROTEINS, 1)) * biological * random.normal(size=effects.shape)
    level = random.normal(22, 2, PROTEINS)[owner] + random.normal(0, 1.2, len(owner)) * peptides
    sd = (
        (0.1 + 0.1 * 2 ** ((20 - level) / 3))
        * random.lognormal(0, 0.3, len(owner))
        * (1.5 if peptides else 1)
    )
    y = level[:, None] + (effects + between)[owner] + depth
    y += sd[:, None] * technical * random.normal(size=y.shape) + random.normal(0, 0.2, len(samples))
    y[y + 1.3 * random.normal(size=y.shape) < 19] = np.nan
    proteins = [f"P{number}" for number in owner]
    ids = [f"row{number}" for number in range(len(y))] if peptides else proteins
    return bf.Experiment(
        pd.DataFrame(2**y, ids, samples.index), samples, pd.DataFrame({"protein": proteins}, ids)
    )


def analyze(experiment, method="joint", **arguments):
    return bf.analyze(experiment, method=method, contrasts=["b - a"], progress=False, **arguments)


def by_protein(experiment):
    experiment = bf.normalize(experiment)
    return bf.aggregate(experiment) if experiment.features["protein"].duplicated().any() else experiment


def limma(experiment, **arguments):
    return analyze(by_protein(experiment), LIMMA, **arguments)
