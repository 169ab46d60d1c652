"""``remove_effects`` against limma's removeBatchEffect, and on values whose effects are known."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf

RANDOM = np.random.default_rng(0)
SAMPLES = pd.DataFrame(
    {
        "condition": [*"ab"] * 6,
        "batch": [*"xxxxyyyyzzzz"],
        "subject": [f"p{k // 2}" for k in range(12)],
        "animal": [f"m{k % 2}{k // 4}" for k in range(12)],
        "litter": [*"uvuvwxwxyzyu"],
        "sex": [*"ffmm"] * 3,
        "age": [30.0, 41, 52, 33, 64, 35, 46, 57, 38, 69, 40, 51],
    },
    [f"s{k}" for k in range(12)],
)


def effect(column):
    """Sums to zero over the levels."""
    codes = pd.factorize(SAMPLES[column])[0]
    levels = np.random.default_rng(len(column)).normal(0, 1, (80, codes.max() + 1))
    return (levels - levels.mean(axis=1, keepdims=True))[:, codes]


def analysed(values, method="linear", **settings):
    noise = np.random.default_rng(1).normal(0, 1e-4, values.shape)
    experiment = bf.Experiment(pd.DataFrame(values + noise, columns=SAMPLES.index), SAMPLES, scale="log2")
    return bf.analyze(experiment, method=method, progress=False, **settings)


def test_it_is_limmas_remove_batch_effect_on_complete_rows(reference):
    values, limma = (
        pd.read_csv(reference / "gene_sets" / name, index_col=0)
        for name in ("values.csv", "without_batch_and_age.csv")
    )
    experiment = bf.Experiment(values, pd.read_csv(reference / "gene_sets/samples.csv"), scale="log2")
    adjusted = bf.remove_effects(
        bf.analyze(experiment, design="~ condition + batch + numeric(age)", method="linear")
    )
    np.testing.assert_allclose(adjusted.values[:20], limma, atol=1e-7)
    assert adjusted.scale == "log2" and "'batch', 'age'" in adjusted.history[-1]


@pytest.mark.parametrize(
    ("settings", "kept", "removed"),
    [
        ({"design": "~ condition"}, ["condition", "batch"], []),
        ({"design": "~ condition + batch"}, ["condition"], ["batch"]),
        ({"design": "~ batch + condition", "contrasts": "b - a"}, ["condition"], ["batch"]),
        ({"design": "~ condition + subject"}, ["condition"], ["subject"]),
        (
            {"design": "~ condition + sex + batch", "contrasts": ["b - a", "m - f"]},
            ["condition", "sex"],
            ["batch"],
        ),
        ({"design": "~ condition * sex + batch"}, ["condition", "sex"], ["batch"]),
        ({"method": bf.Mixed(random=("subject",))}, ["condition"], ["subject"]),
        ({"method": bf.Mixed(random=("animal",))}, ["condition", "animal"], []),
        # One litter is in both conditions, but the contrast still rests on the differences between litters.
        ({"method": bf.Mixed(random=("litter",))}, ["condition", "litter"], []),
    ],
    ids=str,
)
def test_what_is_tested_stays_and_the_other_terms_go(settings, kept, removed):
    wanted = 20 + sum(map(effect, kept))
    values = wanted + sum(map(effect, removed))
    values[np.arange(40), np.arange(40) % 12] = wanted[np.arange(40), np.arange(40) % 12] = np.nan
    np.testing.assert_allclose(bf.remove_effects(analysed(values, **settings)).values, wanted, atol=2e-3)


def test_a_mean_of_log_ratios_is_no_test_of_the_batches_that_it_averages_over():
    result = analysed(effect("condition") + effect("batch"), design="~ condition + batch", contrasts="mean")
    np.testing.assert_allclose(bf.remove_effects(result).values, effect("condition"), atol=2e-3)


def test_a_slope_stays_if_it_is_tested_and_otherwise_the_values_are_those_at_the_mean_age():
    slope = np.outer(RANDOM.normal(0, 0.05, 80), SAMPLES["age"] - SAMPLES["age"].mean())
    values = 20 + slope + effect("condition")
    for design, wanted in (
        ("~ numeric(age) + condition", slope),
        ("~ condition + numeric(age)", effect("condition")),
    ):
        np.testing.assert_allclose(
            bf.remove_effects(analysed(values, design=design)).values, 20 + wanted, atol=2e-3
        )


def test_where_gaps_confound_batch_and_condition_the_difference_stays():
    values = 20 + effect("condition")
    values[0, ~SAMPLES.eval("(condition == 'a' and batch == 'x') or (condition == 'b' and batch == 'y')")] = (
        np.nan
    )
    values[1, SAMPLES["condition"] == "a"] = values[2, 1:] = values[3] = np.nan
    np.testing.assert_allclose(
        bf.remove_effects(analysed(values, design="~ condition + batch")).values, values, atol=2e-3
    )


def test_hidden_factors_go_too():
    noise = RANDOM.normal(0, 0.1, (400, 12))
    result = analysed(
        20 + noise + np.outer(RANDOM.normal(0, 1, 400), SAMPLES["sex"] == "f"), hidden_factors=1
    )
    assert (
        result.abundance.values.std(axis=1).median()
        > 0.3
        > 0.1
        > bf.remove_effects(result).values.std(axis=1).median()
    )


def test_the_saved_folder_has_the_matrix_only_if_there_is_something_to_remove(tmp_path):
    result = analysed(20 + effect("batch"), design="~ condition + batch")
    result.save(tmp_path)
    saved = pd.read_csv(tmp_path / "abundance_adjusted.csv", index_col=0)
    np.testing.assert_allclose(saved, 20, atol=2e-3)
    np.testing.assert_allclose(bf.remove_effects(bf.load_result(tmp_path)).values, saved, rtol=1e-12)
    analysed(20 + effect("batch")).save(tmp_path)
    assert not (tmp_path / "abundance_adjusted.csv").exists()


def test_testing_the_adjusted_values_draws_a_notice():
    adjusted = bf.remove_effects(analysed(20 + effect("batch"), design="~ condition + batch"))
    (notice,) = [
        one for one in bf.analyze(adjusted, method="linear").notices if one.code == "effects-removed"
    ]
    assert notice.facts == {"terms": ["batch"]}


def test_it_needs_a_result():
    with pytest.raises(bf.InputError, match="needs a Result"):
        bf.remove_effects(bf.evaluate.simulate(20).experiment)
