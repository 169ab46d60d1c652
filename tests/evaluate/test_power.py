import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.evaluate import empirical_power, score, simulate
from support.studies import groups, study

SIMULATION = simulate(150, replicates=4, changed=0.3, lfc=0.6, missing=0)


def power(experiment=SIMULATION.experiment, **settings):
    return empirical_power(experiment, SIMULATION.truth, method="linear", **settings)


def with_samples(**columns):
    return bf.Experiment(SIMULATION.experiment.values, SIMULATION.experiment.samples.assign(**columns))


def test_power_rises_with_replicates_up_to_that_of_the_whole_experiment():
    found = power(replicates=[2, 4], repeats=5)
    assert list(found["replicates"]) == [2] * 5 + [4]
    whole = score(bf.analyze(SIMULATION.experiment, method="linear"), SIMULATION.truth)
    pd.testing.assert_frame_equal(found[whole.columns][-1:].reset_index(drop=True), whole)
    assert found["auroc"][:5].mean() < whole["auroc"].item()


def test_subsets_are_distinct_balanced_and_seeded():
    subsets = power(replicates=3, repeats=24)["samples"]
    assert len(subsets) == len(set(subsets)) == 4 * 4
    assert all([name[:7] for name in subset] == ["control"] * 3 + ["treated"] * 3 for subset in subsets)
    assert list(power(replicates=3, repeats=3)["samples"]) == list(subsets[:3])
    assert list(power(replicates=3, repeats=3, seed=1)["samples"]) != list(subsets[:3])


def test_a_contrast_keeps_its_sign_when_the_conditions_alternate():
    values = SIMULATION.experiment.values.iloc[:, [0, 4, 5, 6, 1, 2, 3, 7]]
    found = power(bf.Experiment(values, SIMULATION.experiment.samples), replicates=2, repeats=6)
    assert any(subset[0].startswith("treated") for subset in found["samples"])
    assert set(found["comparison"]) == {"treated - control"}


def test_pairs_are_drawn_whole():
    paired = with_samples(subject=[1, 2, 3, 4] * 2)
    found = power(paired, replicates=3, design="~ condition + subject", paired_by="subject")
    assert sorted("".join(name[-1] for name in subset) for subset in found["samples"]) == [
        subjects * 2 for subjects in ("123", "124", "134", "234")
    ]


def test_subsets_confounded_with_a_batch_are_passed_over():
    batched = with_samples(batch=list("pppqpqqq"))
    for subset in power(batched, replicates=2, repeats=8, design="~ condition + batch")["samples"]:
        assert {"control_4", "treated_1"} & set(subset)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replicates": [2, 5]}, "from the 4 samples of 'control'"),
        ({"replicates": 1}, "at least 2"),
        ({"replicates": []}, "is empty"),
        ({"replicates": 2, "paired_by": "subject"}, "'subject'"),
        ({"replicates": 2, "paired_by": "condition"}, "occur in every cell"),
    ],
)
def test_impossible_subsets_are_refused(settings, message):
    with pytest.raises(bf.InputError, match=message):
        power(**settings)


def test_a_notice_that_every_subset_earns_is_raised_once(notices):
    paired = bf.TTest(paired=True)
    empirical_power(SIMULATION.experiment, SIMULATION.truth, method=paired, replicates=3, repeats=4)
    assert notices.codes.count("paired-by-order") == 1


def test_subsets_of_a_pull_down_keep_its_reference():
    enriched = np.arange(300) < 210
    source = study(groups(4), np.outer(2.0 * enriched, np.repeat([0, 1], 4)))
    truth = pd.DataFrame({"changed": enriched}, source.values.index)
    found = empirical_power(
        bf.normalize(source, reference=~enriched), truth, method="joint", replicates=3, repeats=2
    )
    assert (found["tp"] == 210).all()
