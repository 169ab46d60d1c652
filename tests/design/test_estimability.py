import itertools

import numpy as np
import pandas as pd
import pytest

from baldur_fast.design import build_design
from baldur_fast.design.estimability import NullSpaces, estimable, estimable_beside, gap_patterns, indicators


@pytest.mark.parametrize("order", list(itertools.permutations("ABC")))
def test_an_unseen_group_spoils_only_its_own_contrasts(order):
    samples = pd.DataFrame({"condition": np.repeat(order, 2)})
    design = build_design(samples, "~ condition", ["C - B", "B - A", "C - A"])
    observed = (samples["condition"] != "A").to_numpy()[None, :]
    assert estimable(design, observed).tolist() == [[True, False, False]]


@pytest.mark.parametrize("samples", [3, 8, 91])
def test_gap_patterns_are_distinct_and_rebuild_the_mask(samples):
    observed = np.asfortranarray(np.random.default_rng(1).random((500, samples)) > 0.02)
    patterns, pattern_of_feature = gap_patterns(observed)
    np.testing.assert_array_equal(patterns[pattern_of_feature], observed)
    assert len(patterns) == len({tuple(row) for row in observed})


@pytest.mark.parametrize("formula", ["~ g * t", "~ g + t", "~ g * t + batch", "~ g + subject", "~ g + age"])
def test_estimable_agrees_with_the_rank_of_the_observed_rows(formula):
    random = np.random.default_rng(2)
    samples = pd.DataFrame(
        {
            "g": np.repeat(list("abc"), 6),
            "t": list("xy") * 9,
            "batch": list("pqr") * 6,
            "subject": list("123456") * 3,
            "age": random.permutation(18) * 3 + 20,
        }
    )
    design = build_design(samples, formula, ["b - a", "(a + b)/2 - c"])
    observed = random.random((400, 18)) < random.random((400, 1))
    rank = np.linalg.matrix_rank
    expected = [
        [
            seen.any() and rank(np.vstack([design.matrix[seen], c])) == rank(design.matrix[seen])
            for c in design.weights.T
        ]
        for seen in observed
    ]
    assert 0.2 < np.mean(expected) < 0.9
    np.testing.assert_array_equal(estimable(design, observed), expected)
    ranks = [rank(design.matrix[seen]) if seen.any() else 0 for seen in observed]
    np.testing.assert_array_equal(NullSpaces.of(design.matrix, observed).rank, ranks)
    in_seconds = build_design(samples.assign(age=samples["age"] * 3e7), formula, design.contrast_names)
    np.testing.assert_array_equal(estimable(in_seconds, observed), expected)


@pytest.mark.parametrize(
    ("model", "formula"),
    [("factorial", "~ genotype * treatment"), ("batch", "~ genotype * treatment + batch")],
)
def test_estimability_and_estimates_match_r(reference, model, formula):
    folder = reference / "linear"
    values = pd.read_csv(folder / "medpolish.csv", index_col="protein")
    samples = pd.read_csv(folder / "input.csv").groupby("sample")[["genotype", "treatment", "batch"]].first()
    design = build_design(samples.loc[values.columns], formula, {"b_vs_a": "b - a", "y_vs_x": "y - x"})
    r = pd.read_csv(folder / "lm_contrasts.csv").query("model == @model")
    r = r.pivot(index="protein", columns="contrast", values="estimate").reindex(values.index)
    expected = r[list(design.contrast_names)].to_numpy()

    observed = values.notna().to_numpy()
    found = estimable(design, observed)
    np.testing.assert_array_equal(found, np.isfinite(expected))
    fits = [
        np.linalg.lstsq(design.matrix[s], y[s])[0] for y, s in zip(values.to_numpy(), observed, strict=True)
    ]
    np.testing.assert_allclose((fits @ design.weights)[found], expected[found], atol=1e-9)


def test_a_factor_hides_the_contrasts_between_its_levels():
    design = build_design(pd.DataFrame({"g": list("aabbcc")}), "~ g", ["b - a", "c - a"])
    assert estimable_beside(design, indicators(np.array(list("pqpqrr")))).tolist() == [True, False]
    assert estimable_beside(design, np.empty((6, 0))).all()
