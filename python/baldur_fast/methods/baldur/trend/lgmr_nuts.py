"""LGMR by sampling a Stan program, with every θ as a parameter."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ....sampling import Draws, Model
from ....sampling.builtin import lgmr_model
from ....sampling.draws import draw
from ....sampling.settings import SamplerSettings
from ....sampling.summaries import WORST_RHAT, summarise
from .base import rows_to_fit
from .lgmr import PARAMETERS, LgmrTrend, spread_theta, standardise, summarise_coefficients
from .theta import integrate_theta

_DRAWS_FOR_THETA = 200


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
    coef, coef_sd, warnings = summarise_coefficients(points, np.ones(len(points)))
    coef["nrmse"], coef_sd["nrmse"] = float(chains[-1].mean()), float(chains[-1].std())
    if keep_theta:
        theta = draws["theta"][0].mean(axis=(0, 1))
    else:
        theta = integrate_theta(points[:: -(-len(points) // _DRAWS_FOR_THETA)], x, sd, threads).theta

    summary = summarise(chains)
    rhat, divergences = float(summary.rhat.max()), int(draws.stats["diverging"].sum())
    if not rhat <= WORST_RHAT or divergences > 0.01 * len(points):
        warnings += (
            f"LGMR's chains may not have converged: R-hat is {rhat:.2f}, with {divergences} divergences. "
            "Run them for longer, or use engine='quadrature'.",
        )
    diagnostics = {
        "n_features": len(sd),
        "engine": "nuts",
        "draws": len(points),
        "effective_draws": float(summary.ess.min()),
        "rhat": rhat,
        "divergences": divergences,
    }
    return LgmrTrend(coef, coef_sd, spread_theta(theta, used), centre, scale, diagnostics, warnings), draws
