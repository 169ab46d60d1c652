"""Each value as its peptide's offset plus its unit's abundance in the sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...statistics.noise import Noise
from .units import Units

_STEPS = 5
# The precision of a prior sd of 2 on a peptide's offset. It alone links peptides that share no sample.
_UNLINKED_PRECISION = 0.25


@dataclass(frozen=True, eq=False)
class Additive:
    units: Units
    offsets: Floats
    abundance: Floats
    weights: Floats
    """Those of the fit, for each value."""

    def fitted(self) -> Floats:
        return np.asarray(self.offsets[:, None] + self.abundance[self.units.owner])

    def residuals(self) -> Floats:
        return np.nan_to_num(self.units.y - self.fitted())

    def shares(self) -> Floats:
        """Each value's part in its sample's abundance."""
        return ratio(self.weights, self.units.sums(self.weights)[self.units.owner])

    def link_variance(self, levers: Floats) -> Floats:
        """What the offsets' errors add to contrasts whose two sides rest on different peptides.

        ``levers`` is units × samples × contrasts.
        """
        shares, owner = self.shares(), self.units.owner
        precision = (self.weights * (1 - shares)).sum(axis=1) + _UNLINKED_PRECISION
        reach = np.column_stack([np.vecdot(shares, lever[owner]) for lever in np.moveaxis(levers, 2, 0)])
        return self.units.sums(reach**2 / precision[:, None])


def least_squares(units: Units, noise: Noise) -> Additive:
    """By conjugate gradients on the offsets. Alternating fits would crawl where peptides share few samples."""
    y, offsets, owner = np.nan_to_num(units.y), np.nanmean(units.y, axis=1), units.owner
    weights = ~np.isnan(units.y) / noise.sd_at(offsets)[:, None] ** 2
    per_sample, per_peptide = ratio(1.0, units.sums(weights)), weights.sum(axis=1)

    def sample_means(values: Floats) -> Floats:
        return units.sums(weights * values) * per_sample

    score = -np.vecdot(weights, sample_means(y - offsets[:, None])[owner])
    direction = score / per_peptide
    size = units.sums(score * direction)
    for _ in range(_STEPS if (units.sizes > 1).any() else 0):
        response = per_peptide * direction - np.vecdot(weights, sample_means(direction[:, None])[owner])
        # A unit that is solved has only rounding left to follow.
        length = ratio(size * (size > 1e-16), units.sums(direction * response))[owner]
        offsets, score = offsets + length * direction, score - length * response
        size, previous = units.sums(score**2 / per_peptide), size
        direction = score / per_peptide + ratio(size, previous)[owner] * direction
    return Additive(units, offsets, sample_means(y - offsets[:, None]), weights)


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """0 where ``bottom`` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
