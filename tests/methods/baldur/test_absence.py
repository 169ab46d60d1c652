"""Contrasts with a condition in which the feature was never seen."""

import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.design import build_design
from baldur_fast.methods.baldur.dropout.absence import SPREADS, Absence, bounds
from baldur_fast.methods.baldur.dropout.evidence import Evidence
from baldur_fast.statistics.detection_curve import Curve
from baldur_fast.statistics.noise import Noise
from support import gappy, studies
from support.gappy import NAN

LGMR = bf.Baldur(engine="exact")


@pytest.mark.parametrize("level", [20.0, 22.0, 26.0])
def test_the_sums_match_draws_from_the_definition(level):
    design, random, size = build_design(gappy.sheet("ab"), "~ condition"), np.random.default_rng(0), 2_000_000
    curve, shares = (
        Curve(np.full(6, -20.0), 1.0, 0.0, 0.1),
        np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.06, 0.03, 0.01]),
    )
    noise = Noise((0.0, 0.0, 0.0), (15.0, 30.0), (np.log(0.4), 0.0, 0.0), 1e-5)
    y = np.array([[NAN] * 3 + [level - 0.2, level, level + 0.2]])
    evidence = Evidence.of(y, design, noise, np.ones(6, dtype=bool))
    (bound,) = bounds(design, 0, curve, 0.0, evidence)
    found = np.ravel(Absence(0.0, 1e-12, shares[None]).summaries(bound, 0, np.array([0.5])))

    part, normal, out_of_sight = random.choice(8, size, p=shares), random.normal(size=size), level - 18
    limit = max(level - 20, 1)
    change = np.where(
        part < 6, np.r_[SPREADS, 0, 0][part] * normal, limit + (out_of_sight - limit + 3) * np.abs(normal)
    )
    mean = random.normal(level, 0.4 / np.sqrt(3), size) - change
    chance = (1 - 0.9 * stats.norm.cdf(mean - 20)) ** 3 * (part < 7)
    change = change[random.random(size) < chance]
    decision, least = change + random.normal(0, 0.5, len(change)), np.minimum(change, out_of_sight)
    np.testing.assert_allclose(found[:2], [least.mean(), np.hypot(least.std(), 0.5)], atol=0.03)
    np.testing.assert_allclose(found[2:], np.quantile(decision, [0.025, 0.5, 0.975]), atol=0.15)


@pytest.mark.parametrize("method", [LGMR, bf.Baldur(chains=2, draws=200)], ids=["exact", "nuts"])
@pytest.mark.parametrize("replicates", [3, 4])
@pytest.mark.parametrize("limit", [0, 19], ids=["no other gaps", "other gaps"])
def test_baits_are_called_with_no_control_value_as_they_are_with_a_faint_one(method, replicates, limit):
    samples, random = gappy.sheet("ab", replicates), np.random.default_rng(1)
    y, lfc = gappy.drop_low(gappy.values(samples, 150, changed=0)[0], limit), np.repeat([1, 0], [15, 135])
    y[:15] = random.uniform(23, 26, (15, 1)) + random.normal(0, 0.25, (15, 2 * replicates))
    y[:15, :replicates] = NAN
    assert studies.calls(gappy.table(y, samples, method), lfc) == (15, 0)
    y[:15, 0] = 18.5
    assert studies.calls(gappy.table(y, samples, method), lfc) == (15, 0)


