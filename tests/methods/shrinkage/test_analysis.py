"""The shrinkage t-test and its baselines through ``analyze``."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import baldur_fast as bf
from baldur_fast.evaluate import simulate_fragments
from baldur_fast.methods.shrinkage import method as shrinkage

WITHOUT_D = bf.Shrinkage(d=0)
METHODS = [bf.Shrinkage(d=0.001), bf.FragmentTTest(), bf.FragmentTTest(paired=True)]
NUMBERS = ["lfc", "lfc_sd", "statistic", "df", "p_value"]


def parts(precursors=60, **options):
    """Log2 values, samples and features to edit; the first three rows are one precursor."""
    options = {"changed": 0.5, "noise": 0.1, "acquisition": None} | options
    experiment = simulate_fragments(precursors, **options).experiment
    return np.log2(experiment.values), experiment.samples, experiment.features


def run(values, samples, features, method=WITHOUT_D, contrasts=("treated - control",), **options):
    experiment = bf.Experiment(values, samples, features, "log2")
    return bf.analyze(experiment, method=method, contrasts=list(contrasts), **options)


@pytest.mark.parametrize("method", METHODS)
def test_lfc_is_log2_with_the_sign_and_size_of_the_contrast(method):
    contrasts = ["treated - control", "control - treated", "(treated - control) / 2"]
    table = run(*parts(changed=1, lfc=3), method, contrasts).table
    up, down, half = (table[table["comparison"] == name].reset_index() for name in contrasts)
    assert up["feature"].tolist() == [f"precursor_{number}" for number in range(1, 61)]
    assert up["lfc"].mean() == pytest.approx(3, abs=0.25)
    assert_allclose(down[NUMBERS], up[NUMBERS] * [-1, 1, -1, 1, 1], rtol=1e-6)
    assert_allclose(half[NUMBERS], up[NUMBERS] * [0.5, 0.5, 1, 1, 1])


@pytest.mark.parametrize("method", METHODS)
def test_a_null_is_the_same_as_shifting_the_data(method):
    values, samples, features = parts(noise=0.4)
    against_null = run(values, samples, features, method, ["2 * (treated - control)"], null=3).table
    shifted = run(values - 1.5 * (samples["condition"] == "treated"), samples, features, method).table
    assert_allclose(against_null[NUMBERS[2:]], shifted[NUMBERS[2:]], rtol=1e-6)
    assert_allclose(against_null["lfc"], 2 * shifted["lfc"] + 3)


def test_an_unbiased_change_is_found_and_few_others_are():
    simulation = simulate_fragments(400, changed=0.25, lfc=2, noise=0.1, acquisition=None, replicates=6)
    called = bf.analyze(simulation.experiment, method=WITHOUT_D, normalize="none").table["p_value"] < 0.01
    changed = simulation.truth["changed"].to_numpy()
    assert called[changed].mean() > 0.9
    assert called[~changed].mean() < 0.05


def test_d_is_a_log10_variance_that_each_condition_adds():
    data = parts()
    added = run(*data, bf.Shrinkage(d=0.04)).table["lfc_sd"] ** 2 - run(*data).table["lfc_sd"] ** 2
    assert_allclose(added, 2 * 0.04 * np.log2(10) ** 2)


def test_tiny_p_values_do_not_round_to_zero():
    table = run(*parts(changed=1, lfc=12), bf.Shrinkage(d=0.05)).table
    assert table["p_value"].between(1e-300, 1e-20).all()


def test_a_single_fragment_gets_a_p_value():
    table = run(*parts(fragments=1)).table
    assert (table["status"] == "ok").all()
    assert_allclose(table["p_value"], 2 * stats.t.sf(table["statistic"].abs(), table["df"]))


def test_an_empty_run_is_as_good_as_no_run():
    values, samples, features = parts(replicates=5, acquisition=(2, 10))
    without = run(values.drop(columns="treated_2"), samples.drop("treated_2"), features, "shrinkage")
    empty = run(values.assign(treated_2=np.nan), samples, features, "shrinkage")
    assert empty.info["d"] == without.info["d"] > 0
    assert_frame_equal(empty.table, without.table)


def test_samples_pair_by_replicate_and_otherwise_by_order():
    values, samples, features = parts()
    expected = run(values, samples, features).table[NUMBERS]
    assert_allclose(run(values, samples[["condition"]], features).table[NUMBERS], expected)
    mixed = values.iloc[:, [6, 0, 1, 7, 2, 5, 3, 4]]
    assert_allclose(run(mixed, samples, features).table[NUMBERS], expected, rtol=1e-6)
    assert not np.allclose(run(mixed, samples[["condition"]], features).table["lfc_sd"], expected["lfc_sd"])


def test_repeated_injections_are_averaged_and_add_no_pairs():
    values, samples, features = parts()
    twice = pd.concat([values + 0.3, (values - 0.3).add_suffix("b")], axis=1)
    table = run(twice, pd.concat([samples, samples.add_suffix("b", axis=0)]), features).table
    assert_allclose(table[NUMBERS], run(values, samples, features).table[NUMBERS], rtol=1e-6)
    assert (table["n_pairs"] == 4).all()


def test_a_subject_term_pairs_the_samples_and_keeps_offsets_out_of_the_change():
    values, samples, features = parts(replicates=5, changed=0)
    samples = samples[["condition"]].assign(subject=[*"abcde", *"edcba"])
    values += 10 * (samples["subject"] == "a")
    values.iloc[:3, 0] = np.nan
    result = run(values, samples, features, design="~ condition + subject")
    assert result.table["lfc"].abs().max() < 1
    assert result.table["n_pairs"].tolist() == [4] + [5] * 59
    assert "paired by 'subject'" in result.info["description"]


def test_each_gap_has_its_status_and_leaves_other_contrasts_alone():
    values, samples, features = parts(conditions=("a", "b", "c"))
    whole = run(values, samples, features, contrasts=["c - b"]).table
    values.iloc[0:3, :4] = values.iloc[3, :4] = values.iloc[6, :2] = np.nan
    table = run(values, samples, features, contrasts=["b - a", "c - b"]).table
    assert_allclose(table[NUMBERS][1::2], whole[NUMBERS])
    first = table[:8:2]
    assert first["status"].tolist() == [
        "a group never observed",
        "a fragment never observed in one group",
        "fewer than 3 complete replicate pairs",
        "ok",
    ]
    assert first["lfc"].notna().tolist() == [False, True, True, True]
    assert first["p_value"].notna().tolist() == first["fdr"].notna().tolist() == [False, False, False, True]
    assert first["n_observed"].tolist() == [8, 12, 12, 12]


@pytest.mark.parametrize("method", [WITHOUT_D, *METHODS[1:]])
def test_constant_and_empty_precursors_have_a_status(method):
    values, samples, features = parts(replicates=3)
    values.iloc[:3], values.iloc[3:6] = 17.3, np.nan
    table = run(values, samples, features, method).table
    assert table["status"][:3].tolist() == ["no variance", "a group never observed", "ok"]
    assert table["p_value"][:2].isna().all()


def test_mostly_missing_data_ends_with_a_warning():
    values, samples, features = parts(300)
    values.iloc[30:] = values.iloc[30:].mask(np.random.default_rng(0).random((870, 8)) < 0.8)
    result = run(values, samples, features, "shrinkage")
    assert (result.table["status"] == "ok").equals(result.table["p_value"].notna())
    assert "few-complete-pairs" in [one.code for one in result.notices]


def test_precursors_keep_their_ids_and_order_when_rows_are_scattered():
    values, samples, features = parts(4)
    expected = run(values, samples, features).table
    features["precursor"] = np.repeat(["NA", "007", "SEPT2", "007"], 3)
    rows = np.arange(12).reshape(4, 3).T.ravel()
    table = run(values.iloc[rows], samples, features.iloc[rows].drop(columns="fragment")).table
    assert table["feature"].tolist() == ["NA", "007", "SEPT2", "007"]
    assert_frame_equal(table.drop(columns="feature"), expected.drop(columns="feature"))


def test_a_precursor_with_very_many_fragments_is_tested_as_if_alone():
    values, samples, features = parts()
    features.iloc[30:90, :2] = ["big", "big"]
    features["fragment"] = features.index
    alone = run(values[30:90], samples, features[30:90]).table
    table = run(values, samples, features).table
    assert table["n_fragments"].tolist() == [3] * 10 + [60] + [3] * 30
    assert_allclose(table[NUMBERS][10:11], alone[NUMBERS])


@pytest.mark.parametrize("replicates", [4, 8])
def test_results_do_not_depend_on_threads_batches_or_neighbours(replicates, monkeypatch, tmp_path):
    values, samples, features = parts(replicates=replicates, noise=0.5, lfc=5)
    expected = run(values, samples, features, threads=1).table
    assert np.isfinite(expected["df"]).sum() > 5
    monkeypatch.setattr(shrinkage, "_BATCH_SIZE", 7)
    monkeypatch.setattr(shrinkage, "_STACK_SIZE", 1)
    with ThreadPoolExecutor(2) as pool:
        for options in (
            {"threads": 3},
            {"executor": pool},
            {"checkpoint": tmp_path},
            {"checkpoint": tmp_path},
        ):
            assert_frame_equal(run(values, samples, features, **options).table, expected, check_exact=True)
    tail = run(values[90:], samples, features[90:]).table
    assert np.array_equal(tail[NUMBERS], expected[NUMBERS][30:])
    reseeded = run(values, samples, features, seed=1).table
    assert reseeded["statistic"].equals(expected["statistic"])
    assert reseeded["df"].equals(expected["df"]) == (replicates == 4)


def test_a_large_estimate_of_d_is_explained_and_saved(tmp_path):
    result = run(*parts(40, acquisition=(0.5, 10), changed=0), "shrinkage")
    # So much noise takes some areas down to the simulator's floor, which has its own notice.
    few, large = (one for one in result.notices if one.code != "filled-with-constant")
    assert (few.code, few.facts) == ("d-from-few-precursors", {"precursors": 40})
    assert large.code == "d-large"
    assert large.facts["smallest_lfc"] == pytest.approx(1.96 * np.sqrt(2 * result.info["d"]) * np.log2(10))
    result.save(tmp_path)
    assert_frame_equal(bf.load_result(tmp_path).table, result.table, check_dtype=False)


def test_an_estimate_of_zero_is_warned_of():
    values, samples, features = parts(300, noise=0, changed=0)
    # A normal with the flanks of a Laplace distribution has more variance than it.
    levels = stats.laplace.ppf(np.linspace(0.005, 0.995, 300), 20, 2).repeat(3)
    result = run(values.sub(values.mean(axis=1) - levels, axis=0), samples, features, "shrinkage")
    assert result.info["d"] == 0
    assert result.notices[0].code == "d-zero"


@pytest.mark.parametrize("method", METHODS)
def test_settings_pickle(method):
    assert pickle.loads(pickle.dumps(method)) == method


@pytest.mark.parametrize("d", [-0.1, np.nan, None, True, "estimated", "0.1"])
def test_a_bad_d_is_refused(d):
    with pytest.raises(bf.InputError, match="d must be"):
        bf.Shrinkage(d=d)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kept", [[], ["protein"], ["protein", "precursor"]])
def test_data_without_fragments_is_refused(method, kept):
    values, samples, features = parts(fragments=1)
    with pytest.raises(bf.InputError, match="row for each fragment ion, with 'precursor' and 'fragment'"):
        run(values, samples, features[kept], method)


def test_a_fragment_without_a_precursor_is_tested_under_its_own_id():
    values, samples, features = parts(3)
    features.loc["precursor_2_y4", "precursor"] = None
    sizes = run(values, samples, features).table.set_index("feature")["n_fragments"]
    assert sizes.to_dict() == {"precursor_1": 3, "precursor_2": 2, "precursor_2_y4": 1, "precursor_3": 3}


@pytest.mark.parametrize("method", METHODS)
def test_what_is_not_a_difference_of_two_conditions_is_refused(method):
    values, samples, features = parts(conditions=("a", "b", "c"))
    with pytest.raises(bf.InputError, match="two conditions at a time"):
        run(values, samples, features, method, ["c - (a + b) / 2"])
    samples = samples.assign(age=np.linspace(20, 60, 12) ** 1.1, sex=["f", "m"] * 6)
    with pytest.raises(bf.InputError, match="two conditions at a time"):
        run(values, samples, features, method, ["m - f"], design="~ condition + sex")
    with pytest.raises(bf.InputError, match=r"adjust for.*age"):
        run(values, samples, features, method, ["b - a"], design="~ condition + age")


def test_too_few_pairs_are_refused_with_the_cause():
    with pytest.raises(bf.InputError, match="at least 3 pairs of replicates, but 'treated - control' has 2"):
        run(*parts(replicates=2))
    values, samples, features = parts()
    with pytest.raises(bf.InputError, match=r"has 0\. Samples were paired by 'replicate'"):
        run(values, samples.assign(replicate=range(8)), features)
    with pytest.raises(bf.InputError, match="No precursor could be tested: fewer than 3 complete"):
        run(values.assign(treated_1=np.nan, control_2=np.nan), samples, features)


def test_one_precursor_can_be_tested_only_with_a_given_d():
    assert run(*parts(1)).table["status"].tolist() == ["ok"]
    with pytest.raises(bf.InputError, match=r"these samples have 1.*Shrinkage\(d="):
        run(*parts(1), "shrinkage")
