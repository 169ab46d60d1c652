"""t tests, from estimates and their standard errors or from a linear model with moderated variances."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..core.arrays import Floats, Ints, Rows, rows_with_values
from ..core.notices import Notice, notice
from .least_squares import Estimates
from .likelihood_prior import fit_likelihood_prior
from .variance_prior import VariancePrior, fit_prior, fit_robust_prior

WOLSKI = (
    "Wolski WE, Nanni P, Grossmann J, d'Errico M, Schlapbach R, Panse C (2023). prolfqua: a comprehensive "
    "R-package for proteomics differential expression analysis. Journal of Proteome Research."
)
SMYTH = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential expression in "
    "microarray experiments. Statistical Applications in Genetics and Molecular Biology."
)
_PHIPSON = (
    "Phipson B, Lee S, Majewski IJ, Alexander WS, Smyth GK (2016). Robust hyperparameter estimation protects "
    "against hypervariable genes and improves power to detect differential expression. Annals of Applied "
    "Statistics."
)
_CHEN = (
    "Chen Y, Chen L, Lun ATL, Baldoni PL, Smyth GK (2024). edgeR 4.0: powerful differential analysis of "
    "sequencing data with expanded functionality and improved support for small counts and larger datasets. bioRxiv."
)
_MODERATED = "Variances were moderated by empirical Bayes (Smyth 2004)"
MODERATIONS = {
    "plain": (f"{_MODERATED}.", (SMYTH,)),
    "none": ("Variances were not moderated.", ()),
    "trend": (f"{_MODERATED} towards a trend in mean intensity.", (SMYTH,)),
    "robust": (
        f"{_MODERATED} towards a trend in mean intensity, robustly (Phipson et al. 2016).",
        (SMYTH, _PHIPSON),
    ),
    "prolfqua": (f"{_MODERATED}, in the variant of prolfqua (Wolski et al. 2023).", (SMYTH, WOLSKI)),
}
PRIOR_FITS = {
    "moments": ("", ()),
    "likelihood": (
        " The prior's scale was estimated by weighted moments and its degrees of freedom by profile likelihood, as "
        "in limma 3.62 with legacy=FALSE (Chen et al. 2024).",
        (_CHEN,),
    ),
}


def _searched_quantile(df: Floats) -> Floats:
    """Of Student's t, at 97.5%. An older SciPy's ``stdtrit`` has only 11 digits."""
    return np.sqrt(df * special.betainccinv(0.5, df / 2, 0.05) / special.betaincinv(df / 2, 0.5, 0.05))


# SciPy finds a quantile by a slow search. From so many degrees of freedom on, a series in 1/df is as exact.
_SERIES_DF = 3.0
_QUANTILE_SERIES = np.polynomial.Chebyshev.interpolate(
    lambda inverse: _searched_quantile(1 / inverse), 18, (0, 1 / _SERIES_DF)
)


@dataclass(frozen=True, eq=False)
class StudentTest(Rows):
    lfc: Floats
    lfc_sd: Floats
    lfc_025: Floats
    lfc_975: Floats
    p_value: Floats
    statistic: Floats
    df: Floats


def student_test(lfc: Floats, se: Floats, df: Floats, null: float, min_lfc: float = 0.0) -> StudentTest:
    """The two-sided test that ``lfc`` is ``null``, or within ``min_lfc`` of it, and the 95% interval.

    ``df`` may be infinite. A row without a positive ``se`` and positive ``df`` keeps its ``lfc`` and has NaN elsewhere.
    """
    testable = ~np.isnan(lfc) & (se > 0) & (df > 0)
    se, df = np.where(testable, se, np.nan), np.where(testable, df, np.nan)
    margin = _upper_quantile(df) * se
    if min_lfc:
        statistic, p_value = threshold_test(lfc - null, se, df, min_lfc)
    else:
        statistic = (lfc - null) / se
        p_value = 2 * special.stdtr(df, -np.abs(statistic))
    return StudentTest(lfc, se, lfc - margin, lfc + margin, p_value, statistic, df)


def _upper_quantile(df: Floats) -> Floats:
    """Of Student's t, at 97.5%."""
    quantile, few = _QUANTILE_SERIES(1 / np.maximum(df, _SERIES_DF)), df < _SERIES_DF
    distinct, position = np.unique(df[few], return_inverse=True)
    quantile[few] = _searched_quantile(distinct)[position]
    return np.asarray(quantile)


def normal_deviance(squares: Floats, df: Floats) -> Floats:
    """The squared normal deviate with about the tail of a t, given its square."""
    return np.asarray(bartlett_factor(df, 1) * np.log1p(squares / df))


def bartlett_factor(df: Floats, terms: Ints | int) -> Floats:
    """Times log(1 + terms·F/df), it gives nearly a χ² on ``terms`` degrees of freedom."""
    return np.maximum(df + terms / 2 - 1, df / 2)


