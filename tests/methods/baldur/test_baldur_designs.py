"""Designs beyond the paper's: batches, subjects, groups of one sample, and ratios."""

from dataclasses import replace

import numpy as np
import pytest

import baldur_fast as bf
from support import gappy, studies

LGMR = bf.Baldur(engine="exact")
INTERACTION = {"i": "(b:late - b:early) - (a:late - a:early)"}


def z(table):
    return (table["lfc"] / table["lfc_sd"]).to_numpy()


def pairs(count):
    return gappy.sheet("ab", count, subject=[f"s{i}" for i in range(count)] * 2)


def offsets(labels, features, sd, seed=9):
    _, position = np.unique(labels, return_inverse=True)
    return np.random.default_rng(seed).normal(0, sd, (features, position.max() + 1))[:, position]


@pytest.mark.parametrize("prior", ["empirical_bayes", "weakly_informative"])
@pytest.mark.parametrize("offset_sd", [0.3, 3.0])
def test_pairing_finds_the_mean_difference_whatever_the_offsets(prior, offset_sd):
    samples, method = pairs(6), replace(LGMR, prior=prior)
    y, lfc = gappy.values(samples, 300)
    plain, shifted = (
        gappy.table(values, samples, method, design="~ condition + subject")
        for values in (y, y + offsets(samples["subject"], 300, offset_sd))
    )
    np.testing.assert_allclose(shifted["lfc"], (y[:, 6:] - y[:, :6]).mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(z(shifted), z(plain), rtol=0.1)
    true, false = studies.calls(shifted, lfc)
    assert true >= 28
    assert false <= 1


@pytest.mark.parametrize("method", [LGMR, bf.Baldur(chains=2, draws=200)], ids=["exact", "nuts"])
def test_an_unbalanced_batch_that_works_against_a_few_changes(method):
    samples = gappy.sheet("ab", 6, batch=list("xxxxxyxyyyyy"))
    y, lfc = gappy.values(samples, 150, noise=0.2)
    found = gappy.table(
        y - np.outer(3 * lfc, samples["batch"] == "y"), samples, method, design="~ condition + batch"
    )
    assert (found["lfc"] / lfc)[lfc != 0].between(0.6, 1.4).all()
    assert (found["lfc"] / lfc)[lfc != 0].mean() == pytest.approx(1, abs=0.06)
    true, false = studies.calls(found, lfc)
    assert true >= 12
    assert false == 0


def test_a_batch_that_nearly_is_the_condition_widens_the_decision_as_it_does_least_squares():
    y = gappy.values(gappy.sheet("ab", 10), changed=0)[0]
    balanced, lopsided = (
        gappy.table(y, gappy.sheet("ab", 10, batch=list(batch)), design="~ condition + batch")
        for batch in ("xy" * 10, "x" * 9 + "yx" + "y" * 9)
    )
    # The correlation of batch and condition is 0.8.
    assert (lopsided["lfc_sd"] / balanced["lfc_sd"]).median() == pytest.approx(1 / 0.6, rel=0.02)


def test_subjects_nested_in_conditions_leave_an_interaction_alone():
    samples = gappy.sheet("ab", 8, time=["early", "late"] * 8, subject=np.repeat(list("stuvwxyz"), 2))
    lfc = studies.changes(300, 30, 2.0)
    y = gappy.values(samples, 300, changed=0)[0] + np.outer(lfc, samples.eval("condition + time") == "blate")
    own = offsets(samples["subject"], 300, 2.0)
    plain, shifted = (
        gappy.table(values, samples, LGMR, design="~ condition * time + subject", contrasts=INTERACTION)
        for values in (y, y + own - own.mean(axis=1, keepdims=True))
    )
    np.testing.assert_allclose(z(shifted), z(plain), rtol=1e-3)
    assert studies.calls(shifted, lfc)[0] >= 20


def test_pairing_finds_the_effect_in_features_with_gaps():
    samples = pairs(6)
    y, lfc = gappy.values(samples, 300)
    y += offsets(samples["subject"], 300, 2.0)
    whole, found = (
        gappy.table(one, samples, design="~ condition + subject") for one in (y, gappy.drop_low(y))
    )
    gaps = found["n_observed"].between(7, 11) & (found["status"] == "ok")
    pairs_left = (~np.isnan(gappy.drop_low(y))).reshape(-1, 2, 6).all(axis=1).sum(axis=1)
    kept = (z(found) / z(whole) / np.sqrt(pairs_left / 6).clip(0.1))[gaps & (lfc != 0)]
    # A broken pair costs about its share of the information, and never adds any.
    assert 0.7 < np.median(kept) < 1
    assert (found["fdr"][gaps & (lfc == 0)] < 0.05).sum() <= 1
    assert studies.coverage(found[gaps], lfc[gaps]) > 0.95


@pytest.mark.parametrize(
    ("samples", "design"),
    [
        (studies.sheet(condition=list("aaabcdefghijk")), "~ condition"),
        (studies.sheet(condition=list("aaab")), "~ condition"),
        (pairs(2), "~ condition + subject"),
        (pairs(3), "~ condition + subject"),
    ],
    ids=["ten lone samples", "one lone sample", "two pairs", "three pairs"],
)
@pytest.mark.parametrize("method", [LGMR, gappy.EXACT], ids=["lgmr", "gamma"])
def test_few_degrees_of_freedom_give_no_calls_in_noise(samples, design, method):
    contrasts = [f"{level} - a" for level in samples["condition"].unique()[1:]]
    tables = [
        gappy.table(
            gappy.values(samples, 300, changed=0, seed=seed)[0],
            samples,
            method,
            design=design,
            contrasts=contrasts,
        )
        for seed in range(10)
    ]
    assert sum(table["fdr"].min() <= 0.05 for table in tables) <= 1


def test_a_large_change_in_a_lone_sample_is_found():
    samples, lfc = studies.sheet(condition=list("aaaab")), studies.changes(300, 30, 4.0)
    y = gappy.values(samples, 300, changed=0)[0] + np.outer(lfc, samples["condition"] == "b")
    true, false = studies.calls(gappy.table(y, samples, LGMR), lfc)
    assert true >= 27
    assert false == 0


def test_your_own_program_is_warned_of_lone_samples():
    samples = studies.sheet(condition=list("aaab"))
    method = bf.Baldur("gamma", model=bf.load_model("paper_form"), chains=1, warmup=50, draws=50)
    result = bf.analyze(gappy.experiment(gappy.values(samples, 8)[0], samples), method=method)
    assert "program-with-lone-samples" in [one.code for one in result.notices]


@pytest.mark.parametrize("method", [LGMR, gappy.EXACT], ids=["lgmr", "gamma"])
@pytest.mark.parametrize("reference", [slice(8), slice(4), slice(8, 9)], ids=["centred", "control", "pool"])
def test_ratios_get_numbers_that_treat_rises_and_falls_alike(method, reference):
    samples, lfc = gappy.sheet("ab", 4), studies.changes(300, 30, 2.0)
    y = gappy.values(gappy.sheet("a", 9), 300, changed=0)[0] + np.outer(lfc, [0] * 4 + [1] * 4 + [0.5])
    ratios = y[:, :8] - y[:, reference].mean(axis=1, keepdims=True)
    result = bf.analyze(gappy.experiment(ratios, samples), method=method)
    np.testing.assert_allclose(z(result.table), -z(gappy.table(-ratios, samples, method)), rtol=1e-3)
    true, false = studies.calls(result.table, lfc)
    assert true >= 27
    assert false == 0
    assert "values-look-like-ratios" in [one.code for one in result.notices]


def test_ratios_to_the_control_are_recognised_however_many_change():
    samples, lfc = gappy.sheet("ab", 4), studies.changes(300, 240, 1.0) * np.linspace(2, 5, 300)
    y = gappy.values(samples, 300, changed=0)[0] + np.outer(lfc, samples["condition"] == "b")
    result = bf.analyze(gappy.experiment(y - y[:, :4].mean(axis=1, keepdims=True), samples), method=LGMR)
    assert np.median(z(result.table)[lfc > 0]) == pytest.approx(-np.median(z(result.table)[lfc < 0]), rel=0.1)
    assert "without a slope" in result.info["description"]


def test_a_table_in_which_everything_changes_is_not_taken_for_ratios():
    samples = gappy.sheet("ab", 4)
    y = gappy.values(samples)[0] + 8 * (samples["condition"] == "b").to_numpy()
    assert bf.analyze(gappy.experiment(y, samples), method=gappy.EXACT, normalize="none").notices == ()


def test_intensities_centred_by_sample_are_not_taken_for_ratios():
    samples = gappy.sheet("ab", 4)
    y = gappy.values(samples, noise=0.7)[0]
    assert bf.analyze(gappy.experiment(y - np.median(y, axis=0), samples), method=LGMR).notices == ()


@pytest.mark.parametrize(
    ("samples", "design"), [(gappy.sheet("ab", 2), "~ condition"), (pairs(3), "~ condition + batch")]
)
def test_a_failed_sample_is_as_good_as_left_out(samples, design):
    samples = samples.assign(batch=["x", "y"] * (len(samples) // 2))
    y = gappy.values(samples, 300)[0]
    without = gappy.table(y[:, 1:], samples.iloc[1:], LGMR, design=design)
    y[:, 0] = np.nan
    np.testing.assert_allclose(
        z(gappy.table(y, samples, LGMR, design=design)), z(without), rtol=0.02, atol=0.01
    )
