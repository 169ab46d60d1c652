import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import baldur_fast as bf
from baldur_fast.preprocess.aggregate import METHODS

NAN = np.nan


def one_protein(rows, scale="log2"):
    return bf.Experiment(rows, None, pd.DataFrame({"protein": ["P"] * len(rows)}), scale)


def annotated(**columns):
    features = pd.DataFrame(columns)
    return bf.Experiment(100.0 * np.outer(features.index + 1, [1, 2]), None, features)


@pytest.mark.parametrize(
    ("method", "file", "tolerance"), [("median_polish", "medpolish", 1e-9), ("rlm", "rlm", 1e-6)]
)
def test_matches_r(peptides, from_r, method, file, tolerance):
    result = bf.aggregate(bf.normalize(peptides, "robust"), method=method)
    assert list(result.values.index) == list(from_r(file).index)
    assert_allclose(result.values, from_r(file), rtol=0, atol=tolerance)


def test_top_three_matches_r(peptides, from_r):
    assert_allclose(bf.aggregate(peptides, method="top_n").values, from_r("top3_mean"), rtol=1e-12)


def test_a_sum_of_nothing_is_missing(peptides):
    expected = peptides.values.groupby(peptides.features["protein"]).sum(min_count=1)
    assert expected.isna().any(axis=None)
    assert_allclose(bf.aggregate(peptides, method="sum").values, expected, rtol=1e-12)


def test_features_tied_for_the_last_place_all_count():
    experiment = one_protein([[900, 900], [100, 300], [200, NAN], [10, 10]], "linear")
    assert_allclose(bf.aggregate(experiment, method="top_n", n=2).values, [[400, 600]])
    assert_allclose(bf.aggregate(experiment, method="sum", n=2).values, [[1200, 1200]])


def test_maxlfq_is_the_least_squares_fit_to_the_median_ratios(peptides):
    result = np.log2(bf.aggregate(peptides, method="maxlfq").values)
    for protein, logs in np.log2(peptides.values).groupby(peptides.features["protein"]):
        logs = logs.dropna(axis=1, how="all")
        unit, equations, ratios = np.eye(logs.shape[1]), [np.ones(logs.shape[1])], [0]
        for i, j in itertools.combinations(range(logs.shape[1]), 2):
            differences = np.diff(logs.to_numpy()[:, [i, j]])
            if not np.isnan(differences).all():
                equations.append(unit[j] - unit[i])
                ratios.append(np.nanmedian(differences))
        profile = np.linalg.lstsq(equations, ratios)[0]
        expected = profile + np.log2(np.nansum(2**logs) / (2**profile).sum())
        assert_allclose(result.loc[protein].dropna(), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["rlm", "maxlfq"])
def test_samples_linked_only_through_a_chain_are_compared(method):
    rows = [[NAN, NAN, 30, 33], [NAN, 20, 22, NAN], [10, 11, NAN, NAN]]
    assert_allclose(np.diff(bf.aggregate(one_protein(rows), method=method).values), [[1, 2, 3]])


@pytest.mark.parametrize("method", METHODS)
def test_samples_that_share_no_feature_are_summarised_apart(method):
    left, right = [[20, 21], [22, 23]], [[15, 17]]
    rows = [[*row, NAN, NAN, NAN] for row in left] + [[NAN, NAN, *row, NAN] for row in right]
    result = bf.aggregate(one_protein(rows), method=method).values.to_numpy()[0]
    assert_allclose([result[1] - result[0], result[3] - result[2], result[4]], [1, 2, NAN])
    if method != "median_polish":
        assert_allclose(result[:2], bf.aggregate(one_protein(left), method=method).values.iloc[0])
        assert_allclose(result[2:4], right[0])


