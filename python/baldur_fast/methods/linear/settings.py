"""The settings of the least-squares methods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...core.errors import InputError, check_choice
from ..base import Fit, Method

if TYPE_CHECKING:
    from ...core.experiment import Experiment
    from ...design import Design
    from ...execution import Run

MODERATIONS = ("plain", "none", "trend", "robust", "prolfqua")


@dataclass(frozen=True)
class Linear(Method):
    """A linear model for each feature, on the samples in which it was observed.

    ``moderation`` draws each variance towards those of the other features: ``"plain"``, ``"trend"`` (by
    intensity), ``"robust"`` (by intensity, sparing outliers), ``"prolfqua"`` or ``"none"``.
    ``fallback="lod"`` answers the rows that the model cannot, with empty groups at the detection limit.
    """

    name: ClassVar[str] = "linear"

    moderation: str = "plain"
    fallback: str | None = None

    def __post_init__(self) -> None:
        check_choice("moderation", self.moderation, MODERATIONS)
        if self.fallback is not None:
            check_choice("fallback", self.fallback, ("lod",))

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from ...statistics.linear_model import fit_linear

        return fit_linear(self, experiment, design, null, run)


@dataclass(frozen=True)
class Ropeca(Method):
    """A moderated linear model for each peptide, and a test of each protein's median p-value."""

    name: ClassVar[str] = "ropeca"

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from ..ropeca import fit_ropeca

        return fit_ropeca(experiment, design, null, run)


@dataclass(frozen=True)
class TTest(Method):
    """Student's t test for each feature, with the compared groups' pooled variance, or on paired samples."""

    name: ClassVar[str] = "ttest"

    paired: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.paired, bool | np.bool_):
            raise InputError(f"paired must be True or False, not {self.paired!r}.")

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from ..ttest import fit_ttest

        return fit_ttest(self, experiment, design, null, run)
