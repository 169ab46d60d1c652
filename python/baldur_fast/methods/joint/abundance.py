"""A unit's abundance in each sample, from its peptides and their gaps: step 1 of the model in docs/joint.md.

A peptide's variance is the trend times a moderated factor of its own. An abundance's squared standard error is one
over the likelihood's curvature in it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import fdtri

from ...core.arrays import Floats, Ints, Mask, Rows
from ...core.marks import linked_sets
from ...statistics.group_variance import GroupSquares, RelativeVariances
from ...statistics.noise import Noise
from ...statistics.variance_prior import CovariatePrior, Residuals
from .detection import Detection
from .ratios import common_ratio
from .units import Units

# Iterations for the least-squares start of the additive model.
_CONJUGATE_GRADIENT_STEPS = 5
# The precision of a prior sd of 2 on a peptide's offset. It alone links peptides that share no sample.
_UNLINKED_PRECISION = 0.25
# Iterations for the peptides' batch effects.
_BACKFITTING_STEPS = 4
# The degrees of freedom of a value's Student error. Fewer would give outliers less weight.
_TAIL_DF = 4
# Iterations of reweighted least squares.
_ROBUST_STEPS = 6
# The groups' technical variances are learnt from about so many values.
_VALUES_FOR_TECHNICAL = 50_000
# Runs on one instrument are hardly more precise than this, relative to the others. Copies of a run would seem exact.
_LEAST_TECHNICAL = 0.2


@dataclass(frozen=True, eq=False)
class Additive:
    """Each value as its peptide's offset plus its unit's abundance in the sample."""

    units: Units
    offsets: Floats
    abundance: Floats
    weights: Floats
    """Those of the fit, for each value."""

    def fitted(self) -> Floats:
        return np.asarray(self.offsets[:, None] + self.abundance[self.units.owner])

    def residuals(self) -> Floats:
        return np.nan_to_num(self.units.y - self.fitted())

    def leverage(self) -> Floats:
        """Each value's share of the weight in its sample's abundance."""
        return _ratio(self.weights, self.units.sums(self.weights)[self.units.owner])

    def offset_variance(self, influence: Floats) -> Floats:
        """What the offsets' errors add to contrasts whose two sides rest on different peptides.

        ``influence`` is the derivative of each contrast by each abundance: units × samples × contrasts.
        """
        leverage, owner = self.leverage(), self.units.owner
        precision = (self.weights * (1 - leverage)).sum(axis=1) + _UNLINKED_PRECISION
        slopes = np.column_stack([np.vecdot(leverage, one[owner]) for one in np.moveaxis(influence, 2, 0)])
        return self.units.sums(slopes**2 / precision[:, None]) + self._unlinked_variance(influence)

    def _unlinked_variance(self, influence: Floats) -> Floats:
        """Peptides that link each other can still share no sample with the rest, and then move together."""
        seen, owner = ~np.isnan(self.units.y), self.units.owner
        sets, added = linked_sets(seen, np.zeros(seen.shape, np.int32), owner), np.zeros(influence.shape[::2])
        of_peptide = sets[owner, seen.argmax(axis=1)]
        for number in range(sets.max() + 1 if sets.any() else 0):
            members, samples = of_peptide == number, sets == number
            count = self.units.sums(members * 1.0)
            # Only the gaps' weights tie one set to another.
            ties = self.units.sums((self.weights * (members[:, None] != samples[owner])).sum(axis=1))
            variance = ((count > 1) & sets.any(axis=1)) * _ratio(1.0, ties + count * _UNLINKED_PRECISION)
            added += variance[:, None] * (influence * samples[..., None]).sum(axis=1) ** 2
        return added


def _least_squares(units: Units, noise: Noise, technical: Floats) -> Additive:
    """By conjugate gradients on the offsets. Alternating fits would crawl where peptides share few samples."""
    y, owner, relative = np.nan_to_num(units.y), units.owner, ~np.isnan(units.y) / technical
    offsets = np.vecdot(relative, y) / relative.sum(axis=1)
    weights = relative / noise.sd_at(offsets)[:, None] ** 2
    per_sample, per_peptide = _ratio(1.0, units.sums(weights)), weights.sum(axis=1)

    def sample_means(values: Floats) -> Floats:
        return units.sums(weights * values) * per_sample

    score = -np.vecdot(weights, sample_means(y - offsets[:, None])[owner])
    direction = score / per_peptide
    size = units.sums(score * direction)
    for _ in range(_CONJUGATE_GRADIENT_STEPS if (units.sizes > 1).any() else 0):
        response = per_peptide * direction - np.vecdot(weights, sample_means(direction[:, None])[owner])
        # A unit that is solved has only rounding left to follow.
        length = _ratio(size * (size > 1e-16), units.sums(direction * response))[owner]
        offsets, score = offsets + length * direction, score - length * response
        size, previous = units.sums(score**2 / per_peptide), size
        direction = score / per_peptide + _ratio(size, previous)[owner] * direction
    return Additive(units, offsets, sample_means(y - offsets[:, None]), weights)


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    """0 where ``bottom`` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