@pytest.mark.parametrize("method", ["median_polish", "rlm", "maxlfq"])
@pytest.mark.parametrize("count", [5, 37])
def test_an_outlier_and_gaps_do_not_move_the_profile(method, count):
    profile = np.linspace(0, 2, 8)
    rows = np.linspace(18, 26, count)[:, None] + profile
    rows[0, 3] += 6
    rows[1, 0] = rows[-1, 5] = NAN
    result = bf.aggregate(one_protein(rows), method=method).values.to_numpy()[0]
    assert_allclose(result - result[0], profile, atol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_the_scale_is_kept_and_does_not_change_the_answer(peptides, method):
    linear = bf.aggregate(peptides, method=method)
    logged = bf.aggregate(bf.normalize(peptides, "none"), method=method)
    assert (linear.scale, logged.scale) == ("linear", "log2")
    assert_allclose(np.log2(linear.values), logged.values, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_rows_and_empty_rows_do_not_matter(peptides, method):
    values = pd.concat([peptides.values, peptides.values * NAN])
    features = pd.concat([peptides.features] * 2)
    order = np.random.default_rng(0).permutation(len(values))
    result = bf.aggregate(bf.Experiment(values.iloc[order], None, features.iloc[order]), method=method).values
    assert list(result.index) == list(features["protein"].iloc[order].unique())
    assert_allclose(result.sort_index(), bf.aggregate(peptides, method=method).values, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_protein_with_no_value_stays(method):
    assert bf.aggregate(one_protein(np.full((3, 4), NAN)), method=method).values.isna().all(axis=None)


def test_fragments_become_precursors_within_their_peptides():
    experiment = annotated(
        protein=["007"] * 4,
        peptide=["AK", "AK", "AK", "CR"],
        precursor=[*"2232"],
        fragment=[*"abab"],
        gene=["NA"] * 4,
    )
    result = bf.aggregate(experiment, "precursor", "sum")
    assert result.features.to_dict("list") == {
        "protein": ["007"] * 3,
        "peptide": ["AK", "AK", "CR"],
        "precursor": ["2", "3", "2"],
        "gene": ["NA"] * 3,
    }
    assert_allclose(result.values["0"], [300, 300, 400])


def test_annotation_is_kept_where_it_belongs_to_the_protein():
    experiment = annotated(
        protein=[*"PPQQR"], gene=[None, "g", "h;i", "i;j", None], species=[*"xxyyy"], charge=[2, 3, 2, 2, 2]
    )
    features = bf.aggregate(experiment).features.fillna("?")
    assert features.to_dict("list") == {"protein": [*"PQR"], "gene": ["g", "h;i;j", "?"], "species": [*"xyy"]}


def test_proteins_become_genes():
    result = bf.aggregate(annotated(protein=[*"PQR"], gene=[*"ggh"]), "gene", "sum")
    assert result.features["protein"].to_dict() == {"g": "P;Q", "h": "R"}


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_features_without_a_protein_stay_as_they_are(notices, dtype):
    result = bf.aggregate(
        annotated(protein=pd.Series(["P", None, "P", " ", None], dtype=dtype)), method="sum"
    )
    assert result.values["0"].to_dict() == {"P": 400, 1: 200, 3: 400, 4: 500}
    assert notices.one("not-aggregated").facts == {"level": "protein", "features": 3}
    assert "3 with no protein" in result.history[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"to": "precursor"}, "no 'precursor' annotation, only 'protein', 'peptide'"),
        ({"to": "proteins"}, "Did you mean 'protein'"),
        ({"method": "maxLFQ"}, "Did you mean 'maxlfq'"),
        ({"n": 3}, "uses every feature"),
        ({"method": "top_n", "n": 0}, "at least 1"),
    ],
)
def test_bad_arguments_are_refused(peptides, arguments, message):
    with pytest.raises(bf.InputError, match=message):
        bf.aggregate(peptides, **arguments)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_protein_needs_little_memory(method):
    experiment = one_protein(np.random.default_rng(0).normal(20, 1, (1000, 91)))
    bf.aggregate(one_protein([[1, 2], [3, 4]]), method=method)  # Imports are not what is measured.
    tracemalloc.start()
    try:
        bf.aggregate(experiment, method=method)
        assert tracemalloc.get_traced_memory()[1] < 32 * 2**20
    finally:
        tracemalloc.stop()
