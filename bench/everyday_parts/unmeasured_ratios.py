"""Protein tables in which a gap is no absence, or a difference is no measured ratio."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

import baldur_fast as bf

from .kinds import Kind, Study

PROTEINS, CHANGED, AFFECTED = 1000, 100, 80
IDS = np.array([f"P{number}" for number in range(PROTEINS)])


def _truth(size: int, random: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The sample sheet, and each protein's log2 abundance in each sample. The first proteins change."""
    sheet = pd.DataFrame({"condition": np.repeat(["a", "b"], size)}, [f"s{n}" for n in range(2 * size)])
    change = np.zeros(PROTEINS)
    change[:CHANGED] = random.choice([-1, 1], CHANGED) * random.uniform(0.8, 2, CHANGED)
    noise = 0.25 * np.sqrt(8 / random.chisquare(8, (PROTEINS, 1))) * random.normal(size=(PROTEINS, 2 * size))
    return sheet, random.normal(24, 2, (PROTEINS, 1)) + np.outer(change, sheet["condition"] == "b") + noise


def lfq_zeros(size: int, seed: int) -> Study:
    """Faint proteins lose peptides, and have no LFQ with fewer than two. Some others lose it in a whole group."""
    random = np.random.default_rng(seed)
    sheet, logs = _truth(size, random)
    chance = ndtr(0.7 * (logs[..., None] + random.normal(0, 1, (PROTEINS, 1, 4)) - 21.5))
    peptides = (random.random(chance.shape) < chance).sum(axis=2)
    quantified = peptides >= 2
    quantified[-AFFECTED:] &= np.repeat(
        np.eye(2, dtype=bool)[random.integers(2, size=AFFECTED)], size, axis=1
    )
    table = pd.DataFrame({"Protein IDs": IDS, "Majority protein IDs": IDS, "Reverse": ""})
    table[[f"Intensity {name}" for name in sheet.index]] = 2**logs * (peptides > 0)
    table[[f"LFQ intensity {name}" for name in sheet.index]] = 2**logs * quantified
    experiment = bf.read(table, samples=sheet.rename_axis("sample").reset_index())
    # limma reads no gap as low abundance.
    return Study(
        IDS[:CHANGED],
        partial(bf.analyze, experiment, method="joint"),
        partial(bf.analyze, experiment, method="linear"),
    )


def no_shared_peptide(size: int, seed: int) -> Study:
    """Some unchanged proteins have other peptides in one group than in the other, and some in one sample."""
    random = np.random.default_rng(seed)
    sheet, logs = _truth(size, random)
    values = (
        logs[:, None]
        + random.normal(0, 1, (PROTEINS, 4, 1))
        + random.normal(0, 0.15, (PROTEINS, 4, 2 * size))
    )
    apart = np.zeros(logs.shape, dtype=bool)
    apart[-AFFECTED:, size:] = True
    lone = random.choice(PROTEINS - AFFECTED, AFFECTED, replace=False)
    apart[lone, random.integers(2 * size, size=AFFECTED)] = True
    values[apart.any(axis=1)[:, None, None] & (apart[:, None] == (np.arange(4) < 2)[:, None])] = np.nan
    features = pd.DataFrame({"protein": np.repeat(IDS, 4)})
    peptides = bf.Experiment(
        pd.DataFrame(2 ** values.reshape(-1, 2 * size), columns=sheet.index), sheet, features
    )
    proteins = bf.aggregate(bf.normalize(peptides), method="maxlfq")
    linked = bf.Experiment(proteins.values.mask(apart), sheet, scale="log2")
    return Study(
        IDS[:CHANGED],
        partial(bf.analyze, proteins, method="joint"),
        partial(bf.analyze, linked, method="linear"),
    )


KINDS = [
    Kind("LFQ zeros beside an intensity", (3, 5, 10), lfq_zeros),
    Kind("MaxLFQ without a shared peptide", (3, 5, 10), no_shared_peptide),
]
