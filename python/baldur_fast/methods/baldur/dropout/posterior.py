"""The dropout model's posterior, by whichever engine the settings name."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ....core.arrays import Floats
from ....execution import Arrays, Run, Tick
from ....sampling.builtin import BuiltinModel
from ..sampled import FEATURES_PER_BATCH, FeatureSampler
from ..settings import Baldur
from .model import DropoutModel, Integrals
from .sampled import stan_data

_SUMMARIES = ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975")
_EXACT_BATCH = 1024
_WARMUP = 100
# The density steps a little between frames, which no step size mends: so the aim is modest, and the depth,
# which is ample for a standard normal distribution, bounds what a poor frame can cost.
_ACCEPTANCE = 0.65
_DEPTH = 3


def dropout_posterior(
    model: DropoutModel, contrasts: Floats, y: Floats, keys: np.ndarray, settings: Baldur, run: Run
) -> Arrays:
    """An engine's columns for rows with at least one value. ``contrasts`` is cells × contrasts."""
    if settings.engine == "exact":
        return run.map_batches(
            "Integrating gaps",
            partial(_integrate, model, contrasts),
            {"y": y},
            model.features_at_once(_EXACT_BATCH),
        )
    tuned = replace(settings._sampler_settings(_WARMUP, _ACCEPTANCE), max_depth=_DEPTH)
    sampler = FeatureSampler(BuiltinModel("dropout"), tuned, run.seed, contrasts.shape[1])
    work = partial(_sample, model, contrasts, sampler)
    return run.map_batches(
        "Sampling gaps", work, {"y": y, "keys": keys}, model.features_at_once(FEATURES_PER_BATCH)
    )


def _integrate(model: DropoutModel, contrasts: Floats, batch: Arrays, threads: int, tick: Tick) -> Arrays:
    inputs = model.inputs(batch["y"])
    integrals = model.integrate(inputs, contrasts, threads, tick)
    columns = {name: integrals.summaries[..., i].copy() for i, name in enumerate(_SUMMARIES)}
    columns["sigma"] = integrals.sigma[:, None] * _noise_scales(inputs, contrasts)
    return _with_decision_variance(columns, integrals)


def _sample(
    model: DropoutModel, contrasts: Floats, sampler: FeatureSampler, batch: Arrays, threads: int, tick: Tick
) -> Arrays:
    inputs = model.inputs(batch["y"])
    integrals = model.integrate(inputs, contrasts, threads)
    datasets = stan_data(model, contrasts, inputs, integrals)
    columns = sampler.run(datasets, batch["keys"].tolist(), threads, tick, _noise_scales(inputs, contrasts))
    return _with_decision_variance(columns, integrals)


def _with_decision_variance(columns: Arrays, integrals: Integrals) -> Arrays:
    """As in the paper's model, ``lfc_sd`` is that of a decision variable: the fold change, plus noise."""
    return columns | {"lfc_sd": np.sqrt(columns["lfc_sd"] ** 2 + integrals.decision_variance)}


def _noise_scales(inputs: Arrays, contrasts: Floats) -> Floats:
    """The paper's ξ, with each cell's noise and observed count; an empty cell counts as one sample."""
    return np.sqrt((inputs["mean_variances"][:, :, None] * np.abs(contrasts)).sum(axis=1))
