"""LGMR without a Markov chain: integrate out each θ, then importance sample the five shared parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr

from ....core.arrays import Floats
from ....core.notices import notice
from .base import nrmse, rows_to_fit
from .importance import find_mode, importance_sample, laplace_covariance
from .lgmr import (
    KAPPA,
    Integrals,
    LgmrTrend,
    integrate_theta,
    spread_theta,
    standardise,
    summarise_coefficients,
)

_SLOPES, _ALPHA = [1, 3], 4
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
# The z at which −log Φ(−z) = 1.
_UNIT_SLOPE = 0.3374749637642025
_SEARCH_ROWS = 1000


@dataclass(frozen=True)
class Marginal:
    """The log posterior, without the θs, and its gradient at rows of free coordinates (I, z, I_L, z_L, log α).

    A slope is −unit · log Φ(−z). On real data one often sits at its bound of zero, with a posterior close
    to an exponential; with the right unit that makes z a standard normal, where a logarithm would be skewed.
    """

    x: Floats
    sd: Floats
    threads: int
    slope_units: tuple[float, ...] = (1.0, 1.0)

    def parameters(self, free: Floats) -> Floats:
        """Rows of (I, S, I_L, S_L, α)."""
        points = free.copy()
        points[:, _SLOPES] = -log_ndtr(-free[:, _SLOPES]) * self.slope_units
        points[:, _ALPHA] = np.exp(np.minimum(free[:, _ALPHA], 100))
        return points

    def in_units_of(self, free: Floats) -> tuple[Marginal, Floats]:
        """The same posterior with this point's slopes as the units, and the point's new coordinates."""
        moved = free.copy()
        moved[_SLOPES] = _UNIT_SLOPE
        return replace(self, slope_units=tuple(self.parameters(free[None])[0, _SLOPES])), moved

    def __call__(self, free: Floats) -> tuple[Floats, Floats]:
        # Distant trial points overflow, and are then rejected for their density.
        with np.errstate(all="ignore"):
            points = self.parameters(free)
            alpha, count = points[:, _ALPHA], len(self.x)
            integrals = integrate_theta(points, self.x, self.sd, self.threads)
            value, gradient = _log_prior(points)
            value += integrals.log_integral + count * (alpha * np.log(alpha) - alpha - gammaln(alpha))
            gradient += integrals.gradient
            gradient[:, _ALPHA] += count * (np.log(alpha) - digamma(alpha))

            z = free[:, _SLOPES]
            log_hazard = _log_hazard(z)
            value += log_hazard.sum(axis=1) + free[:, _ALPHA]
            gradient[:, _SLOPES] = (gradient[:, _SLOPES] * self.slope_units + 1) * np.exp(log_hazard) - z
            gradient[:, _ALPHA] = gradient[:, _ALPHA] * alpha + 1
        # Beyond this α the terms above cancel to rounding error; the prior leaves no mass there.
        return np.where((alpha < 1e8) & np.isfinite(value), value, -np.inf), gradient


def _log_hazard(z: Floats) -> Floats:
    """log of φ(z)/Φ(−z), which is the derivative of −log Φ(−z)."""
    return -(z**2) / 2 - _LOG_ROOT_TWO_PI - log_ndtr(-z)


def _log_prior(points: Floats) -> tuple[Floats, Floats]:
    """Standard normals for I, S and S_L; SkewNormal(2, 15, 35) for I_L; half-Cauchy(25) for α."""
    z, alpha = (points[:, 2] - 2) / 15, points[:, _ALPHA]
    value = -((points[:, [0, 1, 3]] ** 2).sum(axis=1) + z**2) / 2
    value += log_ndtr(35 * z) - np.log1p((alpha / 25) ** 2)
    gradient = -points
    gradient[:, 2] = (35 * np.exp(_log_hazard(-35 * z)) - z) / 15
    gradient[:, _ALPHA] = -2 * alpha / (25**2 + alpha**2)
    return value, gradient


def fit_lgmr_by_quadrature(
    mean: Floats, sd: Floats, *, seed: int, threads: int, flat: bool = False
) -> LgmrTrend:
    used = rows_to_fit(mean, sd, flat=flat)
    x, centre, scale = (np.zeros(used.sum()), 0.0, 1.0) if flat else standardise(mean[used])
    sd = sd[used]
    posterior = Marginal(x, sd, threads)
    posterior, start = posterior.in_units_of(_highest_mode(posterior))
    mode, _ = find_mode(posterior, start, laplace_covariance(posterior, start))
    # More features narrow the posterior and make it more Gaussian, so that fewer draws do as well.
    draws = int(np.clip(400_000 // len(x), 80, 2000))
    sample = importance_sample(posterior, mode, laplace_covariance(posterior, mode), draws, seed)
    # θ and the errors vary little from draw to draw, so a part of the draws is enough for them.
    integrals = integrate_theta(posterior.parameters(sample.resample(draws // 4)), x, sd, threads)
    coef, coef_sd, notices = summarise_coefficients(posterior.parameters(sample.points), sample.weights)
    coef["nrmse"], coef_sd["nrmse"] = _nrmse_moments(integrals, sd)
    if flat:
        for estimates in (coef, coef_sd):
            estimates.update(S=0.0, S_L=0.0)
    if sample.effective < max(0.05 * draws, 20):
        effective, drawn = round(sample.effective), len(sample.points)
        cause = (
            f"The trend of noise with intensity (LGMR) is imprecise: its {drawn} importance draws have an effective "
            f"sample size of only {effective}."
        )
        remedy = "Compare the result with that of the gamma trend."
        notices += (notice("trend-imprecise", cause, remedy, effective_draws=effective, draws=drawn),)
    diagnostics = {
        "n_features": len(x),
        "engine": "quadrature",
        "draws": len(sample.points),
        "effective_draws": sample.effective,
    }
    return LgmrTrend(coef, coef_sd, spread_theta(integrals.theta, used), centre, scale, diagnostics, notices)


def _nrmse_moments(integrals: Integrals, sd: Floats) -> tuple[float, float]:
    """Posterior mean and sd. Given the coefficients the squared error is a long sum, taken as log-normal."""
    square = nrmse(integrals.squared_error / len(sd), sd) ** 2
    spread = 1 + integrals.squared_error_variance / integrals.squared_error**2
    mean = np.mean(np.sqrt(square) * spread ** (-1 / 8))
    return float(mean), float(np.sqrt(max(square.mean() - mean**2, 0.0)))


def _highest_mode(posterior: Marginal) -> Floats:
    """The latent trend may explain the outliers, most of the sd or nothing: try each, on a subset."""
    x, sd = posterior.x, posterior.sd
    rows = np.lexsort((sd, x))[:: -(-len(x) // _SEARCH_ROWS)]
    subset = Marginal(x[rows], sd[rows], posterior.threads)
    low, middle, high = np.log(np.quantile(sd, [0.05, 0.4, 0.98]))
    latent = max(high - np.log(KAPPA), 3.0)
    starts = np.array(
        [[middle, -0.5, latent, -0.5, 1.5], [low - 1, -0.5, latent, -0.5, 2.5], [middle, -0.5, 2.5, -0.5, 1]]
    )
    found = [find_mode(subset, start, np.eye(len(start)) / len(rows)) for start in starts]
    mode, _ = max(found, key=lambda candidate: candidate[1])
    if len(rows) == len(x):
        return mode
    return find_mode(posterior, mode, laplace_covariance(subset, mode) * len(rows) / len(x))[0]
