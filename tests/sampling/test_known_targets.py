"""The sampler by itself, on posteriors with known answers."""

import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from support.monte_carlo import assert_distribution, assert_mean

GAUSSIAN = """
data { int D; vector[D] centre; matrix[D, D] root; }
parameters { vector[D] x; }
model { x ~ multi_normal_cholesky(centre, root); }
"""


def test_a_correlated_badly_scaled_gaussian_is_sampled_in_few_steps(program):
    scales = np.logspace(-3, 3, 6)
    correlation = 0.98 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    root = scales[:, None] * np.linalg.cholesky(correlation)
    centre = 5 * scales
    draws = bf.sample(program(GAUSSIAN), [{"D": 6, "centre": centre, "root": root}], draws=3000)
    white = np.moveaxis((draws["x"][0] - centre) @ np.linalg.inv(root).T, 2, 0)
    assert_mean(white, 0)
    assert_mean(white[:, None] * white[None], np.eye(6))
    assert draws.stats["n_steps"].mean() < 10
    assert not draws.stats["diverging"].any()


def test_the_radius_of_a_gaussian_in_100_dimensions_is_chi_squared(program):
    model = program("parameters { vector[100] x; } model { x ~ std_normal(); }")
    draws = bf.sample(model, [{}], draws=2000)
    assert_distribution((draws["x"][0] ** 2).sum(axis=2), stats.chi2(100))


@pytest.mark.parametrize(
    ("declaration", "statement", "distribution"),
    [
        ("real x", "student_t(3, 0, 1)", stats.t(3)),
        ("real<lower=0, upper=1> x", "beta(0.6, 3)", stats.beta(0.6, 3)),
        ("real<lower=0> x", "gamma(0.8, 50)", stats.gamma(0.8, scale=1 / 50)),
        ("vector[4] x", "student_t(4, 2, 3)", stats.t(4, 2, 3)),
        ("vector<lower=0>[3] x", "exponential(2)", stats.expon(scale=0.5)),
    ],
)
def test_heavy_tails_and_bounds_get_their_quantiles(program, declaration, statement, distribution):
    model = program(f"parameters {{ {declaration}; }} model {{ x ~ {statement}; }}")
    x = bf.sample(model, [{}], draws=10_000)["x"][0]
    assert_distribution(np.moveaxis(x.reshape(4, 10_000, -1), 2, 0), distribution)


def test_a_funnel_reports_divergences(program):
    model = program(
        "parameters { real v; vector[9] x; } model { v ~ normal(0, 3); x ~ normal(0, exp(v / 2)); }"
    )
    assert bf.sample(model, [{}]).stats["diverging"].sum() > 0


def test_parameters_near_100000_converge(program):
    model = program(
        "data { vector[20] y; } parameters { real mu; real<lower=0> sigma; } model { y ~ normal(mu, sigma); }"
    )
    y = np.random.default_rng(0).normal(100_000, 2, 20)
    draws = bf.sample(model, [{"y": y}] * 5)
    # Flat priors on mu and sigma leave a t distribution with n - 2 degrees of freedom.
    assert_distribution(draws["mu"], stats.t(18, y.mean(), np.sqrt(y.var() / 18)))
    assert draws.summary()["rhat"].max() < 1.01


def test_depth_is_capped_and_reported(program):
    model = program("parameters { vector[2] x; } model { x ~ normal(0, [1e-2, 1e3]); }")
    found = bf.sample(model, [{}], warmup=0, draws=50, max_depth=4).stats
    assert found["tree_depth"].max() == 4
    assert found["n_steps"].max() == 15


def test_ranks_of_true_values_among_the_draws_are_uniform(program):
    """Simulation-based calibration (Talts et al. 2018) of a hierarchical regression."""
    model = program("""
        data { vector[12] t; vector[12] y; array[12] int group; }
        parameters { real slope; real<lower=0> sigma; real<lower=0> tau; vector[3] z; }
        model {
          slope ~ normal(0, 1); sigma ~ lognormal(0, 0.5); tau ~ lognormal(-1, 0.5); z ~ std_normal();
          y ~ normal(slope * t + tau * z[group], sigma);
        }""")
    random, count = np.random.default_rng(3), 500
    t, group = np.linspace(0, 2, 12), np.arange(12) % 3
    truth = {
        "slope": random.normal(size=count),
        "sigma": random.lognormal(0, 0.5, count),
        "tau": random.lognormal(-1, 0.5, count),
    }
    offsets = truth["tau"][:, None] * random.normal(size=(count, 3))
    y = random.normal(truth["slope"][:, None] * t + offsets[:, group], truth["sigma"][:, None])
    datasets = [{"t": t, "y": row, "group": group + 1} for row in y]
    draws = bf.sample(model, datasets, chains=1, warmup=250, draws=190, variables=list(truth))
    for name, values in truth.items():
        ranks = (draws[name][:, 0, ::10] < values[:, None]).sum(axis=1)
        assert stats.chisquare(np.bincount(ranks // 2, minlength=10)).pvalue > 0.001, name
