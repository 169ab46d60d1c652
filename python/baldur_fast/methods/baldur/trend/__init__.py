"""How a feature's standard deviation depends on its mean: the source of Baldur's priors and uncertainties."""

from __future__ import annotations

from ....core.arrays import Floats
from ....core.errors import check_choice
from .base import GammaTrend, Trend, fit_gamma_trend
from .lgmr import LgmrTrend
from .lgmr_quadrature import fit_lgmr_by_quadrature

__all__ = ["GammaTrend", "LgmrTrend", "Trend", "fit_trend"]


def fit_trend(
    kind: str, mean: Floats, sd: Floats, *, seed: int = 0, threads: int = 1, flat: bool = False
) -> Trend:
    """Fit the "gamma" or "lgmr" trend. Rows without a positive sd are left out, but keep their position.

    A ``flat`` trend has no slopes.
    """
    check_choice("trend", kind, ("lgmr", "gamma"))
    if kind == "gamma":
        return fit_gamma_trend(mean, sd, flat=flat)
    return fit_lgmr_by_quadrature(mean, sd, seed=seed, threads=threads, flat=flat)
