import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import baldur_fast as bf
from baldur_fast.design import estimability
from baldur_fast.statistics.student import MODERATIONS
from support.linear_models import log2_experiment, noise_with_gaps, table_of

nan = np.nan
TWO_GROUPS = {"design": "~ condition", "contrasts": ["b - a"]}
UNBALANCED = {
    "condition": "aaaaabbbbccccccc",
    "batch": "pqrpqpqrrppqqrrp",
    "age": np.random.default_rng(1).uniform(2e4, 3e4, 16),
}


def two_groups(values, method, **options):
    half = np.shape(values)[1] // 2
    experiment = log2_experiment(values, condition="a" * half + "b" * half)
    return bf.analyze(experiment, method=method, **TWO_GROUPS, **options)


def test_an_unbalanced_design_with_a_covariate_matches_statsmodels():
    experiment = log2_experiment(noise_with_gaps(12, 16, 0.1), **UNBALANCED)
    table = table_of(experiment, bf.Linear("none"), "~ condition + batch + age", ["c - a"], null=0.3)
    for y, row in zip(experiment.values.to_numpy(), table.itertuples(), strict=True):
        fit = smf.ols("y ~ condition + batch + age", experiment.samples.assign(y=y)).fit()
        test = fit.t_test("condition[T.c] = 0.3")
        expected = [test.effect.item(), test.sd.item(), test.pvalue.item(), *test.conf_int()[0]]
        assert [row.lfc, row.lfc_sd, row.p_value, row.lfc_025, row.lfc_975] == pytest.approx(
            expected, rel=1e-7
        )


def test_sequential_anova_of_an_unbalanced_design_matches_statsmodels():
    experiment = log2_experiment(noise_with_gaps(6, 16, 0.1), **UNBALANCED)
    table = bf.anova(experiment, design="~ condition + batch + age")
    for feature, y in enumerate(experiment.values.to_numpy()):
        fit = smf.ols("y ~ condition + batch + age", experiment.samples.assign(y=y)).fit()
        expected = sm.stats.anova_lm(fit)["PR(>F)"].iloc[:3]
        np.testing.assert_allclose(table.loc[table["feature"] == feature, "p_value"], expected, rtol=1e-7)


@pytest.mark.parametrize("design", ["~ condition", "~ condition + batch"])
def test_an_unobserved_first_level_leaves_the_other_contrast_alone(design):
    experiment = log2_experiment([nan, nan, nan, 1, 2, 3, 5, 5, 8], condition="aaabbbccc", batch="pqr" * 3)
    table = table_of(experiment, bf.Linear("none"), design, ["b - a", "c - b"])
    np.testing.assert_allclose(table["lfc"], [nan, 4])
    assert table["status"].tolist() == ["a group never observed", "ok"]


def test_groups_seen_only_in_different_batches_are_not_estimable():
    values = [[1, 2, nan, nan, nan, nan, 3, 5], [1, 2, 3, 4, 5, 6, 7, 9]]
    experiment = log2_experiment(values, condition="aaaabbbb", batch="ppqqppqq")
    table = table_of(experiment, "linear", "~ condition + batch", ["b - a"])
    assert table["status"].tolist() == ["not estimable", "ok"]


@pytest.mark.parametrize("method", [*map(bf.Linear, MODERATIONS), bf.TTest()], ids=repr)
def test_each_degenerate_row_has_a_status(method):
    odd = {
        "no values": [nan] * 6,
        "a group never observed": [nan, nan, nan, 20, 21, 22],
        "no residual degrees of freedom": [20, nan, nan, 21, nan, nan],
        "no residual variance": [20.1] * 6,
    }
    table = two_groups([*odd.values(), *noise_with_gaps(40, 6, 0)], method).table
    assert table["status"].tolist() == [*odd, *["ok"] * 40]
    np.testing.assert_allclose(table["lfc"][:4], [nan, nan, 1, 0], atol=1e-12)
    assert not table["p_value"][3] < 0.99


@pytest.mark.parametrize("moderation", MODERATIONS)
@pytest.mark.parametrize("features", [1, 2, 3, 6, 11, 35])
def test_few_features_still_get_their_tests(moderation, features):
    assert two_groups(noise_with_gaps(features, 6, 0), bf.Linear(moderation)).table["p_value"].notna().all()


@pytest.mark.parametrize("moderation", MODERATIONS)
def test_features_of_one_mean_or_mostly_constant_can_be_moderated(moderation):
    values = noise_with_gaps(100, 6, 0)
    centred = values - values.mean(axis=1, keepdims=True)
    values[40:] = 20
    assert two_groups(centred, bf.Linear(moderation)).table["p_value"].notna().all()
    assert two_groups(values, bf.Linear(moderation)).table["p_value"][:40].notna().all()


def test_one_feature_is_not_moderated_and_the_result_says_so(notices):
    result = two_groups([[1, 2, 3, 5, 5, 8]], "linear")
    assert result.table["p_value"][0] == pytest.approx(stats.ttest_ind([1, 2, 3], [5, 5, 8]).pvalue)
    assert notices.one("variances-not-moderated").facts == {"moderation": "plain"}


