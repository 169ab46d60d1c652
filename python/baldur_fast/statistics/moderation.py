"""Empirical Bayes priors for the features' variances (Smyth 2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.arrays import Floats, Mask

# A zero variance has no logarithm, so variances are raised to this share of their median.
_FLOOR = 1e-5
# The trend gains a degree of freedom at each of these numbers of features.
_FEATURES_FOR_KNOTS = (3, 6, 30)


@dataclass(frozen=True)
class Prior:
    """A scaled inverse chi-squared distribution for each feature's true variance."""

    variance: Floats
    df: Floats

    def posterior_variance(self, variance: Floats, df: Floats) -> Floats:
        """For arrays with a row per feature. Without ``df`` of its own, a feature has the prior's variance."""
        total = df + self.df[:, None]
        own_share = df / np.where(total > 0, total, np.nan)
        return own_share * np.where(df > 0, variance, 0.0) + (1 - own_share) * self.variance[:, None]


def no_prior(features: int) -> Prior:
    return Prior(np.zeros(features), np.zeros(features))


def can_inform(variance: Floats, informing: Mask) -> bool:
    return bool((variance[informing] > 0).sum() >= 2)


def floored(variance: Floats, share: float) -> Floats:
    typical = np.median(variance) or np.median(variance[variance > 0])
    return np.asarray(np.maximum(variance, share * typical))


def fit_prior(variance: Floats, df: Floats, informing: Mask, intensity: Floats | None = None) -> Prior:
    """Match the mean and variance of the ``informing`` features' log variances (Smyth 2004, section 6.2).

    Given ``intensity``, the mean is a natural cubic spline in it.
    """
    variances, half_df = floored(variance[informing], _FLOOR), df[informing] / 2
    unbiased_logs = np.log(variances) - special.digamma(half_df) + np.log(half_df)
    basis = np.ones((len(df), 1)) if intensity is None else _natural_spline(intensity, informing)
    coefficients, _, rank, _ = np.linalg.lstsq(basis[informing], unbiased_logs)
    centre = basis @ coefficients
    spread = ((unbiased_logs - centre[informing]) ** 2).sum() / (len(variances) - rank)
    distinct, counts = np.unique(half_df, return_counts=True)
    excess = spread - np.average(special.polygamma(1, distinct), weights=counts)
    if excess <= 0:
        # Sampling alone explains the spread: all features share their variance.
        shared = np.full(len(df), variances.mean()) if rank == 1 else np.exp(centre)
        return Prior(shared, np.full(len(df), np.inf))
    half = _inverse_trigamma(excess)
    return Prior(np.exp(centre + special.digamma(half) - np.log(half)), np.full(len(df), 2 * half))


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1/ψ′, which is convex and nearly linear, so that the steps shrink monotonically."""
    x = 0.5 + 1 / value
    for _ in range(100):
        trigamma = special.polygamma(1, x)
        step = float(trigamma * (1 - trigamma / value) / special.polygamma(2, x))
        x += step
        if abs(step) < 1e-13 * x:
            break
    return x


def _natural_spline(x: Floats, informing: Mask) -> Floats:
    """A truncated power basis with knots at evenly spaced quantiles; linear beyond the outer ones."""
    known = x[informing]
    size = min(1 + sum(len(known) >= least for least in _FEATURES_FOR_KNOTS), len(np.unique(known)))
    if size < 2:
        return np.ones((len(x), 1))
    x = (x - known.min()) / np.ptp(known)
    knots = np.unique(np.quantile(x[informing], np.linspace(0, 1, size)))
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    divided = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([np.ones(len(x)), x, divided[:, :-1] - divided[:, -1:]])
