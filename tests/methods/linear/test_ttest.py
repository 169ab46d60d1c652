import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from support.linear_models import log2_experiment, noise_with_gaps, table_of

Y = noise_with_gaps(20, 12, 0.08)
PAIRED = bf.TTest(paired=True)


def assert_same_test(table, test, null=0.0):
    np.testing.assert_allclose(table[["statistic", "p_value", "df"]].T, [*test, test.df], rtol=1e-9)
    np.testing.assert_allclose(table["lfc"] - null, test.statistic * table["lfc_sd"], rtol=1e-9)


def paired_in_scipy(second, first):
    return stats.ttest_rel(Y[:, second], Y[:, first], axis=1, nan_policy="omit")


def test_the_pooled_test_uses_only_the_compared_groups():
    table = table_of(
        log2_experiment(Y, condition="aaaaabbbcccc"), "ttest", "~ condition", ["c - a"], null=0.2
    )
    assert_same_test(table, stats.ttest_ind(Y[:, 8:] - 0.2, Y[:, :5], axis=1, nan_policy="omit"), 0.2)


def test_the_pooled_test_compares_a_later_factor_and_warns_of_what_it_ignores():
    experiment = log2_experiment(Y, genotype="ab" * 6, treatment="xxxxyyyyzzzz")
    result = bf.analyze(experiment, design="~ genotype + treatment", contrasts=["y - x"], method="ttest")
    assert_same_test(result.table, stats.ttest_ind(Y[:, 4:8], Y[:, :4], axis=1, nan_policy="omit"))
    assert (result.notices[0].code, result.notices[0].facts) == (
        "terms-not-adjusted",
        {"terms": ["genotype"]},
    )


@pytest.mark.parametrize(
    ("column", "design"),
    [
        ("replicate", "~ condition"),
        ("subject", "~ condition + subject"),
        ("subject", "~ subject + condition"),
    ],
)
def test_pairs_follow_the_sample_sheet(column, design):
    experiment = log2_experiment(Y, condition="aaaaaabbbbbb", **{column: "pqrstu" + "utsrqp"})
    table = table_of(experiment, PAIRED, design, ["b - a"])
    assert_same_test(table, paired_in_scipy(np.arange(11, 5, -1), np.arange(6)))


def test_the_designs_subject_outranks_a_replicate_column():
    experiment = log2_experiment(Y, condition="ab" * 6, subject="ppqqrrssttuu", replicate="122334455661")
    table = table_of(experiment, PAIRED, "~ condition + subject", ["b - a"])
    assert_same_test(table, paired_in_scipy(np.arange(1, 12, 2), np.arange(0, 12, 2)))


def test_pairs_by_order_are_noticed_and_a_sample_without_a_partner_is_left_out(notices):
    table = table_of(log2_experiment(Y, condition="aaaaaaabbbbb"), PAIRED, "~ condition", ["b - a"])
    assert_same_test(table, paired_in_scipy(np.arange(7, 12), np.arange(5)))
    assert notices.codes.count("paired-by-order") == 1


def test_repeats_of_a_pair_are_averaged():
    experiment = log2_experiment([1, 3, 5, 7, 3, 5, 10, 10], condition="aaaabbbb", replicate="11221122")
    row = table_of(experiment, PAIRED, "~ condition", ["b - a"]).iloc[0]
    assert row[["lfc", "lfc_sd", "df"]].tolist() == pytest.approx([3, 1, 1])


def test_a_feature_without_a_complete_pair_says_so():
    experiment = log2_experiment([[1, np.nan, np.nan, 2], [1, 2, 3, 5]], condition="aabb")
    assert table_of(experiment, PAIRED, "~ condition", None)["status"].tolist() == ["no complete pair", "ok"]


@pytest.mark.parametrize(
    ("replicate", "message"), [("1234", "fewer than two pairs"), ("12 2", "blank for 's2'")]
)
def test_replicates_that_make_no_pairs_are_refused(replicate, message):
    experiment = log2_experiment([1, 2, 3, 5], condition="aabb", replicate=replicate)
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(experiment, method=PAIRED)
