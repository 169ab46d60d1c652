"""The posterior of stan/dropout.stan, by whichever engine the settings name.

NUTS samples σ and the means that have gaps, and draws the other means given those. Where a condition is empty, the
`_eff` and `_rhat` columns are those of the decision variable's noise.

The exact engine (cpp/dropout/) sums over a lattice of log σ, and integrates the means at each node by expectation
propagation. Quantiles use each node's first three moments.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import partial

import numpy as np

from .... import _dropout
from ....core.arrays import Floats, Ints, Mask
from ....design.rank import independent_columns
from ....execution import BatchRunner, Tick
from ..problem import BaldurSettings, Problem, Summaries, own_program
from ..sampled import FEATURES_PER_BATCH, FeatureSampler
from .absence import bounds
from .model import DropoutModel, Inputs

_EXACT_BATCH = 2048
# Gaps that share a row of the design, and whose probits are this close, share a term at their mean. That
# changes the log chance of each by less than 0.01, and keeps a gradient's cost from growing with the samples.
_POOLED_WIDTH = 0.3


def dropout_posterior(
    model: DropoutModel, problem: Problem, settings: BaldurSettings, run: BatchRunner
) -> Summaries:
    """For rows with at least one value. A contrast that neither values nor gaps bear on has no change."""
    if settings.engine == "exact":
        size = model.features_at_once(_EXACT_BATCH)
        return run.map_batches("Integrating gaps", partial(_integrate, model), problem, size, Summaries)
    own, size = own_program(settings), model.features_at_once(FEATURES_PER_BATCH)
    sampler = FeatureSampler.of(settings, "dropout", run.seed, problem.contrasts.shape[1])
    if own:
        first = problem.select(slice(size))
        sampler.check(_stan_data(first, Inputs.of(model, first)), run.threads)
    work = partial(_sample, model, sampler, bool(own))
    return run.map_batches("Sampling gaps", work, problem, size, Summaries)


def _integrate(model: DropoutModel, batch: Problem, threads: int, tick: Tick) -> Summaries:
    inputs = Inputs.of(model, batch)
    return _with_absences(integrate(batch, inputs, threads, tick), model, batch, inputs)


def _sample(
    model: DropoutModel, sampler: FeatureSampler, own: bool, batch: Problem, threads: int, tick: Tick
) -> Summaries:
    inputs = Inputs.of(model, batch)
    found = sampler.run(
        _stan_data(batch, inputs), batch.keys.tolist(), threads, tick, None if own else inputs.xi
    )
    return _with_absences(found, model, batch, inputs)


def _with_absences(found: Summaries, model: DropoutModel, batch: Problem, inputs: Inputs) -> Summaries:
    """Where the values do not determine a contrast, the engine gave the decision variable's noise alone."""
    evidence = inputs.evidence
    # The measurements add σu where the decision variable adds σ.
    noise = found.lfc_sd * np.sqrt(1 + evidence.mean_of_seen(batch.u**2))[:, None]
    for column in found.of_the_change():
        column[~evidence.tested] = np.nan
    if model.curve is None or model.absence is None:
        return found
    for contrast in np.flatnonzero(~evidence.tested.all(axis=0)).tolist():
        for bound in bounds(model.design, contrast, model.curve, model.absence.faintest, evidence):
            own = noise[bound.rows, contrast]
            summaries = model.absence.summaries(bound, contrast, np.nan_to_num(own))
            for column, values in zip(found.of_the_change(), summaries, strict=True):
                column[bound.rows, contrast] = np.where(np.isfinite(own), values, np.nan)
    return found


@dataclass(frozen=True)
class KernelFeatures:
    """A row for each ``Feature`` in cpp/dropout/posterior.hpp."""

    centre: Floats
    covariance: Floats
    detection: Floats
    xi: Floats
    doubt: Floats
    tested: Mask
    power: Floats
    rate: Floats
    squares: Floats


def integrate(batch: Problem, inputs: Inputs, threads: int, tick: Tick) -> Summaries:
    seen = ~np.isnan(batch.y)
    means = inputs.prior_means / inputs.prior_spreads[..., None]
    fit = inputs.evidence.observed.solve(batch.y, np.where(seen, batch.u**-2, 0.0), means)
    count = seen.sum(axis=1) + np.isfinite(inputs.prior_spreads).sum(axis=1) - inputs.evidence.observed.rank
    features = KernelFeatures(
        centre=fit.coefficients,
        covariance=fit.covariance,
        detection=inputs.detection,
        xi=inputs.xi,
        doubt=inputs.doubt,
        tested=inputs.evidence.tested,
        power=batch.alpha - count - inputs.extra_count,
        rate=batch.beta,
        squares=fit.squares + inputs.extra_squares,
    )
    return Summaries.from_kernel(_dropout.integrate(inputs, features, threads, tick))


def _stan_data(batch: Problem, inputs: Inputs) -> list[str]:
    """Each feature's data block for stan/dropout.stan, as JSON."""
    rows, datasets = inputs.rows, []
    for i, y in enumerate(batch.y):
        seen, has_prior = ~np.isnan(y), np.isfinite(inputs.prior_spreads[i])
        row_of_set, gaps, detection = _pooled_gaps(inputs.detection[i], inputs.row_of_sample)
        # An estimable quantity has the same value whichever redundant coefficients are set to zero.
        columns = np.flatnonzero(independent_columns(batch.x[seen]))
        involved = rows[row_of_set][:, columns].any(axis=0)
        columns = np.r_[columns[involved], columns[~involved]]
        means = inputs.prior_means[i, has_prior][:, seen]
        data = {
            "N": int(seen.sum()),
            "K": len(columns),
            "C": batch.contrasts.shape[1],
            "x": batch.x[seen][:, columns],
            "y": y[seen],
            "u": batch.u[i, seen],
            "c": batch.contrasts[columns] * inputs.evidence.tested[i],
            "xi": inputs.xi[i],
            "doubt": inputs.doubt[i],
            "alpha": batch.alpha[i],
            "beta": batch.beta[i],
            "J": len(means),
            "x_not": means @ batch.x[seen][:, columns],
            "mu_not": means @ y[seen],
            "spread": inputs.prior_spreads[i, has_prior],
            "M": len(gaps),
            "L": int(involved.sum()),
            "x_gap": rows[row_of_set][:, columns[: involved.sum()]],
            "gaps": gaps,
            "detection": detection,
            "slope": inputs.slope,
            "at_random": inputs.at_random,
            "extra_count": inputs.extra_count[i],
            "extra_squares": inputs.extra_squares[i],
        }
        datasets.append(json.dumps(data, default=np.ndarray.tolist))
    return datasets


def _pooled_gaps(detection: Floats, row_of_sample: Ints) -> tuple[Ints, Ints, Floats]:
    """Each set's row of the design, its size and its mean probit."""
    informative = np.isfinite(detection)
    probit = detection[informative]
    band = ((probit - probit.min(initial=np.inf)) // _POOLED_WIDTH).astype(int)
    bands = band.max(initial=0) + 1
    sets, set_of_gap, sizes = np.unique(
        row_of_sample[informative] * bands + band, return_inverse=True, return_counts=True
    )
    return sets // bands, sizes, np.bincount(set_of_gap, probit) / sizes
