"""A unit's abundance in each sample, from its peptides and their gaps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats, Mask, Rows
from ...statistics.noise import Noise
from .detection import Detection
from .units import Units
from .variance_prior import Scatter, VariancePrior

TAIL_DF = 4
_LINEAR_STEPS = 5
_ROBUST_STEPS = 6
# The precision of a prior sd of 2 on a peptide's offset. It alone links peptides that share no sample.
_UNLINKED_PRECISION = 0.25


@dataclass(frozen=True, eq=False)
class Abundance(Rows):
    value: Floats
    """Units × samples, on the scale of the unit's average peptide; NaN where none was seen."""
    variance: Floats
    lead: Floats
    """How much fainter than a single feature the unit can be, and still be seen through some peptide."""
    gap_share: Floats
    """Of the values in the conditions where the unit was seen."""


@dataclass(frozen=True, eq=False)
class Additive:
    """Each value as its peptide's offset plus its unit's abundance, with the weights of that fit."""

    units: Units
    offsets: Floats
    abundance: Floats
    weights: Floats

    def residuals(self) -> Floats:
        return np.nan_to_num(self.units.y - self.offsets[:, None] - self.abundance[self.units.owner])

    def shares(self) -> Floats:
        """Each value's part in its sample's abundance."""
        return _ratio(self.weights, self.units.sums(self.weights)[self.units.owner])

    def link_variance(self, levers: Floats) -> Floats:
        """What the offsets' errors add to contrasts whose two sides rest on different peptides.

        ``levers`` is units × samples × contrasts.
        """
        shares, owner = self.shares(), self.units.owner
        precision = (self.weights * (1 - shares)).sum(axis=1) + _UNLINKED_PRECISION
        reach = np.column_stack([np.vecdot(shares, lever[owner]) for lever in np.moveaxis(levers, 2, 0)])
        return self.units.sums(reach**2 / precision[:, None])


@dataclass(frozen=True)
class Measurement:
    """What all peptides share: their noise, and the chance that a value is recorded."""

    cells: Floats
    """Samples × conditions."""
    noise: Noise
    detection: Detection
    factors: VariancePrior
    """Of each peptide's multiple of the noise's trend."""

    @classmethod
    def learn(cls, units: Units, cells: Floats, noise: Noise, detection: Detection) -> Self:
        fit = _least_squares(units.select(units.sizes > 1), noise)
        return cls(cells, noise, detection, VariancePrior.learn(_scatter(fit, _trend(fit, cells, noise))))

    def fit(self, units: Units) -> tuple[Abundance, Additive]:
        start = _least_squares(units, self.noise)
        trend = _trend(start, self.cells, self.noise)
        fit = self._robustly(start, trend * self._factors(start, trend))
        missing, precision = np.isnan(units.y), units.sums(fit.weights)
        seen = precision > 0
        level = units.sums(fit.offsets) / units.sizes
        in_seen_cells = seen @ self.cells @ self.cells.T > 0
        abundance = Abundance(
            value=np.where(seen, level[:, None] + fit.abundance, np.nan),
            variance=1 / np.where(seen, precision, np.nan),
            lead=self.detection.as_one_feature(fit.offsets, units.edges[:-1]) - level,
            gap_share=(units.sums(missing * 1.0) * in_seen_cells).sum(axis=1)
            / in_seen_cells.sum(axis=1)
            / units.sizes,
        )
        return abundance, fit

    def _factors(self, fit: Additive, trend: Floats) -> Floats | float:
        return self.factors.moderate(_scatter(fit, trend))[0][:, None] if self.factors.worth else 1.0

    def _robustly(self, start: Additive, variance: Floats) -> Additive:
        """Student errors, and each gap pulling its peptide and its sample down.

        A gap counts here only where the sample has another peptide of the unit. The design deals with the rest.
        """
        units, offsets, abundance = start.units, start.offsets, start.abundance
        seen = ~np.isnan(units.y)
        if (units.sizes == 1).all():
            return Additive(units, offsets, abundance, seen / variance)
        y = np.nan_to_num(units.y)
        gaps = np.nonzero(~seen & (units.sums(seen * 1.0) > 0)[units.owner] & self.detection.informative)
        gap_variance = variance[gaps]
        for _ in range(_ROBUST_STEPS):
            fitted = offsets[:, None] + abundance[units.owner]
            residuals = y - fitted
            curvature = seen / (variance + residuals**2 / TAIL_DF)
            score = curvature * residuals
            # Divided as the Student weights above are, so that a value at its fit has the weight 1/variance.
            score[gaps], curvature[gaps] = (
                part * (TAIL_DF / (TAIL_DF + 1))
                for part in self.detection.pull(gaps[1], fitted[gaps], gap_variance)
            )
            step = _ratio(units.sums(score), units.sums(curvature))
            abundance = abundance + step
            offsets = offsets + (score - curvature * step[units.owner]).sum(axis=1) / curvature.sum(axis=1)
        return Additive(units, offsets, abundance, curvature)


def _least_squares(units: Units, noise: Noise) -> Additive:
    """By conjugate gradients on the offsets. Alternating fits would crawl where peptides share few samples."""
    seen, offsets = ~np.isnan(units.y), np.nanmean(units.y, axis=1)
    weights, owner = seen / noise.sd_at(offsets)[:, None] ** 2, units.owner
    per_sample, per_peptide = _ratio(1.0, units.sums(weights)), weights.sum(axis=1)

    def sample_means(weighted: Floats) -> Floats:
        return units.sums(weighted) * per_sample

    y = np.nan_to_num(units.y)
    score = -np.vecdot(weights, sample_means(weights * (y - offsets[:, None]))[owner])
    direction = score / per_peptide
    size = units.sums(score * direction)
    for _ in range(_LINEAR_STEPS if (units.sizes > 1).any() else 0):
        response = per_peptide * direction - np.vecdot(
            weights, sample_means(weights * direction[:, None])[owner]
        )
        # A unit that is solved has only rounding left to follow.
        length = _ratio(size * (size > 1e-16), units.sums(direction * response))[owner]
        offsets, score = offsets + length * direction, score - length * response
        size, previous = units.sums(score**2 / per_peptide), size
        direction = score / per_peptide + _ratio(size, previous)[owner] * direction
    return Additive(units, offsets, sample_means(weights * (y - offsets[:, None])), weights)


def _trend(fit: Additive, cells: Floats, noise: Noise) -> Floats:
    """The variance at each peptide's mean in the condition. At the value itself, noise would choose its own weight."""
    seen = fit.units.sums(fit.weights) > 0
    means = _ratio(fit.abundance @ cells, seen @ cells)
    return (noise.sd_at(fit.offsets[:, None] + means[fit.units.owner]) ** 2)[:, cells.argmax(axis=1)]


def _scatter(fit: Additive, trend: Floats) -> Scatter:
    """About the additive model. Residuals from the design would be used twice, and make false calls."""
    seen: Mask = ~np.isnan(fit.units.y)
    counts = seen.sum(axis=1)
    return Scatter(
        squares=(fit.residuals() ** 2 / trend).sum(axis=1),
        freedom=np.maximum((seen - fit.shares()).sum(axis=1) * (1 - 1 / counts), 0),
        terms=np.column_stack([np.ones(len(seen)), 1 - counts / seen.shape[1]]),
    )


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    """0 where ``bottom`` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
