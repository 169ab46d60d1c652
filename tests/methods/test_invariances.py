"""What must not change a result, and what may only strengthen it, for every method to which each applies."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import baldur_fast as bf
from support import studies

PROTEINS, PEPTIDES, CHANGED = 100, 3, 20
SAMPLES = studies.sheet(condition=np.repeat(list("abc"), 4), subject=list("pqrs") * 3)
BLOCKED = "~ condition + subject"
METHODS = {
    "baldur": bf.Baldur(engine="exact"),
    "baldur, gamma": bf.Baldur("gamma", engine="exact"),
    "baldur, gamma and weak": bf.Baldur("gamma", "weakly_informative", engine="exact"),
    "joint": bf.Joint(),
    "joint by feature": bf.Joint("feature"),
    "linear": bf.Linear("robust"),
    "mixed": bf.Mixed(("precursor", "sample")),
    "ropeca": bf.Ropeca(),
    "ttest": bf.TTest(),
    "paired ttest": bf.TTest(paired=True),
    "rots": bf.Rots(a1=0.1, resamples=20),
    "shrinkage": bf.Shrinkage(d=0.01),
    "fragments": bf.FragmentTTest(),
}
# These compare plain groups, and take no subject or batch.
UNBLOCKED = {"ttest", "rots", "shrinkage", "fragments"}
# The shrinkage test's degrees of freedom and ROTS' p-values come from resampling, so their statistic is compared.
RESAMPLED = {"rots", "shrinkage"}
pytestmark = pytest.mark.parametrize("seed", [1, 2])


def study(seed, size=1.0, limit=None):
    effects = np.outer(studies.changes(PROTEINS, CHANGED, size), SAMPLES["condition"] == "b")
    made = studies.study(SAMPLES, effects, peptides=PEPTIDES, limit=limit, seed=seed)
    features = made.features.assign(precursor=made.features["protein"], fragment=made.features.index)
    return bf.Experiment(made.values, SAMPLES, features, scale="log2")


def run(name, experiment, contrast="b - a", design=None):
    """``lfc``, ``fdr``, whether the unit changed, and a signed ``z`` for the strength of the evidence."""
    design = design or (BLOCKED if name == "paired ttest" else "~ condition")
    table = bf.analyze(experiment, design=design, contrasts=[contrast], method=METHODS[name], threads=1).table
    if name in RESAMPLED:
        z = table["statistic"]
    elif "err" in table and "p_value" not in table:
        z = table["lfc"] / table["lfc_sd"]
    else:
        z = -np.sign(table["lfc"]) * ndtri(table["p_value"] / 2)
    protein = table["protein"] if "protein" in table else table["feature"]
    changed = protein.str[1:].astype(int) < CHANGED
    return table[["lfc", "fdr"]].assign(z=z, changed=changed).set_axis(table["feature"]).sort_index()


def assert_alike(found, expected):
    """To the precision of the optimisers that fit what features share."""
    pd.testing.assert_frame_equal(found[["lfc", "z"]], expected[["lfc", "z"]], rtol=0.01, atol=0.02)


def designs(name):
    return [None] if name in UNBLOCKED or name == "paired ttest" else ["~ condition", BLOCKED]


@pytest.mark.parametrize("name", METHODS)
def test_the_order_of_samples_and_levels(name, seed):
    experiment, order = study(seed, limit=19), np.random.default_rng(seed).permutation(len(SAMPLES))
    if name == "shrinkage":
        # Without a further factor it pairs samples by their order, as its docstring says.
        order = np.tile(order[order < 4], 3) + np.repeat([0, 4, 8], 4)
    # The levels are then met in another order too.
    order = order[np.argsort(SAMPLES["condition"].iloc[order] == "a", kind="stable")]
    shuffled = bf.Experiment(
        experiment.values.iloc[:, order], SAMPLES.iloc[order], experiment.features, scale="log2"
    )
    for design in designs(name):
        assert_alike(run(name, shuffled, design=design), run(name, experiment, design=design))


@pytest.mark.parametrize("name", METHODS)
def test_the_sign_of_the_contrast(name, seed):
    experiment = study(seed, limit=19)
    for design in designs(name):
        forward, backward = (run(name, experiment, contrast, design) for contrast in ("b - a", "a - b"))
        assert_alike(-backward[["lfc", "z"]], forward)


@pytest.mark.parametrize("name", [name for name in METHODS if name not in UNBLOCKED])
@pytest.mark.parametrize(("offset_sd", "share"), [(0.3, 1.0), (2.0, 1.0), (4.0, 0.1)])
def test_offsets_for_each_protein_and_subject(name, offset_sd, share, seed):
    experiment, random = study(seed), np.random.default_rng(seed + 10)
    offsets = random.normal(0, offset_sd, (PROTEINS, 4)) * (random.random((PROTEINS, 1)) < share)
    shifted = studies.with_values(
        experiment, experiment.values + np.tile(offsets, 3).repeat(PEPTIDES, axis=0)
    )
    before, after = (run(name, one, design=BLOCKED) for one in (experiment, shifted))
    # The joint method weighs a value by its intensity.
    np.testing.assert_allclose(after["lfc"], before["lfc"], atol=0.1 if "joint" in name else 1e-6)
    assert ((before["fdr"] <= 0.05) != (after["fdr"] <= 0.05)).mean() <= 0.03


@pytest.mark.parametrize("name", METHODS)
def test_a_gap_in_a_condition_outside_the_contrast(name, seed):
    experiment = study(seed, limit=17)
    values = experiment.values.to_numpy().copy()
    values[: CHANGED * PEPTIDES, -1] = np.nan
    before, after = run(name, experiment), run(name, studies.with_values(experiment, values))
    assert (after["z"] / before["z"])[before["changed"]].dropna().between(0.8, 1.25).mean() >= 0.9


# The paper's LGMR takes a change over all samples for noise, so its z levels off: see docs/baldur.md.
@pytest.mark.parametrize("name", [name for name in METHODS if name != "baldur"])
def test_a_larger_change_is_stronger_evidence(name, seed):
    gaps = study(seed, limit=18).values.notna()
    sizes = [study(seed, size) for size in (1.0, 2.0, 4.0)]
    tables = [run(name, studies.with_values(one, one.values.where(gaps))) for one in sizes]
    measured = gaps.iloc[:, :4].any(axis=1) & gaps.iloc[:, 4:8].any(axis=1)
    rows = tables[0]["changed"] & measured.reindex(tables[0].index, fill_value=True)
    strength = np.array([table["z"][rows].dropna().abs() for table in tables])
    assert (strength[1:] >= strength[:-1]).all()


@pytest.mark.parametrize("name", [name for name in METHODS if name.startswith(("baldur", "joint"))])
def test_a_brighter_bait_with_empty_controls_is_stronger_evidence(name, seed):
    experiment, strength = study(seed, size=0.0, limit=19), []
    for level in (21.0, 23.0, 25.0, 27.0):
        values, noise = experiment.values.to_numpy().copy(), np.random.default_rng(seed)
        values[: CHANGED * PEPTIDES] = level + noise.normal(0, 0.25, (CHANGED * PEPTIDES, len(SAMPLES)))
        values[: CHANGED * PEPTIDES, :4] = np.nan
        table = run(name, studies.with_values(experiment, values))
        strength.append(table["z"][table["changed"]])
    # The evidence levels off where loss at random is all that is left to explain the gaps.
    assert (np.array(strength[1:]) > 0.99 * np.array(strength[:-1])).all()
    assert (table["fdr"][table["changed"]] <= 0.05).all()
