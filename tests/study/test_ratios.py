"""Log ratios, tested against the null."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.report.figures import pictures
from support.studies import calls, changes, coverage, sheet

FOLDER = Path(__file__).parents[1] / "reference" / "designs"
TRUTH = changes(400, 40, 1.2)
BALDUR = bf.Baldur(engine="exact", trend="gamma")

pytestmark = pytest.mark.filterwarnings("ignore::baldur_fast.AnalysisWarning")


def ratios(size=6, *, peptides=1, offsets=0.0, added=0.0, gaps=0.1, scale="log2", seed=0, **columns):
    """``offsets`` is the sd of a peptide's own ratio, and ``added`` goes to each protein's samples."""
    random, owner = np.random.default_rng(seed), np.repeat(np.arange(len(TRUTH)), peptides)
    y = (TRUTH[:, None] + np.zeros(size) + added)[owner] + random.normal(0, offsets, (len(owner), 1))
    y += random.lognormal(-1.2, 0.3, (len(y), 1)) * random.normal(size=y.shape)
    y[random.random(y.shape) < gaps] = np.nan
    values = pd.DataFrame(y, [f"row{n}" for n in range(len(y))], [f"s{n}" for n in range(size)])
    features = pd.DataFrame({"protein": [f"P{number}" for number in owner]}, values.index)
    samples = sheet(**columns) if columns else None
    return bf.Experiment(values if scale == "log2" else 2**values, samples, features, scale)


def analyze(source, method="linear", **arguments):
    return bf.analyze(source, method=method, progress=False, **{"design": "~ 1"} | arguments)


def codes(result):
    return [one.code for one in result.notices]


def is_right(result, fewest=36):
    true, false = calls(result.table, TRUTH)
    return true >= fewest and false <= 4


@pytest.mark.parametrize(("design", "ending"), [("~ 1", ""), ("~ 1 + numeric(age)", "_at_mean_age")])
def test_the_linear_model_is_limmas_with_an_intercept(design, ending):
    values, samples, theirs = (
        pd.read_csv(FOLDER / f"{name}.csv", index_col=0) for name in ("values", "samples", "ratios")
    )
    source = bf.Experiment(values.iloc[:, :6], samples[["age"]].iloc[:6], scale="log2")
    ours = analyze(source, design=design, contrasts="mean").table
    for name in ("lfc", "p_value"):
        np.testing.assert_allclose(ours[name], theirs[name + ending], rtol=1e-6, atol=1e-12)


def test_the_t_test_is_the_one_sample_test_against_the_null():
    source = ratios(added=1)
    expected = stats.ttest_1samp(source.values, 1, axis=1, nan_policy="omit").pvalue
    np.testing.assert_allclose(analyze(source, "ttest", null=1).table["p_value"], expected)


@pytest.mark.parametrize(
    ("method", "peptides", "fewest"), [("joint", 1, 38), (BALDUR, 1, 25), ("mixed", 4, 20), ("ropeca", 4, 38)]
)
def test_the_other_methods_find_the_changes(method, peptides, fewest):
    result = analyze(ratios(peptides=peptides), method)
    assert is_right(result, fewest) and set(codes(result)) <= {"ropeca-not-calibrated"}
    assert set(result.table["comparison"]) == {"mean"}


@pytest.mark.parametrize("block", [None, "donor"])
def test_the_joint_method_allows_for_peptides_own_ratios_and_for_blocks(block):
    tables, donor = [], np.repeat([*"wxyz"], 2)
    for seed in range(4):
        added = np.repeat(np.random.default_rng(100 + seed).normal(0, 0.2, (400, 4)), 2, axis=1) * bool(block)
        source = ratios(8, peptides=3, offsets=0.3, added=added, gaps=0.3, seed=seed, donor=donor)
        tables.append(analyze(source, bf.Joint(block=block)).table)
    table, truth = pd.concat(tables), np.tile(TRUTH, 4)
    true, false = calls(table, truth)
    assert true >= 144 and false <= 0.07 * (true + false) and 0.93 < coverage(table, truth) < 0.97


@pytest.mark.parametrize("method", ["joint", BALDUR])
def test_a_missing_ratio_is_not_a_low_one(method):
    values = ratios(gaps=0).values
    values = values.mask(values < -0.8)
    table = analyze(bf.Experiment(values, scale="log2"), method, normalize="none").table
    np.testing.assert_allclose(
        table["lfc"].dropna(), values.mean(axis=1)[table["lfc"].notna().to_numpy()], atol=1e-6
    )


@pytest.mark.parametrize("method", ["rots", bf.TTest(paired=True), bf.Linear(fallback="lod")])
def test_methods_that_need_two_conditions_refuse(method):
    with pytest.raises(bf.InputError, match="log ratios"):
        analyze(ratios(), method)


def test_normalising_takes_out_the_mean_error_of_mixing_too():
    source = ratios(added=np.linspace(0.1, 0.7, 6), scale="linear")
    result = analyze(source)
    assert is_right(result) and codes(result) == []
    assert analyze(source, normalize="none").table["lfc"].median() == pytest.approx(0.4, abs=0.03)
    pd.testing.assert_frame_equal(analyze(result.experiment).table, result.table)


def test_a_reference_decides_where_zero_lies():
    source = ratios(added=np.where(np.arange(400) < 300, 2.5, 0.5)[:, None])
    table = analyze(bf.normalize(source, reference=np.arange(400) >= 300), "joint").table
    assert [table["lfc"][40:300].mean(), table["lfc"][300:].mean()] == pytest.approx([2, 0], abs=0.05)


def test_log2_ratios_off_zero_draw_a_notice_whose_remedy_works():
    assert codes(analyze(ratios(added=0.4))) == ["not-normalised"]
    assert is_right(analyze(ratios(added=0.4), normalize="psrn"))
    assert is_right(analyze(ratios(added=0.4), "joint"))


def test_intensities_are_refused_or_doubted():
    with pytest.raises(bf.InputError, match="these are intensities"):
        analyze(ratios(added=22, scale="linear"))
    assert "ratios-off-centre" in codes(analyze(ratios(added=6.6, scale="linear")))
    assert codes(analyze(ratios(added=6.6, scale="linear"), normalize="none")) == []


def test_steps_that_suit_only_intensities_are_refused():
    source = ratios(peptides=2, scale="linear")
    for unfit in (bf.aggregate(source, method="sum"), bf.normalize(source, "vsn")):
        with pytest.raises(bf.InputError, match="tests log ratios, but"):
            analyze(unfit)
    assert is_right(analyze(bf.aggregate(source, method="median_polish")))


def test_a_label_swap_that_was_not_turned_round_draws_a_notice():
    swapped = bf.Experiment(ratios().values * [1, 1, 1, -1, -1, -1], scale="log2")
    assert {one.code: one.facts for one in analyze(swapped).notices}["ratios-reversed"] == {
        "samples": ["s3", "s4", "s5"]
    }


def test_the_mean_can_be_adjusted_for_a_label_swap():
    bias = np.outer(np.random.default_rng(1).normal(0, 0.4, 400), [1, -1] * 4)
    source = ratios(8, added=bias, swap=[*"fr"] * 4)
    (notice,) = analyze(source).notices
    assert "design='~ 1 + C(swap)' with contrasts='mean'" in notice.remedy
    result = analyze(source, "joint", design="~ 1 + C(swap)", contrasts="mean")
    assert is_right(result) and codes(result) == []


def test_a_level_named_mean_stays_a_level():
    result = analyze(ratios(g=["a", "mean"] * 3), design="~ g")
    assert result.info["settings"]["contrasts"] == {"mean - a": {"a": -1, "mean": 1}}


def test_the_command_needs_no_sheet_and_its_folder_can_be_reported(command):
    flags = "--design '~ 1' --scale linear --min-lfc 0.3"
    assert "no term for an F test" in command.write(ratios(), sheet=False)(f"{flags} --anova", status=2)
    assert "one side" not in command(flags)
    result = bf.load_result(command.out)
    assert is_right(result, 30) and result.notices == ()
    drawn = [one for part in pictures(result, 0.05).values() for one in part]
    assert all(one.svg and "ntensit" not in one.title for one in drawn)
