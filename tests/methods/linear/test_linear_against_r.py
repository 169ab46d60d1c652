import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.design import build_design
from baldur_fast.methods.linear import detection_limit, estimate_at_limit
from support.linear_models import (
    CONTRASTS,
    FACTORIAL,
    WALD_COLUMNS,
    assert_matches,
    from_r,
    reference_experiment,
    table_of,
)

TEST_COLUMNS = {"lfc": "estimate", "statistic": "t", "p_value": "p", "fdr": "fdr"}
SIMPLE_DIFFERENCES = ["y_vs_x_in_a", "y_vs_x_in_b"]


@pytest.fixture(scope="module")
def proteins():
    return reference_experiment("protein")


def size_relative_to_a_simple_difference(index):
    """The factor that prolfqua's standard error at the detection limit leaves out."""
    sizes = np.sqrt((from_r("contrasts") ** 2).sum(axis=1) / 2)
    return sizes[index.get_level_values("contrast")].to_numpy()


@pytest.mark.parametrize(("model", "design"), [("factorial", FACTORIAL), ("batch", f"{FACTORIAL} + batch")])
def test_unmoderated_contrasts_match_lm(proteins, model, design):
    ours, theirs = table_of(proteins, bf.Linear("none"), design), from_r("lm_contrasts", model=model)
    theirs["df"] = theirs["df"].where(theirs["t"].notna())
    assert_matches(ours, theirs, WALD_COLUMNS | {"n_observed": "n_obs"}, 1e-9)
    assert ((ours.loc[theirs.index, "status"] == "ok") == theirs["t"].notna()).all()


def test_contrasts_that_match_only_by_name_are_not_answered(proteins):
    theirs = from_r("lm_contrasts", model="factorial")
    wrong = theirs.index[theirs["estimate_by_name"].notna() & ~theirs["estimable"]]
    ours = table_of(proteins, "linear").loc[wrong]
    assert len(wrong) > 0
    assert ours["lfc"].isna().all()
    assert (ours["status"] == "a group never observed").all()


@pytest.mark.parametrize(
    ("moderation", "variant", "tolerance"),
    [("plain", "plain", 1e-6), ("trend", "trend", 1e-6), ("robust", "trend_robust", 1e-4)],
)
def test_moderation_matches_ebayes(proteins, moderation, variant, tolerance):
    ours = table_of(proteins, bf.Linear(moderation))
    assert_matches(ours, from_r("ebayes_contrasts", variant=variant), TEST_COLUMNS, tolerance)

    unscaled = from_r("lm_contrasts", model="factorial")["unscaled_se"].dropna().to_frame()
    theirs = unscaled.join(from_r("ebayes_variances", variant=variant))
    theirs["se"] = theirs["unscaled_se"] * np.sqrt(theirs["s2_post"])
    assert_matches(ours, theirs, {"lfc_sd": "se", "df": "df_total"}, tolerance)


def test_the_prior_is_recorded(proteins):
    prior = bf.analyze(proteins, design=FACTORIAL, method="linear").info["variance_prior"]
    theirs = from_r("ebayes_variances", variant="plain").iloc[0]
    assert prior == pytest.approx({"variance": theirs["s2_prior"], "df": theirs["df_prior"]}, rel=1e-6)


def test_prolfqua_moderation_matches_its_restated_rule(proteins):
    theirs = from_r("moderated_df_gt1")
    theirs["df"] = theirs["df"].where(theirs["t"].notna())
    assert_matches(table_of(proteins, bf.Linear("prolfqua")), theirs, TEST_COLUMNS | {"df": "df"}, 1e-6)


def test_moderated_intervals_agree_with_the_moderated_test(proteins):
    theirs = from_r("moderated_df_gt1").dropna()
    theirs["high"] = theirs["estimate"] * (1 + stats.t.ppf(0.975, theirs["df"]) / theirs["t"])
    assert_matches(table_of(proteins, bf.Linear("prolfqua")), theirs, {"lfc_975": "high"}, 1e-6)


def test_detection_limit_contrasts_match_once_the_error_counts_the_weights(proteins):
    theirs, y = from_r("lod_contrasts"), proteins.values.to_numpy()
    design = build_design(proteins.samples, FACTORIAL, CONTRASTS)
    limit = detection_limit(y, design.cell_of_sample)
    ours = estimate_at_limit(y, design, limit)
    se = theirs["se"] * size_relative_to_a_simple_difference(theirs.index)
    assert limit == pytest.approx(theirs["lod"].iloc[0], rel=1e-12)
    np.testing.assert_allclose(ours.lfc.ravel(), theirs["estimate"], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(np.sqrt(ours.variance).ravel(), theirs["sigma"], rtol=1e-9)
    np.testing.assert_allclose((ours.unscaled_se * np.sqrt(ours.variance)).ravel(), se, rtol=1e-9)
    np.testing.assert_array_equal(ours.df.ravel(), theirs["df"])


def test_merged_rows_match_and_name_their_source(proteins):
    ours, theirs = table_of(proteins, bf.Linear("prolfqua", "lod")), from_r("merged_moderated")
    assert ours.loc[theirs.index, "source"].tolist() == theirs["source"].tolist()
    assert ((ours["status"] == "ok") == (ours["source"] == "lm")).all()
    simple = theirs[theirs.index.isin(SIMPLE_DIFFERENCES, level="contrast")]
    assert_matches(ours, simple, TEST_COLUMNS, 1e-6)

    theirs["t"] /= np.where(theirs["source"] == "lod", size_relative_to_a_simple_difference(theirs.index), 1)
    assert_matches(ours, theirs, {"lfc": "estimate", "statistic": "t", "df": "df"}, 1e-6)


def test_ropeca_matches_its_restated_rule():
    ours, theirs = table_of(reference_experiment("peptide"), "ropeca"), from_r("ropeca")
    assert_matches(ours, theirs, TEST_COLUMNS | {"n_peptides": "n"}, 1e-6)
    rest = ours.drop(theirs.index)
    assert len(ours) == 400
    assert rest["p_value"].isna().all()
    assert set(rest["status"]) == {"a group never observed", "no peptide could be tested"}


def test_sequential_anova_matches_r(proteins):
    ours, theirs = bf.anova(proteins, design=FACTORIAL).set_index(["feature", "term"]), from_r("anova")
    same_names = {name: name for name in ("df", "df_residual", "sum_sq", "fdr")}
    assert_matches(ours, theirs, same_names | {"statistic": "F", "p_value": "p"}, 1e-9)
    assert (ours.drop(theirs.index)["status"] != "ok").all()
