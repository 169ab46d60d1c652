"""The posterior of stan/dropout.stan, by whichever engine the settings name.

NUTS samples σ and the means that have gaps, and draws the other means given those. Where a condition is empty, the
`_eff` and `_rhat` columns are those of the decision variable's noise.

The exact engine (cpp/dropout/) sums over a lattice of log σ, and integrates the means at each node by expectation
propagation. Under a design of conditions alone, that gives the true means and sds, and otherwise a close
approximation. Quantiles use each node's first three moments.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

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
    """A row for each ``Feature`` in cpp/dropout/kernels.hpp."""

    centre: Floats
    covariance: Floats
    detection: Floats
    xi: Floats
    doubt: Floats
    tested: Mask
    power: Floats
    rate: Floats
    squares: Floats


def integrate(batch: Problem, inputs: Inputs, threads: int, tick: Tick, isa: str | None = None) -> Summaries:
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
    return Summaries.from_kernel(_dropout.integrate(inputs, features, threads, tick, isa))


def _stan_data(batch: Problem, inputs: Inputs) -> list[str]:
    """Each feature's data block for stan/dropout.stan, as JSON."""
    seen, has_prior = ~np.isnan(batch.y), np.isfinite(inputs.prior_spreads)
    prior_rows = inputs.prior_means @ batch.x
    prior_values = (inputs.prior_means * np.nan_to_num(batch.y)[:, None, :]).sum(axis=2)
    sets = _GapSets.of(inputs.detection, inputs.row_of_sample)
    rows_seen, rows_missed = np.zeros((2, len(seen), len(inputs.rows)), dtype=bool)
    features, samples = np.nonzero(seen)
    rows_seen[features, inputs.row_of_sample[samples]] = True
    rows_missed[sets.feature, sets.row] = True
    involved = rows_missed @ (inputs.rows != 0)

    # Many features have the same design but for its repeated rows, which is worked out and written once.
    @cache
    def independent(rows_seen: bytes) -> Mask:
        # An estimable quantity has the same value whichever redundant coefficients are set to zero.
        return independent_columns(inputs.rows[np.frombuffer(rows_seen, dtype=bool)])

    @cache
    def arranged(rows_seen: bytes, involved: bytes, tested: bytes) -> _Columns:
        weights = batch.contrasts * np.frombuffer(tested, dtype=bool)
        return _Columns.of(independent(rows_seen), np.frombuffer(involved, dtype=bool), weights)

    datasets = []
    starts = np.searchsorted(sets.feature, np.arange(len(seen) + 1)).tolist()
    for i, (start, stop) in enumerate(pairwise(starts)):
        columns = arranged(rows_seen[i].tobytes(), involved[i].tobytes(), inputs.evidence.tested[i].tobytes())
        y, mu_not = batch.y[i][seen[i]], prior_values[i][has_prior[i]]
        data = {
            "N": len(y),
            "K": len(columns.order),
            "C": batch.contrasts.shape[1],
            "x": batch.x[seen[i]][:, columns.order],
            "y": y,
            "u": batch.u[i][seen[i]],
            "c": columns.weights,
            "xi": inputs.xi[i],
            "doubt": inputs.doubt[i],
            "alpha": batch.alpha[i],
            "beta": batch.beta[i],
            "J": len(mu_not),
            "x_not": prior_rows[i][has_prior[i]][:, columns.order],
            "mu_not": mu_not,
            "spread": inputs.prior_spreads[i][has_prior[i]],
            "M": stop - start,
            "L": columns.involved,
            "x_gap": inputs.rows[sets.row[start:stop]][:, columns.order[: columns.involved]],
            "gaps": sets.size[start:stop],
            "detection": sets.probit[start:stop],
            "slope": inputs.slope,
            "at_random": inputs.at_random,
            "extra_count": inputs.extra_count[i],
            "extra_squares": inputs.extra_squares[i],
        }
        datasets.append(json.dumps(data, default=np.ndarray.tolist))
    return datasets


class _Columns(NamedTuple):
    """The design's columns that a feature's values determine."""

    order: Ints
    involved: int
    """So many come first, since the gaps depend on them."""
    weights: Floats

    @classmethod
    def of(cls, independent: Mask, involved: Mask, weights: Floats) -> _Columns:
        first = np.flatnonzero(independent & involved)
        order = np.concatenate([first, np.flatnonzero(independent & ~involved)])
        return cls(order, len(first), weights[order])


class _GapSets(NamedTuple):
    """The gaps that share a term, in the order of their features."""

    feature: Ints
    row: Ints
    """Among the design's distinct rows."""
    size: Ints
    probit: Floats
    """Their mean."""

    @classmethod
    def of(cls, detection: Floats, row_of_sample: Ints) -> _GapSets:
        informative = np.isfinite(detection)
        feature, sample = np.nonzero(informative)
        probit, lowest = detection[informative], detection.min(axis=1, where=informative, initial=np.inf)
        band = ((probit - lowest[feature]) // _POOLED_WIDTH).astype(int)
        shape = (len(detection) + 1, row_of_sample.max() + 1, band.max(initial=0) + 1)
        labels = np.ravel_multi_index((feature, row_of_sample[sample], band), shape)
        sets, set_of_gap, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        feature, row, _ = np.unravel_index(sets, shape)
        return cls(feature, row, sizes, np.bincount(set_of_gap, probit) / sizes)
