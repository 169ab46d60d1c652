"""Baldur's settings, as the engines take them."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.errors import InputError, check_choice, check_integer
from ...core.remedies import argument
from ...sampling import Model
from ...sampling.builtin import BuiltinModel
from ...sampling.loading import ModelSource, load_model
from ...sampling.model import mentions
from ...sampling.settings import SamplerSettings
from ...sampling.summaries import FEWEST_DRAWS

CHOICES = {
    "trend": ("lgmr", "gamma"),
    "prior": ("empirical_bayes", "weakly_informative"),
    "missing": ("model", "drop", "impute"),
    "engine": ("nuts", "exact"),
}


@dataclass(frozen=True)
class Options:
    trend: str = "lgmr"
    prior: str = "empirical_bayes"
    missing: str = "model"
    engine: str = "nuts"
    model: ModelSource | None = None
    chains: int = 4
    warmup: int | None = None
    draws: int = 1000
    target_accept: float | None = None
    max_depth: int = 10

    def __post_init__(self) -> None:
        for setting, choices in CHOICES.items():
            check_choice(setting, getattr(self, setting), choices)
        check_integer("draws", self.draws, FEWEST_DRAWS)
        sampler_settings(self, tuned_warmup=0)
        model = None if self.model is None else load_model(self.model)
        if isinstance(model, BuiltinModel) and model.name in CHOICES["prior"]:
            object.__setattr__(self, "prior", model.name)
            model = None
        if model is not None and self.engine != "nuts":
            raise InputError(
                f"A Stan program of your own has to be sampled: use {argument('engine', 'nuts')}."
            )
        object.__setattr__(self, "model", model)


def own_program(options: Options) -> Model | None:
    return options.model if isinstance(options.model, Model) else None


def reads_gaps(program: Model) -> bool:
    """Whether it takes the data block of stan/dropout.stan, rather than the R package's."""
    return mentions(program, "x_gap") and mentions(program, "at_random")


def sampler_settings(options: Options, tuned_warmup: int, tuned_target: float = 0.8) -> SamplerSettings:
    target_accept = tuned_target if options.target_accept is None else options.target_accept
    warmup = tuned_warmup if options.warmup is None else options.warmup
    return SamplerSettings(options.chains, warmup, options.draws, target_accept, options.max_depth)
