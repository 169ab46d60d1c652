"""Agreement with MDstatsDIAMS on its simulated table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import baldur_fast as bf
from baldur_fast.design import build_design
from baldur_fast.design.pairing import pair_samples
from baldur_fast.methods.shrinkage import statistic
from baldur_fast.methods.shrinkage.comparisons import paired_differences
from baldur_fast.methods.shrinkage.method import stacks
from baldur_fast.methods.shrinkage.precursors import estimate_shared_error, group_fragments
from baldur_fast.methods.shrinkage.statistic import shrunken_covariance
from baldur_fast.statistics import fdr

LOG2_OF_10 = np.log2(10)
SETTING_OF_SOURCE = {"all": "estimate", "pair": "per_contrast", "zero": 0}


@pytest.fixture(scope="module")
def load(reference):
    return lambda name: pd.read_csv(reference / "shrinkage" / f"{name}.csv")


@pytest.fixture(scope="module")
def experiment(load):
    long = load("input")
    long["sample"] = long["condition"] + "_" + long["replicate"].astype(str)
    ids = ["protein_id", "precursor_id", "fragment_id"]
    long["repeat"] = long.groupby([*ids, "sample"]).cumcount()
    wide = long.pivot_table("fragment_peak_area", [*ids, "repeat"], "sample")
    features = wide.index.to_frame(index=False)[ids].rename(columns=lambda name: name.removesuffix("_id"))
    samples = long[["sample", "condition", "replicate"]].drop_duplicates()
    return bf.normalize(bf.Experiment(wide.reset_index(drop=True), samples, features), "none")


def analysed(experiment, expected, method):
    """Our rows in the order of R's."""
    contrasts = {name: name.replace("/", " - ") for name in expected["comparison"]}
    table = bf.analyze(experiment, contrasts=contrasts, method=method).table
    rows = pd.MultiIndex.from_frame(expected[["comparison", "precursor_id"]])
    return table.set_index(["comparison", "feature"]).loc[rows].reset_index()


@pytest.mark.parametrize("row", range(3))
def test_d_and_its_intermediates(experiment, load, row):
    expected = load("d").iloc[row]
    condition = experiment.samples["condition"]
    used = condition.isin(expected["conditions"].split("+")).to_numpy()
    found = estimate_shared_error(
        group_fragments(experiment).totals[:, used], pd.factorize(condition)[0][used]
    )
    for name in ("variance", "mode", "sigma_left", "sigma_right", "d"):
        assert getattr(found, name) == pytest.approx(expected[name], abs=1e-10)


@pytest.mark.parametrize("source", SETTING_OF_SOURCE)
def test_statistic_and_p_value(experiment, load, source):
    expected = load("shrinkage_deterministic").query("d_source == @source").reset_index()
    table = analysed(experiment, expected, bf.Shrinkage(d=SETTING_OF_SOURCE[source]))
    per_fragment = LOG2_OF_10 / expected["n_fragments"]
    assert_allclose(table["statistic"], expected["statistic"], atol=1e-9, rtol=0)
    assert_allclose(table["lfc_sd"], expected["se"] * per_fragment, atol=1e-9, rtol=0)
    assert table["n_fragments"].tolist() == expected["n_fragments"].tolist()
    assert table["n_pairs"].tolist() == expected["n_complete"].tolist()
    assert (table["status"] == "ok").equals(expected["statistic"].notna())

    whole = table["status"] != "a fragment never observed in one group"
    assert_allclose(table["lfc"][whole], (expected["estimate"] * per_fragment)[whole], atol=1e-9, rtol=0)
    known = expected["limit_p"].notna()
    assert_allclose(table["p_value"][known], expected["limit_p"][known], atol=1e-6, rtol=0)
    assert_allclose(1 / table["df"][known], 1 / expected["limit_df"][known], atol=1e-5, rtol=0)