@dataclass(frozen=True)
class PeptideEffects:
    """A batch, plex or subject moves each peptide by a random effect. Left in, that would pass for noise."""

    levels: Floats
    """Samples × levels."""
    variance: float
    """As a multiple of the peptide's noise."""

    @classmethod
    def learn(cls, fit: Additive, levels: Floats, technical: Floats) -> PeptideEffects:
        """Estimates the effects' variance from the median of the peptides' F statistics."""
        residuals, counted = fit.residuals(), (fit.weights > 0) & (fit.leverage() < 1)
        between = _ratio((residuals / technical @ levels) ** 2, counted / technical @ levels).sum(axis=1)
        within, counts = (residuals**2 / technical).sum(axis=1) - between, counted @ levels
        groups, values = (counts > 0).sum(axis=1), counts.sum(axis=1)
        if not (used := (groups > 1) & (values > groups) & (within > 1e-12)).any():
            return cls(levels, 0.0)
        df, position = np.unique(
            np.stack([groups - 1, values - groups])[:, used], axis=1, return_inverse=True
        )
        null_median = (fdtri(*df, 0.5) * df[0] / df[1])[position.ravel()]
        excess = (between[used] / within[used] / null_median - 1) * groups[used] / values[used]
        return cls(levels, max(float(np.median(excess)), 0.0))


def _remove_effects(
    fit: Additive, effects: Sequence[PeptideEffects], technical: Floats
) -> tuple[Additive, Floats]:
    """The fit to values without those effects, and each peptide's effective number of parameters."""
    units, seen, model_df = fit.units, fit.weights > 0, np.ones(len(fit.offsets))
    effects = [one for one in effects if one.variance > 0]
    if not effects:
        return fit, model_df
    residuals, leverage, abundance = fit.residuals(), fit.leverage(), fit.abundance
    counts = [seen / technical @ one.levels for one in effects]
    estimates = [np.zeros_like(own) for own in counts]
    for _ in range(_BACKFITTING_STEPS):
        for one, count, own in zip(effects, counts, estimates, strict=True):
            step = (residuals / technical @ one.levels + count * own) / (count + 1 / one.variance) - own
            own += step
            residuals -= seen * (step @ one.levels.T)
        shift = units.sums(leverage * residuals)
        abundance = abundance + shift
        residuals -= seen * shift[units.owner]
    for one, count in zip(effects, counts, strict=True):
        model_df += (count / (count + 1 / one.variance)).sum(axis=1) * (1 - 1 / (count > 0).sum(axis=1))
    y = units.y - sum(own @ one.levels.T for one, own in zip(effects, estimates, strict=True))
    return replace(fit, units=replace(units, y=y), abundance=abundance), model_df


