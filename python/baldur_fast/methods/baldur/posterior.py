"""The posterior of complete features under the paper's model, by whichever engine the settings name.

For the built-in priors, NUTS samples log σ alone and draws the means and the decision variable given each σ. That
is the posterior of stan/paper_form.stan.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats, Mask, Texts
from ...execution import Run, Tick
from ...sampling.builtin import BuiltinModel
from ...sampling.settings import SamplerSettings
from ...sampling.summaries import WORST_RHAT
from ...statistics.status import Status
from .exact import exact_posterior
from .options import Options, own_program, sampler_settings
from .problem import Problem, Summaries
from .sampled import FEATURES_PER_BATCH, FeatureSampler, stan_data

# The collapsed programs standardise their one parameter, so the warm-up has little but the step size to find.
_COLLAPSED_WARMUP = 100
_COLLAPSED_ACCEPTANCE = 0.9
OWN_PROGRAM_WARMUP = 1000
_EXACT_BATCH = 8192
_MOST_DIVERGENT_SHARE = 0.01


def posterior(
    problem: Problem, settings: Options, run: Run, *, full: bool = False
) -> tuple[Summaries, Texts]:
    """The numbers and their status. A feature that cannot be fitted has NaN."""
    status = np.full((len(problem.y), problem.contrasts.shape[1]), Status.OK, dtype=object)
    status[~problem.has_usable_prior()] = Status.NO_PRIOR
    status[_fits_perfectly(problem, settings.prior)] = Status.NO_VARIATION
    status[np.isnan(problem.y).any(axis=1)] = Status.HAS_GAPS
    usable = status[:, 0] == Status.OK
    found, status[usable] = judge(
        _run_engine(problem.select(usable), settings, run, full), settings, status[usable]
    )
    numbers = found.map(lambda _: np.full(status.shape, np.nan))
    numbers.put(usable, found)
    return numbers, status


def collapsed_settings(settings: Options) -> SamplerSettings:
    return sampler_settings(settings, _COLLAPSED_WARMUP, _COLLAPSED_ACCEPTANCE)


def judge(found: Summaries, settings: Options, status: Texts) -> tuple[Summaries, Texts]:
    """An engine's numbers, and ``status`` with whatever went wrong in it."""
    judged = status.copy()
    if found.divergences is not None and found.lfc_rhat is not None and found.sigma_rhat is not None:
        judged[found.divergences > _MOST_DIVERGENT_SHARE * settings.chains * settings.draws] = (
            Status.DIVERGENCES
        )
        judged[~(found.lfc_rhat <= WORST_RHAT) | (found.sigma_rhat > WORST_RHAT)] = Status.NOT_CONVERGED
    judged[~np.isfinite(found.lfc + found.lfc_sd)] = Status.NOT_COMPUTED
    if found.failure is not None:
        for feature in np.flatnonzero(found.failure != ""):
            judged[feature] = Status.SAMPLING_FAILED.naming(" ".join(found.failure[feature].split()))
    return replace(found, failure=None), judged


def error_probability(lfc: Floats, lfc_sd: Floats, null: float | Floats) -> Floats:
    """``err``: the two tails of a normal curve with the posterior's mean and sd, beyond the null."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(2 * ndtr(-np.abs(lfc - null) / lfc_sd))


def _fits_perfectly(problem: Problem, prior: str) -> Mask:
    """Whether nothing is left to estimate σ from, which makes the posterior improper."""
    # The empirical Bayes prior holds auxiliary effects near zero, so it counts them as variation.
    x = problem.x[:, : problem.n_cells] if prior == "empirical_bayes" else problem.x
    residuals = problem.y - (problem.y @ np.linalg.pinv(x).T) @ x.T
    return np.asarray(np.abs(residuals).max(axis=1) <= 1e-12 * np.abs(problem.y).max(axis=1))


def _run_engine(problem: Problem, settings: Options, run: Run, full: bool) -> Summaries:
    if settings.engine == "exact":
        integrate = partial(_integrate_batch, settings.prior, full)
        return run.map_batches("Integrating", integrate, problem, _EXACT_BATCH, Summaries)
    model = own_program(settings) or BuiltinModel(settings.prior)
    collapsed = own_program(settings) is None
    tuned = collapsed_settings(settings) if collapsed else sampler_settings(settings, OWN_PROGRAM_WARMUP)
    sampler = FeatureSampler(model, tuned, run.seed, problem.contrasts.shape[1], full)
    if len(problem.y):
        sampler.check(stan_data(problem.select(slice(FEATURES_PER_BATCH))), run.threads)
    work = partial(_sample_batch, sampler, problem.decision_scales() if collapsed else None)
    return run.map_batches("Sampling", work, problem, FEATURES_PER_BATCH, Summaries)


def _sample_batch(
    sampler: FeatureSampler, xi: Floats | None, batch: Problem, threads: int, tick: Tick
) -> Summaries:
    return sampler.run(stan_data(batch), batch.keys.tolist(), threads, tick, xi)


def _integrate_batch(prior: str, full: bool, batch: Problem, threads: int, tick: Tick) -> Summaries:
    return exact_posterior(batch, prior, threads, full=full)
