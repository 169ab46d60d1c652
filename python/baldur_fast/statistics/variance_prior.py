"""The empirical Bayes prior for features' variances, and the three ways to estimate it.

``fit_prior`` matches moments (Smyth 2004), and ``fit_robust_prior`` Winsorised moments (Phipson et al. 2016); both
give limma's results with ``legacy=TRUE``, and ``likelihood_prior`` has its newer fit. ``CovariatePrior`` maximises the
marginal posterior, with any number of covariates.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ..core.arrays import Floats, Mask, Rows

# A sum of squares below this is rounding.
_LEAST_SQUARES = 1e-12
# A zero variance has no logarithm, so variances are raised to this share of their median.
_FLOOR, _ROBUST_FLOOR = 1e-5, 1e-12
# The trend gains a degree of freedom at each of these numbers of features.
_FEATURES_FOR_KNOTS = (3, 6, 30)
# The shares of the lowest and highest variances that the robust estimator Winsorises, as in limma.
_TAILS = np.array([0.05, 0.1])
_WINSOR_QUANTILES = np.array([_TAILS[0], 1 - _TAILS[1]])
# The share of features in each window of its lowess trend.
_SPAN = 0.4
# Stands in for infinity in the F distribution, which differs from its limit by 1/df.
_HUGE_DF = 1e8
_SMALLEST_TAIL = 1e-300
_legendre_rule = cache(np.polynomial.legendre.leggauss)
# CovariatePrior's hyperprior: real experiments have about 4 prior degrees of freedom. This and a unit normal on
# each slope matter only in a table of a few rows.
_USUAL_LOG_DF, _LOG_DF_SD = np.log(4.0), 1.5
_LOG_DF_RANGE = (-1.0, 7.0)


@dataclass(frozen=True)
class VariancePrior:
    """A scaled inverse chi-squared distribution for each feature's true variance."""

    scale: Floats
    df: Floats

    def posterior_variance(self, squares: Floats, df: Floats) -> Floats:
        """From the residual sums of ``squares``. NaN where neither they nor the prior have degrees of freedom."""
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(self.df), self.scale, (self.df * self.scale + squares) / (self.df + df))


def log_variance(squares: Floats, df: Floats) -> Floats:
    """An unbiased estimate of it, however few the degrees of freedom. Its sampling variance is ψ′(df/2)."""
    return np.asarray(np.log(squares / 2) - special.digamma(df / 2))


def shows_noise(squares: Floats, df: Floats) -> Mask:
    # A sliver of a degree of freedom has a log variance of almost unbounded spread.
    return (df > 0.25) & (squares > _LEAST_SQUARES)


def _floored(variance: Floats, share: float) -> Floats:
    typical = np.median(variance) or np.median(variance[variance > 0])
    return np.asarray(np.maximum(variance, share * typical))


def fit_prior(
    variance: Floats, df: Floats, informing: Mask, intensity: Floats | None = None
) -> VariancePrior:
    """Match the mean and variance of the ``informing`` features' log variances (Smyth 2004, section 6.2).

    Given ``intensity``, the mean is a natural cubic spline in it.
    """
    variances, own_df = _floored(variance[informing], _FLOOR), df[informing]
    unbiased_logs = log_variance(variances * own_df, own_df)
    basis = np.ones((len(df), 1)) if intensity is None else _natural_spline(intensity, informing)
    coefficients, _, rank, _ = np.linalg.lstsq(basis[informing], unbiased_logs)
    centre = basis @ coefficients
    spread = ((unbiased_logs - centre[informing]) ** 2).sum() / (len(variances) - rank)
    distinct, counts = np.unique(own_df / 2, return_counts=True)
    excess = spread - np.average(special.polygamma(1, distinct), weights=counts)
    if excess <= 0:
        # Sampling alone explains the spread: all features share their variance.
        shared = np.full(len(df), variances.mean()) if rank == 1 else np.exp(centre)
        return VariancePrior(shared, np.full(len(df), np.inf))
    half = _inverse_trigamma(excess)
    return VariancePrior(np.exp(centre + special.digamma(half) - np.log(half)), np.full(len(df), 2 * half))


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1/ψ′, which is convex and nearly linear, so that the steps shrink monotonically."""
    x = 0.5 + 1 / value
    for _ in range(100):
        # Hurwitz's ζ gives ψ′ and ψ″ without the overhead of ``polygamma``, which calls it.
        trigamma = special.zeta(2, x)
        step = float(trigamma * (1 - trigamma / value) / (-2 * special.zeta(3, x)))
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


def fit_robust_prior(variance: Floats, df: Floats, informing: Mask, intensity: Floats) -> VariancePrior:
    """Match the moments of Winsorised log variances about a lowess trend; outliers get a weaker prior."""
    ordinary = fit_prior(variance, df, informing, intensity)
    if informing.sum() * _TAILS.max() < 1:
        return ordinary
    ordinary_df, common_df, x = ordinary.df[0], df[informing].max(), intensity[informing]
    scale = ordinary.scale[informing]
    ratios = _floored(variance[informing], _ROBUST_FLOOR) / scale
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
    return VariancePrior(np.exp(np.interp(intensity, x[order], trend[order])), dfs)


def _lowess_trend(x: Floats, logs: Floats) -> Floats:
    from scipy import stats
    from statsmodels.nonparametric.smoothers_lowess import lowess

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
    from scipy import stats

    nodes, node_weights = _legendre_rule(128)
    distribution = stats.chi2(df, scale=1 / df) if np.isinf(prior_df) else stats.f(df, prior_df)
    low, high = np.log(distribution.ppf(_WINSOR_QUANTILES))
    inner = low + (high - low) * (nodes + 1) / 2
    mass = node_weights * np.exp(distribution.logpdf(np.exp(inner)) + inner)
    points, weights = np.append(inner, [low, high]), np.append(mass / mass.sum() * (1 - _TAILS.sum()), _TAILS)
    mean = weights @ points
    return float(mean), float(weights @ (points - mean) ** 2)


def _matching_df(spread: float, df: float, least: float) -> float:
    """Outliers can only have lowered the ordinary estimate, so it is the ``least`` that is accepted."""
    from scipy.optimize import brentq

    def excess(inverse_df: float) -> float:
        return _winsorised_moments(df, 1 / inverse_df if inverse_df else np.inf)[1] - spread

    if excess(1 / least) <= 0:
        return least
    return 1 / max(float(brentq(excess, 0, 1 / least)), 1 / _HUGE_DF)


def _spare_outliers(ratios: Floats, df: float, prior_df: float) -> Floats:
    """Each feature's prior df: a mixture, by the chance that its variance ratio is not an outlier."""
    from scipy import stats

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
        mixed = pool_most_extreme(typical * prior_df + (1 - typical) * outlier_df)
    dfs = np.empty(count)
    dfs[order] = np.maximum.accumulate(mixed)
    return dfs


