"""How often the 95% intervals hold the true change, in simulations.

Each study is simulated five times, with 2,000 proteins. Unless its name says otherwise, it has five peptides for each
protein, 4 + 4 samples and 10% missing values. The table gives per cents, for changed and for unchanged proteins.
"""

import functools

import pandas as pd

import baldur_fast as bf
from accuracy_parts.tables import markdown

SEEDS = range(100, 105)
STUDIES = {
    "A table of proteins": {"peptides": 1},
    "Five peptides a protein": {},
    "30% missing": {"missing": 0.3},
    "30% missing, all at random": {"missing": 0.3, "at_random": 1},
    "30% missing, rises of 2 to 6": {"missing": 0.3, "lfc": (2, 6), "up": 1},
    "2 + 2 samples": {"replicates": 2},
    "15 + 15 samples": {"replicates": 15},
    "Two batches": {"batches": 2, "batch_effect": 1.0},
}


@functools.cache
def covered(study):
    """The shares of the changed and of the unchanged proteins."""
    settings, parts = {"peptides": 5} | STUDIES[study], []
    design = "~ condition + batch" if "batches" in settings else "~ condition"
    for seed in SEEDS:
        simulation = bf.evaluate.simulate(2000 * settings["peptides"], seed=seed, **settings)
        table = bf.analyze(simulation.experiment, design=design, method="joint", progress=False).table
        truth = simulation.truth["lfc"].groupby(simulation.experiment.features["protein"]).first()
        parts.append(table.assign(true=table["protein"].map(truth)).dropna(subset="lfc_025"))
    rows = pd.concat(parts, ignore_index=True)
    return tuple(rows["true"].between(rows["lfc_025"], rows["lfc_975"]).groupby(rows["true"] == 0).mean())


def tables():
    rows = [{"Study": s, "Changed": 100 * covered(s)[0], "Unchanged": 100 * covered(s)[1]} for s in STUDIES]
    yield "coverage", markdown(rows)


def verdicts():
    shares = [share for study in STUDIES for share in covered(study)]
    low, high = min(shares), max(shares)
    yield "95% intervals cover 92 to 98%", f"{low:.1%} to {high:.1%}", low >= 0.92 and high <= 0.98
