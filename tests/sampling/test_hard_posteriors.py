"""Posteriors whose curvature varies: right answers where they are known, and Stan's record where they are not."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast import benchmark
from support.monte_carlo import assert_distribution, assert_mean

PROGRAMS = Path(__file__).parents[2] / "bench" / "hard_programs"
FUNNEL = "parameters { real v; vector[%d] x; } model { v ~ normal(0, 1.5); x ~ normal(0, exp(v / 2)); }"


def has_divided_steps(draws):
    """Plain NUTS takes at most one doubling more than it keeps."""
    return draws.stats["n_steps"] >= 2 ** (draws.stats["tree_depth"].astype(int) + 1)


@pytest.mark.parametrize("dimension", [1, 4, 11])
def test_a_funnel_is_sampled_down_to_its_neck(program, dimension):
    draws = bf.sample(program(FUNNEL % dimension), [{}], draws=50_000, variables=["v"])
    assert has_divided_steps(draws).any()
    assert_distribution(draws["v"][0], stats.norm(0, 1.5))
    assert_mean(draws["v"][0] < stats.norm(0, 1.5).ppf(0.005), 0.005)


def test_draws_are_right_when_most_trajectories_divide_steps(program):
    model = program("parameters { vector<lower=0>[2] x; } model { x ~ gamma(0.5, 1); }")
    draws = bf.sample(model, [{}], draws=100_000, target_accept=0.2)
    assert has_divided_steps(draws).mean() > 0.3
    assert_distribution(np.moveaxis(draws["x"][0], 2, 0), stats.gamma(0.5))


def test_a_hard_boundary_costs_divergences_and_no_accuracy(program):
    model = program(
        "parameters { real x; } model { if (x < 0) target += negative_infinity(); x ~ std_normal(); }"
    )
    draws = bf.sample(model, [{}], draws=10_000)
    assert draws.stats["diverging"].any()
    assert draws.stats["n_steps"].mean() < 10
    assert_distribution(draws["x"][0], stats.halfnorm())


@pytest.mark.parametrize("name", ["mild_funnel", "stiff_hierarchy", "heavy_tails", "scales", "boundary"])
def test_divergences_and_effective_draws_are_as_good_as_stans(name):
    work, seeds = benchmark.own(PROGRAMS / f"{name}.stan", [{}]), range(8)
    both = (
        benchmark.time_ours(work, seeds),
        benchmark.time_stanli(work, seeds, work.settings, count_warmup=True),
    )
    ours, stans = (np.median(run.each("divergences")) for run in both)
    assert ours <= 2 * stans + 2
    ours, stans = (np.median(run.each("least_ess") / run.each("gradients")) for run in both)
    assert ours >= stans


def test_a_gaussian_process_converges_with_few_divergences():
    """Stan has about 9 a run here."""
    run = benchmark.time_ours(benchmark.own(PROGRAMS / "gp_poisson.stan", [{}]), range(4), threads=2)
    assert run.each("divergences").max() <= 2 * 9 + 2
    assert run.each("worst_rhat").max() <= 1.05
    assert run.each("acceptance").min() >= 0.8


@pytest.mark.parametrize("target", [0.6, 0.8, 0.95, 0.99])
def test_the_acceptance_ends_somewhat_above_its_target(program, target):
    model = program("parameters { vector[20] x; } model { x ~ std_normal(); }")
    acceptance = bf.sample(model, [{}] * 3, target_accept=target).stats["acceptance_rate"].mean()
    assert target < acceptance < (1 + target) / 2


@pytest.mark.parametrize(("samples", "intercept"), [(100, 1e3), (20, 1e5)])
def test_no_chain_is_lost_on_the_way_from_a_distant_start(program, samples, intercept):
    """With flat priors the scale first overshoots by many orders of magnitude."""
    model = program("""
        data { int N; vector[N] t; vector[N] y; } parameters { real a; real b; real<lower=0> s; }
        model { y ~ normal(a + b * t, s); }""")
    t, noise = np.random.default_rng(0).normal(size=(2, samples))
    datasets = [{"N": samples, "t": t, "y": intercept + 2 * t + noise}] * 200
    scale = np.median(bf.sample(model, datasets, warmup=500, draws=30)["s"], axis=2)
    assert scale.max() < 2 * noise.std()


@pytest.mark.parametrize("dimension", [3, 5, 50])
def test_a_chain_that_leaves_the_warmup_too_hot_cools_at_once(program, dimension):
    model = program(f"parameters {{ vector[{dimension}] x; }} model {{ x ~ normal(100, 0.1); }}")
    x = bf.sample(model, [{}] * 10, warmup=5, draws=600)["x"][:, :, 200:]
    assert x.std(axis=2).max() < 0.2


def test_a_flat_density_is_called_improper(program):
    with pytest.raises(bf.InputError, match="improper"):
        bf.sample(program("parameters { real x; } model { }"), [{}])
