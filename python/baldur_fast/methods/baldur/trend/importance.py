"""A small posterior by importance sampling from a Student-t, begun at the mode and adapted if need be."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ....core.arrays import Floats

Density = Callable[[Floats], tuple[Floats, Floats]]
"""Points (M × D) to their log densities (M) and gradients (M × D)."""

_MAX_ROUNDS = 6
_GOOD_SHARE = 0.5
# Finite, because the line search subtracts such values from each other.
_REJECTED = 1e30


@dataclass(frozen=True)
class WeightedDraws:
    points: Floats
    weights: Floats
    """They sum to one."""

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())

    def resample(self, count: int) -> Floats:
        """Points of equal weight, picked evenly along the cumulative weights."""
        return self.points[np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)]


def find_mode(density: Density, start: Floats, covariance: Floats) -> tuple[Floats, float]:
    """The nearest mode and its log density. A good guess of the covariance there saves steps."""
    from scipy.optimize import minimize

    root = np.linalg.cholesky(covariance)

    def objective(whitened: Floats) -> tuple[float, Floats]:
        value, gradient = density((start + root @ whitened)[None])
        if not (np.isfinite(value[0]) and np.isfinite(gradient).all()):
            return _REJECTED, np.zeros_like(whitened)
        return -value[0], -gradient[0] @ root

    found = minimize(objective, np.zeros_like(start), jac=True, method="BFGS", options={"gtol": 1e-3})
    return start + root @ found.x, -found.fun


def laplace_covariance(density: Density, mode: Floats) -> Floats:
    step = 1e-4 * np.eye(len(mode))
    above, below = np.split(density(np.vstack([mode + step, mode - step]))[1], 2)
    hessian = (below - above) / 2e-4
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    # A flat direction gets a wide but finite proposal, which adaptation then corrects.
    return (axes / np.maximum(curvatures, 0.05)) @ axes.T


def importance_sample(
    density: Density, mode: Floats, covariance: Floats, draws: int, seed: int
) -> WeightedDraws:
    """The best of a few rounds, each of which proposes with the moments that the last one found."""
    random = np.random.default_rng(seed)
    centre, best, degrees = mode, None, 12
    for _ in range(_MAX_ROUNDS):
        standard = _antithetic_student(random, draws, len(mode), degrees)
        points = centre + np.einsum("ij,mj->mi", np.linalg.cholesky(covariance), standard)
        log_proposal = -(degrees + len(mode)) / 2 * np.log1p((standard**2).sum(axis=1) / degrees)
        log_weights = density(points)[0] - log_proposal
        found = _normalised(points, log_weights)
        if best is None or found.effective > best.effective:
            best = found
        if best.effective > _GOOD_SHARE * len(points):
            break
        # A few dominant draws would give a degenerate covariance: flatten them first.
        while found.effective < 4 * len(mode) and np.ptp(log_weights[np.isfinite(log_weights)]) > 1:
            log_weights = log_weights / 2
            found = _normalised(points, log_weights)
        centre = np.average(points, axis=0, weights=found.weights)
        covariance = np.einsum("m,mi,mj->ij", found.weights, points - centre, points - centre)
        degrees = 5
    assert best is not None
    return best


def _normalised(points: Floats, log_weights: Floats) -> WeightedDraws:
    weights = np.exp(log_weights - log_weights.max())
    return WeightedDraws(points, weights / weights.sum())


def _antithetic_student(random: np.random.Generator, draws: int, dimension: int, degrees: int) -> Floats:
    """Both ways along randomly turned axes, with stratified radii: a near-Gaussian then needs few draws."""
    frames = -(-draws // (2 * dimension))
    directions = np.linalg.qr(random.standard_normal((frames, dimension, dimension))).Q
    directions = directions.transpose(0, 2, 1).reshape(-1, dimension)
    strata = (np.arange(len(directions)) + random.random(len(directions))) / len(directions)
    half = directions * np.sqrt(dimension * fdtri(dimension, degrees, strata))[:, None]
    return np.vstack([half, -half])