@dataclass(frozen=True, eq=False)
class Abundance(Rows):
    value: Floats
    """Units × samples, on the scale of the unit's average peptide; NaN where none was seen."""
    variance: Floats
    detection_offset: Floats
    """How much fainter than a single feature the unit can be, and still be seen through some peptide."""
    gap_share: Floats
    """Of the values in the conditions where the unit was seen."""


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
    of_ratios: bool = False

    @classmethod
    def learn(
        cls,
        units: Units,
        cells: Floats,
        batches: Sequence[Floats],
        noise: Noise,
        detection: Detection,
        technical: Floats,
    ) -> Self:
        """``batches`` are the indicators of each factor that is no condition."""
        fit = _least_squares(units.select(units.sizes > 1), noise, technical)
        effects: list[PeptideEffects] = []
        for levels in batches:
            effects.append(
                PeptideEffects.learn(_remove_effects(fit, effects, technical)[0], levels, technical)
            )
        fit, model_df = _remove_effects(fit, effects, technical)
        factors = CovariatePrior.learn(_residuals(fit, _trend(fit, cells, noise) * technical, model_df))
        return cls(cells, noise, detection, effects, factors, technical)

    def fit(self, units: Units) -> tuple[Abundance, Additive]:
        start = _least_squares(units, self.noise, self.technical)
        start, model_df = _remove_effects(start, self.effects, self.technical)
        trend = _trend(start, self.cells, self.noise) * self.technical
        fit = self._fit_robustly(start, trend * self._factors(start, trend, model_df))
        precision, level = units.sums(fit.weights), units.sums(fit.offsets) / units.sizes
        if self.of_ratios:
            level = common_ratio(units, fit.offsets, fit.weights)
        seen = precision > 0
        in_seen_cells = seen @ self.cells @ self.cells.T > 0
        gaps = (units.sums(np.isnan(units.y) * 1.0) * in_seen_cells).sum(axis=1)
        abundance = Abundance(
            value=np.where(seen, level[:, None] + fit.abundance, np.nan),
            variance=1 / np.where(seen, precision, np.nan),
            detection_offset=self.detection.effective_intensity(fit.offsets, units.edges[:-1]) - level,
            gap_share=gaps / in_seen_cells.sum(axis=1) / units.sizes,
        )
        return abundance, fit

    def _factors(self, fit: Additive, trend: Floats, model_df: Floats) -> Floats | float:
        if not self.factors.pooled_df:
            return 1.0
        return self.factors.moderate(_residuals(fit, trend, model_df))[0][:, None]

    def _fit_robustly(self, fit: Additive, variance: Floats) -> Additive:
        """Maximises the likelihood with Student errors, in which a gap lowers its peptide's and its sample's level.

        A gap counts here only where the sample has another peptide of the unit. The design deals with the rest.
        """
        units, seen = fit.units, ~np.isnan(fit.units.y)
        if (units.sizes == 1).all():
            return replace(fit, weights=seen / variance)
        row, sample = np.nonzero(
            units.undetected() & (units.sums(seen * 1.0) > 0)[units.owner] & self.detection.informative
        )
        fit = self._restart_outliers(fit, variance, row, sample)
        y, gap_variance = np.nan_to_num(units.y), variance[row, sample]
        for _ in range(_ROBUST_STEPS):
            fitted = fit.fitted()
            residuals = y - fitted
            curvature = seen / (variance + residuals**2 / _TAIL_DF)
            score = curvature * residuals
            # Divided as the Student weights above are, so that a value at its fit has the weight 1/variance.
            _, *gap_terms = self.detection.gap(sample, fitted[row, sample], gap_variance)
            score[row, sample], curvature[row, sample] = np.multiply(gap_terms, _TAIL_DF / (_TAIL_DF + 1))
            step = _ratio(units.sums(score), units.sums(curvature))
            shift = (score - curvature * step[units.owner]).sum(axis=1) / curvature.sum(axis=1)
            fit = Additive(units, fit.offsets + shift, fit.abundance + step, curvature)
        return fit

    def _restart_outliers(self, fit: Additive, variance: Floats, row: Ints, sample: Ints) -> Additive:
        """Start a sample at the detection limit, if an outlier or two are likelier than all its gaps being random.

        Those are two separate modes, and no small step leads from one to the other.
        """
        units, fitted = fit.units, fit.fitted()[row, sample]
        place, drop = (units.owner[row], sample), np.zeros_like(fit.abundance)
        np.maximum.at(drop, place, fitted - self.detection.limits()[sample])
        here, there = (
            self.detection.gap(sample, at, variance[row, sample])[0] for at in (fitted, fitted - drop[place])
        )
        residuals, spread = fit.residuals(), _TAIL_DF * variance
        log_ratio = np.log((spread + (residuals + drop[units.owner]) ** 2) / (spread + residuals**2))
        gain = -(_TAIL_DF + 1) / 2 * units.sums(log_ratio * (fit.weights > 0))
        np.add.at(gain, place, np.log(there / here))
        return replace(fit, abundance=fit.abundance - drop * (gain > 0))


def technical_variances(units: Units, cells: Floats, noise: Noise, groups: Floats, pools: Mask) -> Floats:
    """Each group's relative variance between the peptides of a sample, in which a protein's biology has no part."""
    units = units.select(units.sizes > 1)
    units = units.select(slice(int(np.searchsorted(units.edges, _VALUES_FOR_TECHNICAL // len(groups))) + 1))

    def refit(relative: Floats) -> GroupSquares:
        technical = groups @ relative[0]
        fit = _least_squares(units, noise, technical)
        squares = fit.residuals() ** 2 / _trend(fit, cells, noise) / technical
        df = np.maximum((fit.weights > 0) - fit.leverage(), 0).round(9)
        df *= 1 - _ratio(df / technical, (df / technical).sum(axis=1, keepdims=True))
        return GroupSquares(squares @ groups, df @ groups)

    # At one intensity for all, since the noise's trend has the slope.
    levels = RelativeVariances.learn(refit, np.zeros(len(units.y)), pools).levels
    return np.maximum(np.exp(levels), _LEAST_TECHNICAL)


def _trend(fit: Additive, cells: Floats, noise: Noise) -> Floats:
    """The variance at each peptide's mean in the condition. At the value itself, weight and error would correlate."""
    seen = fit.units.sums(fit.weights) > 0
    means = _ratio(fit.abundance @ cells, seen @ cells)
    return (noise.sd_at(fit.offsets[:, None] + means[fit.units.owner]) ** 2)[:, cells.argmax(axis=1)]


def _residuals(fit: Additive, trend: Floats, model_df: Floats) -> Residuals:
    """About the additive model. Residuals from the design would be used twice, and make false calls."""
    seen = fit.weights > 0
    counts = seen.sum(axis=1)
    return Residuals(
        squares=(fit.residuals() ** 2 / trend).sum(axis=1),
        df=np.maximum((seen - fit.leverage()).sum(axis=1), 0) * np.maximum(1 - model_df / counts, 0),
        terms=np.column_stack([np.ones(len(seen)), 1 - counts / seen.shape[1]]),
    )
