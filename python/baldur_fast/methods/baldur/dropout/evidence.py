"""Each feature's least-squares fit to its observed values, with no prior and equal weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Floats, Mask
from ....design import Design
from ....statistics.least_squares import Observed, Solution
from ....statistics.noise import Noise
from ..problem import regression_of


@dataclass(frozen=True)
class Evidence:
    """Each array has a row for each feature."""

    seen: Mask
    undetected: Mask
    """The gaps that are evidence of low abundance."""
    empty_cells: Mask
    observed: Observed
    fit: Solution
    intensity: Floats
    """Each sample's fitted value; NaN where the values leave it open, or a gap says nothing."""
    variance: Floats
    """Of each sample's noise, as the other features and the feature's own residuals lead one to expect."""
    tested: Mask
    """For each contrast: whether the values determine it."""
    unit_variance: Floats
    """Of each contrast's estimate, for noise with a variance of 1."""

    @classmethod
    def of(
        cls, y: Floats, design: Design, noise: Noise, measured: Mask, at_random: Mask | None = None
    ) -> Evidence:
        seen = ~np.isnan(y)
        undetected = ~seen if at_random is None else ~seen & ~at_random
        observed = Observed.of(design.matrix, seen)
        fit = observed.solve(y, seen * 1.0)
        determined = observed.determines(design.matrix.T) & measured & (seen | undetected)
        return cls(
            seen=seen,
            undetected=undetected,
            empty_cells=seen @ design.matrix[:, : len(design.cells)] == 0,
            observed=observed,
            fit=fit,
            intensity=np.where(determined, weighted_sums(fit.coefficients, design.matrix.T), np.nan),
            variance=_expected_variance(y, design, noise, measured),
            tested=observed.determines(design.weights),
            unit_variance=variances(fit.covariance, design.weights),
        )

    @cached_property
    def mean_variance(self) -> Floats:
        return self.mean_of_seen(self.variance)

    def mean_of_seen(self, values: Floats) -> Floats:
        return mean_where(values, self.seen)


def _expected_variance(y: Floats, design: Design, noise: Noise, measured: Mask) -> Floats:
    regression = regression_of(design)
    fit = regression.fit(y)
    trend = np.take(noise.sd_at(fit.level[:, None] + fit.means) ** 2, regression.cell_of_sample, axis=1)
    squares, freedom = (fit.residuals**2 / trend).sum(axis=1), fit.freedom.sum(axis=1)
    return np.asarray(trend * noise.expected_variance(squares, freedom, np.isnan(y[:, measured]))[:, None])


def weighted_sums(coefficients: Floats, weights: Floats) -> Floats:
    """Features × sums, for ``weights`` of columns × sums."""
    return np.asarray((coefficients[:, None, :] @ weights)[:, 0])


def variances(covariance: Floats, weights: Floats) -> Floats:
    return np.asarray(((covariance @ weights) * weights).sum(axis=1))


def mean_where(values: Floats, counted: Mask) -> Floats:
    return np.asarray((values * counted).sum(axis=1) / counted.sum(axis=1))