@pytest.mark.parametrize("source", ["all", "zero"])
def test_intensities_and_bootstrap_variance(experiment, load, source):
    expected = load("shrinkage_deterministic").query("d_source == @source and comparison == 'CON1/CON2'")
    precursors = group_fragments(experiment)
    expected = expected.set_index("precursor_id").reindex(precursors.annotation.index)
    design = build_design(experiment.samples, "~ condition", ["CON1 - CON2"])
    (contrast,) = paired_differences(design, pair_samples(design))
    sides = contrast.align(precursors.stack(np.arange(len(expected))))
    checked = 0
    for rows, x in stacks(*sides, expected["statistic"].notna().to_numpy()):
        theirs = expected.iloc[rows]
        covariance = shrunken_covariance(x, np.ones((len(x), 1, x.shape[1])))
        assert_allclose(covariance.correlation_intensity[:, 0], theirs["lambda"], atol=1e-9, rtol=0)
        assert_allclose(covariance.variance_intensity[:, 0], theirs["lambda_var"], atol=1e-9, rtol=0)
        if x.shape[2] > 2:
            resamples = statistic.resample(x.shape[1], rows, seed=0)
            variance = statistic.bootstrap_variance(x, resamples, theirs["d"].iloc[0])
            assert_allclose(variance, theirs["limit_boot_var"], atol=1e-5, rtol=0)
        checked += len(rows)
    assert checked == 55


def test_p_is_close_to_that_of_a_random_bootstrap(experiment, load):
    expected = load("shrinkage_stochastic").query("d_source == 'all'").dropna(subset="p")
    assert_allclose(analysed(experiment, expected, "shrinkage")["p_value"], expected["p"], atol=0.01)


def test_planted_gaps_get_their_status(experiment):
    table = bf.analyze(experiment, contrasts=["CON1 - CON2"], method="shrinkage").table.set_index("feature")
    assert len(table) == 60
    assert table["status"][table["status"] != "ok"].to_dict() == {
        "PEP04": "a fragment never observed in one group",
        "PEP17": "fewer than 3 complete replicate pairs",
        "PEP19": "a group never observed",
        "PEP34": "fewer than 3 complete replicate pairs",
        "PEP58": "fewer than 3 complete replicate pairs",
    }
    # R's L, which holds one of two fragments here; dividing it by two would halve the change.
    assert table.loc["PEP04", "lfc"] == pytest.approx(0.214464974348794 * LOG2_OF_10)


@pytest.mark.parametrize("method", ["paired", "independent"])
def test_baselines(experiment, load, method):
    expected = load("baselines").query("method == @method").reset_index()
    table = analysed(experiment, expected, bf.FragmentTTest(paired=method == "paired"))
    for ours, theirs in {"statistic": "statistic", "df": "df", "p_value": "p"}.items():
        assert_allclose(table[ours], expected[theirs], atol=1e-9, rtol=0)
    tested = expected["p"].notna()
    assert_allclose(table["lfc"][tested], expected["estimate"][tested] * LOG2_OF_10, atol=1e-9, rtol=0)


def test_dose_response(experiment, load):
    steps = ["CON2 - CON1", "CON3 - CON2"]
    result = bf.analyze(experiment, contrasts=steps, method=bf.Shrinkage(d="per_contrast"))
    expected = load("dose_response").set_index("precursor_id")
    found = bf.dose_response(result).set_index("feature").loc[expected.index]
    assert_allclose(found["score"], expected["score_paper"], rtol=1e-4)
    assert found["n_steps"].tolist() == expected["n_steps"].tolist()


def test_local_fdr(load):
    expected, fit = load("lfdr"), load("lfdr_fit").iloc[0]
    assert_allclose(bf.local_fdr(expected["p"]), expected["lfdr"], atol=1e-4, rtol=0)
    null = fdr.fit_null(fdr.mirrored_z(expected["p"].dropna().to_numpy()))
    assert_allclose([null.cutoff, null.share, null.sd], fit[["cutoff", "eta0", "sd"]], atol=1e-4, rtol=0)
