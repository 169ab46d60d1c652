"""The dropout model's posterior, by whichever engine the settings name."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....core.arrays import Floats, Keys, Values
from ....execution import Run, Tick
from ....sampling.builtin import BuiltinModel
from ..options import Options, sampler_settings
from ..problem import Summaries
from ..sampled import FEATURES_PER_BATCH, FeatureSampler
from .model import DropoutModel, Inputs, Integrals
from .sampled import stan_data

_SUMMARIES = ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975")
_EXACT_BATCH = 1024
_WARMUP = 100
# The density steps a little between frames, which no step size mends: so the aim is modest, and the depth,
# which is ample for a standard normal distribution, bounds what a poor frame can cost.
_ACCEPTANCE = 0.65
_DEPTH = 3


@dataclass(frozen=True, eq=False)
class _Streams(Values):
    keys: Keys


def dropout_posterior(
    model: DropoutModel, contrasts: Floats, y: Floats, keys: Keys, settings: Options, run: Run
) -> Summaries:
    """For rows with at least one value. ``contrasts`` is cells × contrasts."""
    if settings.engine == "exact":
        work, size = partial(_integrate, model, contrasts), model.features_at_once(_EXACT_BATCH)
        return run.map_batches("Integrating gaps", work, Values(y), size, Summaries)
    tuned = replace(sampler_settings(settings, _WARMUP, _ACCEPTANCE), max_depth=_DEPTH)
    sampler = FeatureSampler(BuiltinModel("dropout"), tuned, run.seed, contrasts.shape[1])
    sample, size = partial(_sample, model, contrasts, sampler), model.features_at_once(FEATURES_PER_BATCH)
    return run.map_batches("Sampling gaps", sample, _Streams(y, keys), size, Summaries)


def _integrate(model: DropoutModel, contrasts: Floats, batch: Values, threads: int, tick: Tick) -> Summaries:
    inputs = model.inputs(batch.y)
    integrals = model.integrate(inputs, contrasts, threads, tick)
    columns = {name: integrals.summaries[..., i].copy() for i, name in enumerate(_SUMMARIES)}
    sigma = integrals.sigma[:, None] * _noise_scales(inputs, contrasts)
    return _with_decision_variance(Summaries(**columns, sigma=sigma), integrals)


def _sample(
    model: DropoutModel, contrasts: Floats, sampler: FeatureSampler, batch: _Streams, threads: int, tick: Tick
) -> Summaries:
    inputs = model.inputs(batch.y)
    integrals = model.integrate(inputs, contrasts, threads)
    datasets = stan_data(model, contrasts, inputs, integrals)
    found = sampler.run(datasets, batch.keys.tolist(), threads, tick, _noise_scales(inputs, contrasts))
    return _with_decision_variance(found, integrals)


def _with_decision_variance(found: Summaries, integrals: Integrals) -> Summaries:
    """As in the paper's model, ``lfc_sd`` is that of a decision variable: the fold change, plus noise."""
    return replace(found, lfc_sd=np.sqrt(found.lfc_sd**2 + integrals.decision_variance))


def _noise_scales(inputs: Inputs, contrasts: Floats) -> Floats:
    """The paper's ξ, with each cell's noise and observed count; an empty cell counts as one sample."""
    return np.sqrt((inputs.mean_variances[:, :, None] * np.abs(contrasts)).sum(axis=1))
