"""Both engines against the dropout model's posterior on a dense grid, and against each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast import _exact
from baldur_fast.design import build_design
from baldur_fast.execution import BatchRunner
from baldur_fast.methods.baldur.dropout import dropout_posterior, learn_model
from baldur_fast.methods.baldur.dropout.model import DropoutModel, Inputs
from baldur_fast.methods.baldur.dropout.posterior import integrate
from baldur_fast.methods.baldur.posterior import exact_posterior
from baldur_fast.methods.baldur.problem import Problem
from baldur_fast.sampling.loading import BuiltinModel
from baldur_fast.statistics.detection_curve import Curve
from baldur_fast.statistics.noise import Noise
from support import gappy
from support.gappy import NAN

INTERCEPTS = np.array([-40.0, -40.4, -39.5, -40.2, -39.8, -41.0])
SLOPE, AT_RANDOM, NOISE, ALPHA, BETA = 2.0, 0.02, 0.5, 5.0, 9.0
U = np.array([0.5, 0.6, 0.7, 0.4, 0.5, 0.45])
DESIGN = build_design(gappy.sheet("ab"), "~ condition")
MODEL = DropoutModel(
    DESIGN,
    empirical_bayes=True,
    measured=np.ones(6, dtype=bool),
    # With next to no scatter, every feature's expected noise is NOISE.
    noise=Noise((0.0, 0.0, 0.0), span=(15.0, 30.0), by_gaps=(np.log(NOISE), 0.0, 0.0), log_sigma_sd=1e-5),
    curve=Curve(INTERCEPTS, SLOPE, feature_sd=0.0, at_random=AT_RANDOM),
)
ROWS = np.array(
    [
        [21.0, 21.3, NAN, 21.1, 20.7, 21.4],
        [19.6, NAN, NAN, 21.9, 22.3, NAN],
        [NAN, 20.9, NAN, NAN, NAN, 20.1],
        [25.0, NAN, NAN, 27.0, 27.4, 26.8],
        [21.0, 21.5, 20.2, 22.0, 22.4, 21.8],
    ]
)
COLUMNS = ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975", "sigma")


def problem(design, y, u):
    priors = np.broadcast_to(u, y.shape), np.full(len(y), ALPHA), np.full(len(y), BETA)
    keys = np.arange(len(y), dtype=np.uint64)
    return Problem(design.matrix, design.weights, len(design.cells), y, *priors, keys)


def on_a_grid(y, empirical_bayes):
    """The columns for b - a, from the definition in the docstring of methods/baldur/dropout alone."""
    sigma, step = np.geomspace(0.08, 6, 120)[:, None], 0.02
    offsets, gaps = step * np.arange(-400, 401), np.isnan(y)
    weight = sigma * stats.gamma.pdf(sigma, ALPHA, scale=1 / BETA)
    weight *= stats.norm.pdf(NOISE, 0, sigma * U[gaps]).prod(axis=1, keepdims=True)
    means, centres, xi_squared = [], [], 0
    for samples in (range(3), range(3, 6)):
        count, centre = (~gaps[samples]).sum(), np.nanmean(y[samples])
        mu, density = centre + offsets, np.ones((len(sigma), len(offsets)))
        if empirical_bayes and count > 1:
            density *= stats.norm.pdf(mu, centre, sigma * np.sqrt(2 + 2 / count))
        for j in samples:
            lost = 1 - (1 - AT_RANDOM) * stats.norm.cdf(INTERCEPTS[j] + SLOPE * mu)
            density *= lost if gaps[j] else stats.norm.pdf(y[j], mu, sigma * U[j])
        means.append(density), centres.append(centre)
        xi_squared += 1 / count
    lone = (gaps.reshape(2, 3).sum(axis=1) == 2).sum()
    doubt_squared = 0.05 * lone * (centres[1] - centres[0]) ** 2
    noise = stats.norm.pdf(offsets, 0, np.sqrt(sigma**2 * xi_squared + doubt_squared))
    joint = weight * [np.convolve(np.convolve(b, a[::-1]), e) for a, b, e in zip(*means, noise, strict=True)]
    lfc, mass = centres[1] - centres[0] + step * np.arange(-1200, 1201), joint.sum(axis=0) / joint.sum()
    mean, quantiles = mass @ lfc, np.interp([0.025, 0.5, 0.975], np.cumsum(mass) - mass / 2, lfc)
    mean_sigma = np.average(sigma[:, 0], weights=joint.sum(axis=1)) * np.sqrt(xi_squared)
    return mean, np.sqrt(mass @ (lfc - mean) ** 2), *quantiles, mean_sigma


def expected(empirical_bayes=True):
    return dict(
        zip(COLUMNS, np.array([on_a_grid(y, empirical_bayes) for y in ROWS]).T[..., None], strict=True)
    )


def posterior(model, y, u=U, threads=1, **settings):
    run = BatchRunner(threads=threads)
    return dropout_posterior(model, problem(model.design, y, u), bf.Baldur(**settings), run).arrays()


def error(found, right, name):
    return np.nanmax(np.abs(found[name] - right[name]) / right["lfc_sd"])


@pytest.mark.parametrize("empirical_bayes", [True, False])
def test_the_integrals_match_a_dense_grid(empirical_bayes):
    found = posterior(replace(MODEL, empirical_bayes=empirical_bayes), ROWS, engine="exact")
    right = expected(empirical_bayes)
    for name in COLUMNS:
        # Quantiles come from three moments at each node.
        assert error(found, right, name) < (0.002 if name in ("lfc", "lfc_sd", "sigma") else 0.01), name


@pytest.mark.parametrize("empirical_bayes", [True, False])
def test_the_sampler_matches_a_dense_grid(empirical_bayes):
    found = posterior(replace(MODEL, empirical_bayes=empirical_bayes), ROWS, draws=10_000)
    right = expected(empirical_bayes)
    for name in COLUMNS:
        assert error(found, right, name) < (0.07 if name in ("lfc_025", "lfc_975") else 0.025), name
    assert found["lfc_rhat"].max() < 1.01


@pytest.mark.parametrize(("prior", "tolerance"), [("empirical_bayes", 1e-4), ("weakly_informative", 0.02)])
def test_a_complete_feature_is_the_papers_model(prior, tolerance):
    """The weak prior is taken as flat, which leaves out its slight pull towards an intensity of 0."""
    y = gappy.values(gappy.sheet("ab"), 30)[0]
    found = posterior(replace(MODEL, empirical_bayes=prior == "empirical_bayes"), y, engine="exact")
    papers = exact_posterior(problem(DESIGN, y, U), prior, 1).arrays()
    for name in ("lfc", "lfc_sd", "sigma"):
        assert error(found, papers, name) < tolerance, name


def test_ranks_of_true_values_among_the_programs_draws_are_uniform():
    """Simulation-based calibration (Talts et al. 2018), with a prior that is fixed before the data."""
    random, datasets, truths = np.random.default_rng(0), [], []
    x = np.column_stack([DESIGN.matrix, [-1, 1, 1, -1, -1, 1]])
    centre, spread = np.array([20.3, 20.0, 0.0]), np.array([1.5, 1.5, 0.7])
    while len(datasets) < 500:
        sigma = random.gamma(ALPHA, 1 / BETA)
        mu = random.normal(centre, sigma * spread)
        # The model gives a value no factor for having been seen, so only the gaps may depend on mu.
        seen, chance = random.random(6) < 0.6, (1 - AT_RANDOM) * stats.norm.cdf(INTERCEPTS + SLOPE * x @ mu)
        if seen.any() and (random.random(6) > chance)[~seen].all():
            y = random.normal(x @ mu, sigma * U)
            values = {"N": seen.sum(), "x": x[seen], "y": y[seen], "u": U[seen], "alpha": ALPHA, "beta": BETA}
            prior = {"J": 3, "x_not": np.eye(3), "mu_not": centre, "spread": spread}
            gaps = {"M": (~seen).sum(), "x_gap": x[~seen], "detection": INTERCEPTS[~seen]}
            gaps |= {"L": 3, "gaps": np.ones(gaps["M"]), "slope": SLOPE, "at_random": AT_RANDOM}
            rest = {
                "K": 3,
                "C": 1,
                "c": [[-1], [1], [0]],
                "xi": [0],
                "doubt": [0],
                "extra_count": 0,
                "extra_squares": 0,
            }
            datasets.append(values | prior | gaps | rest)
            truths.append([sigma, mu[1] - mu[0], *mu])
    draws = bf.sample(BuiltinModel("dropout"), datasets, chains=1, warmup=150, draws=190)
    found = np.dstack([draws["sigma"][:, 0], draws["y_diff"][:, 0], draws["mu"][:, 0]])
    for ranks in (found[:, ::10] < np.array(truths)[:, None]).sum(axis=1).T:
        assert stats.chisquare(np.bincount(ranks // 2, minlength=10)).pvalue > 0.001


def test_a_copy_of_the_program_gets_the_gaps_and_needs_no_compiler(tmp_path):
    path, samples = tmp_path / "mine.stan", gappy.sheet("ab")
    code = BuiltinModel("dropout").code
    path.write_text(code.replace("y_diff[m] = dot_product", "y_diff[m] = 10 + dot_product"))
    y = gappy.drop_low(gappy.values(samples, 24)[0], 21)
    result = bf.analyze(
        gappy.experiment(y, samples), method=bf.Baldur("gamma", model=path, chains=2, warmup=150, draws=500)
    )
    mine, built_in = result.table, gappy.table(y, samples)
    ok = built_in["status"] == "ok"
    assert {5, 6} <= set(mine["n_observed"][ok])
    assert mine["status"].equals(built_in["status"])
    assert ((mine["lfc"] - 10 - built_in["lfc"]).abs() / built_in["lfc_sd"])[ok].max() < 0.15
    assert "dropout" in result.info
    assert "program-ignores-gaps" not in [one.code for one in result.notices]


def gappy_study(design):
    """A model learnt from a table of three conditions, and 16 of its features with gaps."""
    random = np.random.default_rng(3)
    samples = gappy.sheet(
        "abc", 4, batch=list("xyxy") * 3, dose=random.normal(50, 10, 12), pair=list("pqrs") * 3
    )
    later = np.column_stack([samples["batch"] == "y", samples["dose"] - 50])
    y = gappy.values(samples)[0] + random.normal(0, [0.5, 0.03], (200, 2)) @ later.T
    y = gappy.drop_low(y, at_random=0.03)
    model = learn_model(build_design(samples, design, ["b - a", "(b + c) / 2 - a"]), y, True, with_gaps=True)
    return model, y[np.isin(np.isnan(y).sum(axis=1), range(3, 10))][:16], 0.6


@pytest.mark.parametrize("design", ["~ condition", "~ condition + batch + dose", "~ condition + pair"])
def test_the_engines_agree_within_monte_carlo_error(design):
    study = gappy_study(design)
    exact, sampled = posterior(*study, engine="exact"), posterior(*study, draws=8000)
    assert pd.isna(exact["lfc"]).tolist() == pd.isna(sampled["lfc"]).tolist()
    assert np.isfinite(exact["lfc"]).mean() > 0.5
    assert np.nanmax(np.abs(exact["lfc"] - sampled["lfc"]) / exact["lfc_sd"] * sampled["lfc_eff"] ** 0.5) < 4
    for name, tolerance in {"lfc_sd": 0.025, "sigma": 0.01, "lfc_025": 0.08, "lfc_975": 0.08}.items():
        assert error(sampled, exact, name) < tolerance, name


@pytest.mark.parametrize("design", ["~ condition", "~ condition + batch + dose"])
@pytest.mark.parametrize("settings", [{"engine": "exact"}, {"chains": 2, "draws": 50}])
def test_a_features_bits_depend_on_neither_threads_nor_its_batch(design, settings):
    model, y, u = gappy_study(design)
    together = posterior(model, y, u, threads=2, **settings)
    for count in (1, 7):
        for name, values in posterior(model, y[:count], u, **settings).items():
            np.testing.assert_array_equal(values, together[name][:count])


@pytest.mark.parametrize("design", ["~ condition", "~ condition + batch + dose"])
@pytest.mark.parametrize("isa", _exact.instruction_sets()[1:])
def test_every_instruction_set_gives_the_scalar_bits(design, isa):
    model, y, u = gappy_study(design)
    batch = problem(model.design, y, u)
    inputs = Inputs.of(model, batch)
    found, expected = (
        integrate(batch, inputs, 1, lambda done: None, path).arrays() for path in (isa, "scalar")
    )
    np.testing.assert_equal(found, expected)


def test_the_kernel_refuses_arrays_that_do_not_agree():
    batch = problem(DESIGN, ROWS, U)
    inputs = Inputs.of(MODEL, batch)
    for wrong in ({"detection": inputs.detection[:2]}, {"row_of_sample": inputs.row_of_sample + 1}):
        with pytest.raises(ValueError, match="shapes"):
            integrate(batch, replace(inputs, **wrong), 1, lambda done: None)
