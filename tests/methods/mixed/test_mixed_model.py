import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import baldur_fast as bf
from baldur_fast.statistics import mixed_model
from support.dense_reml import DenseReml
from support.linear_models import log2_experiment, table_of

nan = np.nan
DESIGN = ("~ condition", ["b - a"])


def simulate(proteins, peptides, missing=0.0, seed=0, **columns):
    """No effect of the condition, but one of each peptide, each sample and each label of the other columns."""
    rng = np.random.default_rng(seed)
    samples = len(columns["condition"])
    values = rng.normal(20, 1.5, (proteins, peptides, 1)) + rng.normal(0, 0.2, (proteins, peptides, samples))
    for labels in [range(samples), *(labels for name, labels in columns.items() if name != "condition")]:
        level = pd.factorize(np.array(list(labels)))[0]
        values += rng.normal(0, 0.3, (proteins, 1, samples))[:, :, level]
    values[rng.random(values.shape) < missing] = nan
    features = {"protein": np.repeat([f"P{number}" for number in range(proteins)], peptides)}
    return log2_experiment(values.reshape(-1, samples), features, **columns)


def test_complete_data_give_the_t_test_on_sample_means():
    experiment = simulate(5, 6, condition="aaabbbbb")
    means = experiment.values.to_numpy().reshape(5, 6, 8).mean(axis=1)
    expected = stats.ttest_ind(means[:, 3:] - 0.1, means[:, :3], axis=1)
    table = table_of(experiment, "mixed", *DESIGN, null=0.1)
    np.testing.assert_allclose(table[["statistic", "p_value", "df"]].T, [*expected, expected.df], rtol=1e-4)


def test_a_random_subject_on_a_protein_table_gives_the_paired_test():
    values = np.array([10, 14, 19, 12, 11, 16, 19.5, 14])
    experiment = log2_experiment(values, condition="aaaabbbb", subject="pqrspqrs")
    row = table_of(experiment, bf.Mixed("subject"), *DESIGN).iloc[0]
    assert row["p_value"] == pytest.approx(stats.ttest_rel(values[4:], values[:4]).pvalue, rel=1e-4)


@pytest.mark.parametrize(
    "random", [("peptide", "sample", "subject", "batch"), ("peptide", "peptide:batch", "subject")]
)
def test_unbalanced_nested_and_crossed_terms_match_a_dense_fit(random):
    columns = {"condition": "a" * 7 + "b" * 11, "subject": "ppqqqrrssttuuuvvww", "batch": "xyz" * 6}
    experiment = simulate(8, 4, 0.25, **columns)
    table = table_of(experiment, bf.Mixed(random), *DESIGN)
    for values, row in zip(experiment.values.to_numpy().reshape(8, 4, -1), table.itertuples(), strict=True):
        peptide, sample = np.nonzero(~np.isnan(values))
        levels = {name: np.array(list(labels))[sample] for name, labels in columns.items()}
        levels |= {"peptide": peptide, "sample": sample, "peptide:batch": peptide * 3 + sample % 3}
        x = np.column_stack([sample < 7, sample >= 7]).astype(float)
        dense = DenseReml(values[peptide, sample] - 20, x, [levels[term] for term in random])
        expected = dense.contrast(dense.best_variances(), np.array([-1, 1]))
        assert (row.lfc, row.lfc_sd, row.df) == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_technical_replicates_do_not_inflate_the_evidence_under_a_random_preparation():
    experiment = simulate(600, 3, 0.1, condition="a" * 12 + "b" * 12, prep=np.repeat(list("pqrstuvw"), 3))
    nested = table_of(experiment, bf.Mixed(["peptide", "sample", "prep"]), *DESIGN)
    naive = table_of(experiment, "mixed", *DESIGN)
    assert (nested["status"] == "ok").all()
    assert 0.025 < (nested["p_value"] < 0.05).mean() < 0.075 < 0.12 < (naive["p_value"] < 0.05).mean()


def test_labels_that_repeat_within_another_factor_are_nested_with_a_colon():
    experiment = simulate(3, 3, condition="aaaabbbb", mouse="11221122", animal="ppqqrrss")
    by_colon = table_of(experiment, bf.Mixed(["peptide", "condition:mouse"]), *DESIGN)
    by_name = table_of(experiment, bf.Mixed(["peptide", "animal"]), *DESIGN)
    assert by_colon["p_value"].equals(by_name["p_value"])


def test_each_degenerate_protein_has_a_status():
    proteins = {
        "no values": [[nan] * 4, [nan] * 4],
        "a group never observed": [[1, 2, nan, nan], [2, 4, nan, nan]],
        "no residual degrees of freedom": [[1, nan, 2, nan], [nan] * 4],
        "no residual variance": [[20.1] * 4, [20.1] * 4],
        "confounded with a random term": [[1, 2, nan, nan], [nan, nan, 8, 10]],
        "ok": [[1, 2, 3, 5], [4, 6, 7, 7]],
    }
    features = {"protein": np.repeat(list(proteins), 2)}
    experiment = log2_experiment(np.vstack(list(proteins.values())), features, condition="aabb")
    table = bf.analyze(experiment, method="mixed").table
    assert table["status"].tolist() == table["feature"].tolist() == list(proteins)
    assert table["p_value"].notna().tolist() == [False] * 5 + [True]


