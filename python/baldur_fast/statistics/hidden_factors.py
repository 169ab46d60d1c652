"""Factors that the design lacks, estimated from the values themselves.

A factor analysis of the residuals gives each feature's loadings, and each sample's scores within its condition. How
far the scores differ between conditions is then the slope of the features' fold changes on their loadings, fitted
robustly because some features do change (Wang, Zhao, Hastie and Owen 2017).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.special import chdtri, ndtri, stdtr

from ..core.arrays import Floats, Ints, Mask, evenly_by_intensity
from ..design import Design
from ..design.bordered import Basis, BorderedMatrix
from ..design.build import basic_contrasts
from ..design.rank import independent_columns
from .groups import Conditions
from .variance_prior import fit_prior, shows_noise

WANG = (
    "Wang J, Zhao Q, Hastie T, Owen AB (2017). Confounder adjustment in multiple hypothesis testing. Annals of "
    "Statistics 45, 1863–1894."
)
FEWEST_ROWS = 50
_MOST_FACTORS = 10
# The factors are estimated from about so many values, in rows with at least this share of a full row's values.
_VALUES, _ROWS, _LEAST_SEEN = 150_000, (500, 3000), 0.7
# A factor's eigenvalue must exceed the largest that noise gives by this ratio, since real noise is never quite normal.
_MARGIN = 1.05
# Iterations while factors are being counted, and for the final fit, which stops at this change in its residuals.
_COUNTING_STEPS, _MOST_STEPS, _TOLERANCE = 6, 50, 1e-3
# No sample's noise variance is taken to be further than this from the median sample's.
_FURTHEST = 100.0
# The robust regression's weights are a normal curve of this width, in sds of its residuals: 95% efficient.
_WIDTH, _REGRESSION_STEPS = 2.1, 30
# A factor is also found if it explains this share of a contrast's fold changes, beyond so unlikely a chance.
_LEAST_FOLLOWING, _CHANCE_OF_FOLLOWING = 0.05, 1e-4
# Samples fall into sets if, in every condition, this share correlate best with another of it, and so strongly.
_WITH_PARTNERS, _PARTNERS_CORRELATION = 0.8, 0.3
_ROTATION_STEPS = 50
_QUARTILE = float(ndtri(0.75))


@dataclass(frozen=True)
class HiddenFactors:
    scores: Floats
    """Samples × factors, strongest first, each with mean 0 and sd 1."""
    explained: Floats
    """The share of each factor's variance that lies between the conditions, or along a tested slope."""
    reach: Floats
    """The share of the features that each moves, from below."""
    partners: Ints | None
    """Each sample's most similar one, if the samples of each condition fall into sets, as injections or cages do."""
    model: FactorModel

    @classmethod
    def estimate(cls, y: Floats, design: Design, blocks: Sequence[Floats], count: int | None) -> Self:
        """``y`` is from ``rows_for_factors``. ``blocks`` are random effects. Without a ``count``, the data decide."""
        model, conditions = (
            FactorModel.start(y, design, blocks).fitted(_COUNTING_STEPS),
            Conditions.of(design),
        )
        most, partners = most_factors(model.df) if count is None else count, None
        while model.factors.shape[1] < most:
            factor, significant = model.next_factor()
            # Such sets make the conditions themselves one more factor, so nothing can be adjusted for.
            if significant and (partners := _partners(model, conditions)) is not None:
                break
            if not significant and (following := model.factor_that_follows(design.weights)) is not None:
                factor, significant = following, True
            if count is None and not significant:
                break
            model = replace(
                model.evened(conditions.of_sample), factors=np.column_stack([model.factors, factor])
            ).fitted(_COUNTING_STEPS)
        if partners is not None or not model.factors.size:
            return cls(np.empty((y.shape[1], 0)), np.empty(0), np.empty(0), partners, model)
        model = model.fitted(_MOST_STEPS)
        loadings = model.loadings()
        to_scores = _separating_rotation(loadings)
        between = (
            model.of_samples(model.x.times(_between_conditions(model, design, loadings).T).T) @ to_scores
        )
        within = model.of_samples(model.factors) @ to_scores
        scores, explained = within + between, 1 / (1 + within.var(axis=0) / (between.var(axis=0) + 1e-300))
        scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
        reach = model.evened(conditions.of_sample).reach(scores)
        return cls(scores * np.sign((scores**3).sum(axis=0) + 1e-9), explained, reach, None, model)


