"""The latent gamma mixture regression (LGMR; Berg and Popescu 2023), and its fit by sampling a Stan program."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .... import _exact
from ....core.arrays import Floats, Mask
from ....core.errors import InputError
from ....core.notices import Notice, notice
from ....sampling import Draws, Model
from ....sampling.draws import draw
from ....sampling.loading import lgmr_model
from ....sampling.sampler import SamplerSettings
from ....sampling.summaries import WORST_RHAT, summarise
from .base import Trend, has_spread, rows_to_fit

# Gauss-Legendre on (−1, 1). The kernel lays a rule over the θ that matter, so the usual one serves every α;
# the fine one is for a latent trend that spans more orders of magnitude than real data show.
_USUAL_RULE, _FINE_RULE = leggauss(32), leggauss(96)
_HIGH_LATENT_INTERCEPT = 9.5
PARAMETERS = ("I", "S", "I_L", "S_L", "alpha")
KAPPA = 0.001
PRIOR_MEAN_THETA = 0.5
_DRAWS_FOR_THETA = 200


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
    """Each row of ``points`` is (I, S, I_L, S_L, α), and ``x`` holds the standardised means.

    The kernel is in cpp/exact/lgmr_kernel.hpp.
    """
    weights = np.full(len(points), 1 / len(points))
    nodes, node_weights = _FINE_RULE if np.median(points[:, 2]) > _HIGH_LATENT_INTERCEPT else _USUAL_RULE
    blocks, theta = _exact.lgmr(points, weights, x, sd, (nodes + 1) / 2, node_weights / 2, threads, isa)
    sums = blocks.sum(axis=0)
    return Integrals(sums[:, 0], sums[:, 1:6], sums[:, 6], sums[:, 7], theta)


@dataclass(frozen=True, eq=False)
class LgmrTrend(Trend):
    """expected sd = exp(I − S·x) + κ·exp(θ·(I_L − S_L·x)), where x = (intensity − centre) / scale."""

    coef: dict[str, float]
    """Posterior means of I, S, I_L, S_L, alpha and nrmse."""
    coef_sd: dict[str, float]
    theta: Floats = field(repr=False)
    """Each row's posterior mean; the prior mean for a row that was left out."""
    centre: float
    scale: float
    diagnostics: dict[str, Any]
    notices: tuple[Notice, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Releases 1 and 2 pickled sentences.
        released = tuple(notice("method-warning", text) for text in state.pop("warnings", ()))
        vars(self).update({"notices": released} | state)

    @property
    def alpha(self) -> float:  # type: ignore[override]
        return self.coef["alpha"]

    def expected_sd(self, intensity: Floats) -> Floats:
        x = (np.asarray(intensity, dtype=float) - self.centre) / self.scale
        theta = self.theta if x.ndim == 1 else self.theta[:, None]
        c = self.coef
        return np.exp(c["I"] - c["S"] * x) + KAPPA * np.exp(theta * (c["I_L"] - c["S_L"] * x))

    def theta_of(self, mean: Floats, sd: Floats, threads: int = 1) -> Floats:
        """The posterior mean θ of further features, given the fitted coefficients."""
        used = has_spread(mean, sd)
        point = np.array([[self.coef[name] for name in PARAMETERS]])
        x = (mean[used] - self.centre) / self.scale
        return spread_theta(integrate_theta(point, x, sd[used], threads).theta, used)

    def with_theta(self, theta: Floats) -> LgmrTrend:
        """The same curves for other rows."""
        return replace(self, theta=theta)

    def details(self) -> dict[str, Any]:
        return {
            "kind": "lgmr",
            "coefficients": {name: self.coef[name] for name in PARAMETERS[:4]},
            "alpha": self.alpha,
            "nrmse": self.coef["nrmse"],
            "posterior_sd": dict(self.coef_sd),
            "centre": self.centre,
            "scale": self.scale,
            **self.diagnostics,
        }


def standardise(mean: Floats) -> tuple[Floats, float, float]:
    """x, and the centre and scale that give it."""
    centre, scale = float(mean.mean()), float(mean.std(ddof=1))
    return (mean - centre) / scale, centre, scale


def spread_theta(theta: Floats, used: Mask) -> Floats:
    """Put the fitted rows' θ back among all rows."""
    everywhere = np.full(len(used), PRIOR_MEAN_THETA)
    everywhere[used] = theta
    return everywhere


def summarise_coefficients(
    draws: Floats, weights: Floats
) -> tuple[dict[str, float], dict[str, float], tuple[Notice, ...]]:
    """Means, sds and notices from weighted draws, whose columns are the PARAMETERS."""
    means = np.average(draws, axis=0, weights=weights)
    sds = np.sqrt(np.average((draws - means) ** 2, axis=0, weights=weights))
    coef, coef_sd = (dict(zip(PARAMETERS, row.tolist(), strict=True)) for row in (means, sds))
    alpha = draws[:, PARAMETERS.index("alpha")]
    low, median, high = np.quantile(alpha, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    if high < 5 * low:
        return coef, coef_sd, ()
    # Where the data do not bound α from above it keeps its prior's Cauchy tail, which has no mean.
    cause = (
        "The data say little about the scatter round the trend of noise with intensity (LGMR's alpha is between "
        f"{low:.3g} and {high:.3g}), so its posterior median is used."
    )
    found = notice(
        "trend-scatter-uncertain", cause, "The gamma trend needs fewer features.", alpha=(low, high)
    )
    return coef | {"alpha": float(median)}, coef_sd, (found,)


def fit_lgmr_by_nuts(
    mean: Floats,
    sd: Floats,
    model: Model,
    settings: SamplerSettings,
    *,
    seed: int,
    threads: int,
    keep_theta: bool,
) -> tuple[LgmrTrend, Draws]:
    """The program gets N, y (the sds) and x (the means), and defines the PARAMETERS, theta and nrmse."""
    used = rows_to_fit(mean, sd)
    mean, sd = mean[used], sd[used]
    x, centre, scale = standardise(mean)
    # The draws of θ run to gigabytes; under our own program their means follow from the coefficients.
    keep_theta = keep_theta or model != lgmr_model
    shared = (*PARAMETERS, "nrmse")
    variables = (*shared, "theta") if keep_theta else shared
    draws = draw(model, [{"N": len(sd), "y": sd, "x": mean}], settings, variables, seed, threads)
    for name, values in draws.items():
        if values.shape[3:] != ((len(sd),) if name == "theta" else ()):
            shape = "a vector of length N" if name == "theta" else "a single number"
            raise InputError(f"In the Stan program {model.name!r}, {name} must be {shape}.")
    chains = np.array([draws[name][0] for name in shared])
    points = chains[:-1].reshape(len(PARAMETERS), -1).T
    coef, coef_sd, notices = summarise_coefficients(points, np.ones(len(points)))
    coef["nrmse"], coef_sd["nrmse"] = float(chains[-1].mean()), float(chains[-1].std())
    if keep_theta:
        theta = draws["theta"][0].mean(axis=(0, 1))
    else:
        theta = integrate_theta(points[:: -(-len(points) // _DRAWS_FOR_THETA)], x, sd, threads).theta

    summary = summarise(chains)
    rhat, divergences = float(summary.rhat.max()), int(draws.stats["diverging"].sum())
    if not rhat <= WORST_RHAT or divergences > 0.01 * len(points):
        cause = f"LGMR's chains may not have converged: R-hat is {rhat:.2f}, with {divergences} divergences."
        remedy = "Run them for longer, or use engine='quadrature'."
        notices += (notice("trend-not-converged", cause, remedy, rhat=rhat, divergences=divergences),)
    diagnostics = {
        "n_features": len(sd),
        "engine": "nuts",
        "draws": len(points),
        "effective_draws": float(summary.ess.min()),
        "rhat": rhat,
        "divergences": divergences,
    }
    return LgmrTrend(coef, coef_sd, spread_theta(theta, used), centre, scale, diagnostics, notices), draws
