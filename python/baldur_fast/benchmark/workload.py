"""What a benchmark samples."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..evaluate import simulate
from ..methods.baldur.posterior import COLLAPSED_ACCEPTANCE
from ..methods.baldur.problem import BaldurSettings, Problem, sampler_settings
from ..methods.baldur.sampled import stan_data
from ..methods.baldur.trend import fit_trend
from ..sampling.draws import as_json
from ..sampling.loading import BuiltinModel, ModelSource, empirical_bayes, load_model
from ..sampling.model import Model, SourceModel
from ..sampling.sampler import SamplerSettings
from ..statistics.groups import mean_and_sd


@dataclass(frozen=True)
class Workload:
    title: str
    model: Model
    datasets: list[str]
    """As JSON. They are taken in turn, as often as a run needs."""
    stanli_code: str | None
    """The program that stanli's sampler gets; a compiled library has none."""
    settings: SamplerSettings = field(default_factory=SamplerSettings)
    variables: tuple[str, ...] | None = None

    def dataset(self, position: int) -> str:
        return self.datasets[position % len(self.datasets)]


def two_groups(y: Floats) -> Problem:
    """Baldur's inputs, with the gamma trend, for complete log2 values of 3 + 3 samples."""
    mean, sd = mean_and_sd(y)
    trend = fit_trend("gamma", mean, sd)
    return Problem(
        x=np.repeat(np.eye(2), 3, axis=0),
        contrasts=np.array([[-1.0], [1.0]]),
        n_cells=2,
        y=y,
        u=trend.expected_sd(y),
        alpha=np.full(len(y), trend.alpha),
        beta=trend.alpha / trend.expected_sd(mean),
        keys=np.arange(len(y), dtype=np.uint64),
    )


def simulated_values() -> Floats:
    return np.log2(simulate(1000, replicates=3, loading=0, missing=0).experiment.values.to_numpy())


def built_in(problem: Problem) -> Workload:
    """As ``analyze`` samples complete features. stanli gets the same model as the paper states it."""
    return Workload(
        "Baldur's model on simulated features of 3 + 3 samples",
        empirical_bayes,
        stan_data(problem),
        BuiltinModel("paper_form").code,
        sampler_settings(BaldurSettings(), COLLAPSED_ACCEPTANCE),
        ("y_diff", "sigma"),
    )


def own(source: ModelSource, datasets: list[dict[str, object]]) -> Workload:
    model = load_model(source)
    code = model.code if isinstance(model, SourceModel | BuiltinModel) else None
    return Workload(f"The program {model.name!r}", model, as_json(datasets), code)


def read_datasets(path: Path) -> list[dict[str, object]]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the data file {path}: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not JSON: {error}.") from error
    datasets = content if isinstance(content, list) else [content]
    if not datasets or not all(isinstance(data, dict) for data in datasets):
        raise InputError(f'{path} must hold a Stan data object, such as {{"N": 3}}, or a list of them.')
    return datasets