@pytest.mark.parametrize("at_random", [0, 0.002, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_where_other_gaps_show_no_limit_absence_is_bounded_by_the_faintest_values(at_random, seed):
    samples, random = gappy.sheet("ab", 4), np.random.default_rng(seed)
    y, level = gappy.values(samples, 600, changed=0, seed=seed)[0], np.linspace(23, 30, 30)
    faintest, y[:30] = y[30:].min(), level[:, None] + random.normal(0, 0.25, (30, 8))
    y[30:][random.random((570, 8)) < at_random] = y[:30, :4] = NAN
    found = gappy.table(y, samples, LGMR)
    assert studies.calls(found, np.arange(600) < 30) == (30, 0)
    np.testing.assert_allclose(found["lfc"][:30], level - faintest, atol=2)
    # The controls may lie just below anything that was seen.
    assert (found["lfc_025"][:30] < level - faintest + 1).all()


def test_more_empty_controls_are_stronger_evidence():
    errors = []
    for controls in (2, 3, 4, 6):
        samples = studies.sheet(condition=["a"] * controls + ["b"] * 3)
        errors.append(gappy.with_rows([[NAN] * controls + [23.8, 24, 24.2]], samples)["err"].iloc[0])
    assert errors == sorted(errors, reverse=True)


def test_a_gap_in_a_third_condition_leaves_an_absence_as_it_is():
    row = [NAN] * 3 + [22.0, 22.3, 21.9, 23.0, 23.2, 22.8]
    found = gappy.with_rows([row, [*row[:-1], NAN]], gappy.sheet("abc"), contrasts=["b - a"])
    whole, blanked = found["lfc"] / found["lfc_sd"]
    assert blanked == pytest.approx(whole, rel=0.05)


def test_wrong_matches_that_are_alone_among_gaps_are_not_called():
    samples = gappy.sheet("ab", 4)
    y = gappy.drop_low(gappy.values(samples, 2000, changed=0)[0], 21)
    lone = np.flatnonzero(((~np.isnan(y[:, :4])).sum(axis=1) == 1) & ~np.isnan(y[:, 4:]).all(axis=1))
    y[lone[::40], :4] -= 4
    found = gappy.table(y, samples, LGMR)
    assert (found["lfc"] > 3).sum() >= 3
    assert found["fdr"].min() > 0.05


def test_a_lone_bright_value_is_no_finding():
    assert gappy.with_rows([[NAN] * 7 + [28.0]], gappy.sheet("ab", 4))["err"].iloc[0] > 0.2


@pytest.mark.parametrize(("replicates", "at_random"), [(2, 0.1), (3, 0.25)])
def test_conditions_that_chance_emptied_are_not_called(replicates, at_random):
    samples = gappy.sheet("ab", replicates)
    found = gappy.table(
        gappy.drop_low(gappy.values(samples, 3000, changed=0)[0], at_random=at_random), samples
    )
    empty = found[found["status"].str.startswith("never observed")]
    assert len(empty) > 100
    assert empty["fdr"].min() > 0.05


def test_one_cell_that_chance_emptied_is_no_main_effect():
    samples = gappy.sheet("ab", 4, time=list("xxyy") * 2)
    y = gappy.values(samples, 1500, changed=0)[0] + np.outer(
        studies.changes(1500, 500, 3.0), samples["time"] == "y"
    )
    options = {"design": "~ condition * time", "contrasts": ["b - a"]}
    found = gappy.table(gappy.drop_low(y, at_random=0.05), samples, LGMR, **options)
    empty = found[found["status"].str.match("never observed in [ab]:")]
    assert len(empty) > 100
    assert empty["fdr"].min() > 0.05


def test_empty_conditions_on_both_sides_bound_nothing():
    samples = gappy.sheet("ab", 6, time=list("xxxyyy") * 2)
    row = [NAN] * 3 + [25, 25.2, 24.9] + [NAN] * 3 + [26, 26.1, 25.8]
    found = gappy.with_rows([row], samples, design="~ condition * time", contrasts=["b - a", "b:y - a:y"])
    assert found["status"].tolist() == ["not estimable", "ok"]
    assert found[["lfc", "err", "sigma"]].iloc[0].isna().all()


@pytest.mark.parametrize("missing", ["model", "impute"])
def test_a_plex_that_lacks_the_feature_is_no_evidence(missing):
    samples = studies.sheet(condition=list("aabbaaccbbcc"), plex=np.repeat(list("xyz"), 4))
    y = gappy.drop_low(gappy.values(samples, 25)[0], 18)
    y[0] = [NAN] * 8 + [26.0, 26.2, 26.1, 25.9]
    method = bf.Baldur("gamma", missing=missing, engine="exact")
    found = gappy.table(y, samples, method, design="~ condition + plex", contrasts=["c - a", "c - b"])[:2]
    assert found["status"].tolist() == (["not estimable", "ok"] if missing == "model" else ["imputed"] * 2)


def test_controls_that_are_empty_in_each_plex_bound_that_plexs_bait():
    samples = studies.sheet(condition=list("aaabbbaaaccc"), plex=np.repeat(list("xy"), 6))
    row = [NAN] * 3 + [25.0, 25.2, 24.9] + [NAN] * 3 + [27.0, 27.2, 26.9]
    found = gappy.with_rows(
        [row], samples, design="~ condition + plex", contrasts=["b - a", "c - a", "c - b"]
    )
    assert found["status"].tolist() == ["never observed in a", "never observed in a", "not estimable"]
    assert found["lfc"].iloc[1] - found["lfc"].iloc[0] == pytest.approx(2, abs=0.5)
    assert found["err"].iloc[:2].max() < 1e-3


def test_a_condition_whose_samples_all_failed_bounds_nothing():
    samples = gappy.sheet("abc")
    y = gappy.drop_low(gappy.values(samples)[0])
    y[:, :3] = NAN
    found = gappy.table(y, samples, contrasts=["b - a", "c - b"]).groupby("comparison")["lfc"].count()
    assert found["b - a"] == 0 < found["c - b"]
