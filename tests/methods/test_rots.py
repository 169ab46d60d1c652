import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from support.small_runs import assert_same_bits, experiment

QUICK = bf.Rots(resamples=60)


@pytest.fixture(scope="module")
def source(reference):
    return bf.read(reference / "rots/input.csv", scale="log2")


@pytest.fixture(scope="module")
def in_r(reference):
    return pd.read_csv(reference / "rots/fixed.csv")


def statistic(y, in_b, a1):
    a, b = y[:, ~in_b], y[:, in_b]
    enough = np.minimum(*((~np.isnan(side)).sum(axis=1) for side in (a, b))) >= 2
    a, b = a[enough], b[enough]
    difference = np.nanmean(b, axis=1) - np.nanmean(a, axis=1)
    n = [(~np.isnan(side)).sum(axis=1) for side in (a, b)]
    squares = np.nanvar(a, axis=1) * n[0] + np.nanvar(b, axis=1) * n[1]
    return difference / (a1 + np.sqrt(squares / (n[0] + n[1] - 2) * (1 / n[0] + 1 / n[1])))


def test_a_fixed_statistic_and_its_p_values_are_those_of_r(source, in_r):
    table = bf.analyze(source, method=bf.Rots(a1=0.1, resamples=5000)).table
    np.testing.assert_allclose(table["statistic"], in_r["statistic"], rtol=1e-10)
    np.testing.assert_allclose(table["p_value"], in_r["p_value"], atol=0.002)
    assert ((table["fdr"] <= 0.05) != (in_r["fdr"] <= 0.05)).sum() <= 3


def test_p_values_converge_on_those_of_every_relabelling(source):
    y = source.values.to_numpy()[:100]
    labels = [np.isin(np.arange(10), chosen) for chosen in itertools.combinations(range(10), 5)]
    pool = np.abs(np.concatenate([statistic(y, in_b, 0.1) for in_b in labels]))
    exact = (pool >= np.abs(statistic(y, np.arange(10) >= 5, 0.1))[:, None] - 1e-12).mean(axis=1)
    part = bf.Experiment(source.values[:100], source.samples, scale="log2")
    found = bf.analyze(part, method=bf.Rots(a1=0.1, resamples=20_000)).table["p_value"]
    # The true labels are drawn about 320 times, and decide the smallest p-values: 4 standard errors are 22%.
    np.testing.assert_allclose(found, exact, rtol=0.22)
    np.testing.assert_allclose(found, exact, atol=0.002)


def test_the_optimum_and_the_calls_lie_where_r_finds_them(source, in_r, reference):
    seeds = pd.read_csv(reference / "rots/optimised.csv")
    result = bf.analyze(source, method="rots")
    chosen, called = result.info["rots"]["b - a"], result.table["fdr"] <= 0.05
    assert (chosen["a2"], chosen["k"]) == (1, 45)
    for ours, theirs in (("a1", "a1"), ("reproducibility", "R"), ("z", "Z")):
        assert chosen[ours] == pytest.approx(seeds[theirs].mean(), abs=3 * seeds[theirs].std())
    assert abs(called.sum() - seeds["calls"].mean()) <= 2
    assert (called & (in_r["true_lfc"] != 0)).sum() == 51
    assert result.notices == ()


def test_without_a1_the_statistic_and_interval_are_students(source):
    table = bf.analyze(source, method=bf.Rots(a1=0, resamples=10)).table
    expected = stats.ttest_ind(
        source.values.iloc[:, 5:], source.values.iloc[:, :5], axis=1, nan_policy="omit"
    )
    np.testing.assert_allclose(table["statistic"], expected.statistic)
    np.testing.assert_allclose(table["lfc_975"], expected.confidence_interval().high)


def test_the_seed_fixes_the_bits_whatever_the_threads_or_checkpoint(source, tmp_path):
    one = bf.analyze(source, method=QUICK, threads=1)
    for _ in range(2):
        assert_same_bits(bf.analyze(source, method=QUICK, threads=3, checkpoint=tmp_path), one)
    assert not one.table["p_value"].equals(bf.analyze(source, method=QUICK, seed=1).table["p_value"])


def test_turning_a_contrast_round_turns_only_its_sign(source):
    table = bf.analyze(source, contrasts=["b - a", "2 * (a - b)"], method=QUICK).table
    forward, backward = (table.iloc[start::2].reset_index() for start in (0, 1))
    assert backward["p_value"].equals(forward["p_value"])
    assert backward["statistic"].equals(-forward["statistic"])
    np.testing.assert_allclose(backward["lfc"], -2 * forward["lfc"])


def test_a_null_is_the_same_as_shifting_one_group(source):
    shifted = bf.Experiment(source.values + np.repeat([0, 0.5], 5), source.samples, scale="log2")
    plain, moved = bf.analyze(source, method=QUICK).table, bf.analyze(shifted, method=QUICK, null=0.5).table
    np.testing.assert_allclose(moved["lfc"], plain["lfc"] + 0.5)
    np.testing.assert_allclose(moved["p_value"], plain["p_value"], atol=1e-4)


def test_pure_noise_gives_even_p_values_and_a_warning():
    result = bf.analyze(experiment(600, changed=0, replicates=5), method=QUICK)
    assert stats.kstest(result.table["p_value"].dropna(), "uniform").pvalue > 0.01
    assert result.notices[0].code == "top-list-not-reproducible"


def test_constant_rows_leave_the_others_p_values_alone(source):
    flat = pd.DataFrame(15.0, range(600), source.values.columns)
    padded = bf.Experiment(pd.concat([source.values, flat]), source.samples, scale="log2")
    plain, table = (bf.analyze(one, method=bf.Rots(0, 20)).table for one in (source, padded))
    assert table["p_value"][:600].equals(plain["p_value"])


def test_three_replicates_are_said_to_be_too_few_for_calls(notices):
    bf.analyze(experiment(300, replicates=3), method=QUICK)
    assert notices.one("few-permutations").facts["share"] == 2 / 20


def test_rows_that_cannot_be_tested_say_why(source):
    values = source.values.copy()
    values.iloc[0], values.iloc[1, :5], values.iloc[2, :4], values.iloc[3] = np.nan, np.nan, np.nan, 20.1
    table = bf.analyze(bf.Experiment(values, source.samples, scale="log2"), method=bf.Rots(0, 10)).table
    reasons = [
        "no values",
        "a group never observed",
        "fewer than 2 values in a group",
        "no residual variance",
    ]
    assert table["status"][:4].tolist() == reasons
    assert table["p_value"].isna().tolist()[:5] == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("features", "arguments", "message"),
    [
        (100, {"design": "~ condition + batch"}, "plain groups"),
        (100, {"contrasts": ["(a + b) / 2 - c"]}, "two conditions at a time"),
        (15, {}, "at least 20 features"),
    ],
)
def test_anything_but_a_plain_comparison_of_many_features_is_refused(features, arguments, message):
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(experiment(features, conditions=("a", "b", "c"), batches=2), method="rots", **arguments)


@pytest.mark.parametrize("options", [{"a1": -1}, {"a1": "auto"}, {"resamples": 1}, {"resamples": 10.5}])
def test_settings_validate_themselves(options):
    with pytest.raises(bf.InputError, match=next(iter(options))):
        bf.Rots(**options)
