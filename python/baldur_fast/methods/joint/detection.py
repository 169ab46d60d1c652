"""The likelihood of a gap, with its derivatives by the log2 intensity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats, Ints, Mask
from ...statistics.detection_curve import Curve

# How readily a feature is seen has Student's tails here: an odd feature's gaps must not pass for a change.
_NODES = np.linspace(-2.6, 2.6, 9)
SHIFTS = np.sinh(_NODES)
_SHIFT_WEIGHTS = np.cosh(_NODES) * (1 + SHIFTS**2 / 4) ** -2.5
SHIFT_SHARES = _SHIFT_WEIGHTS / _SHIFT_WEIGHTS.sum()
_NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)
_LEAST_CHANCE = 1e-100
_LOGIT_PER_PROBIT = 1.7


@dataclass(frozen=True)
class Detection:
    curve: Curve

    @classmethod
    def without_gaps(cls, samples: int) -> Detection:
        return cls(Curve(np.full(samples, np.nan), 0.0, 0.0, 0.0))

    @property
    def informative(self) -> Mask:
        """The samples whose gaps say something."""
        return np.isfinite(self.curve.intercepts)

    def pull(self, samples: Ints, fitted: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The score and the curvature of single peptides' gaps."""
        curve = self.curve
        scale = np.sqrt(1 + curve.feature_sd**2 + curve.slope**2 * variance)
        _, score, curvature = _gap(
            (curve.intercepts[samples] + curve.slope * fitted) / scale, curve.at_random
        )
        rate = curve.slope / scale
        return score * rate, curvature * rate**2

    def as_one_feature(self, offsets: Floats, starts: Ints) -> Floats:
        """The intensity of a single feature that would vanish when each unit's last peptide does.

        Under a logistic curve that is a soft maximum. It stops at the peptides' sum, however flat the curve.
        """
        rate = max(_LOGIT_PER_PROBIT * self.curve.slope / np.hypot(1, self.curve.feature_sd), np.log(2))
        return np.asarray(np.logaddexp.reduceat(rate * offsets, starts) / rate)

    def empty(
        self, samples: Ints, total: Floats, variance: Floats, peptides: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The log chance that a sample has none of a unit's peptides, its score and its curvature, by SHIFTS."""
        scale = np.sqrt(1 + self.curve.slope**2 * variance)[:, None]
        at_random = np.power(self.curve.at_random, peptides[:, None], dtype=float)
        chance, score, curvature = _gap(self._probits(samples, total) / scale, at_random)
        rate = self.curve.slope / scale
        return np.log(chance), score * rate, curvature * rate**2

    def seen(self, samples: Ints, total: Floats) -> Floats:
        """The log chance of a sample's having the unit, by SHIFTS, up to a constant."""
        return np.asarray(np.log(ndtr(self._probits(samples, total)) + _LEAST_CHANCE))

    def _probits(self, samples: Ints, total: Floats) -> Floats:
        curve = self.curve
        return np.asarray(
            (curve.intercepts[samples] + curve.slope * total)[:, None] + curve.feature_sd * SHIFTS
        )


def _gap(probit: Floats, at_random: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Its chance, score and curvature. Where a gap can only be random the last turns negative, and counts as 0."""
    chance = (at_random + _LEAST_CHANCE) + (1 - at_random) * ndtr(-probit)
    hazard = (1 - at_random) * _NORMAL_PEAK * np.exp(-0.5 * probit**2) / chance
    return chance, -hazard, np.maximum(hazard * (hazard - probit), 0)
