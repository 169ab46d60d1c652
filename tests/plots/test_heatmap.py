"""A gap is drawn as absent only where it points to low abundance."""

import numpy as np
import pytest

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.core.experiment import derive
from baldur_fast.core.history import Remark
from baldur_fast.core.marks import UNQUANTIFIED
from support.reporting import analysed, experiment, legend_of, log2_study, new_axes

GAP = np.nan
PULL_DOWN = ["IgG"] * 4 + ["bait"] * 4


def cells(source):
    """The first row's scores, which of them are drawn as not detected, and which as merely missing."""
    ax = plots.plot_heatmap(source, ax=new_axes())
    row = [label.get_text() for label in ax.get_yticklabels()].index("f0")
    scores = ax.images[0].get_array().filled(np.nan)[row]
    return (
        scores,
        list(np.flatnonzero(scores < ax.images[0].norm.vmin)),
        list(np.flatnonzero(np.isnan(scores))),
    )


@pytest.mark.parametrize("bait", [[25, 25.2, 24.9, 25.1], [21, 25, 27, 26], [25, GAP, 25.3, 24.8]])
def test_a_binder_that_the_control_lacks_is_red_in_the_bait(bait):
    scores, absent, missing = cells(log2_study([[GAP] * 4 + bait, range(8)], condition=PULL_DOWN))
    assert absent == [0, 1, 2, 3]
    assert missing == list(4 + np.flatnonzero(np.isnan(bait)))
    assert np.nanmin(scores[4:]) > 0


def test_a_results_absent_cells_have_a_colour_and_a_key_of_their_own():
    values = np.random.default_rng(0).normal(22, 0.2, (100, 8)) + np.linspace(-3, 3, 100)[:, None]
    values[-5:, :4] = GAP
    result = analysed(log2_study(values, condition=PULL_DOWN), bf.Baldur(engine="exact"), normalize="none")
    ax = plots.plot_heatmap(result, top=5, ax=new_axes())
    image = ax.images[0]
    colours = image.to_rgba(image.get_array())
    assert (colours[:, 4:, 0] > colours[:, 4:, 2]).all()
    assert (colours[:, :4, :3].sum(axis=2) < sum(image.to_rgba(image.norm.vmin)[:3])).all()
    assert legend_of(ax) == ["Not detected", "IgG", "bait"]


def test_two_baits_are_both_red_against_few_controls():
    row = [GAP] * 2 + [25, 25.3, 24.8, 25.1, 24.9, 25.2, 25, 24.7]
    scores, absent, _ = cells(log2_study([row, range(10)], condition=["IgG"] * 2 + ["x"] * 4 + ["y"] * 4))
    assert absent == [0, 1] and scores[2:].min() > 0


def test_a_control_with_one_low_value_is_not_detected_in_the_rest():
    scores, absent, _ = cells(
        log2_study([[GAP, 19, GAP, GAP, 25, 25.2, 24.9, 25], range(8)], condition=PULL_DOWN)
    )
    assert absent == [0, 2, 3] and scores[1] < 0 < scores[4:].min()


@pytest.mark.parametrize(
    "row",
    [
        [20, 20.1, 19.9, 20, 22, GAP, 22.1, 21.9],
        [20, GAP, 19.9, 20, 22, 22, 22.1, 21.9],
        [20, 20.1, GAP, GAP, 22, 22.1, GAP, GAP],
        [20, 20.1, 19.9, 20, 22, GAP, GAP, GAP],
    ],
)
def test_gaps_that_do_not_follow_the_change_leave_the_z_scores_alone(row):
    scores, absent, _ = cells(log2_study([row, range(8)], condition=PULL_DOWN))
    assert not absent
    np.testing.assert_allclose(scores, (row - np.nanmean(row)) / np.nanstd(row, ddof=1))


def test_gaps_among_high_replicates_are_no_absence_though_another_group_is_higher():
    row = [20, 20.1, 19.9, 20, 24, GAP, GAP, 24.1, 25.2, 25.1, 25.3, 25.2]
    assert cells(log2_study([row, range(12)], condition=np.repeat(list("abc"), 4)))[1:] == ([], [5, 6])


def test_a_missing_plex_and_gaps_marked_as_random_are_not_absences():
    values, conditions = [[20, 20.1, 21, 21.1, GAP, GAP], range(6)], list("aabbcc")
    plain = log2_study(values, condition=conditions)
    assert cells(plain)[1] == [4, 5]
    marks = np.where(np.isnan(values), UNQUANTIFIED, 0)
    marked = derive(plain, plain.values.to_numpy(), Remark("Marked."), marks=marks)
    for source in (marked, log2_study(values, condition=conditions, plex=list("xxxxyy"))):
        scores, absent, missing = cells(source)
        assert (absent, missing) == ([], [4, 5])
        assert scores[:2].max() < -0.7 and scores[2:4].min() > 0.7


def test_a_missing_ratio_is_no_absence():
    values = np.random.default_rng(0).normal(0, 0.2, (100, 6))
    values[0] = [3, 3.1, 2.9, GAP, GAP, GAP]
    result = analysed(log2_study(values, condition=list("aaabbb")), design="~ 1")
    np.testing.assert_allclose(cells(result)[0], values[0], atol=0.1)


def test_for_a_slope_the_samples_stand_by_their_covariate_and_the_volcano_names_it():
    source, ages = experiment(), [50, 20, 70, 40, 10, 80, 30, 60]
    result = analysed(
        source.with_samples(source.samples.assign(age=ages)), design="~ numeric(age) + condition"
    )
    ax = bf.plots.plot_heatmap(result, ax=new_axes())
    assert [text.get_text() for text in ax.get_xticklabels()] == list(source.samples.index[np.argsort(ages)])
    assert bf.plots.plot_volcano(result, ax=new_axes()).get_xlabel() == "Slope (log₂ per unit of age)"


def test_the_legend_names_the_groups():
    assert legend_of(bf.plots.plot_heatmap(analysed(experiment()), ax=new_axes())) == ["control", "treated"]
