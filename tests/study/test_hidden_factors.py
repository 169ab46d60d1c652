"""Batches that the sample sheet lacks: noticing them, adjusting for them, and leaving real effects alone."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from support.studies import calls, changes, groups, sheet, study

ROWS = 600
TRUTH = changes(ROWS, 60, 1.2)
SAMPLES = groups(8)
IN_B = (SAMPLES["condition"] == "b").to_numpy()
BATCH = np.repeat([1.0, 0, 1, 0], [2, 6, 6, 2])


def with_factor(scores, samples=SAMPLES, effects=None, **arguments):
    random = np.random.default_rng(1)
    loadings = random.normal(0, 0.8, ROWS) * (random.random(ROWS) < 0.7)
    effects = np.outer(TRUTH, samples["condition"] == "b") if effects is None else effects
    return study(samples, effects + np.outer(loadings, scores), **arguments)


def codes(result):
    return [one.code for one in result.notices if one.code.startswith("hidden")]


def test_the_factor_and_the_statistics_are_those_of_sva(reference):
    values, samples, sva = (
        pd.read_csv(reference / "hidden" / f"batch{name}.csv", index_col=0)
        for name in ("", "_samples", "_sva")
    )
    experiment = bf.Experiment(values, samples[["condition"]], scale="log2")
    result = bf.analyze(experiment, method="linear", hidden_factors="auto")
    assert result.info["hidden_factors"]["columns"] == ["hidden1"]
    assert (samples[["truth", "sva"]].corrwith(result.experiment.samples["hidden1"]).abs() > 0.995).all()
    assert np.abs(result.table["statistic"] - sva["t"].to_numpy()).quantile(0.95) < 0.25


def test_a_batch_is_noticed_with_its_samples_and_the_remedy_gives_what_the_truth_does():
    experiment = with_factor(BATCH, limit=19.5, lost=0.1)
    plain, adjusted = (bf.analyze(experiment, method="joint", hidden_factors=one) for one in (0, "auto"))
    (found,) = (one for one in plain.notices if one.code == "hidden-factor")
    assert found.facts["apart"] in (list(SAMPLES.index[side == BATCH]) for side in (0, 1))
    told = experiment.with_samples(SAMPLES.assign(batch=BATCH))
    informed = calls(bf.analyze(told, method="joint", design="~ condition + batch").table, TRUTH)
    true, false = calls(adjusted.table, TRUTH)
    assert calls(plain.table, TRUTH)[1] > 10
    assert true >= 0.95 * informed[0] and false <= informed[1] + 2
    assert codes(adjusted) == []


@pytest.mark.parametrize(
    "method", ["linear", "joint", "mixed", "ropeca", bf.Baldur(engine="exact", trend="gamma")], ids=str
)
def test_every_method_that_takes_a_design_loses_the_batchs_bias(method):
    experiment = with_factor(BATCH, SAMPLES.assign(lot=BATCH), peptides=2).select(
        features=np.arange(2 * ROWS) < 400
    )

    def error(source, **arguments):
        table = bf.analyze(source, method=method, **arguments).table
        return table["lfc"][table["protein"].str[1:].astype(int) >= 60].std()

    untold = experiment.with_samples(SAMPLES)
    informed = error(experiment, design="~ condition + C(lot)")
    assert error(untold, hidden_factors=1) < 1.1 * informed < error(untold) / 1.5


@pytest.mark.parametrize("factors", ["auto", 1, 3])
def test_with_nothing_hidden_the_null_is_not_inflated_and_a_broad_effect_stays(factors):
    truth = changes(ROWS, 180, 1.5)
    result = bf.analyze(study(SAMPLES, np.outer(truth, IN_B)), method="linear", hidden_factors=factors)
    table = result.table
    assert 0.025 < (table["p_value"][truth == 0] < 0.05).mean() < 0.08
    assert (table["lfc"] / truth)[truth != 0].mean() == pytest.approx(1, abs=0.02)
    assert factors != "auto" or result.info["hidden_factors"]["columns"] == []


@pytest.mark.parametrize(
    "strength", [[0.4, 0.6, 0.8, 1, 1, 1.2, 1.4, 1.6], [0, 0, 0, 0, 2, 2, 2, 2]], ids=["all", "half"]
)
def test_a_response_of_varying_strength_is_not_eaten(strength):
    experiment = study(SAMPLES, np.outer(TRUTH, np.r_[np.zeros(8), strength]))
    plain, asked = (bf.analyze(experiment, method="linear", hidden_factors=one) for one in (0, "auto"))
    pd.testing.assert_frame_equal(asked.table, plain.table)
    assert (codes(plain), codes(asked)) == ([], ["hidden-factor-confounded"])


def test_a_batch_is_adjusted_for_beside_such_a_response():
    effects = np.outer(2 * TRUTH, np.r_[np.zeros(8), [0.4, 1.6, 0.6, 1.4, 0.8, 1.2, 1, 1]])
    result = bf.analyze(with_factor(BATCH, effects=effects), method="linear", hidden_factors="auto")
    assert result.info["hidden_factors"]["not_adjusted"] == 1
    assert abs(np.corrcoef(result.experiment.samples["hidden1"], BATCH)[0, 1]) > 0.99


@pytest.mark.parametrize(
    "scores", [IN_B * 1.0, np.linspace(0, 2, 16)], ids=["the condition itself", "run order"]
)
def test_a_factor_that_the_condition_explains_is_not_adjusted_and_the_notice_says_so(scores):
    experiment = with_factor(scores)
    plain, asked = (bf.analyze(experiment, method="linear", hidden_factors=one) for one in (0, "auto"))
    pd.testing.assert_frame_equal(asked.table, plain.table)
    assert codes(asked) == ["hidden-factor-confounded"]


def test_a_batch_with_one_sample_on_the_other_side_is_noticed():
    assert codes(bf.analyze(with_factor(np.r_[np.zeros(5), np.ones(7)], groups(6)), method="linear")) != []


def test_a_count_adjusts_for_a_run_order_that_auto_leaves():
    table = bf.analyze(with_factor(np.linspace(0, 2, 16)), method="linear", hidden_factors=1).table
    true, false = calls(table, TRUTH)
    assert true > 40 and false < 8


def test_a_batch_is_found_where_the_formula_starts_with_the_subject():
    samples, scores = (
        SAMPLES.assign(subject=list("pqrstuvw") * 2),
        np.r_[np.zeros(6), np.ones(7), np.zeros(3)],
    )
    arguments = {"design": "~ subject + condition", "contrasts": "b - a", "hidden_factors": "auto"}
    table = bf.analyze(with_factor(scores, samples), method="linear", **arguments).table
    assert table["lfc"][TRUTH == 0].std() < 0.2  # The batch alone would give 0.25.


@pytest.mark.parametrize("factors", [0, "auto", 2])
def test_runs_that_fall_into_sets_within_conditions_are_named_and_not_adjusted_for(factors):
    source = study(SAMPLES, np.random.default_rng(4).normal(0, 0.4, (ROWS, 8)).repeat(2, axis=1))
    result = bf.analyze(source, method="linear", hidden_factors=factors)
    (found,) = result.notices
    assert found.code == "correlated-samples" and found.facts["partners"]["s4"] == "s5"
    assert list(result.experiment.samples) == ["condition"]


def test_where_adjusting_takes_most_hits_away_the_user_is_told():
    experiment = with_factor(np.repeat([1.0, 0, 1, 0], [5, 15, 15, 5]), groups(20), np.zeros((ROWS, 40)))
    result = bf.analyze(experiment, method="linear", hidden_factors="auto")
    assert codes(result) == ["hidden-factors-explain-hits"] and (result.table["fdr"] > 0.05).all()


def test_subjects_that_the_method_models_are_no_hidden_factor_but_their_batch_is():
    samples = sheet(condition=np.repeat(["a", "b"], 16), patient=np.repeat(np.arange(16), 2))
    effects = np.outer(TRUTH, samples["condition"] == "b")
    effects += np.random.default_rng(2).normal(0, 0.4, (ROWS, 16)).repeat(2, axis=1)
    clean, batched = (
        bf.analyze(
            with_factor(scores, samples, effects), method=bf.Joint(block="patient"), hidden_factors="auto"
        )
        for scores in (np.zeros(32), BATCH.repeat(2))
    )
    assert [one.info["hidden_factors"]["columns"] for one in (clean, batched)] == [[], ["hidden1"]]
    assert abs(np.corrcoef(batched.experiment.samples["hidden1"], BATCH.repeat(2))[0, 1]) > 0.98


def test_noisy_samples_are_no_hidden_factor():
    experiment = study(
        SAMPLES, np.random.default_rng(3).normal(size=(ROWS, 16)) * np.r_[1.0, 0.5, np.zeros(14)]
    )
    assert (
        bf.analyze(experiment, method="linear", hidden_factors="auto").info["hidden_factors"]["columns"] == []
    )


def test_a_batch_that_the_sheet_has_gets_only_the_notice_that_names_it():
    result = bf.analyze(with_factor(BATCH, SAMPLES.assign(batch=BATCH)), method="joint")
    assert [one.code for one in result.notices] == ["column-omitted"]


def test_the_order_of_rows_and_samples_changes_nothing():
    experiment = with_factor(BATCH, limit=19.5)
    samples = experiment.samples.iloc[np.r_[7:-1:-1, 15:7:-1]]
    turned = bf.Experiment(experiment.values.iloc[::-1][samples.index], samples, scale="log2")
    first, second = (bf.analyze(one, method="linear", hidden_factors=2).table for one in (experiment, turned))
    np.testing.assert_allclose(first["p_value"], second["p_value"][::-1], rtol=1e-6)


def test_the_command_adjusts_its_f_tests_too_and_saves_the_scores(command):
    command.write(with_factor(BATCH, SAMPLES.assign(hidden1=np.arange(16) + 0.5)))(
        "--hidden-factors Auto --anova"
    )
    loaded, f_tests = bf.load_result(command.out), pd.read_csv(command.out / "anova.csv")
    assert abs(np.corrcoef(loaded.experiment.samples["hidden2"], BATCH)[0, 1]) > 0.99
    saved = pd.read_csv(command.out / "hidden_factors.csv", index_col="sample")
    np.testing.assert_allclose(saved["hidden2"], loaded.experiment.samples["hidden2"])
    assert loaded.info["settings"]["design"] == "~ condition"
    true, false = calls(f_tests.query("term == 'condition'"), TRUTH)
    assert true >= 55 and false <= 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hidden_factors": "some"}, "a count or 'auto'"),
        ({"hidden_factors": -1}, "hidden_factors"),
        ({"hidden_factors": True}, "hidden_factors"),
        ({"hidden_factors": 14}, "only 14 degrees of freedom"),
        ({"hidden_factors": 1, "method": "ttest"}, "cannot adjust for hidden factors"),
        ({"hidden_factors": "auto", "method": "rots"}, "cannot adjust for hidden factors"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, message):
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(with_factor(BATCH), **{"method": "linear", **arguments})


def test_auto_says_when_the_table_is_too_small_to_look():
    result = bf.analyze(study(SAMPLES, np.zeros((30, 16))), method="linear", hidden_factors="auto")
    assert codes(result) == ["hidden-factors-not-estimated"]
