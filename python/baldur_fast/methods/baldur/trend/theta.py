"""LGMR's integral over each feature's θ, by the kernel in cpp/exact/lgmr_kernel.hpp."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .... import _exact
from ....core.arrays import Floats

# Gauss-Legendre on (−1, 1). The kernel lays a rule over the θ that matter, so the usual one serves every α;
# the fine one is for a latent trend that spans more orders of magnitude than real data show.
_USUAL_RULE, _FINE_RULE = leggauss(32), leggauss(96)
_HIGH_LATENT_INTERCEPT = 9.5


class Integrals(NamedTuple):
    log_integral: Floats
    """At each point, Σ log ∫ exp(α(1 + log(sd/f) − sd/f)) dθ: the likelihood's part that depends on f."""
    gradient: Floats
    squared_error: Floats
    """At each point, the mean of Σ(f − sd)² over the θs."""
    squared_error_variance: Floats
    theta: Floats
    """For each feature, its mean θ, averaged over the points."""


def integrate_theta(
    points: Floats, x: Floats, sd: Floats, threads: int, *, isa: str | None = None
) -> Integrals:
    """Each row of ``points`` is (I, S, I_L, S_L, α), and ``x`` holds the standardised means."""
    weights = np.full(len(points), 1 / len(points))
    nodes, node_weights = _FINE_RULE if np.median(points[:, 2]) > _HIGH_LATENT_INTERCEPT else _USUAL_RULE
    blocks, theta = _exact.lgmr(points, weights, x, sd, (nodes + 1) / 2, node_weights / 2, threads, isa)
    sums = blocks.sum(axis=0)
    return Integrals(sums[:, 0], sums[:, 1:6], sums[:, 6], sums[:, 7], theta)
