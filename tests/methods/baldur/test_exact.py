from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from baldur_fast import _exact
from baldur_fast.methods.baldur.posterior import exact_draws, exact_posterior
from baldur_fast.methods.baldur.problem import Problem
from support.brute_force import posterior_on_grid
from support.r_steps import ID, public_study, simulated_study

EB, WEAK = "empirical_bayes", "weakly_informative"
both_priors = pytest.mark.parametrize("prior", [EB, WEAK])


def simulate(sizes=(3, 3), *, features=3, sigma=0.4, alpha=4.0, level=22.0, prior_sigma=None, auxiliary=None):
    random = np.random.default_rng(0)
    cell = np.repeat(np.arange(len(sizes)), sizes)
    x = np.eye(len(sizes))[cell]
    x = x if auxiliary is None else np.column_stack([x, auxiliary])
    contrasts = np.eye(x.shape[1])[:, 1 : len(sizes)]
    contrasts[0] = -1
    u = random.lognormal(-1, 0.6, (features, len(cell)))
    y = level + random.normal(size=(features, len(sizes)))[:, cell] + sigma * u * random.normal(size=u.shape)
    alphas, keys = np.full(features, alpha), np.arange(features, dtype=np.uint64)
    return Problem(x, contrasts, len(sizes), y, u, alphas, alphas / (prior_sigma or sigma), keys)


def assert_matches_dense_grid(problem, prior, nodes=4001):
    found = exact_posterior(problem, prior, 1, full=True)
    for feature in range(len(problem.y)):
        expected = posterior_on_grid(problem, prior, feature, nodes)
        for name, values in found.arrays().items():
            unit = expected["lfc_sd"] if name.startswith("lfc") else expected[name]
            np.testing.assert_allclose((values[feature] - expected[name]) / unit, 0, atol=1e-6, err_msg=name)


def assert_matches_file(study, prior, path):
    expected = pd.read_csv(path)
    for name, values in exact_posterior(study.only(expected[ID]).problem(), prior, 1).arrays().items():
        np.testing.assert_allclose(values.ravel(), expected[name], rtol=0, atol=1e-6, err_msg=name)


@pytest.mark.parametrize(("prior", "batch"), [(EB, False), (EB, True), (WEAK, False)])
def test_matches_the_reference(reference, prior, batch):
    path = reference / "baldur" / f"{prior}{'_batch' * batch}_exact.csv"
    assert_matches_file(simulated_study(reference, batch), prior, path)


@both_priors
@pytest.mark.parametrize("name", ["yeast", "ups"])
def test_matches_the_public_reference(shared, name, prior):
    assert_matches_file(
        public_study(shared, name), prior, shared / f"reference/baldur/public/{name}_{prior}_exact.csv"
    )


CASES = {
    "three samples": simulate((1, 2)),
    "500 samples": simulate((250, 250), features=1),
    "tiny sigma": simulate(sigma=1e-6),
    "huge sigma": simulate(sigma=1e5),
    "heavy tail": simulate((1, 2), alpha=0.5, prior_sigma=1e3),
    "sharp prior": simulate(alpha=1e5),
    "prior far too small": simulate(alpha=200, prior_sigma=1e-3),
    "prior far too large": simulate(alpha=200, prior_sigma=100),
    "means far from zero": simulate(level=1e4),
    "batch": simulate((4, 3, 4), auxiliary=np.arange(11) % 2),
    "large covariate": simulate((4, 4), auxiliary=np.linspace(-1, 1, 8) ** 3 * 1e6),
    "paired": simulate((20, 20), auxiliary=np.tile(np.eye(20)[:, 1:], (2, 1))),
    "crossed blocks": simulate(
        (9, 9, 9), auxiliary=np.c_[np.eye(4)[np.arange(27) % 4, 1:], np.eye(5)[np.arange(27) % 5, 1:]]
    ),
}


@both_priors
@pytest.mark.parametrize("case", CASES)
def test_matches_a_dense_grid(case, prior):
    assert_matches_dense_grid(CASES[case], prior)


def test_two_samples_have_a_posterior_under_the_weak_prior():
    assert_matches_dense_grid(simulate((1, 1)), WEAK)


def test_both_modes_of_sigma_are_found():
    # Means this far from zero are either outliers of their prior, or a sign that σ is large.
    problem = simulate(features=1, sigma=0.01, prior_sigma=100, alpha=1.0, level=0.0)
    problem = replace(problem.select(np.zeros(61, int)), y=problem.y + np.linspace(50, 80, 61)[:, None])
    found = exact_posterior(problem, WEAK, 1, full=True)
    bimodal = (found.sigma_025 < 0.1) & (found.sigma_975 > 5)
    assert bimodal.sum() >= 3
    assert_matches_dense_grid(problem.select(bimodal[:, 0]), WEAK, nodes=8001)


