"""The likelihood of a gap.

A sample with none of a unit's peptides is integrated over its noise and over ν. The unit then counts as one
feature, lost at random with the curve's chance π to the power of its number of peptides, or at the learnt rate at
which runs lose whole proteins if that is higher. ν has Student's tails here, and the empty samples of one block count
as one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...core.arrays import Floats, Ints, Mask
from ...statistics.detection_curve import Curve, normal_cdf
from .units import Units

# Quadrature nodes and weights for ν, which says how readily a feature is seen. It has Student's tails here, so that
# an unusual feature's gaps do not pass for a change.
_NODES = np.linspace(-2.6, 2.6, 9)
_SHIFTS = np.sinh(_NODES)
_SHIFT_DENSITY = np.cosh(_NODES) * (1 + _SHIFTS**2 / 4) ** -2.5
SHIFT_WEIGHTS = _SHIFT_DENSITY / _SHIFT_DENSITY.sum()
# Keeps the logarithm of a probability finite.
_LEAST_CHANCE = 1e-100
_LOGIT_PER_PROBIT = 1.7
# The grid on which the posterior mean of ``Detection.lost_whole`` is computed.
_LOSS_RATES = np.geomspace(1e-6, 0.5, 120)


@dataclass(frozen=True)
class Detection:
    curve: Curve
    lost_whole: float = 0.0
    """The chance that a sample lacks all of a protein's peptides at random, as after a filter on proteins."""

    @classmethod
    def without_gaps(cls, samples: int) -> Detection:
        return cls(Curve(np.full(samples, np.nan), 0.0, 0.0, 0.0))

    @property
    def informative(self) -> Mask:
        """The samples whose gaps say something."""
        return np.isfinite(self.curve.intercepts)

    def limits(self) -> Floats:
        """The intensity at which each sample records half of the values; very far off if the curve is flat."""
        return -np.nan_to_num(self.curve.intercepts) / max(self.curve.slope, 1e-6)

    def is_bright(self, samples: Ints, intensity: Floats) -> Mask:
        """Whether a gap at that intensity would more likely be random than due to it."""
        curve = self.curve
        probit = (curve.intercepts[samples] + curve.slope * intensity) / np.hypot(1, curve.feature_sd)
        return np.asarray((1 - curve.at_random) * normal_cdf(-probit) < curve.at_random)

    def effective_intensity(self, offsets: Floats, starts: Ints) -> Floats:
        """The intensity of a single feature that would vanish when each unit's last peptide does.

        Under a logistic curve that is a soft maximum. It stops at the peptides' sum, however flat the curve.
        """
        rate = max(_LOGIT_PER_PROBIT * self.curve.slope / np.hypot(1, self.curve.feature_sd), np.log(2))
        return np.asarray(np.logaddexp.reduceat(rate * offsets, starts) / rate)

    @property
    def shifts(self) -> Floats:
        """The nodes of ν."""
        return self.curve.feature_sd * _SHIFTS

    def at_random(self, peptides: Ints) -> Floats:
        """The chance that a sample lacks all of a unit's peptides, whatever their intensity."""
        return np.maximum(np.power(self.curve.at_random, peptides, dtype=float), self.lost_whole)

    def empty(self, samples: Ints, total: Floats, variance: Floats, peptides: Ints) -> Floats:
        """At each node of ν: the log chance that a sample lacks all of a unit's peptides."""
        scale = np.sqrt(1 + self.curve.slope**2 * variance)[:, None]
        at_random = self.at_random(peptides)[:, None]
        too_faint = normal_cdf(-self._probits(samples, total) / scale)
        return np.asarray(np.log(at_random + _LEAST_CHANCE + (1 - at_random) * too_faint))

    def with_whole_loss(self, totals: Floats, variance: Floats, units: Units, cells: Floats) -> Detection:
        """Learn ``lost_whole`` from units with several peptides. ``totals`` is NaN where a sample lacks the unit.

        A sample counts if another of its condition has the unit, so that true absence does not.
        """
        seen, peptides, cell = ~np.isnan(totals), units.peptides, cells.argmax(axis=1)
        known, counted = np.nan_to_num(totals), self.informative & (seen | units.absent())
        others = (seen @ cells)[:, cell] - seen
        counted &= (others > 0) & (peptides > 1)[:, None]
        unit, sample = np.nonzero(counted & ~seen)
        expected = (known @ cells)[unit, cell[sample]] / others[unit, sample]
        by_curve = np.exp(self.empty(sample, expected, variance[unit], peptides[unit])) @ SHIFT_WEIGHTS
        fit = np.array([np.log(rate + (1 - rate) * by_curve).sum() for rate in _LOSS_RATES])
        fit += (counted & seen).sum() * np.log1p(-_LOSS_RATES)
        return replace(self, lost_whole=float(softmax(fit) @ _LOSS_RATES) if counted.any() else 0.0)

    def seen(self, samples: Ints, total: Floats) -> Floats:
        """The log chance of a sample's having the unit, at each node of ν, up to a constant."""
        return np.asarray(np.log(normal_cdf(self._probits(samples, total)) + _LEAST_CHANCE))

    def _probits(self, samples: Ints, total: Floats) -> Floats:
        curve = self.curve
        return np.asarray((curve.intercepts[samples] + curve.slope * total)[:, None] + self.shifts)
