"""The joint method on public data. bench/joint.py has the whole comparison."""

import pandas as pd
import pytest

import baldur_fast as bf


# R's best of limma and limpa: pAUC10, and the false share of limma's calls.
@pytest.mark.parametrize(
    ("name", "contrast", "pauc", "false"),
    [("ups", "fmol50 - fmol25", 0.874, 0.19), ("ramus", "fmol12.5 - fmol5", 0.835, 0.37)],
)
def test_it_ranks_better_than_the_peers_with_half_of_limmas_false_share(shared, name, contrast, pauc, false):
    folder = shared / "data" / "spikein" / name
    features = pd.read_csv(folder / "features.csv.gz", index_col=0, dtype=str)
    samples = pd.read_csv(folder / "samples.csv", dtype=str)
    experiment = bf.Experiment(
        pd.read_csv(next(folder.glob("intensities.csv*")), index_col=0), samples, features
    )
    result = bf.analyze(experiment, contrasts=[contrast], method=bf.Joint("feature"), progress=False)
    score = bf.evaluate.score(result, features["truth"].map({"changed": True, "unchanged": False})).iloc[0]
    assert score["pauc10"] > pauc + 0.03 and score["fdp"] < false / 2 and score["tp"] > 200
