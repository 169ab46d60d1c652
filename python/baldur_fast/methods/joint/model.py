"""What is learnt from the whole experiment, and each unit's estimates under it.

The estimator is empirical Bayes, and each level passes a normal approximation of its likelihood to the next. No step
uses random numbers or the order of the rows. The symbols are those of ``abundance`` and ``variation``.

- The shared parameters are estimated in turn from at least 10,000 rows and 500 units. The detection curves, λ_c and the
  priors of fₚ and s² maximise a marginal likelihood, and t_c and r_c a restricted one. The others match moments.
- fₚ and s² are each unit's moderated variances, from least-squares residuals.
- a, θ and u are at their posterior mode, found by EM with squared extrapolation (Varadhan and Roland 2008). Each sample
  is also tried at the detection limit, where a second mode lies if its few values are outliers.
- β is at its posterior mode, found by Newton's method. The design's largest factor is absorbed by block elimination, so
  the time is linear in its levels, but cubic in those of a second large factor.

The second level has normal errors. In real studies, Student's errors confirmed up to 7% fewer proteins with three
samples in each group, and at most 2% more with five.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ...core.arrays import Floats, Mask, Rows, samples_with_values
from ...design import Design
from ...design.bordered import BorderedMatrix
from ...design.build import basic_contrasts, basis_of, only_later_terms_tested, ratio_contrasts, tests_ratios
from ...design.estimability import estimable
from ...execution import Tick
from ...statistics.detection_curve import learn_curve
from ...statistics.noise import Noise, fit_noise
from .abundance import Abundance, Measurement, technical_variances
from .centring import Centring
from .condition_loss import ConditionLoss, lost_peptides
from .detection import Detection
from .likelihood import Evaluation, Likelihood, OpenEnds, Profile, open_ends
from .units import Units
from .variation import Strata, Variances, Variation, batch_levels

# The shared parameters are learnt from so many rows, and at least so many units. Their errors are then small beside
# any one unit's.
_ROWS_TO_LEARN_FROM, _UNITS_TO_LEARN_FROM = 10_000, 500
# The detection curves are fitted to about so many values, and the centres to so many units × basic contrasts.
_VALUES_FOR_CURVE, _CENTRING_NUMBERS = 25_000, 500_000
# The size of the largest array of a batch.
_BATCH_NUMBERS = 400_000
# A profile holds at least so many numbers for each sample, since every gap is evaluated at each quadrature node.
_PROFILE_WIDTH = 4


@dataclass(frozen=True, eq=False)
class UnitFit:
    """A batch of units at their posterior mode, and the errors of the design's contrasts there."""

    abundance: Abundance
    variances: Variances
    likelihood: Likelihood
    mode: Evaluation
    covariances: Floats
    """Units × contrasts × coefficients."""
    variance: Floats
    """Units × contrasts, like the next three. This one takes the peptides' offsets as known."""
    offset_variance: Floats
    complete_variance: Floats
    """What ``variance`` would be if no sample lacked the unit."""
    df: Floats
    peptides: Floats
    """Their effective number."""
    technical_share: Floats
    """Of the variance between samples."""

    @property
    def converged(self) -> Mask:
        return self.abundance.converged & self.mode.converged


@dataclass(frozen=True, eq=False)
class UnitEstimates(Rows):
    """What a checkpoint keeps of a ``UnitFit``, with the tests of open ends."""

    lfc: Floats
    """Units × contrasts, like the next seven; NaN where the data say nothing."""
    variance: Floats
    complete_variance: Floats
    df: Floats
    open_end: Floats
    """1 or −1 where the upper or the lower end of the interval is open, and otherwise 0."""
    partly_absent: Mask
    """Where the side with an empty condition also has one with values."""
    root: Floats
    """With ``bound``, for rows with an open end: the signed root of the likelihood ratio, and the closed end."""
    bound: Floats
    peptides: Floats
    technical_share: Floats
    converged: Mask
    own_variance: Floats
    """Before moderation; NaN without degrees of freedom."""
    abundance: Floats
    """Units × samples."""
    abundance_se: Floats


