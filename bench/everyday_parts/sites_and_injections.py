"""Sites beside their proteins, enriched modified peptides, and injections that only the names reveal."""

from functools import partial

import numpy as np
import pandas as pd

import baldur_fast as bf

from .kinds import Kind, Study

_PROTEINS = 1000
_JOINT, _LINEAR = (partial(bf.analyze, method=name, progress=False) for name in ("joint", "linear"))


def _changes(random: np.random.Generator, rows: int) -> np.ndarray:
    """A tenth of the rows change, by 1 to 2.5 in either direction."""
    sizes = random.choice([-1, 1], rows) * random.uniform(1, 2.5, rows)
    return np.where(random.permutation(rows) < rows // 10, sizes, 0)


def _values(random: np.random.Generator, changes: np.ndarray, size: int) -> np.ndarray:
    level, sd = random.normal(23, 2, (len(changes), 1)), random.lognormal(np.log(0.3), 0.3, (len(changes), 1))
    return (
        level + np.outer(changes, np.repeat([0, 1], size)) + sd * random.normal(size=(len(changes), 2 * size))
    )


def _experiment(
    values: np.ndarray, ids: pd.Index, proteins: pd.Index | None = None, runs: int = 1
) -> bf.Experiment:
    size, endings = values.shape[1] // runs // 2, [f"_inj{run + 1}" * (runs > 1) for run in range(runs)]
    names = [f"{group}{number + 1}{ending}" for group in "ab" for number in range(size) for ending in endings]
    samples = pd.DataFrame({"condition": [name[0] for name in names]}, names)
    features = None if proteins is None else pd.DataFrame({"protein": proteins}, ids)
    return bf.Experiment(pd.DataFrame(np.exp2(values), ids, names), samples, features)


def _adjusted(size: int, seed: int, absent: bool) -> Study:
    """A twentieth of the proteins vanish with their sites, or seem to rise on two values while their sites stay."""
    random, names = np.random.default_rng(seed), pd.Index([f"P{number}" for number in range(_PROTEINS)])
    owner, faulty = np.repeat(np.arange(_PROTEINS), 2), np.arange(_PROTEINS) < _PROTEINS // 20
    ids = pd.Index([f"{name}_S{site}" for name in names for site in (15, 45)])
    of_protein, own = _changes(random, _PROTEINS) * ~faulty, _changes(random, len(ids)) * ~faulty[owner]
    proteins, sites = _values(random, of_protein, size), _values(random, of_protein[owner] + own, size)
    if absent:
        proteins[faulty, size:] = sites[faulty[owner], size:] = np.nan
    else:
        proteins[faulty, size:] += 4.5
        proteins[faulty, size + 2 :] = np.nan
    tables = _experiment(sites, ids, names[owner]), _experiment(proteins, names)
    return Study(
        ids[own != 0],
        plain=lambda: bf.adjust(*map(_JOINT, tables)),
        informed=lambda: bf.adjust(_LINEAR(tables[0].select(features=~faulty[owner])), _LINEAR(tables[1])),
    )


def _modified_peptides(size: int, seed: int) -> Study:
    random = np.random.default_rng(seed)
    letters = random.choice(list("ADEFGHILNPQSTVY"), (3 * _PROTEINS, 10))
    ids = pd.Index([f"{''.join(own[:5])}K(UniMod:121){''.join(own[5:])}R" for own in letters])
    changes = _changes(random, len(ids))
    peptides = _experiment(
        _values(random, changes, size), ids, pd.Index([f"P{row // 3}" for row in range(len(ids))])
    )
    return Study(
        ids[changes != 0],
        plain=partial(_JOINT, peptides),
        informed=partial(_LINEAR, peptides),
        remedies={"modified-peptides-pooled": partial(_JOINT, peptides, method=bf.Joint(level="feature"))},
    )


def _injections(size: int, seed: int) -> Study:
    random, ids = np.random.default_rng(seed), pd.Index([f"P{number}" for number in range(_PROTEINS)])
    changes = _changes(random, _PROTEINS)
    values = np.repeat(_values(random, changes, size), 3, axis=1) + random.normal(
        0, 0.15, (_PROTEINS, 6 * size)
    )
    runs = _experiment(values, ids, runs=3)
    return Study(
        ids[changes != 0],
        plain=partial(_JOINT, runs),
        informed=lambda: _LINEAR(_experiment(values.reshape(_PROTEINS, -1, 3).mean(axis=2), ids)),
        remedies={"repeated-injections": lambda: _JOINT(bf.combine_samples(runs, "names"))},
    )


KINDS = [
    Kind("Sites of absent proteins", (3, 6), partial(_adjusted, absent=True)),
    Kind("Sites of doubtful proteins", (3, 6), partial(_adjusted, absent=False)),
    Kind("Enriched modified peptides", (3, 6), _modified_peptides),
    Kind("Injections that the names reveal", (3, 6), _injections),
]
