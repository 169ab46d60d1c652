"""The analyses whose checkpoints, folders and pickles release 1 left in tests/stored/methods-v1."""

import json
from pathlib import Path

import pandas as pd

import baldur_fast as bf

STORED = Path(__file__).parents[1] / "stored"
FOLDER = STORED / "methods-v1"
SHORT = {"chains": 2, "warmup": 50, "draws": 50}
METHODS = {
    "exact": bf.Baldur(trend="gamma", engine="exact"),
    "weak": bf.Baldur(trend="gamma", prior="weakly_informative", **SHORT),
    "linear": bf.Linear("trend", "lod"),
    "mixed": bf.Mixed(("precursor", "sample")),
    "ropeca": bf.Ropeca(),
    "ttest": bf.TTest(paired=True),
    "shrinkage": bf.Shrinkage(d=0.01),
    "fragments": bf.FragmentTTest(),
}


def fragments():
    table = pd.read_csv(FOLDER / "input.csv", index_col=0)
    annotation = ["protein", "precursor", "fragment"]
    values = table.drop(columns=annotation)
    samples = pd.DataFrame({"condition": [name[0] for name in values]}, index=values.columns)
    return bf.Experiment(values, samples, table[annotation])


def as_format_1(checkpoint):
    """Makes a new checkpoint pass for that of a release, for an input that no stored one has."""
    manifest = checkpoint / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 1}))