@dataclass(frozen=True)
class JointModel:
    """The parameters that all units share. Called on a batch of units, it gives their estimates."""

    design: Design
    null: float
    measurement: Measurement
    variation: Variation
    loss: ConditionLoss
    measured: Mask
    """The samples that have any value."""
    centring: Centring
    min_lfc: float = 0.0

    @classmethod
    def learn(
        cls,
        units: Units,
        siblings: Units,
        design: Design,
        strata: Strata,
        null: float,
        min_lfc: float = 0.0,
        centre: bool = False,
    ) -> Self:
        """``siblings`` are proteins with a row for each of several peptides."""
        measured, has_gaps = samples_with_values(units.y), np.isnan(units.y).any(axis=0)
        units = training_units(units)
        regression, blocks = strata.within, strata.blocks
        # A missing ratio is not a low one.
        gaps_inform = bool((has_gaps & measured).any()) and not tests_ratios(design)
        noise, detection = _noise_and_detection(units, strata, measured, gaps_inform)
        by_group = technical_variances(units, regression.cells, noise, strata.groups, strata.pools)
        technical = strata.groups @ by_group
        factors = batch_levels(design, blocks)
        measurement = Measurement.learn(units, regression.cells, factors, noise, detection, technical)
        measurement = replace(
            measurement, lost_peptides=lost_peptides(measurement, siblings), of_ratios=tests_ratios(design)
        )
        batches = units.in_batches(batch_size(units, 1))
        abundance = Abundance.joined([measurement.fit(batch)[0] for batch in batches])
        variation = Variation.learn(abundance, units.sizes, strata, noise)
        variance = np.nanmean(abundance.variance + strata.groups @ variation.shared, axis=1)
        totals = abundance.value + abundance.detection_offset[:, None]
        detection = detection.with_whole_loss(totals, variance, units, regression.cells)
        measurement = replace(measurement, detection=detection)
        loss = ConditionLoss.learn(measurement, units, totals)
        uncentred = Centring.none(len(design.columns))
        model = cls(design, null, measurement, variation, loss, measured, uncentred, min_lfc)
        return replace(model, centring=model._learn_centring(units, abundance)) if centre else model

    def fit(self, units: Units) -> UnitFit:
        abundance, additive = self.measurement.fit(units)
        likelihood, variances = self._likelihood(units, abundance)
        mode, targets = likelihood.mode(), self._in_basis(self.design.weights)
        covariances = likelihood.information(mode.curvature).solve(targets[None])
        variance = np.vecdot(covariances, targets)
        influence = (likelihood.weight[:, None] * likelihood.x.times(covariances)).mT
        weights, shared = additive.weights.sum(axis=1), self.variation.strata.groups @ self.variation.shared
        return UnitFit(
            abundance,
            variances,
            likelihood,
            mode,
            covariances,
            variance,
            offset_variance=additive.offset_variance(influence) * ~ratio_contrasts(self.design),
            complete_variance=likelihood.information(self.measured / variances.sample).variances(targets),
            df=self.variation.contrast_df(variances, influence, variance),
            peptides=np.minimum(units.sums(weights) ** 2 / units.sums(weights**2), units.peptides),
            technical_share=np.nanmean(abundance.variance / (abundance.variance + shared), axis=1),
        )

    def __call__(self, units: Units, threads: int, tick: Tick) -> UnitEstimates:
        fit, targets = self.fit(units), self._in_basis(self.design.weights)
        likelihood, abundance, variance = fit.likelihood, fit.abundance, fit.variance
        _, open_end, patterns = self.open_ends(units, abundance.value)
        informed = ~np.isnan(open_end)
        root, bound = np.full((2, *variance.shape), np.nan)
        unit, contrast = np.nonzero(informed & (open_end != 0))
        step = max(1, _BATCH_NUMBERS // max(likelihood.x.size, _PROFILE_WIDTH * units.y.shape[1]))
        for start in range(0, len(unit), step):
            rows = unit[start : start + step], contrast[start : start + step]
            direction = fit.covariances[rows] / variance[rows][:, None]
            profile = Profile(
                likelihood,
                rows[0],
                fit.mode.select(rows[0]),
                targets[rows[1]],
                direction,
                open_end[rows],
                patterns[rows],
                fit.df[rows],
            )
            nearest_null = self.null + open_end[rows] * self.min_lfc
            root[rows], bound[rows] = profile.test_and_bound(nearest_null, np.sqrt(variance[rows]))

        return UnitEstimates(
            lfc=np.where(informed, fit.mode.coefficients @ targets.T, np.nan),
            variance=variance + fit.offset_variance,
            complete_variance=fit.complete_variance,
            df=fit.df,
            open_end=np.where(informed, open_end, 0.0),
            partly_absent=informed & (open_end != 0) & (patterns > 1),
            root=root,
            bound=bound,
            peptides=fit.peptides,
            technical_share=fit.technical_share,
            converged=fit.converged,
            own_variance=fit.variances.unmoderated,
            abundance=abundance.value,
            abundance_se=np.sqrt(abundance.variance),
        )

    def open_ends(self, units: Units, abundance: Floats) -> OpenEnds:
        informative = self.measurement.detection.informative
        return open_ends(self.design, ~np.isnan(abundance), informative, units)

    def _learn_centring(self, units: Units, abundance: Abundance) -> Centring:
        weights = basic_contrasts(self.design)
        targets, estimates, errors = self._in_basis(weights), [], []
        # Untested pairs of cells count too, so that the units are the same whichever contrasts were asked for.
        untested = comb(len(self.design.cells), 2) * only_later_terms_tested(self.design)
        most = max(_CENTRING_NUMBERS // (len(targets) + untested), _UNITS_TO_LEARN_FROM)
        width = (len(self._x.border) + 1) * max(1, len(targets) // units.y.shape[1])
        size, most = batch_size(units, width), min(most, len(units.sizes))
        for start in range(0, most, size):
            rows = slice(start, min(start + size, most))
            likelihood = self._likelihood(units.select(rows), abundance.select(rows))[0]
            mode, known = likelihood.mode(), estimable(self.design, ~np.isnan(abundance.value[rows]), weights)
            estimates.append(np.where(known, mode.coefficients @ targets.T, np.nan))
            errors.append(np.sqrt(np.abs(likelihood.information(mode.curvature).variances(targets))))
        return Centring.learn(weights, np.concatenate(estimates), np.concatenate(errors))

    @cached_property
    def _x(self) -> BorderedMatrix:
        return self.variation.strata.with_blocks(basis_of(self.design))

    def _likelihood(self, units: Units, abundance: Abundance) -> tuple[Likelihood, Variances]:
        variances = self.variation.fit(abundance, units.sizes)
        precision = np.pad(1 / variances.block, [(0, 0), (len(self.design.columns), 0)])
        fit = Likelihood.of(
            self._x,
            precision,
            abundance,
            variances.sample,
            units,
            self.measurement,
            self.variation.strata,
            self.loss,
        )
        return fit, variances

    def _in_basis(self, weights: Floats) -> Floats:
        """Contrasts × the likelihood's coefficients."""
        return np.pad(
            basis_of(self.design).targets(weights), [(0, 0), (0, self.variation.strata.blocks.shape[1])]
        )

    def batch_size(self, units: Units) -> int:
        return batch_size(units, max(len(self._x.border) + 1, len(self.design.contrast_names)))


def _noise_and_detection(
    units: Units, strata: Strata, measured: Mask, gaps_inform: bool
) -> tuple[Noise, Detection]:
    fit, missing = strata.within.fit(units.y), np.isnan(units.y)
    noise = fit_noise(strata.within, fit, missing[:, measured])
    if not gaps_inform:
        return noise, Detection.without_gaps(len(measured))
    if strata.blocks.size:
        fit = strata.overall.fit(units.y)
    return noise, Detection(
        learn_curve(strata.overall, fit, missing, measured, _VALUES_FOR_CURVE, units.at_random)
    )


def training_units(units: Units) -> Units:
    """The first units. They are ordered by a hash of their ids, so these are a random subset."""
    enough = int(np.searchsorted(units.edges, _ROWS_TO_LEARN_FROM))
    return units.select(slice(max(enough, _UNITS_TO_LEARN_FROM)))


def batch_size(units: Units, width: int) -> int:
    rows, samples = units.y.shape
    return max(1, int(_BATCH_NUMBERS / (samples * max(width, 4 * rows / len(units.sizes)))))
