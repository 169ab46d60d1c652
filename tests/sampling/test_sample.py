import pickle

import numpy as np
import pytest

import baldur_fast as bf
from support.stan_data import baldur_data

NORMAL = """
data { int<lower=0> n; real centre; }
parameters { vector[n] x; }
transformed parameters { vector[n] shifted = x + centre; }
model { if (centre > 1e6) reject("far too large"); x ~ std_normal(); }
generated quantities { matrix[2, 3] grid = [[11, 12, 13], [21, 22, 23]]; real noise = normal_rng(centre, 1); }
"""
SHORT = {"warmup": 100, "draws": 200}


def data(n=2, centre=0.0):
    return {"n": n, "centre": centre}


def test_variables_have_stans_shapes_after_datasets_chains_and_draws(program):
    draws = bf.sample(program(NORMAL), [data(centre=5), data(centre=-5)], chains=3, **SHORT)
    assert draws["x"].shape == (2, 3, 200, 2)
    assert (draws["grid"] == [[11, 12, 13], [21, 22, 23]]).all()
    assert draws["shifted"][0] == pytest.approx(draws["x"][0] + 5)
    assert draws["noise"].mean(axis=(1, 2)) == pytest.approx([5, -5], abs=0.2)
    assert draws.stats["lp"] == pytest.approx(-0.5 * (draws["x"] ** 2).sum(axis=3))
    summary = draws.summary().set_index(["dataset", "variable"])
    assert summary.loc[(1, "grid[2,1]"), "mean"] == 21
    assert summary.loc[(1, "x[2]"), "mean"] == pytest.approx(draws["x"][1, :, :, 1].mean())


@pytest.mark.parametrize("count", [2, 70])
def test_any_thread_count_gives_the_same_bits_and_another_seed_does_not(program, count):
    model, datasets = program(NORMAL), [data()] * count
    one, *others = (bf.sample(model, datasets, threads=n, warmup=30, draws=20) for n in (1, 2, 5))
    for other in others:
        assert all(np.array_equal(one[name], other[name]) for name in one)
    assert not np.array_equal(one["x"], bf.sample(model, datasets, seed=1, warmup=30, draws=20)["x"])
    assert len(np.unique(one["noise"])) == one["noise"].size


def test_a_failing_dataset_gets_a_status_and_the_rest_go_on(program, notices):
    draws = bf.sample(program(NORMAL), [data(n=-1), data(), data(centre=1e9)], **SHORT)
    assert draws.status[1] == "ok"
    assert draws.status[0] != "ok"
    assert "far too large" in draws.status[2]
    failed = [position for position, status in enumerate(draws.status) if status != "ok"]
    assert notices.one("datasets-failed").facts["failed"] == failed
    assert np.isnan(draws["x"]).all(axis=(1, 2, 3)).tolist() == [True, False, True]


def test_datasets_of_different_sizes_are_padded(program):
    x = bf.sample(program(NORMAL), [data(1), data(3), data(2)], variables=["x"], **SHORT)["x"]
    assert (~np.isnan(x[:, 0, 0])).sum(axis=1).tolist() == [1, 3, 2]


def test_only_the_wanted_variables_are_kept_and_their_draws_are_the_same(program):
    model = program(NORMAL)
    kept = bf.sample(model, [data()], variables=["shifted"], **SHORT)
    assert list(kept) == ["shifted"]
    assert np.array_equal(kept["shifted"], bf.sample(model, [data()], **SHORT)["shifted"])


def test_a_program_without_parameters_simulates(program):
    draws = bf.sample(program("generated quantities { real u = uniform_rng(2, 4); }"), [{}])
    assert draws["u"].mean() == pytest.approx(3, abs=0.04)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_draws_pickle_and_go_to_arviz(program):
    draws = pickle.loads(pickle.dumps(bf.sample(program(NORMAL), [data(), data()], **SHORT)))
    converted = draws.to_arviz(1)
    assert np.array_equal(converted.posterior["grid"].values, draws["grid"][1])
    assert np.array_equal(converted.sample_stats["energy"].values, draws.stats["energy"][1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"datasets": data()}, r"write \[data\]"),
        ({"datasets": []}, "empty"),
        ({"datasets": [3]}, "Dataset 0 is a int"),
        ({"datasets": [{"n": 2}]}, "centre"),
        ({"datasets": [data(centre=1e9)]}, "far too large"),
        ({"variables": ["shiftd"]}, "Did you mean 'shifted'"),
        ({"chains": 0}, "chains"),
        ({"draws": 2.5}, "draws"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"target_accept": 1}, "target_accept"),
    ],
)
def test_bad_input_names_its_cause(program, arguments, message):
    with pytest.raises(bf.InputError, match=message):
        bf.sample(program(NORMAL), **{"datasets": [data()], **arguments})


def test_data_may_be_infinite(program):
    model = program("data { vector[3] b; } generated quantities { vector[3] same = b; }")
    found = bf.sample(model, [{"b": [np.inf, -np.inf, np.nan]}], draws=1)["same"][0, 0, 0]
    np.testing.assert_array_equal(found, [np.inf, -np.inf, np.nan])
    # A compiled library parses even the entries that it does not declare.
    assert bf.sample(bf.empirical_bayes, [baldur_data() | {"b": [-np.inf, np.nan]}], draws=10).status == [
        "ok"
    ]


def test_outputs_that_stanli_cannot_compute_are_a_failure_and_not_just_absent(program):
    model = program("""
        data { real a; } parameters { real x; } model { x ~ std_normal(); }
        generated quantities { real q = 0; if (a > 1) q = skew_normal_rng(0, 1, 1); }""")
    status = bf.sample(model, [{"a": 2}, {"a": 0}], **SHORT).status
    assert "bridgestan" in status[0]
    assert status[1] == "ok"
