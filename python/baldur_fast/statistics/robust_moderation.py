"""A variance prior that outliers neither distort nor profit from (Phipson et al. 2016)."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special, stats
from statsmodels.nonparametric.smoothers_lowess import lowess

from ..core.arrays import Floats, Mask
from .moderation import Prior, fit_prior, floored

_TAILS = np.array([0.05, 0.1])
_WINSOR_QUANTILES = np.array([_TAILS[0], 1 - _TAILS[1]])
_SPAN = 0.4
_FLOOR = 1e-12
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(128)
# Stands in for infinity in the F distribution, which differs from its limit by 1/df.
_HUGE_DF = 1e8
_SMALLEST_TAIL = 1e-300


def fit_robust_prior(variance: Floats, df: Floats, informing: Mask, intensity: Floats) -> Prior:
    """Match the moments of Winsorised log variances about a lowess trend; outliers get a weaker prior."""
    ordinary = fit_prior(variance, df, informing, intensity)
    if informing.sum() * _TAILS.max() < 1:
        return ordinary
    ordinary_df, common_df, x = ordinary.df[0], df[informing].max(), intensity[informing]
    scale = ordinary.variance[informing]
    ratios = floored(variance[informing], _FLOOR) / scale
    logs = np.log(scale * _with_common_df(ratios, df[informing], common_df, ordinary_df))

    trend = _lowess_trend(x, logs)
    winsorised = np.clip(logs - trend, *np.quantile(logs - trend, _WINSOR_QUANTILES))
    spread = winsorised.var(ddof=1)
    if spread <= _winsorised_moments(common_df, np.inf)[1]:
        prior_df = np.inf
    elif np.isinf(ordinary_df):
        return ordinary
    else:
        prior_df = _matching_df(spread, common_df, ordinary_df)
    trend = trend + winsorised.mean() - _winsorised_moments(common_df, prior_df)[0]

    dfs = np.full(len(df), prior_df)
    dfs[informing] = _spare_outliers(np.exp(logs - trend), common_df, prior_df)
    order = np.argsort(x)
    return Prior(np.exp(np.interp(intensity, x[order], trend[order])), dfs)


def _lowess_trend(x: Floats, logs: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        trend = lowess(logs, x, frac=_SPAN, it=3, delta=0.01 * np.ptp(x), return_sorted=False)
    # Where a whole window shares one intensity, there is no local line.
    flat = stats.trim_mean(logs, _TAILS[1])
    return np.where(np.isfinite(trend) & (np.ptp(x) > 0), trend, flat)


def _with_common_df(ratios: Floats, df: Floats, common_df: float, prior_df: float) -> Floats:
    """The F ratios with the same tail probabilities on ``common_df``, each from its more accurate tail."""
    prior_df = min(prior_df, _HUGE_DF)
    fewer = df < common_df
    lower = np.maximum(special.fdtr(df[fewer], prior_df, ratios[fewer]), _SMALLEST_TAIL)
    upper = np.maximum(special.fdtrc(df[fewer], prior_df, ratios[fewer]), _SMALLEST_TAIL)
    low = lower < upper
    quantiles = special.fdtri(
        np.where(low, common_df, prior_df), np.where(low, prior_df, common_df), np.minimum(lower, upper)
    )
    converted = ratios.copy()
    converted[fewer] = np.where(low, quantiles, 1 / quantiles)
    return converted


def _winsorised_moments(df: float, prior_df: float) -> tuple[float, float]:
    """The mean and variance of log F, Winsorised."""
    distribution = stats.chi2(df, scale=1 / df) if np.isinf(prior_df) else stats.f(df, prior_df)
    low, high = np.log(distribution.ppf(_WINSOR_QUANTILES))
    inner = low + (high - low) * (_NODES + 1) / 2
    mass = _NODE_WEIGHTS * np.exp(distribution.logpdf(np.exp(inner)) + inner)
    points, weights = np.append(inner, [low, high]), np.append(mass / mass.sum() * (1 - _TAILS.sum()), _TAILS)
    mean = weights @ points
    return float(mean), float(weights @ (points - mean) ** 2)


def _matching_df(spread: float, df: float, least: float) -> float:
    """Outliers can only have lowered the ordinary estimate, so it is the ``least`` that is accepted."""

    def excess(inverse_df: float) -> float:
        return _winsorised_moments(df, 1 / inverse_df if inverse_df else np.inf)[1] - spread

    if excess(1 / least) <= 0:
        return least
    return 1 / max(float(optimize.brentq(excess, 0, 1 / least)), 1 / _HUGE_DF)


def _spare_outliers(ratios: Floats, df: float, prior_df: float) -> Floats:
    """Each feature's prior df: a mixture, by the chance that its variance ratio is not an outlier."""
    count = len(ratios)
    order = np.argsort(-ratios, kind="stable")
    expected_tail = (stats.rankdata(-ratios[order]) - 0.5) / count
    tail = special.fdtrc(df, min(prior_df, _HUGE_DF), ratios[order])
    typical = np.minimum(tail / expected_tail, 1)
    if np.isinf(prior_df):
        mixed = np.where(typical < 1, typical * count * df, np.inf)
    else:
        # Two steps towards the df under which the largest ratio would be the median.
        outlier_df = prior_df
        for _ in range(2):
            largest_tail = special.fdtrc(df, outlier_df, ratios.max())
            outlier_df *= np.log(0.5) / np.log(np.clip(largest_tail, _SMALLEST_TAIL, 0.5))
        mixed = typical * prior_df + (1 - typical) * outlier_df
        # A larger ratio must never get the stronger prior: the most extreme share their lowest running mean.
        running_mean = np.cumsum(mixed) / np.arange(1, count + 1)
        mixed[: running_mean.argmin() + 1] = running_mean.min()
    dfs = np.empty(count)
    dfs[order] = np.maximum.accumulate(mixed)
    return dfs