def pool_most_extreme(dfs: Floats) -> Floats:
    """A larger outlier must never get the stronger prior: the first ``dfs`` share their lowest running mean."""
    running_mean = np.cumsum(dfs) / np.arange(1, len(dfs) + 1)
    return np.where(np.arange(len(dfs)) <= running_mean.argmin(), running_mean.min(), dfs)


@dataclass(frozen=True, eq=False)
class Residuals(Rows):
    squares: Floats
    df: Floats
    terms: Floats
    """Rows × covariates, of which the first is a constant."""


@dataclass(frozen=True)
class CovariatePrior:
    """A ``VariancePrior`` for any rows, whose log scale is linear in their covariates."""

    coefficients: Floats
    df: float
    pooled_df: float
    """The degrees of freedom that all the rows gave to its scale."""

    @classmethod
    def learn(cls, residuals: Residuals) -> CovariatePrior:
        """The mode of the marginal posterior. The scale is 1 if no row shows any noise."""
        from scipy.optimize import minimize
        from scipy.special import digamma, gammaln

        used = residuals.select(shows_noise(residuals.squares, residuals.df))
        rows, width = used.terms.shape
        if not rows:
            return cls(np.zeros(width), float(np.exp(_USUAL_LOG_DF)), 0.0)
        own, squares, slopes = used.df / 2, used.squares / 2, np.arange(width) > 0
        distinct, counts = np.unique(own, return_counts=True)

        def cost(parameters: Floats) -> tuple[float, Floats]:
            coefficients, half = parameters[:-1], np.exp(parameters[-1]) / 2
            rate = half * np.exp(used.terms @ coefficients)
            kept = rate / (rate + squares)
            log_kept = np.log(kept).sum()
            value = half * log_kept - own @ np.log(rate + squares)
            value += counts @ (gammaln(half + distinct) - gammaln(half))
            by_scale = half - (half + own) * kept
            by_df = by_scale.sum() + half * (log_kept + counts @ (digamma(half + distinct) - digamma(half)))
            z = np.r_[coefficients * slopes, (parameters[-1] - _USUAL_LOG_DF) / _LOG_DF_SD]
            gradient = np.r_[by_scale @ used.terms - z[:-1], by_df - z[-1] / _LOG_DF_SD]
            return (z @ z / 2 - value) / rows, -gradient / rows

        start = np.r_[np.log(np.median(squares / own)), np.zeros(width - 1), _USUAL_LOG_DF]
        bounds = [(value - 20, value + 20) for value in start[:-1]] + [_LOG_DF_RANGE]
        options = {"ftol": 1e-13, "gtol": 1e-7}
        found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        df = float(np.exp(found[-1]))
        return cls(found[:-1], df, float(_effective_df(used.df, df).sum()))

    def moderate(self, residuals: Residuals) -> tuple[Floats, Floats]:
        """Each row's posterior variance and degrees of freedom.

        The prior has fewer of those when few other rows stand behind its scale. Each coefficient counts
        twice, as the noise's trend was learnt from the same rows.
        """
        others = np.maximum(self.pooled_df - _effective_df(residuals.df, self.df), 1e-6)
        df = 1 / (1 / self.df + 1 / (others / (2 * len(self.coefficients))))
        prior = VariancePrior(np.exp(residuals.terms @ self.coefficients), df)
        return prior.posterior_variance(residuals.squares, residuals.df), df + residuals.df


def _effective_df(df: Floats, prior_df: float) -> Floats:
    """However well a row's own variance is known, it is only one draw from the prior."""
    return df * prior_df / (df + prior_df)
