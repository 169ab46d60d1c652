"""The plots of a result show the table's numbers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.plots.tables import strongest_first
from support.reporting import analysed, changed, experiment, legend_of, new_axes, points_of

R_TABLE = pd.DataFrame(
    {
        "identifier": ["a", "b", "c", "d", "e"],
        "comparison": "x vs y",
        "err": [0.5, 0.01, 0.001, 0.0, np.nan],
        "lfc": [0.1, -1.0, 2.0, 3.0, np.nan],
        "sigma": [0.2, 0.4, 0.5, 0.1, np.nan],
    }
)


@pytest.fixture(scope="module")
def result():
    return analysed(experiment(groups=("a", "b", "c")), normalize="none")


def test_the_volcano_takes_rs_arguments_and_keeps_an_err_of_zero_in_view():
    ax = bf.plot_volcano(R_TABLE, 0.02, 1.5, ax=new_axes())
    points = points_of(ax)
    np.testing.assert_allclose(points[:3], [[0.1, np.log10(2)], [-1, 2], [2, 3]])
    assert 3 < points[3, 1] < ax.get_ylim()[1]
    assert legend_of(ax) == ["err > 0.02 (1)", "Down (1)", "Up (2)", "err = 0, off the scale"]
    assert ax.lines[0].get_ydata()[0] == pytest.approx(-np.log10(0.02))
    assert {line.get_xdata()[0] for line in ax.lines[1:]} == {-1.5, 1.5}
    assert {text.get_text() for text in ax.texts} == {"b", "c", "d"}


def test_the_volcano_calls_hits_by_fdr_where_the_table_has_it():
    ax = bf.plot_volcano(R_TABLE.assign(fdr=[0.5, 0.2, 0.01, 0, np.nan]), ax=new_axes())
    assert legend_of(ax)[:3] == ["FDR > 0.05 (2)", "Down (0)", "Up (2)"]


def test_the_volcanos_names_do_not_overlap(result):
    ax = bf.plot_volcano(result, contrast="c - a", labels=20, ax=new_axes())
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) > 5
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_an_unknown_contrast_gets_a_suggestion(result):
    with pytest.raises(bf.InputError, match="Did you mean 'c - a'"):
        bf.plot_volcano(result, contrast="c -a")


def test_sa_is_fold_change_against_sigma():
    points = points_of(bf.plot_sa(R_TABLE, 0.05, 1, ax=new_axes()))
    np.testing.assert_allclose(points, R_TABLE[["sigma", "lfc"]].dropna())


def test_ma_pairs_each_change_with_its_own_mean_when_ids_repeat():
    source = experiment(groups=("a", "b", "c"))
    values = source.values.set_axis(["same", "other"] * 100)
    result = analysed(bf.Experiment(values, source.samples), normalize="none")
    logs = np.log2(values.to_numpy())
    expected = np.column_stack([logs.mean(axis=1), logs[:, 8:].mean(axis=1) - logs[:, :4].mean(axis=1)])
    points = points_of(plots.plot_ma(result, contrast="c - a", ax=new_axes()))
    np.testing.assert_allclose(
        points[np.argsort(points[:, 0])], expected[np.argsort(expected[:, 0])], atol=1e-9
    )


def test_a_protein_is_placed_at_the_mean_of_its_peptides():
    source = experiment()
    points = points_of(plots.plot_ma(analysed(source, "ropeca", normalize="none"), ax=new_axes()))
    expected = np.log2(source.values.to_numpy()).reshape(100, -1).mean(axis=1)
    np.testing.assert_allclose(np.sort(points[:, 0]), np.sort(expected))


def test_the_histogram_counts_every_tested_row():
    heights = [bar.get_height() for bar in plots.plot_p_values(R_TABLE, ax=new_axes()).patches]
    assert (heights[0], heights[10], sum(heights)) == (3, 1, 4)


def test_a_features_estimate_is_measured_from_the_subtracted_group(result):
    ax = plots.plot_feature(result, "TP53", contrast="c - a", ax=new_axes())
    values = result.experiment.values.iloc[10].to_numpy()
    estimate, zero = (line.get_ydata()[0] for line in ax.lines)
    assert (estimate, zero) == pytest.approx((values[8:].mean(), values[:4].mean()))


def test_an_untested_feature_shows_its_values_and_the_reason():
    def lose(values):
        values.iloc[30, :4] = np.nan

    result = analysed(changed(experiment(), lose))
    ax = plots.plot_feature(result, "f30", ax=new_axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["control\n(0/4)", "treated\n(4/4)"]
    assert result.table["status"][30][:15] in ax.get_title("left")
    with pytest.raises(bf.InputError, match="Did you mean 'f130'"):
        plots.plot_feature(result, "f130x")


def test_a_gap_in_one_peptide_makes_no_dip_in_the_proteins_profile():
    values = pd.DataFrame([[20, 20, 20, 20], [26, np.nan, 26, 26]], columns=list("abcd"))
    source = bf.Experiment(values, features=pd.DataFrame({"protein": ["P", "P"]}), scale="log2")
    np.testing.assert_allclose(plots.plot_peptides(source, "P", ax=new_axes()).lines[2].get_ydata(), 23)


def test_diagnostics_need_chains_and_mark_single_bad_features(result):
    with pytest.raises(bf.InputError, match="sampled"):
        plots.plot_rhat(result)
    table = pd.DataFrame({"lfc_rhat": [1.0, 1.001, 1.3, np.nan], "lfc_eff": [3000, 20, 900, np.nan]})
    assert list(plots.plot_rhat(table, ax=new_axes()).lines[0].get_xdata()) == [1.3]
    assert list(plots.plot_ess(table, ax=new_axes()).lines[0].get_xdata()) == [20]


def test_evaluation_curves_match_a_ranking_worked_by_hand():
    probability = [0.01, 0.02, 0.03, 0.5]
    table = pd.DataFrame(
        {"feature": list("abcd"), "comparison": "x", "p_value": probability, "fdr": probability}
    )
    truth = pd.Series([False, True, False, True], list("dcba"))
    assert legend_of(plots.plot_roc({"_mine": table}, truth, ax=new_axes())) == ["_mine (area 0.750)"]
    claimed, real = plots.plot_fdp(table, truth, ax=new_axes()).lines[0].get_data()
    np.testing.assert_allclose(np.interp([0.015, 0.025, 0.1], claimed, real), [0, 1 / 2, 1 / 3])


def test_power_is_the_mean_over_the_subsets():
    power = pd.DataFrame({"replicates": [2, 2, 3], "comparison": "x", "tpr": [0.2, 0.4, 0.9]})
    np.testing.assert_allclose(
        plots.plot_power(power, ax=new_axes()).lines[0].get_xydata(), [[2, 0.3], [3, 0.9]]
    )


@pytest.mark.parametrize("rows", [0, 1, 2, 500])
def test_ties_in_the_evidence_go_by_the_size_of_the_change_and_then_by_row(rows):
    random = np.random.default_rng(rows)
    odds = random.choice([np.nan, -np.inf, np.inf, 0.0, -0.0, *random.normal(size=rows // 2)], rows)
    table = pd.DataFrame({"log_odds": odds, "lfc": random.choice([np.nan, -2, -1, 1, 3], rows)})
    expected = table.assign(size=table["lfc"].abs()).sort_values(["log_odds", "size"], ascending=False)
    assert strongest_first(table).tolist() == expected.index.tolist()
