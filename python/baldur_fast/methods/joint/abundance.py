"""A unit's abundance in each sample, from its peptides and their gaps: the first level of docs/joint.md.

Peptide p has the offset aₚ, and its unit has the abundance θⱼ in sample j, which is of condition c:

    y ~ Student(TAIL_DF, aₚ + θⱼ + uₚⱼ, √vₚⱼ)      vₚⱼ = fₚ · t_c · trend(intensity)
    P(y is seen) = (1 − π) · Φ(αⱼ + b·y + ν)       aₚ ~ N(mean of a, OFFSET_SD²)

- fₚ is the peptide's own moderated factor, with a scaled inverse-χ² prior. t_c is the condition's technical variance.
- uₚⱼ is the sum of the peptide's normal random effects, one for each batch, plex, subject or block.
- π is the share of values lost at random, and ν is how readily the feature is seen.
- A condition loses a peptide from all its n samples with the probability λ_c, whatever the intensity. For those
  values, π is at least λ_c^(1/n).

An abundance's squared standard error is one over the likelihood's curvature in it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtri

from ...core.arrays import Floats, Ints, Mask, Rows
from ...statistics.group_variance import GroupSquares, RelativeVariances
from ...statistics.noise import Noise
from ...statistics.variance_prior import CovariatePrior, Residuals
from . import constants
from .additive import Additive, PeptideEffects, ratio
from .detection import Detection
from .ratios import common_ratio
from .units import Units

# The groups' technical variances are learnt from about so many values.
_VALUES_FOR_TECHNICAL = 50_000


@dataclass(frozen=True, eq=False)
class Abundance(Rows):
    value: Floats
    """Units × samples, on the scale of the unit's average peptide; NaN where none was seen."""
    variance: Floats
    detection_offset: Floats
    """How much fainter than a single feature the unit can be, and still be seen through some peptide."""
    gap_share: Floats
    """Of the values in the conditions where the unit was seen."""
    converged: Mask


@dataclass(frozen=True)
class Measurement:
    """What all peptides share: their noise, and the chance that a value is recorded."""

    cells: Floats
    """Samples × conditions."""
    noise: Noise
    detection: Detection
    effects: Sequence[PeptideEffects]
    factors: CovariatePrior
    """Of each peptide's multiple of the noise's trend."""
    technical: Floats
    """Each sample's multiple of it, which is that of its condition."""
    lost_peptides: Floats
    """Each condition's chance of losing a peptide from all its samples, whatever the intensity."""
    of_ratios: bool = False

    @classmethod
    def learn(
        cls,
        units: Units,
        cells: Floats,
        batches: Sequence[Ints],
        noise: Noise,
        detection: Detection,
        technical: Floats,
    ) -> Self:
        """``batches`` has the samples' levels in each factor that is no condition."""
        parts = units.select(units.sizes > 1).in_parts()
        effects: list[PeptideEffects] = []

        def fits() -> Iterator[Additive]:
            return (_least_squares(part, effects, noise, technical) for part in parts)

        for levels in batches:
            effects.append(_peptide_effects(fits(), levels, technical))
        residuals = [_residuals(fit, _trend(fit, cells, noise), technical) for fit in fits()]
        factors = CovariatePrior.learn(Residuals.joined(residuals))
        return cls(cells, noise, detection, effects, factors, technical, np.zeros(cells.shape[1]))

    def fit(self, units: Units) -> tuple[Abundance, Additive]:
        start = self.least_squares(units)
        trend = _trend(start, self.cells, self.noise)
        fit = start.robust(
            trend * self._factors(start, trend), self.technical, self.detection, self._at_random(units)
        )
        precision, level = units.sums(fit.weights), units.sums(fit.offsets) / units.sizes
        converged = start.converged & fit.converged
        if self.of_ratios:
            level, settled = common_ratio(units, fit.offsets, fit.weights)
            converged &= settled
        seen = precision > 0
        in_seen_cells = (seen @ self.cells > 0)[:, self.cells.argmax(axis=1)]
        gaps = (units.sums(np.isnan(units.y) * 1.0) * in_seen_cells).sum(axis=1)
        abundance = Abundance(
            value=np.where(seen, level[:, None] + fit.abundance, np.nan),
            variance=1 / np.where(seen, precision, np.nan),
            detection_offset=self.detection.effective_intensity(fit.offsets, units.edges[:-1]) - level,
            gap_share=gaps / in_seen_cells.sum(axis=1) / units.sizes,
            converged=converged,
        )
        return abundance, fit

    def least_squares(self, units: Units) -> Additive:
        return _least_squares(units, self.effects, self.noise, self.technical)

    def _at_random(self, units: Units) -> Floats:
        """Where a condition lacks a peptide throughout, its samples divide the chance of that loss between them."""
        lacking = ~np.isnan(units.y) @ self.cells == 0
        by_cell = np.maximum(
            lacking * self.lost_peptides ** (1 / self.cells.sum(axis=0)), self.detection.curve.at_random
        )
        return np.asarray(by_cell[:, self.cells.argmax(axis=1)])

    def _factors(self, fit: Additive, trend: Floats) -> Floats | float:
        if not self.factors.pooled_df:
            return 1.0
        return self.factors.moderate(_residuals(fit, trend, self.technical))[0][:, None]


