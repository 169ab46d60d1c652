"""False discovery rates: Benjamini and Hochberg's, and local ones against an empirical null as in R's fdrtool."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.notices import announce, notice

BENJAMINI = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach "
    "to multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
)
FEWEST_P_VALUES = 10
# Below this the null's width and share are uncertain.
_MANY_P_VALUES = 100
_SMALLEST_P = 5e-16
_EPSILON = np.finfo(float).eps


def benjamini_hochberg(p: Floats) -> Floats:
    """Adjust over the values that are there; NaN stays NaN."""
    tested = np.flatnonzero(~np.isnan(p))
    descending = tested[np.argsort(p[tested])[::-1]]
    adjusted = np.full(p.shape, np.nan)
    factors = len(tested) / np.arange(len(tested), 0, -1)
    adjusted[descending] = np.minimum(1, np.minimum.accumulate(p[descending] * factors))
    return adjusted


@dataclass(frozen=True)
class EmpiricalNull:
    """N(0, ``sd``²) with the ``share`` of all z values, fitted to those up to ``cutoff``."""

    cutoff: float
    share: float
    sd: float


def local_fdr(p_values: ArrayLike) -> Floats:
    """For each two-sided p-value of one comparison, the probability that its feature did not change.

    This is the local FDR of R's fdrtool. The null's width is fitted to the bulk of the values, so it needs many
    p-values, most of them from unchanged features. NaN stays NaN.
    """
    p = checked_p_values(p_values)
    tested = ~np.isnan(p)
    if tested.sum() < FEWEST_P_VALUES:
        raise InputError(
            f"The local FDR is fitted to many p-values, at least {FEWEST_P_VALUES}, but there are "
            f"{tested.sum()}. Use the table's fdr column instead."
        )
    if tested.sum() < _MANY_P_VALUES:
        cause = f"The local FDR rests on only {tested.sum()} p-values, and may be far off."
        announce(notice("local-fdr-few-p-values", cause, p_values=tested.sum()))
    z = mirrored_z(p[tested])
    null = fit_null(z)
    corrected = np.maximum(_tail(np.abs(z), null.sd), _EPSILON)
    density = _decreasing_density(corrected, null.share)[: tested.sum()]
    rates = np.full(len(p), np.nan)
    rates[tested] = null.share / np.maximum(density, null.share)
    return rates


def checked_p_values(p_values: ArrayLike) -> Floats:
    try:
        p = np.asarray(p_values, dtype=float)
    except (TypeError, ValueError):
        p = np.empty(())
    if p.ndim != 1:
        raise InputError("Expected one column of p-values, such as table['p_value'] for one comparison.")
    if (outside := (p < 0) | (p > 1)).any():
        raise InputError(
            f"p-values lie between 0 and 1, but number {outside.argmax() + 1} is {p[outside][0]}."
        )
    return p


def mirrored_z(p: Floats) -> Floats:
    z = -special.ndtri(np.maximum(p, _SMALLEST_P) / 2)
    return np.concatenate([z, -z])


def fit_null(z: Floats) -> EmpiricalNull:
    from scipy.optimize import minimize_scalar

    size = np.abs(z)
    pilot_sd = np.ptp(np.quantile(z, [0.25, 0.75])) / (2 * special.ndtri(0.75))
    if pilot_sd == 0:
        raise InputError("Half of the p-values or more are exactly 1, so no null can be fitted to them.")
    cutoff = _cutoff(size, pilot_sd)
    inside = size[size <= cutoff]
    mean_square = np.mean(inside**2)

    def deviance(sd: float) -> float:
        return float(mean_square / sd**2 + 2 * np.log(sd * (1 - _tail(cutoff, sd))))

    # Values that lie flat up to the cutoff have no finite estimate.
    bounds = pilot_sd / 1000, 10 * max(pilot_sd, size.std())
    sd = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-8 * pilot_sd}).x
    return EmpiricalNull(cutoff, min(1.0, len(inside) / len(size) / float(1 - _tail(cutoff, sd))), sd)


def _cutoff(size: Floats, pilot_sd: float) -> float:
    """Move inwards for as long as that lowers the share of changed features among those below."""
    levels = np.arange(19) * 0.05
    shares = (_tail(size, pilot_sd) >= levels[:, None]).mean(axis=1) / (1 - levels)
    null_share = np.quantile(np.minimum(1, shares), 0.1)

    def missed(cutoff: float) -> float:
        below = np.mean(size < cutoff)
        return max(0.0, 1 - null_share * (1 - _tail(cutoff, pilot_sd)) / below) if below else 0.0

    cutoff = float(np.quantile(size, min(0.99, null_share)))
    while missed(0.9 * cutoff) < missed(cutoff) and 0.9 * cutoff > size.min():
        cutoff *= 0.9
    return cutoff


def _tail(size: Floats | float, sd: float) -> Floats:
    return 2 * special.ndtr(-size / sd)


def _decreasing_density(p: Floats, null_share: float) -> Floats:
    """Grenander's estimate at each ``p``, from a distribution function that the null's share constrains."""
    from scipy.optimize import isotonic_regression

    knots, knot_of_p, counts = np.unique(p, return_inverse=True, return_counts=True)
    heights = np.clip(np.cumsum(counts) / len(p), null_share * knots, 1 - null_share * (1 - knots))
    inner = knots < 1
    knots, heights = np.r_[0, knots[inner], 1], np.r_[0, heights[inner], 1]
    heights[-2] = 1 - null_share * (1 - knots[-2])
    widths = np.diff(knots)
    slopes = isotonic_regression(np.diff(heights) / widths, weights=widths, increasing=False).x
    return np.asarray(slopes[np.where(p == _EPSILON, 0, np.minimum(knot_of_p + 1, len(slopes) - 1))])