@pytest.mark.parametrize(("moderation", "df"), [("plain", 200), ("prolfqua", 4 + 4 * 50 / 10)])
def test_equal_variances_are_pooled(moderation, df):
    values = np.arange(50)[:, None] + np.array([-1, 0, 1, 0, 1, 2])
    table = two_groups(values, bf.Linear(moderation)).table
    np.testing.assert_allclose(table[["lfc_sd", "df"]], [[np.sqrt(2 / 3), df]] * 50)


@pytest.mark.parametrize("moderation", MODERATIONS)
def test_p_values_are_uniform_without_an_effect(moderation):
    p = two_groups(noise_with_gaps(4000, 8), bf.Linear(moderation)).table["p_value"].dropna()
    assert stats.kstest(p, "uniform").pvalue > 0.001


def test_the_robust_prior_spares_an_outlier_among_equal_variances():
    values = np.random.default_rng(0).normal(20, 0.2, (500, 8))
    values[1:] += np.linspace(-5, 5, 499)[:, None]
    values[0] = 20 + 30 * (values[0] - 20)
    table = two_groups(values, bf.Linear("robust")).table
    unmoderated = two_groups(values, bf.Linear("none")).table
    assert table["lfc_sd"][0] > 0.9 * unmoderated["lfc_sd"][0]
    assert table["df"][0] < 8 < 30 < table["df"].median()


def test_the_fallback_puts_an_empty_group_at_the_limit_but_never_above_an_observed_one():
    values = [[nan, nan, nan, 20, 21, 22], [nan, nan, nan, 10, 11, 12], [15, nan, nan, 15, 16, 17], [nan] * 6]
    result = two_groups(values, bf.Linear("none", "lod"))
    assert result.info["detection_limit"] == 15
    np.testing.assert_allclose(result.table["lfc"], [6, 0, 1, nan])
    assert result.table["lfc_sd"][0] == pytest.approx(np.sqrt(2 / 3))
    assert result.table["source"].tolist() == ["lod", "lod", "lm", "lm"]


def test_the_fallback_serves_a_contrast_of_a_later_factor():
    values = [[nan, nan, 20, 22, nan, nan, 20, 22], [1, 2, 3, 4, 5, 6, 7, 9], [15, nan, nan, nan, 1, 2, 3, 4]]
    experiment = log2_experiment(values, genotype="aaaabbbb", treatment="xxyyxxyy")
    row = table_of(experiment, bf.Linear("none", "lod"), "~ genotype + treatment", ["y - x"]).iloc[0]
    assert (row["lfc"], row["source"]) == (pytest.approx(6), "lod")


def test_a_slope_has_no_fallback_and_a_notice_names_it(notices):
    experiment = log2_experiment(
        noise_with_gaps(20, 8, 0), condition="aaaabbbb", age=[3, 9, 4, 7, 5, 8, 2, 6]
    )
    table_of(
        experiment, bf.Linear(fallback="lod"), "~ condition + numeric(age)", {"ab": "b - a", "slope": "age"}
    )
    assert notices.one("no-fallback-for-contrast").facts == {"contrasts": ["slope"]}


def test_without_a_lone_value_the_limit_is_a_low_quantile():
    values = noise_with_gaps(200, 6, 0)
    values[0, :3] = nan
    assert 14 < two_groups(values, bf.Linear(fallback="lod")).info["detection_limit"] < 16


@pytest.mark.parametrize("design", ["~ condition", "~ condition + batch + age"])
def test_the_bits_do_not_depend_on_the_batch_size(design, monkeypatch):
    experiment = log2_experiment(noise_with_gaps(30, 16), **UNBALANCED)
    whole = table_of(experiment, "linear", design, None)
    monkeypatch.setattr(estimability, "_BATCH_NUMBERS", 1)
    assert whole.equals(table_of(experiment, "linear", design, None))


@pytest.mark.parametrize("method", [bf.Linear("robust"), bf.TTest(), bf.TTest(paired=True)], ids=repr)
def test_a_model_that_fits_no_row_is_an_error_with_the_cause(method):
    with pytest.raises(bf.InputError, match="a group never observed"):
        two_groups([[nan, nan, 1, 2], [3, 5, nan, nan]], method)


def test_anova_that_tests_no_row_is_an_error_with_the_cause():
    with pytest.raises(bf.InputError, match="not estimable"):
        bf.anova(log2_experiment([nan, nan, 1, 2], condition="aabb"))


def test_settings_validate_themselves_and_pickle():
    with pytest.raises(bf.InputError, match="Did you mean 'robust'"):
        bf.Linear("robsut")
    with pytest.raises(bf.InputError, match="fallback"):
        bf.Linear(fallback="impute")
    with pytest.raises(bf.InputError, match="True or False"):
        bf.TTest(paired="no")
    assert pickle.loads(pickle.dumps(bf.Linear("trend", "lod"))) == bf.Linear("trend", "lod")


def test_a_local_fdr_from_few_p_values_gives_a_notice(notices):
    bf.local_fdr(np.linspace(0.01, 0.99, 40))
    assert notices.one("local-fdr-few-p-values").facts == {"p_values": 40}