def most_factors(df: int) -> int:
    """Those that are found unasked leave over half of the residual degrees of freedom to the noise."""
    return min(_MOST_FACTORS, (df - 1) // 2)


def rows_for_factors(y: Floats, design: Design) -> Floats:
    """The fullest rows, evenly over the intensities, so that their order does not matter."""
    counts = (~np.isnan(y)).sum(axis=1)
    varies = np.fmax.reduce(y, axis=1) > np.fmin.reduce(y, axis=1)
    if not (usable := varies & (counts > len(design.columns))).any():
        return y[:0]
    y, counts = (
        part[usable & (counts >= _LEAST_SEEN * np.quantile(counts[usable], 0.9))] for part in (y, counts)
    )
    most = int(np.clip(_VALUES // y.shape[1], *_ROWS))
    y = y[counts >= np.sort(counts)[-min(most, len(counts))]]
    return evenly_by_intensity(y, most)


@dataclass(frozen=True)
class FactorModel:
    """Values = design + factors + noise, whose variance is the feature's times the sample's.

    A gap is filled with its fitted value, as in the EM algorithm. A random effect is a coefficient with one more
    observation, of zero (Henderson's equations), so "observations" are the samples and then those.
    """

    y: Floats
    """Features × observations, like ``seen``."""
    seen: Mask
    x: BorderedMatrix
    """Observations × (the design's columns, then the blocks)."""
    source: Ints
    """The observations that share a variance: each sample alone, and the blocks of one random term."""
    variance: Floats
    """Of each observation."""
    factors: Floats
    """Observations × factors. Once weighted, they are orthonormal and orthogonal to ``x``."""
    samples: int

    @classmethod
    def start(cls, y: Floats, design: Design, blocks: Sequence[Floats]) -> Self:
        samples, sizes = y.shape[1], [one.shape[1] for one in blocks]
        padding, cells = [(0, 0), (0, sum(sizes))], design.matrix[:, : len(design.cells)]
        y, seen = y - np.nanmean(y, axis=1, keepdims=True), ~np.isnan(y)
        means = np.nan_to_num(y) @ cells / np.maximum(seen @ cells, 1)
        x = np.column_stack([design.matrix, *blocks])
        x = np.vstack([x, np.eye(sum(sizes), x.shape[1], len(design.columns))])
        return cls(
            y=np.pad(np.where(seen, y, means @ cells.T), padding),
            seen=np.pad(seen, padding, constant_values=True),
            x=BorderedMatrix.of(x),
            source=np.repeat(np.arange(samples + len(sizes)), [1] * samples + sizes),
            variance=np.ones(len(x)),
            factors=np.empty((len(x), 0)),
            samples=samples,
        )

    @property
    def df(self) -> int:
        return self.x.shape[0] - self.x.shape[1] - self.factors.shape[1]

    @cached_property
    def root(self) -> Floats:
        """Of the observations' weights."""
        return self.variance**-0.5

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.x.with_rows_scaled(self.root))

    @cached_property
    def directions(self) -> Floats:
        return np.linalg.qr(self.basis.residuals(self.root * self.factors.T).T)[0]

    @cached_property
    def _beyond_design(self) -> Floats:
        """Weighted residuals. What moves all features of a sample alike is normalisation's business."""
        residuals = self.basis.residuals(self.y * self.root)
        squares = np.vecdot(residuals, residuals)
        precision = 1 / (squares + np.median(squares) + 1e-300)
        return np.asarray(residuals - precision @ residuals / precision.sum())

    @cached_property
    def noise(self) -> Floats:
        return self._beyond_design - self._beyond_design @ self.directions @ self.directions.T

    @cached_property
    def _gaps(self) -> Ints:
        return np.asarray((~self.seen).sum(axis=1))

    @cached_property
    def sd(self) -> Floats:
        """Each feature's, moderated."""
        return np.sqrt(_moderated(np.vecdot(self.noise, self.noise), self.df - self._gaps)[0])

    @cached_property
    def standard_noise(self) -> Floats:
        return self.noise / self.sd[:, None]

    def loadings(self) -> Floats:
        """Features × factors, in standard errors."""
        return self._beyond_design @ self.directions / self.sd[:, None]

    def fitted(self, steps: int) -> FactorModel:
        model = self
        for _ in range(steps):
            model, before = model._step(), model.standard_noise
            if np.sqrt(np.mean((model.standard_noise - before) ** 2)) < _TOLERANCE:
                break
        return replace(model, factors=model.directions / model.root[:, None])

    def _step(self) -> FactorModel:
        """One step each for the gaps, the factors (subspace iteration) and the variances (restricted likelihood)."""
        squares = self.noise**2 * self.seen
        share = 1 / (squares.sum(axis=1) + 1e-12)
        free = np.maximum(1 - self.basis.leverage - (self.directions**2).sum(axis=1), 0)
        expected = free * ((1 / (self.seen @ free + 1e-12)) @ self.seen)
        # The added 1 leaves a variance as it is where nothing is known of it.
        observed, expected = (np.bincount(self.source, part) + 1 for part in (share @ squares, expected))
        variance = self.variance * (observed / expected)[self.source]
        variance = np.clip(variance / np.median(variance[: self.samples]), 1 / _FURTHEST, _FURTHEST)
        factors = self._beyond_design.T @ (self.loadings() / self.sd[:, None]) / self.root[:, None]
        y = np.where(self.seen, self.y, self.y - self.noise / self.root)
        return replace(self, y=y, variance=variance, factors=factors)

    def next_factor(self) -> tuple[Floats, bool]:
        """The leading direction of what is left, and whether it stands out from noise (Marchenko and Pastur's edge)."""
        noise = self.noise * self.seen / np.sqrt(np.maximum(self.seen.mean(axis=0), 0.1))
        noise /= np.linalg.norm(noise, axis=1, keepdims=True) + 1e-9
        wide = noise.shape[1] > len(noise)
        gram = noise @ noise.T if wide else noise.T @ noise
        value, vector = eigh(gram, subset_by_index=[len(gram) - 1] * 2)
        edge = (1 + np.sqrt(self.df / len(noise))) ** 2
        direction = noise.T @ vector[:, 0] if wide else vector[:, 0]
        return direction / self.root, bool(value[0] * self.df / len(noise) > _MARGIN * edge)

    def factor_that_follows(self, weights: Floats) -> Floats | None:
        """A direction of the residuals that goes with a contrast's fold changes, which noise alone does not.

        A batch with one sample on the other side of the contrast would otherwise pass for that sample's noise.
        """
        lfc, errors, _ = self.effects(weights)
        changes = (lfc - np.median(lfc, axis=0)) / errors / self.sd[:, None]
        # Both are bounded, so that a few features cannot make the correlation.
        changes /= np.sqrt(1 + changes**2 / 4)
        noise = self.noise * self.seen
        noise /= np.linalg.norm(noise, axis=1, keepdims=True) + 1e-9
        products = noise.T @ changes / (np.linalg.norm(changes, axis=0) + 1e-300)
        statistics = (products**2).sum(axis=0) * self.df
        least = chdtri(self.df, _CHANCE_OF_FOLLOWING / len(statistics)) + _LEAST_FOLLOWING * len(noise)
        return products[:, statistics.argmax()] / self.root if statistics.max() > least else None

    def evened(self, condition: Ints) -> FactorModel:
        """With each condition's median variance. A sample's own can trade off against its score in a factor."""
        variance = self.variance.copy()
        variance[: self.samples] = pd.Series(variance[: self.samples]).groupby(condition).transform("median")
        return replace(self, variance=variance)

    def reach(self, scores: Floats) -> Floats:
        """The share of the features that each factor moves. Half of those that it spares lie within the quartiles."""
        count = scores.shape[1]
        loadings, errors, squares = self.effects(
            np.eye(self.x.shape[1] + count, count, -self.x.shape[1]), scores
        )
        sd = np.sqrt(_moderated(squares, self.df - self._gaps)[0])
        z = (loadings - np.median(loadings, axis=0)) / errors / sd[:, None]
        return np.asarray(1 - 2 * (np.abs(z) < _QUARTILE).mean(axis=0))

    def of_samples(self, observations: Floats) -> Floats:
        """What a vector over the observations means for the samples, with the random effects put back."""
        effects = observations[self.samples :].T
        coefficients = np.pad(effects, [(0, 0), (self.x.shape[1] - effects.shape[1], 0)])
        return (observations - self.x.times(coefficients).T)[: self.samples]

    def effects(self, weights: Floats, covariates: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Each feature's estimates of the contrasts, their standard errors at unit variance, and its sum of squares."""
        x = self.x
        if covariates is not None:
            x = x.with_border(np.pad(covariates.T, [(0, 0), (0, x.shape[0] - self.samples)]))
        basis, weighted = Basis.of(x.with_rows_scaled(self.root)), self.y * self.root
        targets = basis.targets(np.pad(weights, [(0, x.shape[1] - len(weights)), (0, 0)]))
        squares = (basis.residuals(weighted) ** 2).sum(axis=1)
        return basis.q.sums(weighted) @ targets.T, np.linalg.norm(targets, axis=1), squares

    def p_values(self, weights: Floats, covariates: Floats) -> Floats:
        """Features × contrasts, by a moderated t test about the median change, beside the ``covariates``."""
        lfc, errors, squares = self.effects(weights, covariates)
        variance, df = _moderated(squares, self.df + self.factors.shape[1] - covariates.shape[1] - self._gaps)
        t = (lfc - np.median(lfc, axis=0)) / errors / np.sqrt(variance)[:, None]
        return np.asarray(2 * stdtr(df[:, None], -np.abs(t)))


def _partners(model: FactorModel, conditions: Conditions) -> Ints | None:
    """Independent samples of a condition have residuals that correlate negatively, and a batch crosses conditions."""
    real = (
        ~conditions.technical[conditions.of_sample]
        & (np.bincount(conditions.of_sample) > 2)[conditions.of_sample]
    )
    if len(np.unique(condition := conditions.of_sample[real])) < 2:
        return None
    noise = (model.standard_noise * model.seen)[:, : model.samples]
    noise /= np.linalg.norm(noise, axis=1, keepdims=True) + 1e-9
    noise /= np.linalg.norm(noise, axis=0) + 1e-9
    correlations = noise.T @ noise - 2 * np.eye(model.samples)
    partners, highest = correlations.argmax(axis=1), correlations.max(axis=1)
    paired = (conditions.of_sample[partners] == conditions.of_sample) & (highest > _PARTNERS_CORRELATION)
    return partners if pd.Series(paired[real]).groupby(condition).mean().min() >= _WITH_PARTNERS else None


def _moderated(squares: Floats, df: Ints) -> tuple[Floats, Floats]:
    own = np.maximum(df, 0.0)
    if (informing := shows_noise(squares, own)).sum() < 2:
        return np.ones(len(own)), own + 1
    prior = fit_prior(squares / np.maximum(own, 1), own, informing)
    return prior.posterior_variance(squares * (own > 0), own), np.minimum(own + prior.df, own.sum())


def _between_conditions(model: FactorModel, design: Design, loadings: Floats) -> Floats:
    """Columns × factors: the factors' coefficients in the design, from the contrasts in which least else changes."""
    candidates = basic_contrasts(design)
    lfc, errors, _ = model.effects(candidates)
    order = np.argsort(_spread(lfc), kind="stable")
    chosen = order[independent_columns(candidates[:, order])]
    slopes = [_robust_slopes(lfc[:, one] / errors[one] / model.sd, loadings, 1 / model.sd) for one in chosen]
    coefficients = np.linalg.lstsq(candidates[:, chosen].T, np.array(slopes) * errors[chosen, None])[0]
    return np.pad(coefficients, [(0, model.x.shape[1] - len(coefficients)), (0, 0)])


def _spread(values: Floats) -> Floats:
    return np.asarray(_median(np.abs(values - _median(values))) / _QUARTILE)


def _median(values: Floats) -> Floats:
    """Of each column. For a few thousand numbers without gaps, sorting is several times faster than ``np.median``."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)


def _robust_slopes(changes: Floats, loadings: Floats, constant: Floats) -> Floats:
    """Both are in standard errors. The loadings' own errors would flatten the slopes, so they are allowed for."""
    x, count = np.column_stack([loadings, constant]), loadings.shape[1]
    (weights, derivatives), columns = np.ones((2, len(x))), np.ascontiguousarray(x.T)
    for _ in range(_REGRESSION_STEPS):
        weighted = columns * weights
        moments = weighted @ x
        # By Stein's identity the errors add this much. For a factor that is mostly error, half is the most to take.
        values, vectors = np.linalg.eigh(moments[:count, :count])
        moments[:count, :count] = (vectors * np.maximum(values - derivatives.sum(), values / 2)) @ vectors.T
        coefficients = np.linalg.lstsq(moments, weighted @ changes)[0]
        residuals = changes - x @ coefficients
        squares = (residuals / (_WIDTH * max(float(_spread(residuals)), 1e-9))) ** 2
        weights = np.exp(-squares / 2)
        derivatives = weights * (1 - squares)
    return np.asarray(coefficients[:count])


def _separating_rotation(loadings: Floats) -> Floats:
    """From the orthonormal factors to those with varimax loadings, which each have one cause (Kaiser 1958)."""
    values, vectors = np.linalg.eigh(loadings.T @ loadings / len(loadings))
    values = np.maximum(values, 1e-12)
    white, rotation = loadings @ vectors / np.sqrt(values), np.eye(len(values))
    for _ in range(_ROTATION_STEPS):
        rotated = white @ rotation
        left, _, right = np.linalg.svd(white.T @ (rotated * (rotated**2 - (rotated**2).mean(axis=0))))
        rotation = left @ right
    to_scores = vectors * np.sqrt(values) @ rotation
    return np.asarray(to_scores[:, np.argsort(-np.linalg.norm(to_scores, axis=0), kind="stable")])