def technical_variances(units: Units, cells: Floats, noise: Noise, groups: Floats, pools: Mask) -> Floats:
    """Each group's relative variance between the peptides of a sample, in which a protein's biology has no part."""
    units = units.select(units.sizes > 1)
    units = units.select(slice(int(np.searchsorted(units.edges, _VALUES_FOR_TECHNICAL // len(groups))) + 1))

    def refit(relative: Floats) -> GroupSquares:
        technical = groups @ relative[0]
        fit = _least_squares(units, (), noise, technical)
        squares = fit.residuals**2 / _trend(fit, cells, noise) / technical
        df = np.maximum((fit.weights > 0) - fit.leverage(), 0).round(9)
        df *= 1 - ratio(df / technical, (df / technical).sum(axis=1, keepdims=True))
        return GroupSquares(squares @ groups, df @ groups)

    # At one intensity for all, since the noise's trend has the slope.
    levels = RelativeVariances.learn(refit, np.zeros(len(units.y)), pools).levels
    return np.maximum(np.exp(levels), constants.LEAST_TECHNICAL)


def _least_squares(
    units: Units, effects: Sequence[PeptideEffects], noise: Noise, technical: Floats
) -> Additive:
    relative = ~np.isnan(units.y) / technical
    means = np.vecdot(relative, np.nan_to_num(units.y)) / relative.sum(axis=1)
    return Additive.least_squares(units, effects, noise.sd_at(means) ** 2, technical)


def _peptide_effects(fits: Iterable[Additive], levels: Ints, technical: Floats) -> PeptideEffects:
    """Estimates the effects' variance from the median of the peptides' F statistics."""
    none = PeptideEffects(levels, 0.0)

    def sums(fit: Additive) -> Floats:
        counted = (fit.weights > 0) & (fit.leverage() < 1)
        between = ratio(none.sums(fit.residuals / technical) ** 2, none.sums(counted / technical)).sum(axis=1)
        within, counts = (
            (fit.residuals**2 / technical).sum(axis=1) - between,
            none.sums(counted.astype(float)),
        )
        return np.stack([between, within, (counts > 0).sum(axis=1), counts.sum(axis=1)])

    between, within, groups, values = np.hstack([sums(fit) for fit in fits])
    if not (used := (groups > 1) & (values > groups) & (within > 1e-12)).any():
        return none
    df, position = np.unique(np.stack([groups - 1, values - groups])[:, used], axis=1, return_inverse=True)
    null_median = (fdtri(*df, 0.5) * df[0] / df[1])[position.ravel()]
    excess = (between[used] / within[used] / null_median - 1) * groups[used] / values[used]
    return PeptideEffects(levels, max(float(np.median(excess)), 0.0))


def _trend(fit: Additive, cells: Floats, noise: Noise) -> Floats:
    """The variance at each peptide's mean in the condition. At the value itself, weight and error would correlate."""
    seen = fit.units.sums(fit.weights) > 0
    means = ratio(fit.abundance @ cells, seen @ cells)
    return (noise.sd_at(fit.offsets[:, None] + means[fit.units.owner]) ** 2)[:, cells.argmax(axis=1)]


def _residuals(fit: Additive, trend: Floats, technical: Floats) -> Residuals:
    """About the additive model. Residuals from the design would be used twice, and make false calls."""
    seen = fit.weights > 0
    counts = seen.sum(axis=1)
    free = np.maximum(1 - fit.parameters(technical) / counts, 0)
    return Residuals(
        squares=(fit.residuals**2 / trend / technical).sum(axis=1),
        df=np.maximum((seen - fit.leverage()).sum(axis=1), 0) * free,
        terms=np.column_stack([np.ones(len(seen)), 1 - counts / seen.shape[1]]),
    )
