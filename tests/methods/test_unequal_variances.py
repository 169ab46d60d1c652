"""A variance for each condition: against limma, against known truth, and the notice of the methods without one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from support.studies import calls, changes, groups, sheet, study, with_values

ROWS = 600
TRUTH = changes(ROWS, 60, 1.3)
BY_CONDITION = [bf.Joint(), bf.Linear(variance="condition")]


def simulated(sizes, biological=1.0, technical=1.0, peptides=1, seed=0, **columns):
    """Each protein has a biological sd of its own, about 0.3, and each row a technical one, about 0.15.

    ``biological`` and ``technical`` multiply those in each condition. Samples of one ``subject`` share their biology.
    """
    random, samples = (
        np.random.default_rng(seed),
        sheet(condition=np.repeat(*zip(*sizes.items(), strict=True)), **columns),
    )
    cell, owner = pd.factorize(samples["condition"])[0], np.repeat(np.arange(ROWS), peptides)
    biological, technical = (np.broadcast_to(one, len(sizes))[cell] for one in (biological, technical))
    source = pd.factorize(samples.get("subject", samples.index))[0]
    y = (
        0.3
        * random.lognormal(0, 0.4, (ROWS, 1))
        * biological
        * random.normal(size=(ROWS, len(cell)))[:, source]
    )
    y = (y + np.outer(TRUTH, samples["condition"] == "b"))[owner] + random.normal(22, 2, (len(owner), 1))
    y += 0.15 * random.lognormal(0, 0.3, (len(y), 1)) * technical * random.normal(size=y.shape)
    features = pd.DataFrame(
        {"protein": [f"P{number}" for number in owner]}, [f"r{row}" for row in range(len(y))]
    )
    return bf.Experiment(pd.DataFrame(y, features.index, samples.index), samples, features, scale="log2")


def analysed(experiment, method, **arguments):
    return bf.analyze(experiment, method=method, **{"contrasts": "b - a", **arguments})


def size_of_test(result):
    return (result.table["p_value"][TRUTH == 0] < 0.05).mean()


def test_the_weights_and_statistics_are_those_of_limmas_array_weights(reference):
    values, samples, limma = (
        pd.read_csv(reference / "hidden" / f"unequal{name}.csv", index_col=0)
        for name in ("", "_samples", "_limma")
    )
    experiment = bf.Experiment(values, samples[["condition", "batch"]], scale="log2")
    result = analysed(experiment, bf.Linear(variance="condition"), design="~ condition + batch")
    sds = samples.groupby("condition")["weight"].first() ** -0.5
    # limma had the complete rows alone, and does not draw a small difference towards none.
    assert result.info["relative_sd"] == pytest.approx(dict(sds / sds["a"]), rel=0.05)
    assert np.abs((result.table["lfc"] - limma["lfc"].to_numpy()) / result.table["lfc_sd"]).max() < 0.02
    assert np.quantile(np.abs(result.table["statistic"] / limma["t"].to_numpy() - 1), 0.95) < 0.03


@pytest.mark.parametrize("method", BY_CONDITION, ids=["joint", "linear"])
@pytest.mark.parametrize(
    "outside", [{"biological": (1, 1, 0)}, {"technical": (1, 1, 12)}], ids=["pool", "empty channels"]
)
def test_a_group_outside_the_contrast_does_not_decide_it(method, outside):
    experiment = simulated({"a": 4, "b": 4, "other": 8}, **outside)
    alone = analysed(experiment.select(experiment.samples["condition"] != "other"), method).table
    beside, common = (analysed(experiment, one).table for one in (method, replace(method, variance="common")))
    assert np.median(np.abs(np.log(beside["lfc_sd"] / alone["lfc_sd"]))) < 0.05
    assert np.median(np.abs(np.log(common["lfc_sd"] / alone["lfc_sd"]))) > 0.2
    # The other group has seven degrees of freedom, and shares only the technical variance.
    assert beside["df"].median() < alone["df"].median() + 7 / 2


@pytest.mark.parametrize("method", BY_CONDITION, ids=["joint", "linear"])
def test_a_small_noisy_group_keeps_the_size_of_the_test(method):
    experiment = simulated({"a": 12, "b": 3}, biological=(1, 2))
    assert size_of_test(analysed(experiment, replace(method, variance="common"))) > 0.12
    assert 0.025 < size_of_test(analysed(experiment, method)) < 0.075


@pytest.mark.parametrize("method", BY_CONDITION, ids=["joint", "linear"])
def test_groups_that_are_alike_are_pooled(method):
    experiment = simulated(dict.fromkeys("abcd", 3))
    ours, common = (analysed(experiment, one).table for one in (method, replace(method, variance="common")))
    assert ours["df"].median() > 0.95 * common["df"].median()
    assert calls(ours, TRUTH)[0] >= 0.97 * calls(common, TRUTH)[0]


def test_the_joint_method_keeps_technical_and_biological_variance_apart():
    experiment = simulated({"a": 5, "b": 5, "QC": 5, "Empty": 4}, (1, 2, 0, 0), (1, 1, 1, 6), peptides=5)
    found = pd.DataFrame(analysed(experiment, "joint").info["joint"]["conditions"]).T
    assert list(found["relative_technical_sd"]) == pytest.approx([1, 1, 1, 6], rel=0.1)
    assert list(found["between_samples_sd"][:3]) == pytest.approx([0.3, 0.6, 0], abs=0.05)


def test_pools_do_not_lower_the_variance_between_blocks():
    subjects = np.r_[np.repeat(np.arange(8), 2), 8 + np.repeat(np.arange(8), 2)]
    experiment = simulated({"a": 8, "b": 8, "QC": 16}, biological=(1, 1, 0), subject=subjects)
    assert size_of_test(analysed(experiment, bf.Joint(block="subject", variance="common"))) > 0.12
    assert 0.025 < size_of_test(analysed(experiment, bf.Joint(block="subject"))) < 0.075


@pytest.mark.parametrize("method", BY_CONDITION, ids=["joint", "linear"])
def test_a_condition_without_replicates_varies_as_the_real_ones_do(method):
    experiment = simulated({"a": 4, "b": 1, "mix": 8}, biological=(1, 1, 0))
    assert "unequal-variances" in [one.code for one in analysed(experiment, "linear").notices]
    assert 0.025 < size_of_test(analysed(experiment, method)) < 0.075


@pytest.mark.parametrize("method", BY_CONDITION, ids=["joint", "linear"])
def test_a_group_of_copies_of_one_sample_is_harmless(method):
    experiment = simulated({"a": 4, "b": 4, "copies": 6})
    values = experiment.values.to_numpy()[:, [*range(8), *[8] * 6]]
    assert 0.025 < size_of_test(analysed(with_values(experiment, values), method)) < 0.075


def test_copies_of_a_run_do_not_decide_the_peptides_offsets(notices):
    experiment = simulated({"a": 3, "b": 3, "c": 2}, peptides=3)
    copied = with_values(experiment, experiment.values.to_numpy()[:, [*range(7), 6]])
    found, expected = (calls(analysed(one, "joint").table, TRUTH)[0] for one in (copied, experiment))
    assert found >= 0.9 * expected
    assert notices.one("identical-samples").facts["samples"] == ["s7"]


@pytest.mark.parametrize("method", BY_CONDITION, ids=["joint", "linear"])
@pytest.mark.parametrize(
    ("design", "contrast"),
    [("~ batch + condition", "b - a"), ("~ numeric(age) + condition", "age")],
    ids=["batch", "slope"],
)
def test_the_conditions_have_their_variances_wherever_they_stand_in_the_formula(method, design, contrast):
    ages = [20, 35, 50, 65] * 2 + [42] * 8
    experiment = simulated({"a": 4, "b": 4, "QC": 8}, (1, 1, 0), batch=list("xy") * 8, age=ages)
    common = analysed(experiment, replace(method, variance="common"), design=design, contrasts=contrast)
    assert size_of_test(common) > 0.11 and "unequal-variances" in [one.code for one in common.notices]
    assert 0.025 < size_of_test(analysed(experiment, method, design=design, contrasts=contrast)) < 0.075


def test_pairs_cannot_show_which_condition_is_noisier_and_need_not():
    experiment = simulated({"a": 5, "b": 5}, technical=(1, 3), pair=list("vwxyz") * 2)
    ours, common = (
        analysed(experiment, bf.Linear(variance=one), design="~ condition + pair")
        for one in ("condition", "common")
    )
    np.testing.assert_allclose(ours.table["p_value"], common.table["p_value"], rtol=1e-6)
    assert "unequal-variances" not in [one.code for one in common.notices]


def test_the_fallback_too_leaves_unused_channels_out_of_the_variance():
    experiment = simulated({"a": 4, "b": 4, "Empty": 4}, technical=(1, 1, 12))
    values = experiment.values.to_numpy().copy()
    values[100:200, :4] = np.nan
    table = analysed(with_values(experiment, values), bf.Linear(fallback="lod", variance="condition")).table
    assert table.groupby("source")["lfc_sd"].median().to_list() == pytest.approx([0.34 / 2**0.5] * 2, rel=0.2)


@pytest.mark.parametrize(
    "method", ["linear", "mixed", "ropeca", bf.Baldur(engine="exact", trend="gamma")], ids=str
)
def test_a_method_with_one_variance_says_so_and_names_the_pool(method, notices):
    experiment = simulated({"a": 3, "b": 3, "QC": 6}, biological=(1, 1, 0), peptides=2)
    analysed(experiment, method)
    facts = notices.one("unequal-variances").facts
    assert facts["contrasts"] == ["b - a"] and facts["samples"] == list(experiment.samples.index[6:])
    after = analysed(experiment.select(~experiment.samples.index.isin(facts["samples"])), method)
    assert "unequal-variances" not in [one.code for one in after.notices]


@pytest.mark.parametrize(
    ("method", "sizes", "spread", "expected"),
    [
        # The true variance of the difference over the pooled estimate: (4/3 + 1/12) / ((11 + 8)/13 · (1/3 + 1/12)).
        ("linear", {"a": 12, "b": 3}, (1, 2), 2.33),
        ("ttest", {"a": 12, "b": 3}, (1, 2), 2.33),
        ("linear", {"a": 5, "b": 5}, (1, 2), None),
        ("ttest", {"a": 4, "b": 4, "c": 8}, (1, 1, 0.3), None),
        ("joint", {"a": 12, "b": 3}, (1, 2), None),
    ],
)
def test_the_notice_is_for_contrasts_that_are_affected(method, sizes, spread, expected):
    result = analysed(simulated(sizes, spread, spread), method)
    ratios = [one.facts["variance_ratios"][0] for one in result.notices if one.code == "unequal-variances"]
    assert ratios == pytest.approx([expected] if expected else [], rel=0.07)


def test_an_unknown_kind_of_variance_is_refused():
    for method in (bf.Joint, bf.Linear):
        with pytest.raises(bf.InputError, match="'common', 'condition'"):
            method(variance="group")


def test_pools_do_not_make_an_erratic_proteins_absence_significant():
    samples = groups(5, ("a", "b", "QC"))
    source, random = study(samples, np.zeros((ROWS, 15))), np.random.default_rng(1)
    values = source.values.to_numpy().copy()
    # Rows differ in how readily they are seen.
    values[values + random.normal(0, 2, (ROWS, 1)) + random.normal(size=values.shape) < 20] = np.nan
    # Some donors have a variant, and so has every pool. Three in one group and none in the other is a chance of 1 in 6.
    values[0] = [22.4, 22.6, 22.5, *[np.nan] * 7, *[22.0] * 5]
    with_pools = with_values(source, values)
    beside, alone = (
        analysed(one, "joint").table["statistic"][0]
        for one in (with_pools, with_pools.select(samples["condition"] != "QC"))
    )
    assert beside == pytest.approx(alone, rel=0.1)
