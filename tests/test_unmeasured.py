"""Gaps that are no absence, and samples that share no peptide."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import baldur_fast as bf
from baldur_fast.core.experiment import marks_of
from baldur_fast.preprocess.aggregate import METHODS
from baldur_fast.results.abundance import on_one_side_only
from baldur_fast.results.provenance import input_checksum
from support.released import as_format_1

NAN = np.nan
UNLINKED, UNQUANTIFIED = "no peptide in common", "detected but not quantified in b"
BALDUR = bf.Baldur(engine="exact", trend="gamma")


def sheet(conditions, **factors):
    names = pd.Index([f"s{number}" for number in range(len(conditions))], name="sample")
    return pd.DataFrame({"condition": list(conditions), **factors}, names)


def unmarked(experiment):
    return bf.Experiment(experiment.values, experiment.samples, experiment.features, experiment.scale)


def rows_of(experiment, **arguments):
    return bf.analyze(experiment, **arguments).table.set_index("feature")


@pytest.fixture(scope="module")
def lfq():
    """In b, P0 has no signal, P1 an intensity alone, and P2 an intensity in one sample. P3 lacks a single LFQ."""
    random, samples = np.random.default_rng(1), sheet("aaaabbbb")
    logs = random.normal(24, 2, (200, 1)) + random.normal(0, 0.3, (200, 8))
    logs[:4] += 25 - logs[:4].mean(axis=1, keepdims=True)
    intensity = 2**logs * (logs + random.normal(0, 0.7, logs.shape) > 21)
    intensity[0, 4:] = intensity[2, 5:] = 0
    quantified = intensity.copy()
    quantified[1:3, 4:] = quantified[3, 0] = 0
    table = pd.DataFrame({"Protein IDs": [f"P{number}" for number in range(200)], "Reverse": ""})
    table[[f"Intensity {name}" for name in samples.index]] = intensity
    table[[f"LFQ intensity {name}" for name in samples.index]] = quantified
    return bf.read(table, samples=samples.reset_index(), format="maxquant_proteingroups")


@pytest.mark.parametrize("method", ["joint", BALDUR, "linear", bf.Linear(fallback="lod"), "ttest"])
def test_an_lfq_of_zero_beside_an_intensity_is_no_absence(lfq, method):
    rows = rows_of(lfq, method=method)
    assert rows.loc[["P1", "P2", "P3"], "status"].tolist() == [UNQUANTIFIED, UNQUANTIFIED, "ok"]
    assert rows.loc["P1", ["lfc", "fdr"]].isna().all()
    assert on_one_side_only(rows)[:3].tolist() == [True, False, False]
    if method in ("joint", BALDUR):
        assert (rows.loc[["P0", "P2"], "fdr"] < 0.05).all()
        mostly_detected = lfq.select(["s0", "s1", "s2", "s3", "s4", "s5"], np.arange(200) < 100)
        assert np.isnan(rows_of(mostly_detected, method=method).loc["P2", "lfc"])
    else:
        assert np.isnan(rows.loc["P2", "lfc"])


@pytest.mark.parametrize("method", ["joint", BALDUR])
def test_such_a_gap_does_not_lower_its_group(lfq, method):
    """With values and gaps that say nothing, the estimate is the difference of the observed means."""
    faint = lfq.values.dropna().mean(axis=1).idxmin()
    table = pd.DataFrame({"Protein IDs": lfq.values.index})
    table[[f"Intensity {name}" for name in lfq.values]] = lfq.values.to_numpy()
    row = lfq.values.index.get_loc(faint)
    values = lfq.values.to_numpy().copy()
    values[row, 6:] = NAN
    table[[f"LFQ intensity {name}" for name in lfq.values]] = values
    experiment = bf.read(table, samples=lfq.samples.reset_index())
    marked, plain = (
        rows_of(one, method=method, normalize="none").loc[faint] for one in (experiment, unmarked(experiment))
    )
    assert marked["lfc"] == pytest.approx(marked["mean_first"] - marked["mean_second"], abs=1e-3)
    assert plain["lfc"] < marked["lfc"] - 0.005


def test_such_gaps_do_not_shape_the_detection_curve():
    random, samples = np.random.default_rng(2), sheet("aaabbb")
    logs = random.normal(24, 2, (400, 1)) + random.normal(0, 0.3, (400, 6))
    table = pd.DataFrame({"Protein IDs": [f"P{number}" for number in range(400)]})
    intensity = 2**logs * (logs + random.normal(size=logs.shape) > 21)
    table[[f"Intensity {name}" for name in samples.index]] = intensity
    table[[f"LFQ intensity {name}" for name in samples.index]] = intensity * (random.random(logs.shape) > 0.2)
    experiment = bf.read(table, samples=samples.reset_index())
    assert bf.analyze(experiment, method="joint").info["joint"]["detection"]["at_random"] < 0.02
    assert bf.analyze(experiment, method=BALDUR).info["dropout"]["at_random"] < 0.02
    assert bf.analyze(unmarked(experiment), method=BALDUR).info["dropout"]["at_random"] > 0.15


def test_the_joint_method_heeds_such_gaps_in_peptides(lfq):
    features = pd.DataFrame({"protein": ["A", "B", "B", "C", *np.repeat(np.arange(98), 2).astype(str)]})
    data = lfq.to_anndata()
    data.var = features.set_axis(data.var_names)
    rows = rows_of(bf.Experiment.from_anndata(data), method="joint")
    assert rows.loc[["A", "B"], "status"].tolist() == ["never observed in b", UNQUANTIFIED]
    assert rows.loc[["A", "B"], "lfc"].isna().tolist() == [False, True]


def test_low_values_are_not_imputed_where_there_was_a_signal(lfq):
    filled = np.log2(bf.impute(lfq, "low_value").values)
    assert filled.iloc[0, 4:].mean() < 22
    assert filled.iloc[1, 4:].mean() == pytest.approx(25, abs=0.8)


WIDE = {"a": [5e6, 5e6, 5e6], "b": [7e6, 0, 0]}


@pytest.mark.parametrize(
    ("layout", "ids", "quantity", "other", "cells"),
    [
        ("maxquant_proteingroups", ["Protein IDs"], "LFQ intensity {}", "iBAQ {}", ["?", "1,5", ""]),
        ("maxquant_peptides", ["Sequence", "Proteins"], "LFQ intensity {}", "Intensity {}", [1, 2, 0]),
        ("fragpipe_protein", ["Protein"], "{} MaxLFQ Intensity", "{} Intensity", [1, 2, 0]),
        ("wide", ["id"], "LFQ intensity {}", "Intensity {}", [1, 2, NAN]),
        (
            "flashlfq_peptides",
            ["Base Sequence", "Protein Groups"],
            "Intensity_{}",
            "Detection Type_{}",
            ["MSMS", "MSMSAmbiguousPeakfinding", "NotDetected"],
        ),
    ],
)
def test_each_format_finds_its_signals(layout, ids, quantity, other, cells):
    table = pd.DataFrame(dict.fromkeys(ids, ("AAK", "CCK", "DDK")))
    table[other.format("b")], table[other.format("a")] = cells, cells[0]
    for sample, values in WIDE.items():
        table[quantity.format(sample)] = values
    read = bf.read(table, format=layout, quantity=quantity.replace("{}", "").strip(" _"))
    assert_array_equal(marks_of(read), [[0, 0], [0, -1], [0, 0]])


def test_a_long_report_has_signals_only_in_rows_that_pass_its_filters():
    report = pd.DataFrame({"Run": ["a"] * 3 + ["b"] * 3, "Protein.Group": ["P", "Q", "R"] * 2})
    report["PG.MaxLFQ"], report["Precursor.Quantity"] = [*WIDE["a"], *WIDE["b"]], 1e4
    report["Q.Value"] = [0, 0, 0, 0, 0, 0.5]
    read = bf.read(report, format="diann_report", quantity="PG.MaxLFQ")
    assert_array_equal(marks_of(read), [[0, 0], [0, -1], [0, 0]])


def test_marks_follow_their_cells_through_every_step(lfq, tmp_path):
    expected = np.zeros((200, 8), int)
    expected[1, 4:] = expected[2, 4] = expected[3, 0] = -1
    bf.analyze(lfq, method="linear").save(tmp_path)
    loaded = bf.load_result(tmp_path)
    for same in (
        bf.normalize(lfq),
        lfq.with_samples(sheet("abababab")),
        pickle.loads(pickle.dumps(lfq)),
        bf.Experiment.from_anndata(lfq.to_anndata()),
        loaded.experiment,
        loaded.abundance,
    ):
        assert_array_equal(marks_of(same), expected)
    assert_array_equal(marks_of(lfq.select(["s0", "s4"], ["P2", "P3"])), [[0, -1], [-1, 0]])
    assert_array_equal(marks_of(bf.filter_features(lfq, max_missing=1))[0], expected[3])
    assert_array_equal(marks_of(bf.aggregate(lfq)), expected)
    runs = lfq.with_samples(sheet("aaaabbbb", source=list("ttuuvvww")))
    for how in ("mean", "sum"):
        combined = marks_of(bf.combine_samples(runs, "source", how))
        assert_array_equal(combined[:4], [[0, 0, 0, 0], [0, 0, -1, -1], [0, 0, -1, 0], [0, 0, 0, 0]])


def test_only_marks_that_remain_change_the_checksum(lfq):
    assert input_checksum(lfq) != input_checksum(unmarked(lfq))
    rest = lfq.select(features=np.arange(200) > 3)
    assert input_checksum(rest) == input_checksum(unmarked(rest))


def test_a_checkpoint_from_before_the_marks_opens_and_gives_todays_numbers(lfq, tmp_path):
    bf.analyze(unmarked(lfq), method="joint", checkpoint=tmp_path)
    as_format_1(tmp_path)
    pd.testing.assert_frame_equal(
        rows_of(lfq, method="joint", checkpoint=tmp_path), rows_of(lfq, method="joint")
    )


def peptides(samples, sets):
    """No protein changes. P0 has one peptide in each of its ``sets`` of samples, and each is 8 times the last."""
    random, sets = np.random.default_rng(3), np.array([int(number) for number in sets])
    logs = random.normal(24, 1, (60, 1)) + random.normal(0, 0.2, (60, len(sets)))
    split = [np.where(sets == number, logs[0] + 3 * number, NAN) for number in range(sets.max() + 1)]
    features = pd.DataFrame({"protein": ["P0"] * len(split) + [f"P{number}" for number in range(1, 60)]})
    values = pd.DataFrame([*split, *logs[1:]], columns=samples.index)
    return bf.Experiment(values, samples, features, "log2"), logs[0]


@pytest.mark.parametrize("summary", METHODS)
def test_no_summary_gives_a_ratio_between_samples_that_share_no_peptide(summary):
    proteins = bf.aggregate(peptides(sheet("aaabbb"), "000111")[0], method=summary)
    row = rows_of(proteins, method="linear").loc["P0"]
    assert row["status"] == UNLINKED and row[["lfc", "p_value", "fdr"]].isna().all()


@pytest.mark.parametrize(
    "method", ["joint", BALDUR, bf.Linear(fallback="lod"), "ttest", bf.Rots(resamples=20)]
)
def test_contrasts_within_a_linked_set_keep_their_numbers(method):
    experiment, truth = peptides(sheet("aaabbbcccddd"), "000000111111")
    contrasts = ["b - a", "d - c", "c - b"]
    rows = rows_of(bf.aggregate(experiment), method=method, contrasts=contrasts, normalize="none").loc["P0"]
    a, b, c, d = truth.reshape(4, 3).mean(axis=1)
    assert_allclose(rows["lfc"], [b - a, d - c, NAN], atol=0.01)
    assert rows["status"].tolist() == ["ok", "ok", UNLINKED]


def test_an_interaction_needs_no_link_between_its_two_differences():
    experiment, truth = peptides(sheet("aabbccdd"), "00001111")
    row = rows_of(bf.aggregate(experiment), method="linear", contrasts="(d - c) - (b - a)").loc["P0"]
    assert row["lfc"] == pytest.approx(truth.reshape(4, 2).mean(axis=1) @ [1, -1, -1, 1])


def test_a_lone_unlinked_sample_is_left_out():
    experiment, truth = peptides(sheet("aaabbb"), "100000")
    row = rows_of(bf.aggregate(experiment, method="maxlfq"), method="linear").loc["P0"]
    assert (row["status"], row["n_observed"], row["n_second"]) == ("ok", 5, 2)
    assert row["lfc"] == pytest.approx(truth[3:].mean() - truth[1:3].mean())


@pytest.mark.parametrize("method", ["joint", BALDUR, bf.Linear(fallback="lod")])
def test_a_group_that_lost_its_unlinked_values_is_not_absent(method):
    rows = rows_of(bf.aggregate(peptides(sheet("aaaabbcc"), "00011100")[0]), method=method, contrasts="b - a")
    assert (rows.loc["P0", "status"], rows.loc["P0", "n_first"]) == (UNLINKED, 0)
    assert np.isnan(rows.loc["P0", "lfc"]) and not on_one_side_only(rows).any()


@pytest.mark.parametrize(
    "arguments", [{"design": "~ condition + plex", "method": "linear"}, {"method": bf.Joint(block="plex")}]
)
def test_plexes_with_different_peptides_all_count(arguments):
    experiment, truth = peptides(sheet("aabbaabb", plex=list("xxxxyyyy")), "00001111")
    row = rows_of(bf.aggregate(experiment), normalize="none", **arguments).loc["P0"]
    assert row["n_observed"] == 8
    assert row["lfc"] == pytest.approx(truth @ [-1, -1, 1, 1, -1, -1, 1, 1] / 4, abs=0.01)


def test_an_f_test_is_withheld_only_for_the_term_that_crosses_sets():
    experiment = peptides(sheet("aabbaabb", plex=list("xxxxyyyy")), "00001111")[0]
    tests = bf.anova(bf.aggregate(experiment), design="~ condition + plex").set_index("feature")
    assert tests.loc["P0", "status"].tolist() == ["ok", UNLINKED]


def test_an_unlinked_peptide_does_not_move_the_protein_that_pools_it():
    experiment = peptides(sheet("aaabbb"), "000111")[0]
    features = pd.DataFrame({"peptide": experiment.features["protein"]})
    features["protein"] = [f"Q{int(name[1:]) // 2}" for name in features["peptide"]]
    rows = bf.aggregate(bf.Experiment(experiment.values, experiment.samples, features, "log2"), "peptide")
    assert abs(rows_of(rows, method="joint").loc["Q0", "lfc"]) < 0.5


def test_links_are_kept_through_a_second_summary_and_count_only_the_top_features():
    values = pd.DataFrame([[20, 21, NAN, NAN], [NAN, NAN, 25, 26], [NAN, 10, 11, NAN]])
    features = pd.DataFrame({"protein": "P", "peptide": ["x", "x", "y"]})
    experiment = bf.Experiment(values, None, features, "log2")
    assert not marks_of(bf.aggregate(bf.aggregate(experiment, "peptide"))).any()
    assert_array_equal(marks_of(bf.aggregate(experiment, method="top_n", n=2)), [[0, 0, 1, 1]])
    without_bridge = bf.aggregate(experiment, "peptide").select(features=["x"])
    assert_array_equal(marks_of(bf.aggregate(without_bridge)), [[0, 0, 1, 1]])


def test_runs_are_averaged_within_one_set_and_fractions_link_their_sums():
    samples = sheet("aaaabbbb", source=list("ttuuvvww"))
    experiment, truth = peptides(samples, "01000011")
    means = bf.combine_samples(bf.aggregate(experiment, method="rlm"), "source")
    assert means.values.iloc[0, 0] == pytest.approx(truth[0])
    assert_array_equal(marks_of(means)[0], [0, 0, 0, 1])
    for sets, expected in (("01010101", [0, 0, 0, 0]), ("01010122", [0, 0, 0, 1])):
        sums = bf.combine_samples(bf.aggregate(peptides(samples, sets)[0]), "source", "sum")
        assert_array_equal(marks_of(sums)[0], expected)


def test_an_imputed_value_links_no_sets():
    experiment = peptides(sheet("aaabbb"), "000112")[0].select(features=np.arange(62) != 2)
    row = rows_of(bf.impute(bf.aggregate(experiment), "low_value"), method="linear").loc["P0"]
    assert row["status"] == UNLINKED