def test_a_flat_prior_on_sigma_gives_a_student_t():
    problem = replace(simulate((5, 5), features=1, alpha=2.0), beta=np.array([1e-12]), u=np.ones((1, 10)))
    groups = problem.y.reshape(2, 5)
    variance = 2 / (5 + 1 / (2 + 2 / 5)) + 2 / 5
    t = stats.t(8, np.diff(groups.mean(axis=1))[0], np.sqrt(5 * groups.var(axis=1).sum() / 8 * variance))
    found = exact_posterior(problem, EB, 1)
    expected = {"lfc": t.mean(), "lfc_sd": t.std(), "lfc_025": t.ppf(0.025), "lfc_975": t.ppf(0.975)}
    assert {name: getattr(found, name).item() for name in expected} == pytest.approx(expected, abs=1e-8)


def test_changes_too_certain_for_a_double_still_rank():
    problem = simulate(features=1, sigma=1e-4).select(np.zeros(2, int))
    found = exact_posterior(replace(problem, y=problem.y + np.outer([5, 6], problem.x[:, 1])), EB, 1)
    scores = (found.lfc / found.lfc_sd).ravel()
    assert special.ndtr(-scores).max() == 0
    assert scores[1] - scores[0] == pytest.approx(1 / found.lfc_sd[0, 0], rel=1e-6)


@both_priors
def test_a_feature_without_a_posterior_is_nan_and_harms_no_other(prior):
    problem = simulate(features=7, alpha=2.0)
    expected = exact_posterior(problem, prior, 1, full=True)
    problem.y[0] = 21.3
    problem.y[1, 2] = problem.alpha[2] = np.nan
    problem.u[3, 0] = problem.beta[4] = 0
    problem.y[5, 0] = np.inf
    for name, values in exact_posterior(problem, prior, 1, full=True).arrays().items():
        assert np.isnan(values[:6]).all()
        assert values[6] == getattr(expected, name)[6]


@both_priors
def test_bits_do_not_depend_on_batch_position_or_threads(prior):
    problem = simulate((4, 3, 4), features=300, auxiliary=np.arange(11) % 2)
    rows = np.random.default_rng(0).permutation(300)[:37]
    whole = exact_posterior(problem, prior, 3, full=True)
    for name, values in exact_posterior(problem.select(rows), prior, 1, full=True).arrays().items():
        np.testing.assert_array_equal(values, getattr(whole, name)[rows])
    assert exact_posterior(problem.select(slice(0)), prior, 2).lfc.shape == (0, 2)


@both_priors
@pytest.mark.parametrize("isa", _exact.instruction_sets()[1:])
def test_every_instruction_set_gives_the_scalar_bits(isa, prior):
    for problem in CASES.values():
        found, expected = (
            [
                *exact_posterior(problem, prior, 1, full=True, isa=path).arrays().values(),
                *exact_draws(problem, prior, 21, 0, 1, isa=path),
            ]
            for path in (isa, "scalar")
        )
        np.testing.assert_array_equal(np.dstack(found), np.dstack(expected))


@both_priors
def test_draws_follow_the_posterior_and_are_independent(prior):
    problem, count = CASES["batch"], 40_000
    draws = exact_draws(problem, prior, count, 1, 1)
    expected = posterior_on_grid(problem, prior)
    for name, (values, *_) in zip(("lfc", "sigma"), draws, strict=True):
        for suffix, p in (("025", 0.025), ("50", 0.5), ("975", 0.975)):
            shares = (values < expected[f"{name}_{suffix}"][:, None]).mean(axis=1)
            np.testing.assert_allclose(shares, p, atol=4 * np.sqrt(p * (1 - p) / count))
        assert abs(np.corrcoef(values[0, 1:], values[0, :-1])[0, 1]) < 4 / np.sqrt(count)


def test_draws_of_contrasts_with_a_common_control_are_correlated():
    problem = replace(simulate((4, 4, 4), features=1), u=np.ones((1, 12)))
    of_a_mean = 1 / (4 + 1 / (2 + 2 / 4))
    lfc = exact_draws(problem, EB, 40_000, 0, 1)[0][0]
    assert np.corrcoef(lfc)[0, 1] == pytest.approx(of_a_mean / (2 * of_a_mean + 2 / 4), abs=0.02)


def test_draws_belong_to_the_seed_and_the_feature():
    problem = simulate(features=200)
    draws = exact_draws(problem, EB, 10, 7, 2)[0]
    np.testing.assert_array_equal(
        exact_draws(problem.select(slice(150, 151)), EB, 10, 7, 1)[0][0], draws[150]
    )
    assert (exact_draws(problem, EB, 10, 8, 2)[0] != draws).all()
