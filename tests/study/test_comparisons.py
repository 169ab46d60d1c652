"""Controls, slopes, thresholds and the F test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.methods.registry import METHODS
from support.studies import calls, changes, coverage, groups, sheet, study, with_values

AGES = np.array([33, 49, 52, 46, 47, 27, 71, 73, 52, 60, 38, 65])
COHORT = sheet(age=AGES, sex=[*"fm"] * 6)
SLOPES = changes(300, 30, 0.05)
AGEING = study(COHORT, np.outer(SLOPES, AGES - 50))
PLAIN = bf.Linear("none")


def of_levels(*levels):
    return study(groups(3, levels), np.outer(changes(60, 6, 2.0), np.repeat(range(len(levels)), 3)))


def comparisons(source, **arguments):
    return bf.analyze(source, method="linear", **arguments).info["settings"]["comparisons"]


def test_control_subtracts_that_level_from_each_other_one():
    assert comparisons(of_levels("KO", "WT", "het 1"), control="WT") == ["KO - WT", "`het 1` - WT"]
    assert comparisons(of_levels(24, 0), control=0) == ["condition[24] - condition[0]"]
    crossed = study(groups(4).assign(drug=["mock", "x"] * 4), np.zeros((60, 8)))
    assert comparisons(crossed, design="~ condition * drug", control="mock") == ["x - mock"]
    with pytest.raises(bf.InputError, match=r"control names 'wt'.*Did you mean 'WT'"):
        comparisons(of_levels("KO", "WT"), control="wt")
    with pytest.raises(bf.InputError, match="Give one of them"):
        comparisons(of_levels("KO", "WT"), control="WT", contrasts="KO - WT")


@pytest.mark.parametrize(
    "control", ["WT", "ctrl", "DMSO", "Mock", "IgG", "RBC_ctrl_IP", "siControl", "wild-type"]
)
def test_a_control_that_comes_first_is_pointed_out_and_the_default_stays(command, control):
    (notice,) = command.write(of_levels("KO", control)).notices()
    assert notice.code == "control-first" and f"--control {control}" in notice.remedy
    assert command.table["comparison"][0].endswith(" - KO")
    assert command.notices(f"--control {control}") == command.write(of_levels(control, "KO")).notices() == []


def test_a_level_that_only_holds_a_controls_letters_is_no_control(command):
    assert command.write(of_levels("a", "newt", "MOCKS2")).notices() == []


@pytest.mark.parametrize(
    ("versus", "minus"),
    [
        ("b vs a", "b - a"),
        ("b VS. a", "b - a"),
        ("c/2 + b/2 vs a", "(b + c)/2 - a"),
        ("(c vs b) vs (b vs a)", "c - 2*b + a"),
    ],
)
def test_vs_is_a_subtraction(versus, minus):
    table = bf.analyze(of_levels(*"abc"), method="linear", contrasts=[versus, minus]).table
    np.testing.assert_allclose(table["lfc"][::2], table["lfc"][1::2], atol=1e-12)


def test_a_slope_is_that_of_a_regression():
    table = bf.analyze(AGEING, design="~ numeric(age)", method=PLAIN).table
    fits = [stats.linregress(AGES, row) for row in AGEING.values.to_numpy()]
    assert set(table["comparison"]) == {"age"}
    np.testing.assert_allclose(
        table[["lfc", "lfc_sd", "p_value"]], [(f.slope, f.stderr, f.pvalue) for f in fits], rtol=1e-6
    )


def test_slopes_by_group_their_mean_and_their_difference():
    contrasts = ["f:age", "age:m", "Age", "m:age - f:age", "10 * age"]
    table = bf.analyze(AGEING, design="~ sex * numeric(age)", contrasts=contrasts, method=PLAIN).table
    f, m = (np.polyfit(AGES[start::2], AGEING.values.to_numpy().T[start::2], 1)[0] for start in (0, 1))
    expected = np.column_stack([f, m, (f + m) / 2, m - f, 5 * (f + m)])
    np.testing.assert_allclose(table["lfc"].to_numpy().reshape(-1, 5), expected, atol=1e-9)


@pytest.mark.parametrize(("design", "contrasts"), [("~ numeric(age) + sex", None), ("~ sex + age", "age")])
@pytest.mark.parametrize("method", ["linear", "joint", "mixed", "ropeca"])
def test_each_method_with_a_slope_finds_it_despite_gaps(method, design, contrasts):
    source = study(COHORT, np.outer(SLOPES, AGES - 50), peptides=1 if method == "linear" else 3, limit=18)
    table = bf.analyze(source, design=design, contrasts=contrasts, method=method).table
    true, false = calls(table, SLOPES)
    assert true >= 24 and (false <= 0.15 * (true + false) or method == "ropeca")
    assert np.nanmedian(table["lfc"][:30] / SLOPES[:30]) == pytest.approx(1, abs=0.08)
    assert coverage(table, SLOPES) > 0.9


@pytest.mark.parametrize("method", ["baldur", "ttest", "rots", "shrinkage"])
def test_a_method_without_slopes_names_one_with(command, method):
    assert "cannot test the slope 'age'. Use --method linear" in command.write(AGEING)(
        f"--design ~numeric(age) --method {method}", status=2
    )


def test_ages_taken_as_groups_are_warned_of_but_doses_are_not(command):
    assert "--design '~ numeric(age)'" in command.write(AGEING).notices("--design ~age")[0].remedy
    assert "write numeric(age) in the design" in command("--design ~age --contrast age", status=2)
    assert "--design '~ numeric(age)'" in command("--design ~age --exclude s2", status=2)
    command.write(study(sheet(age=np.repeat([0.5, 3, 12, 24], 3)), np.zeros((100, 12))))
    assert command.notices("--design ~age") == []


@pytest.fixture(scope="module")
def fragments():
    return bf.evaluate.simulate_fragments(80, lfc=2.0, changed=0.2).experiment


@pytest.mark.parametrize(
    "method",
    ["linear", "ttest", bf.Mixed(("precursor", "sample")), bf.Shrinkage(d=0.001), bf.Baldur(engine="exact")],
    ids=str,
)
def test_the_threshold_is_mccarthy_and_smyths(method, fragments):
    point, table = (bf.analyze(fragments, method=method, null=0.2, min_lfc=least).table for least in (0, 0.5))
    pd.testing.assert_frame_equal(table.filter(like="lfc"), point.filter(like="lfc"))
    tail, x = stats.t(point.get("df", np.inf)).sf, (point["lfc"] - 0.2).abs()
    expected = pd.Series(tail((x - 0.5) / point["lfc_sd"]) + tail((x + 0.5) / point["lfc_sd"]))
    np.testing.assert_allclose(table.get("p_value", table.get("err")), expected, rtol=1e-9)
    np.testing.assert_allclose(
        table["fdr"].dropna(), stats.false_discovery_control(expected.dropna()), rtol=1e-9
    )


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"baldur", "shrinkage"}))
def test_changes_within_the_threshold_are_seldom_called(method):
    """Unlike with a filter on the estimates, which a fifth of those at 0.85 would pass."""
    truth = np.r_[changes(60, 60, 2.5), changes(540, 140, 0.85)]
    pooled = method in ("joint", "mixed", "ropeca")
    source = study(groups(5), np.outer(truth, np.repeat([0, 1], 5)), peptides=3 if pooled else 1, limit=17)
    true, false = calls(bf.analyze(source, method=method, min_lfc=1).table, np.abs(truth) > 1)
    assert true >= 50 and false <= 0.07 * (true + false)


def test_the_joint_method_calls_an_absence_only_if_it_exceeds_the_threshold():
    source = study(
        groups(4),
        np.outer(changes(400, 40, 2.0), np.repeat([0, 1], 4)),
        peptides=2,
        limit=19,
        level=np.r_[27, np.full(399, np.nan)],
    )
    values = source.values.to_numpy().copy()
    values[:2, :4] = np.nan
    absent = [
        bf.analyze(with_values(source, values), method="joint", min_lfc=least).table.iloc[0]
        for least in (0, 1, 20)
    ]
    assert absent[0]["p_value"] <= absent[1]["p_value"] < 0.01 < 0.4 < absent[2]["p_value"]
    assert absent[1]["fdr"] < 0.05 < absent[2]["fdr"]


def test_the_flags_reach_the_test_the_count_and_the_page(command):
    said = command.write(of_levels("a", "b"))("--min-lfc 0.5 --null 0.1 --fdr 0.2 --report")
    expected = bf.analyze(of_levels("a", "b"), method="linear", normalize="psrn", min_lfc=0.5, null=0.1).table
    np.testing.assert_allclose(command.table["fdr"], expected["fdr"], rtol=1e-6)
    assert (
        f"{(expected['fdr'] <= 0.2).sum()} of 60 features differed from a log2 fold change of 0.1 by more than 0.5 "
        "at 20% FDR" in said
    )
    assert (
        "from -0.4 to 0.6" in (page := (command.out / "report.html").read_text("utf-8"))
        and "at most 20%" in page
    )
    for flags in ("--fdr 5", "--min-lfc -1", "--null nan"):
        assert f"{flags.split()[0]} must be" in command(flags, status=2)


def test_a_null_that_was_meant_as_a_threshold_is_pointed_out(command):
    (notice,) = command.write(of_levels("a", "b")).notices("--null 1")
    assert notice.code == "null-as-threshold" and "--min-lfc 1" in notice.remedy


def test_the_f_test_is_written_beside_the_contrasts(command):
    source = of_levels(*"abc")
    assert "F test of condition" in command.write(source)("--anova --normalize none")
    expected = stats.f_oneway(*np.split(source.values.to_numpy(), 3, axis=1), axis=1)
    np.testing.assert_allclose(
        pd.read_csv(command.out / "anova.csv")["statistic"], expected.statistic, rtol=1e-6
    )
    assert "Add --anova" in command("--method anova", status=2)


def test_the_f_test_has_the_units_of_a_method_that_pools(command):
    command.write(study(groups(3, "abc"), np.zeros((60, 9)), peptides=3), annotation=["protein"])(
        "--anova --method joint"
    )
    assert pd.read_csv(command.out / "anova.csv")["feature"].tolist() == [
        f"P{number}" for number in range(60)
    ]