def test_peptides_that_differ_only_by_an_offset_give_the_test_of_one():
    values = np.array([1, 2, 4, 5, 7, 6.5])
    experiment = log2_experiment([values, values, values + 3], {"protein": ["P"] * 3}, condition="aaabbb")
    row = table_of(experiment, "mixed", *DESIGN).iloc[0]
    assert row["status"] == "no residual variance"
    assert row["lfc"] == pytest.approx(values[3:].mean() - values[:3].mean(), rel=1e-5)


def test_rows_may_come_in_any_order_and_a_row_without_a_protein_stands_alone():
    experiment = simulate(4, 3, 0.1, condition="aaabbb")
    features = experiment.features
    features.loc[11, "protein"] = None
    order = np.random.default_rng(0).permutation(12)
    tables = [
        table_of(bf.Experiment(values, experiment.samples, features, "log2"), "mixed", *DESIGN)
        for values in (experiment.values, experiment.values.iloc[order])
    ]
    assert tables[0].index.get_level_values("feature").tolist() == ["P0", "P1", "P2", "P3", 11]
    np.testing.assert_allclose(tables[1].loc[tables[0].index, "p_value"], tables[0]["p_value"], rtol=1e-5)


def test_rows_that_no_term_tells_apart_are_warned_of(notices):
    plain = simulate(1, 4, condition="aaabbb")
    features = plain.features.assign(peptide=list("AABB"), precursor=[2, 3, 2, 3])
    experiment = bf.Experiment(plain.values, plain.samples, features, "log2")
    bf.analyze(experiment, method=bf.Mixed(["precursor", "sample"]))
    assert not notices
    bf.analyze(experiment, method="mixed")
    bf.anova(experiment, random=["peptide", "sample"])
    assert [(one.code, one.facts) for one in notices] == [
        ("features-without-random-term", {"features": 4})
    ] * 2


def test_the_bits_do_not_depend_on_threads_batches_or_an_executor(monkeypatch):
    experiment = simulate(20, 3, 0.2, condition="aaaabbbb")
    alone = table_of(experiment, "mixed", *DESIGN, threads=1)
    assert alone.equals(table_of(experiment, "mixed", *DESIGN, threads=3))
    monkeypatch.setattr(mixed_model, "_BATCH_SIZE", 3)
    with ThreadPoolExecutor(2) as executor:
        assert alone.equals(table_of(experiment, "mixed", *DESIGN, executor=executor))


@pytest.mark.parametrize(
    ("design", "in_statsmodels"),
    [
        ("~ condition * dose", "C(condition, Sum) * C(dose, Sum)"),
        ("~ condition * age + dose", "C(condition, Sum) * center(age) + C(dose, Sum)"),
    ],
)
def test_type_three_tests_of_complete_data_are_those_of_the_sample_means(design, in_statsmodels):
    columns = {
        "condition": "a" * 7 + "b" * 6 + "c" * 8,
        "dose": "lmh" * 7,
        "age": np.sqrt(np.arange(21) * 5 % 21),
    }
    experiment = simulate(1, 5, **columns)
    table = bf.anova(experiment, design=design, random=["peptide", "sample"]).sort_values("statistic")
    fit = smf.ols(f"y ~ {in_statsmodels}", experiment.samples.assign(y=experiment.values.mean())).fit()
    expected = sm.stats.anova_lm(fit, typ=3).iloc[1:-1].sort_values("F")
    np.testing.assert_allclose(
        table[["df", "statistic", "p_value"]], expected[["df", "F", "PR(>F)"]], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("random", "message"),
    [
        (["peptide", "subjcet"], "Did you mean 'subject'"),
        (["condition"], "already accounts for every level"),
        (["site"], "Every sample has the same 'site'"),
        (["cage"], "blank for 's1'"),
        ([], "one or more names"),
        (["sample", "sample"], "more than once"),
        (3, "one or more names"),
    ],
)
def test_unusable_random_terms_are_refused(random, message):
    experiment = simulate(1, 2, condition="aabb", subject="pqpq", site="xxxx", cage="1 22")
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(experiment, method=bf.Mixed(random))


def test_a_random_peptide_needs_proteins():
    with pytest.raises(bf.InputError, match="'protein' annotation"):
        bf.analyze(log2_experiment([1, 2, 3, 5], condition="aabb"), method="mixed")


def test_settings_pickle_and_hash():
    assert {pickle.loads(pickle.dumps(bf.Mixed(["peptide", "sample"])))} == {bf.Mixed()}
