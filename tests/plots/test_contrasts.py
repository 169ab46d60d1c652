"""The plots of several contrasts, on tables worked by hand and on simulated time courses."""

import itertools

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.plots.clusters import clusters_of
from baldur_fast.plots.courses import course_of
from support.reporting import analysed, legend_of, log2_study, new_axes

HITS = {"x": "abcde", "y": "abcf", "z": "a", "none": ""}
TABLE = pd.DataFrame(
    [
        (feature, name, number + 10 * column, 0.01 if feature in hits else 0.5)
        for number, feature in enumerate("abcdefg")
        for column, (name, hits) in enumerate(HITS.items())
    ],
    columns=["feature", "comparison", "lfc", "fdr"],
)


def texts(labels):
    return [label.get_text() for label in labels]


def test_each_bar_counts_the_hits_of_exactly_the_marked_contrasts():
    ax = plots.plot_overlap(TABLE, ax=new_axes())
    assert texts(ax.get_yticklabels()) == ["x (5)", "y (4)", "z (1)"]
    contrast_at, marks = dict(zip(ax.get_yticks(), "xyz", strict=True)), ax.collections[2].get_offsets()
    bars = {
        "".join(contrast_at[y] for x, y in marks if x == place): count
        for place, count in enumerate(texts(ax.texts))
    }
    assert bars == {"x": "2", "xy": "2", "y": "1", "xyz": "1"}
    assert plots.plot_overlap(TABLE, top=2, ax=new_axes()).get_xlabel().endswith("4 of 6 features")
    assert texts(plots.plot_overlap(TABLE, alpha=0.001, ax=new_axes()).texts) == ["No contrast has a hit"]


def test_fold_changes_are_paired_by_feature_whatever_the_order_of_the_rows():
    ax = plots.plot_fold_changes(TABLE.sample(frac=1, random_state=0), "y", "x", ax=new_axes())
    assert legend_of(ax) == ["Neither (1)", "Only y (1)", "Only x (2)", "Both (3)"]
    assert sorted(ax.collections[2].get_offsets().tolist()) == [[13, 3], [14, 4]]
    assert plots.plot_fold_changes(TABLE, y="x", ax=new_axes()).get_xlabel() == "y (log₂)"
    with pytest.raises(bf.InputError, match="two contrasts"):
        plots.plot_fold_changes(TABLE[TABLE["comparison"] == "x"])


@pytest.mark.parametrize(
    "names",
    [
        "0h 30min 2h 10h 1d",
        "ctrl 45s 5m 1.5h 1wk",
        "day1 day2 day10",
        "D0 D3 D14 week4",
        "t1 t2 t10",
        "DMSO 500pM 10nM 0.5uM 1µM 2μM 1mM 1M",
        "vehicle drug_0p5uM drug_2uM drug_10uM",
        "untreated 0_5h 1h 12h",
        "0 0.5 2 10",
        "0 5nM 10nM",
        "-1h 0h 2h 11h pool",
        "mock 50ng/ml 1ug/ml",
        "control 2Gy 10Gy",
    ],
)
def test_times_and_doses_are_put_in_order(names):
    for shuffled in itertools.islice(itertools.permutations(names.split()[::-1]), 0, 200, 23):
        course = course_of(shuffled)
        assert [shuffled[place] for place in course.order] == names.split()
        assert len(course.series) == 1


@pytest.mark.parametrize(
    "names", ["tumour normal ctrl", "p53 CD4 CD19", "sh2 sh1 siNT", "b 2h a", "KO2 KO1 WT"]
)
def test_other_names_keep_their_order(names):
    assert course_of(names.split()).steps == names.split()


@pytest.mark.parametrize("pattern", ["{}:{}", "{}_{}", "{1} {0}"])
def test_each_group_of_a_time_course_is_a_series(pattern):
    course = course_of(
        [pattern.format(group, time) for group in ("WT", "KO") for time in ("10h", "ctrl", "2h")]
    )
    assert (course.series, course.steps) == (["WT", "KO"], ["ctrl", "2h", "10h"])
    assert list(course.order) == [1, 2, 0, 4, 5, 3]


def test_planted_shapes_are_found_among_many_profiles_and_not_split():
    random = np.random.default_rng(0)
    shapes = np.array([[2, 1, 0, -1, -2], [-1, -1, 4, -1, -1], [-2, -1, 0, 1, 2]])
    truth = random.choice(3, 40_000, p=[0.7, 0.02, 0.28])
    assert (clusters_of(shapes[truth] + random.normal(0, 0.3, (40_000, 5)), 6) == truth).all()


def test_profiles_run_in_time_order_and_an_absent_protein_is_low():
    times, rank = np.repeat(["24h", "0h", "2h", "30min"], 3), np.repeat([3, 0, 2, 1], 3)
    values = np.random.default_rng(0).normal(22, 0.1, (400, 12))
    values[:30] += rank
    values[30:50] -= rank
    values[:30, rank == 0] = np.nan
    result = analysed(log2_study(values, condition=times), normalize="none")
    ax = plots.plot_profiles(result, alpha=1e-4, ax=new_axes())
    assert texts(ax.get_xticklabels()) == ["0h", "30min", "2h", "24h"]
    assert texts(ax.get_yticklabels()) == ["1 (20)", "2 (30)"]
    falling, rising = (np.diff(line.get_ydata()) for line in ax.lines)
    assert (falling < 0).all() and (rising > 0).all()


def test_the_volcano_labels_the_genes_and_ids_that_it_is_given():
    table = TABLE.assign(p_value=TABLE["fdr"], gene=TABLE["feature"].map({"g": "TP53;TP63"}))
    ax = plots.plot_volcano(table, contrast="x", labels=["TP63", "b"], ax=new_axes())
    assert [(text.get_text(), text.xy[0]) for text in ax.texts] == [("TP53;TP63", 6), ("b", 1)]
    with pytest.raises(bf.InputError, match="Did you mean 'TP53'"):
        plots.plot_volcano(table, labels=["TP533"])


def test_long_contrasts_keep_both_their_sides():
    long = "Compound_{}_at_the_high_dose - Compound_DMSO_at_the_high_dose".format
    ax = plots.plot_fold_changes(TABLE.assign(comparison=TABLE["comparison"].map(long)), ax=new_axes())
    assert ax.get_xlabel() == "…x… - …DMSO… (log₂)"
