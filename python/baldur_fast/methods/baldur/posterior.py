"""The posterior of complete features under the paper's model, by whichever engine the settings name."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.arrays import Floats, Mask
from ...execution import Arrays, Run, Tick
from ...sampling.builtin import BuiltinModel
from ...statistics.status import OK
from .exact import exact_posterior
from .problem import Problem
from .sampled import FEATURES_PER_BATCH, FeatureSampler, stan_data
from .settings import Baldur

# The collapsed programs standardise their one parameter, so the warm-up has little but the step size to find.
_COLLAPSED_WARMUP = 100
_COLLAPSED_ACCEPTANCE = 0.9
OWN_PROGRAM_WARMUP = 1000
_EXACT_BATCH = 8192
_WORST_RHAT = 1.05
_MOST_DIVERGENT_SHARE = 0.01


def posterior(problem: Problem, settings: Baldur, run: Run, *, full: bool = False) -> Arrays:
    """Table columns, each (features, contrasts). A feature that cannot be fitted has NaN and a ``status``."""
    status = np.full((len(problem.y), problem.contrasts.shape[1]), OK, dtype=object)
    priors = np.column_stack([problem.u, problem.alpha, problem.beta])
    status[~(np.isfinite(priors) & (priors > 0)).all(axis=1)] = "no usable prior"
    status[_fits_perfectly(problem, settings.prior)] = "no variation within conditions"
    status[np.isnan(problem.y).any(axis=1)] = "has missing values"
    usable = status[:, 0] == OK
    return with_status(_run_engine(problem.select(usable), settings, run, full), settings, usable, status)


def with_status(found: Arrays, settings: Baldur, rows: Mask, status: np.ndarray) -> Arrays:
    """Put an engine's columns for ``rows`` among all the features', and judge each result."""
    failure = found.pop("failure", np.full(rows.sum(), ""))
    judged = status[rows]
    if "divergences" in found:
        judged[found["divergences"] > _MOST_DIVERGENT_SHARE * settings.chains * settings.draws] = (
            "divergences"
        )
        judged[~(found["lfc_rhat"] <= _WORST_RHAT) | (found["sigma_rhat"] > _WORST_RHAT)] = "not converged"
    judged[~np.isfinite(found["lfc"] + found["lfc_sd"])] = "could not be computed"
    for feature in np.flatnonzero(failure != ""):
        judged[feature] = "sampling failed: " + " ".join(failure[feature].split())
    columns: Arrays = {}
    for name, values in found.items():
        columns[name] = np.full(status.shape, np.nan)
        columns[name][rows] = values
    columns["status"] = status.copy()
    columns["status"][rows] = judged
    return columns


def error_probability(lfc: Floats, lfc_sd: Floats, null: float | Floats) -> Floats:
    """``err``: the two tails of a normal curve with the posterior's mean and sd, beyond the null."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(2 * ndtr(-np.abs(lfc - null) / lfc_sd))


def _fits_perfectly(problem: Problem, prior: str) -> Mask:
    """Whether nothing is left to estimate σ from, which makes the posterior improper."""
    # The empirical Bayes prior holds auxiliary effects near zero, so it counts them as variation.
    x = problem.x[:, : problem.n_cells] if prior == "empirical_bayes" else problem.x
    residuals = problem.y - (problem.y @ np.linalg.pinv(x).T) @ x.T
    return np.asarray(np.abs(residuals).max(axis=1) <= 1e-12 * np.abs(problem.y).max(axis=1))


def _run_engine(problem: Problem, settings: Baldur, run: Run, full: bool) -> Arrays:
    design = problem.select(slice(0))
    if settings.engine == "exact":
        integrate = partial(_integrate_batch, design, settings.prior, full)
        return run.map_batches("Integrating", integrate, problem.arrays(), _EXACT_BATCH)
    model = settings._own_program or BuiltinModel(settings.prior)
    collapsed = settings._own_program is None
    tuning = (_COLLAPSED_WARMUP, _COLLAPSED_ACCEPTANCE) if collapsed else (OWN_PROGRAM_WARMUP, 0.8)
    sampler = FeatureSampler(
        model, settings._sampler_settings(*tuning), run.seed, problem.contrasts.shape[1], full
    )
    if len(problem.y):
        sampler.check(stan_data(problem.select(slice(FEATURES_PER_BATCH))), run.threads)
    work = partial(_sample_batch, design, sampler, problem.decision_scales() if collapsed else None)
    return run.map_batches("Sampling", work, problem.arrays(), FEATURES_PER_BATCH)


def _sample_batch(
    design: Problem, sampler: FeatureSampler, xi: Floats | None, batch: Arrays, threads: int, tick: Tick
) -> Arrays:
    return sampler.run(stan_data(design.with_arrays(batch)), batch["keys"].tolist(), threads, tick, xi)


def _integrate_batch(
    design: Problem, prior: str, full: bool, batch: Arrays, threads: int, tick: Tick
) -> Arrays:
    return exact_posterior(design.with_arrays(batch), prior, threads, full=full)
