"""The posterior of LGMR's five shared parameters, with every θ integrated out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr

from ....core.arrays import Floats
from .theta import integrate_theta

_SLOPES, _ALPHA = [1, 3], 4
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
# The z at which −log Φ(−z) = 1.
_UNIT_SLOPE = 0.3374749637642025


@dataclass(frozen=True)
class Marginal:
    """The log density and its gradient at rows of free coordinates (I, z, I_L, z_L, log α).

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
        # Far-flung trial points overflow, and are then rejected for their density.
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
