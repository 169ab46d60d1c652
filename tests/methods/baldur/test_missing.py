"""What ``analyze`` gives for features with gaps, under each ``missing`` setting."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import baldur_fast as bf
from support import gappy
from support.gappy import EXACT, NAN

QUICK = bf.Baldur(trend="gamma", chains=2, draws=150)
TWO, THREE = gappy.sheet("ab"), gappy.sheet("abc")
NUMBERS = ["lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975", "err", "sigma"]


@pytest.mark.parametrize("trend", ["gamma", "lgmr"])
@pytest.mark.parametrize("prior", ["empirical_bayes", "weakly_informative"])
def test_complete_features_have_the_same_numbers_as_when_the_others_are_dropped(trend, prior):
    y = gappy.drop_low(gappy.values(TWO)[0])
    modelled, dropped = (gappy.table(y, TWO, bf.Baldur(trend, prior, m, "exact")) for m in ("model", "drop"))
    complete, empty = modelled["n_observed"] == 6, modelled["n_observed"] == 0
    pd.testing.assert_frame_equal(modelled[complete][NUMBERS], dropped[complete][NUMBERS], check_exact=True)
    assert list(modelled.columns) == list(dropped.columns)
    assert np.isfinite(modelled[~empty][NUMBERS]).all(axis=None)
    assert set(dropped["status"][~complete]) == {"has missing values"}


@pytest.mark.parametrize("method", [EXACT, QUICK], ids=["exact", "nuts"])
def test_every_degenerate_row_has_a_status(method):
    rows = {
        "never observed in a": [NAN, NAN, NAN, 26.6, 27.5, 26.5],
        "never observed in b": [NAN, 21.0, NAN, NAN, NAN, NAN],
        "no values": [NAN] * 6,
        "no variation within conditions": [22.0, 22.0, NAN, 22.0, 22.0, 22.0],
        "ok": [21.0, NAN, NAN, 21.5, NAN, NAN],
    }
    found = gappy.with_rows(list(rows.values()), TWO, method)
    assert found["status"].tolist() == list(rows)
    assert found["n_observed"].tolist() == [3, 1, 0, 5, 2]
    for column in found.select_dtypes(float).columns.drop(["mean_first", "mean_second"]):
        assert found[column].notna().tolist() == [True, True, False, False, True]


def test_absence_is_evidence_only_where_the_feature_is_otherwise_bright():
    bright, faint = gappy.with_rows(
        [[NAN] * 3 + [26.6, 27.5, 26.5], [NAN] * 3 + [19.1, NAN, 19.4]], TWO
    ).itertuples()
    # The curve's midpoint is 20, some 7 below the bright feature.
    assert bright.lfc_025 == pytest.approx(7, abs=1.5)
    assert bright.lfc_sd > 1
    assert faint.lfc_025 < 0 < faint.lfc_975


def test_a_lone_row_of_raw_zeros_is_reported_as_present_in_one_group():
    raw = np.vstack([[0, 0, 0, 1e8, 2e8, 1e8], 2 ** gappy.values(TWO, changed=0)[0]])
    row = bf.analyze(bf.Experiment(pd.DataFrame(raw, columns=TWO.index), TWO), method=EXACT).table.iloc[0]
    assert row["status"] == "never observed in a"
    # The other features are seen down to about 2 ** 17, which is 10 below this one.
    assert 8 < row["lfc_025"] < 14


@pytest.mark.parametrize("order", ["abc", "cab", "bca"])
def test_an_empty_condition_does_not_spoil_a_contrast_of_the_others(order):
    by_condition = {"a": [NAN] * 3, "b": [23.0, 23.2, 22.8], "c": [24.0, 24.1, 23.9]}
    rows = [
        np.concatenate([by_condition[c] for c in order]),
        np.repeat([c == "a" or NAN for c in order], 3) * np.linspace(22, 23, 9),
    ]
    found = gappy.with_rows(rows, gappy.sheet(order), contrasts=["c - b", "b - a"])
    assert found["status"].tolist() == [
        "ok",
        "never observed in a",
        "never observed in either condition",
        "never observed in b",
    ]
    assert found["lfc"].iloc[0] == pytest.approx(1, abs=0.05)
    filled = np.where(np.isnan(rows[0]), np.tile([22.7, 23, 23.3], 3), rows[0])
    complete = gappy.with_rows([filled], gappy.sheet(order), contrasts=["c - b"])
    assert found["lfc_sd"].iloc[0] == pytest.approx(complete["lfc_sd"].iloc[0], rel=0.3)
    assert found["lfc_sd"].iloc[1] > found["lfc_sd"].iloc[0]
    assert found["lfc_975"].iloc[1] - found["lfc_025"].iloc[1] > 5
    assert found[NUMBERS].iloc[2].isna().all()


def test_contrasts_are_linear_in_their_weights_and_tested_against_the_null():
    row = [20.5, NAN, 20.9, 22.0, 22.3, NAN, 23.0, 23.2, 23.1]
    contrasts = ["b - a", "c - a", "(b + c) / 2 - a", "3 * (a - b)"]
    b, c, both, tripled = gappy.with_rows([row], THREE, contrasts=contrasts, null=0.5).itertuples()
    assert both.lfc == pytest.approx((b.lfc + c.lfc) / 2)
    np.testing.assert_allclose(
        [tripled.lfc, tripled.lfc_sd, tripled.lfc_025], [-3 * b.lfc, 3 * b.lfc_sd, -3 * b.lfc_975], rtol=1e-3
    )
    assert c.err == pytest.approx(2 * scipy.stats.norm.sf((c.lfc - 0.5) / c.lfc_sd))


def test_an_interaction_is_estimated_and_names_its_empty_cell():
    samples = gappy.sheet("abcd").assign(
        strain=np.repeat(["w", "m"], 6), drug=np.tile(np.repeat(["x", "y"], 3), 2)
    )
    row = np.repeat([23.0, 24, 23, 26], 3) + np.tile([-0.1, 0.1, NAN], 4)
    options = {"design": "~ strain * drug", "contrasts": ["(m:y - m:x) - (w:y - w:x)"]}
    seen, unseen = gappy.with_rows([row, np.r_[[NAN] * 3, row[3:]]], samples, **options).itertuples()
    assert seen.lfc == pytest.approx(2, abs=0.1)
    assert unseen.status == "never observed in w:x"


def test_covariates_are_adjusted_for_where_gaps_unbalance_them():
    samples = gappy.sheet("ab", 5, batch=list("xxyyy") * 2, age=[20, 60, 35, 50, 70, 65, 25, 45, 30, 55])
    truth = 24 + (samples["condition"] == "b") + 3 * (samples["batch"] == "y") + 0.05 * samples["age"]
    row = truth.to_numpy() + np.random.default_rng(0).normal(0, 0.03, 10)
    lopsided, confounded = row.copy(), row.copy()
    lopsided[[3, 4, 5]] = confounded[[2, 3, 4, 5, 6]] = NAN
    found = gappy.with_rows([lopsided, confounded], samples, design="~ condition + batch + age")
    assert found["status"].tolist() == ["ok", "not estimable"]
    assert found["lfc"].iloc[0] == pytest.approx(1, abs=0.15)
    assert np.isnan(found["lfc"].iloc[1])


@pytest.mark.parametrize("complete", [0, 3])
@pytest.mark.parametrize("method", [EXACT, replace(QUICK, trend="lgmr", draws=50)], ids=["exact", "nuts"])
def test_an_experiment_needs_no_complete_features(complete, method):
    y, lfc = gappy.values(TWO, 80, changed=0.3)
    y[np.arange(complete, 80), np.arange(complete, 80) % 6] = NAN
    found = gappy.table(y, TWO, method)
    assert found["lfc"].notna().all()
    assert np.abs(found["lfc"] - lfc).mean() < 0.3


def test_dropping_every_feature_is_an_error_that_names_the_remedy():
    y = gappy.values(TWO, 30)[0]
    y[np.arange(30), np.arange(30) % 6] = NAN
    with pytest.raises(bf.InputError, match="missing='model'"):
        gappy.table(y, TWO, replace(EXACT, missing="drop"))


def test_a_table_that_is_four_fifths_empty_is_analysed():
    y = gappy.drop_low(gappy.values(TWO, 400)[0], 24)
    found = gappy.table(y, TWO)
    assert np.isnan(y).mean() > 0.78
    assert (found["lfc"].notna() == (found["n_observed"] > 0)).all()


def test_a_failed_sample_is_no_evidence_of_low_intensity():
    samples = gappy.sheet("ab", 4)
    y = gappy.drop_low(gappy.values(samples)[0])
    y[:, 0] = NAN
    result = bf.analyze(gappy.experiment(y, samples), method=EXACT)
    without = gappy.table(y[:, 1:], samples.iloc[1:])
    gaps = without["n_observed"].between(1, 6)
    np.testing.assert_allclose(result.table["lfc"][gaps], without["lfc"][gaps], atol=0.05, rtol=0.05)
    assert result.info["dropout"]["intercepts"][0] is None


def test_the_order_of_the_rows_does_not_matter():
    y = gappy.drop_low(gappy.values(TWO)[0])
    forward, backward = (gappy.table(rows, TWO).query("n_observed < 6")[NUMBERS] for rows in (y, y[::-1]))
    np.testing.assert_allclose(forward, backward[::-1], rtol=1e-9)


def test_the_curves_are_recorded_and_described_only_if_there_are_gaps():
    y = gappy.values(TWO)[0]
    info = bf.analyze(gappy.experiment(gappy.drop_low(y), TWO), method=EXACT).info
    assert json.loads(json.dumps(info["dropout"], allow_nan=False))["samples"] == list(TWO.index)
    assert "dropout" in info["description"]
    info = bf.analyze(gappy.experiment(y, TWO), method=EXACT).info
    assert "dropout" not in info
    assert "missing" not in info["description"]


def test_imputing_fits_the_papers_model_to_the_imputed_table_and_says_so():
    y = gappy.drop_low(gappy.values(TWO, 25)[0], 19)
    y[:3] = [[NAN] * 6, [NAN] * 3 + [22.0, 22.2, 22.1], [22.0, NAN, 22.3, 22.0, 22.2, 22.1]]
    found = gappy.table(y, TWO, replace(EXACT, missing="impute"), seed=4)
    filled = bf.impute(gappy.experiment(y, TWO), seed=4, threads=1)
    pd.testing.assert_frame_equal(
        found[NUMBERS], bf.analyze(filled, method=replace(EXACT, missing="drop")).table[NUMBERS]
    )
    assert found["status"][:3].tolist() == ["no values", "imputed, never observed in a", "imputed"]
    np.testing.assert_array_equal(found["n_observed"], (~np.isnan(y)).sum(axis=1))
    assert set(found["status"][found["n_observed"] == 6]) == {"ok"}


ECHO = """
data {
  int N; int K; int C; matrix[N, K] x; vector[N] y; matrix[K, C] c;
  real<lower=0> alpha; real<lower=0> beta; vector<lower=0>[N] u; vector[K] mu_not;
}
parameters { real z; }
model { z ~ std_normal(); }
generated quantities {
  vector[C] y_diff = c' * mu_not + 1e-6 * z;
  vector[C] sigma_lfc = rep_vector(10 * N + K + 1e-6 * z, C);
}
"""


def test_your_own_program_gets_the_observed_cells_only(tmp_path):
    (tmp_path / "echo.stan").write_text(ECHO)
    samples = THREE.assign(batch=list("xxy") * 3)
    y = gappy.values(samples, 12)[0]
    y[0] = [NAN, NAN, NAN, 20, 21, 23, 24, NAN, 25]
    y[1] = [20, 21, NAN, 22, 24, NAN, 25, NAN, NAN]
    y[2] = [20, NAN, NAN, 22, NAN, NAN, 25, NAN, NAN]
    method = replace(QUICK, trend="lgmr", model=tmp_path / "echo.stan", warmup=100)
    result = bf.analyze(
        gappy.experiment(y, samples),
        design="~ condition + batch",
        contrasts=["b - a", "c - b"],
        method=method,
    )
    found = result.table[:6]
    assert found["status"].tolist() == [
        "never observed in a",
        "ok",
        "ok",
        "ok",
        *["no variation within conditions"] * 2,
    ]
    # The values come without the batch's effect, so the means' difference is the least-squares one.
    x = [[1, 0, 0], [1, 0, 0], [1, 0, 1], [1, 1, 0], [1, 1, 1]]
    adjusted = np.linalg.lstsq(x, [20, 21, 23, 24, 25])[0][1]
    np.testing.assert_allclose(found["lfc"], [NAN, adjusted, 2.5, 2, NAN, NAN], atol=1e-4)
    np.testing.assert_allclose(found["sigma"], [NAN, 53, 53, 53, NAN, NAN], atol=1e-4)
    assert "program-ignores-gaps" in [one.code for one in result.notices]
