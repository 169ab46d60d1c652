"""Baldur's settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ...core.errors import InputError, check_choice, check_integer
from ...sampling import Model
from ...sampling.builtin import BuiltinModel
from ...sampling.loading import ModelSource, load_model
from ...sampling.settings import SamplerSettings
from ...sampling.summaries import FEWEST_DRAWS
from ..base import Fit, Method

if TYPE_CHECKING:
    from ...core.experiment import Experiment
    from ...design import Design
    from ...execution import Run

CHOICES = {
    "trend": ("lgmr", "gamma"),
    "prior": ("empirical_bayes", "weakly_informative"),
    "missing": ("model", "drop", "impute"),
    "engine": ("nuts", "exact"),
}


@dataclass(frozen=True)
class Baldur(Method):
    """Baldur's hierarchical model, fitted to each feature.

    ``missing`` is what becomes of features with gaps: a model of dropout, left out, or imputed.
    ``model`` is a Stan program of your own, as a path or from ``load_model``; it replaces ``prior``.
    ``warmup=None`` is a length tuned to the built-in programs, and 1000 for your own.
    """

    name: ClassVar[str] = "baldur"

    trend: str = "lgmr"
    prior: str = "empirical_bayes"
    missing: str = "model"
    engine: str = "nuts"
    model: ModelSource | None = None
    chains: int = 4
    warmup: int | None = None
    draws: int = 1000

    def __post_init__(self) -> None:
        for setting, choices in CHOICES.items():
            check_choice(setting, getattr(self, setting), choices)
        check_integer("draws", self.draws, FEWEST_DRAWS)
        self._sampler_settings(tuned_warmup=0)
        model = None if self.model is None else load_model(self.model)
        if isinstance(model, BuiltinModel) and model.name in CHOICES["prior"]:
            object.__setattr__(self, "prior", model.name)
            model = None
        if model is not None and self.engine != "nuts":
            raise InputError("A Stan program of your own has to be sampled: use engine='nuts'.")
        object.__setattr__(self, "model", model)

    @property
    def _own_program(self) -> Model | None:
        return self.model if isinstance(self.model, Model) else None

    def _sampler_settings(self, tuned_warmup: int, target_accept: float = 0.8) -> SamplerSettings:
        warmup = tuned_warmup if self.warmup is None else self.warmup
        return SamplerSettings(self.chains, warmup, self.draws, target_accept)

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from .fitting import fit_baldur

        with run.counted_together("Baldur", len(experiment.values)) as counted:
            return fit_baldur(self, experiment, design, null, counted)
