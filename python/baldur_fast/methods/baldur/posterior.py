"""The posterior of complete features under the paper's model, by whichever engine the settings name.

For the built-in priors, NUTS samples log σ alone and draws the means and the decision variable given each σ. That
is the posterior of stan/paper_form.stan.

Given σ, the means integrate out. Their prior is N(m, √v), with m = ȳ and vₖ = σ²(2 + 2/nₖ) for empirical Bayes, or
m = 0 and vₖ = 100 + 2σ² for the weak prior. With N values, W = diag(1/u²) and r = y − Xm:

    A = XᵀWX/σ² + diag(1/v)      δ = A⁻¹XᵀWr/σ²      q = (r − Xδ)ᵀW(r − Xδ)/σ² + Σδₖ²/vₖ
    log p(σ | y) = (α − 1 − N)·log σ − βσ − ½(q + Σ log vₖ + log det A) + constant
    D | σ, y ~ N(cᵀ(m + δ), √(cᵀA⁻¹c + σ²ξ²))

The R-named steps use this form under any design. ``analyze`` uses the engines in ``dropout`` for features with missing
values, and for designs beyond the paper's.

The exact engine (cpp/exact/) integrates over log σ, with nodes placed for each feature. The result agrees with
independent quadrature to 1e-6, and has the same bits with or without AVX2 and AVX-512.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from ... import _exact
from ...core.arrays import Floats, Mask, Texts
from ...execution import BatchRunner, Tick
from ...sampling.summaries import WORST_RHAT
from ...statistics.status import Status
from .problem import BaldurSettings, Problem, Summaries, own_program
from .sampled import FeatureSampler, stan_data

_EXACT_BATCH = 8192
_MOST_DIVERGENT_SHARE = 0.01
_WEAK_PRIOR_VARIANCE = 100.0


def posterior(
    problem: Problem, settings: BaldurSettings, run: BatchRunner, *, full: bool = False
) -> tuple[Summaries, Texts]:
    """The numbers and their status. A feature that cannot be fitted has NaN."""
    status = Status.OK.everywhere((len(problem.y), problem.contrasts.shape[1]))
    status[~problem.has_usable_prior()] = Status.NO_PRIOR
    status[_fits_perfectly(problem, settings.prior)] = Status.NO_VARIATION
    status[np.isnan(problem.y).any(axis=1)] = Status.HAS_GAPS
    usable = status[:, 0] == Status.OK
    found, status[usable] = diagnose(
        _run_engine(problem.select(usable), settings, run, full), settings, status[usable]
    )
    return found.among(usable), status


def diagnose(found: Summaries, settings: BaldurSettings, status: Texts) -> tuple[Summaries, Texts]:
    """An engine's numbers, and ``status`` with whatever went wrong in it."""
    diagnosed = status.copy()
    if found.divergences is not None and found.lfc_rhat is not None and found.sigma_rhat is not None:
        most = _MOST_DIVERGENT_SHARE * settings.chains * settings.draws
        diagnosed[found.divergences > most] = Status.DIVERGENCES
        diagnosed[~(found.lfc_rhat <= WORST_RHAT) | (found.sigma_rhat > WORST_RHAT)] = Status.NOT_CONVERGED
    diagnosed[~np.isfinite(found.lfc + found.lfc_sd)] = Status.NOT_COMPUTED
    if found.failure is not None:
        for feature in np.flatnonzero(found.failure != ""):
            diagnosed[feature] = Status.SAMPLING_FAILED.naming(" ".join(found.failure[feature].split()))
    return replace(found, failure=None), diagnosed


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


def _run_engine(problem: Problem, settings: BaldurSettings, run: BatchRunner, full: bool) -> Summaries:
    if settings.engine == "exact":
        integrate = partial(_integrate_batch, settings.prior, full)
        return run.map_batches("Integrating", integrate, problem, _EXACT_BATCH, Summaries)
    sampler = FeatureSampler.of(settings, settings.prior, run.seed, problem.contrasts.shape[1], full)
    xi = None if own_program(settings) else problem.decision_scales()
    return sampler.in_batches("Sampling", stan_data, problem, run, xi)


def _integrate_batch(prior: str, full: bool, batch: Problem, threads: int, tick: Tick) -> Summaries:
    return exact_posterior(batch, prior, threads, full=full)


def exact_posterior(
    problem: Problem, prior: str, threads: int, *, full: bool = False, isa: str | None = None
) -> Summaries:
    """NaN for a feature without a proper posterior.

    ``full`` adds sigma's quantiles. ``isa`` picks an instruction set, which changes the speed alone.
    """
    layout = _layout(problem, prior)
    table = layout.summarise(problem.y, problem.u, problem.alpha, problem.beta, full, threads, isa)
    return Summaries.from_kernel(table, sigma_quantiles=full)


def exact_draws(
    problem: Problem, prior: str, draws: int, seed: int, threads: int, *, isa: str | None = None
) -> tuple[Floats, Floats]:
    """Independent draws of lfc and sigma, each features × contrasts × draws, joint over the contrasts."""
    return _layout(problem, prior).draw(
        problem.y, problem.u, problem.alpha, problem.beta, problem.keys.tolist(), draws, seed, threads, isa
    )


def _layout(problem: Problem, prior: str) -> _exact.Layout:
    x, contrasts = problem.x, problem.contrasts
    counts, xi = problem.samples_per_column(), problem.decision_scales()
    # The prior variance of a mean is σ²(2 + 2/n) or 100 + 2σ²; scaling takes the factor out of σ².
    if prior == "empirical_bayes":
        scale, fixed_variance, n_centred = np.sqrt(2 + 2 / counts), 0.0, problem.n_cells
    else:
        scale, fixed_variance, n_centred = np.full(len(counts), np.sqrt(2)), _WEAK_PRIOR_VARIANCE / 2, 0
    # Eliminating the smallest groups first (subjects before treatments) keeps the factorisation sparse.
    order = np.argsort(np.count_nonzero(x, axis=0), kind="stable")
    centred = (order < n_centred).tolist()
    return _exact.Layout(
        (x * scale)[:, order], centred, (contrasts.T * scale)[:, order], xi.tolist(), fixed_variance
    )
