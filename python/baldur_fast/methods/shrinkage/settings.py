"""Settings of the shrinkage t-test and of the two plain tests that its paper compares it with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ...core.errors import InputError, check_number, did_you_mean
from ..base import Fit, Method

if TYPE_CHECKING:
    from ...core.experiment import Experiment
    from ...design import Design
    from ...execution import Run

_WAYS_TO_ESTIMATE = ("estimate", "per_contrast")


@dataclass(frozen=True)
class Shrinkage(Method):
    """One test for each precursor, on its fragments, with a shrunken covariance between them.

    ``d`` is the variance, in log10 units, of an error that all replicates of a precursor in one condition
    share. ``"estimate"`` takes one value from all conditions, ``"per_contrast"`` one from each contrast's two.
    """

    name: ClassVar[str] = "shrinkage"

    d: float | str = "estimate"

    def __post_init__(self) -> None:
        if not isinstance(self.d, str):
            object.__setattr__(self, "d", check_number("d", self.d))
        if self.d not in _WAYS_TO_ESTIMATE and (isinstance(self.d, str) or self.d < 0):
            raise InputError(
                f"d must be 'estimate', 'per_contrast' or a variance of 0 or more, not {self.d!r}."
                f"{did_you_mean(self.d, _WAYS_TO_ESTIMATE)}"
            )

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from .fitting import fit_shrinkage

        return fit_shrinkage(self.d, experiment, design, null, run)


@dataclass(frozen=True)
class FragmentTTest(Method):
    """A plain t-test for each precursor, as a baseline.

    By default it is the pooled-variance test on log summed areas. ``paired=True`` tests the log ratios of
    all fragments in all replicate pairs as if they were independent, which overstates the evidence.
    """

    name: ClassVar[str] = "fragment_ttest"

    paired: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.paired, bool):
            raise InputError(f"paired must be True or False, not {self.paired!r}.")

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from .baselines import fit_baseline

        with run.counted_together("Testing", len(experiment.values)):
            return fit_baseline(self.paired, experiment, design, null)