def threshold_test(change: Floats, se: Floats, df: Floats, min_lfc: float) -> tuple[Floats, Floats]:
    """The statistic and p-value for ``|change| <= min_lfc`` (McCarthy and Smyth 2009). ``change`` is from the null.

    With x = |change|, m = ``min_lfc`` and the standard error s, p = P(T > (x − m)/s) + P(T > (x + m)/s). The statistic
    is ±(x − m)/s, or 0 within the threshold.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        near, far = ((np.abs(change) + side * min_lfc) / se for side in (-1, 1))
    p_value = special.stdtr(df, -near) + special.stdtr(df, -far)
    return np.sign(change) * np.maximum(near, 0) + 0.0, np.minimum(p_value, 1)


@dataclass(frozen=True)
class Moderation:
    """What all features together say about each one's variance."""

    kind: str
    prior: VariancePrior | None
    df: Floats
    """Each feature's own, in the linear model."""
    prior_fit: str

    @classmethod
    def learn(cls, kind: str, model: Estimates, y: Floats, prior_fit: str = "moments") -> Moderation:
        return cls.of_variances(kind, model.variance, model.df, y, prior_fit)

    @classmethod
    def of_variances(cls, kind: str, variance: Floats, df: Floats, y: Floats, prior_fit: str) -> Moderation:
        fit = _likelihood_prior if prior_fit == "likelihood" else _moments_prior
        return cls(kind, fit(kind, variance[:, 0], df[:, 0], y), df, prior_fit)

    def moderate(self, variance: Floats, df: Floats) -> tuple[Floats, Floats]:
        """The posterior variance and its degrees of freedom."""
        if self.prior is None:
            return variance, df
        prior_df = self.prior.df[:, None]
        prior = VariancePrior(self.prior.scale[:, None], prior_df)
        variance = prior.posterior_variance(np.where(df > 0, variance * df, 0.0), df)
        if self.kind == "prolfqua":
            # Its finite stand-in for an infinite df leaves the variance fully shrunk.
            stand_in = self.df[self.df > 1].mean() * len(self.df) / 10
            return variance, np.where(df > 0, df + np.where(np.isinf(prior_df), stand_in, prior_df), np.nan)
        # All features together know no more about a variance than their pooled residuals do.
        return variance, np.minimum(df + prior_df, self.df.sum())

    def test(self, estimates: Estimates, null: float, min_lfc: float = 0.0) -> StudentTest:
        variance, df = self.moderate(estimates.variance, estimates.df)
        return student_test(estimates.lfc, estimates.unscaled_se * np.sqrt(variance), df, null, min_lfc)

    def details(self) -> dict[str, Any]:
        if self.prior is None:
            return {}
        return {"variance_prior": {"variance": np.median(self.prior.scale), "df": np.median(self.prior.df)}}

    def notices(self) -> Iterator[Notice]:
        if self.prior is None and self.kind != "none":
            cause = "Too few features have a residual variance to learn from, so none was moderated."
            yield notice("variances-not-moderated", cause, moderation=self.kind)

    def describe(self) -> tuple[str, tuple[str, ...]]:
        """The sentences for a methods paragraph, and the papers that they cite."""
        sentence, citations = MODERATIONS[self.kind if self.prior else "none"]
        how, sources = PRIOR_FITS[self.prior_fit] if self.prior else ("", ())
        return (
            "A linear model was fitted to each feature's observed values by least squares, and each estimable "
            f"contrast was tested with a t test. {sentence}{how}"
        ), (*citations, *sources)


def _moments_prior(moderation: str, variance: Floats, df: Floats, y: Floats) -> VariancePrior | None:
    informing = df > (1 if moderation == "prolfqua" else 0)
    if moderation == "none" or (variance[informing] > 0).sum() < 2:
        return None
    if moderation in ("plain", "prolfqua"):
        return fit_prior(variance, df, informing)
    count = (~np.isnan(y)).sum(axis=1)
    intensity = np.nansum(y, axis=1) / np.maximum(count, 1)
    intensity[count == 0] = intensity[informing].min()
    return (fit_prior if moderation == "trend" else fit_robust_prior)(variance, df, informing, intensity)


def _likelihood_prior(moderation: str, variance: Floats, df: Floats, y: Floats) -> VariancePrior | None:
    # The number of features sets the span and the outliers' ranks, so rows without values are left out.
    seen = rows_with_values(y)
    intensity = np.nanmean(y[seen], axis=1)
    covariate = None if moderation == "plain" else intensity
    prior = fit_likelihood_prior(variance[seen], df[seen], covariate, robust=moderation == "robust")
    if prior is None:
        return None
    scale, prior_df = np.full(len(y), prior.scale[intensity.argmin()]), np.full(len(y), prior.df.max())
    scale[seen], prior_df[seen] = prior.scale, prior.df
    return VariancePrior(scale, prior_df)
