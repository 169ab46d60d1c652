"""A linear model of each feature with moderated variances: the tests that ``linear`` gives and ROPECA pools."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .least_squares import Estimates
from .moderation import Prior, can_inform, fit_prior, no_prior
from .student import StudentTest, student_test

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


@dataclass(frozen=True)
class Moderation:
    """What all features together say about each one's variance."""

    kind: str
    prior: Prior | None
    df: Floats
    """Each feature's own, in the linear model."""

    @classmethod
    def learn(cls, kind: str, model: Estimates, y: Floats) -> Moderation:
        return cls(kind, _variance_prior(kind, model.variance[:, 0], model.df[:, 0], y), model.df)

    def test(self, estimates: Estimates, null: float, min_lfc: float = 0.0) -> StudentTest:
        prior = self.prior or no_prior(len(self.df))
        variance, prior_df = prior.posterior_variance(estimates.variance, estimates.df), prior.df[:, None]
        if self.prior is None:
            df = estimates.df
        elif self.kind == "prolfqua":
            # Its finite stand-in for an infinite df leaves the variance fully shrunk.
            prior_df = np.where(np.isinf(prior_df), self.df[self.df > 1].mean() * len(self.df) / 10, prior_df)
            df = np.where(estimates.df > 0, estimates.df + prior_df, np.nan)
        else:
            # All features together know no more about a variance than their pooled residuals do.
            df = np.minimum(estimates.df + prior_df, self.df.sum())
        return student_test(estimates.lfc, estimates.unscaled_se * np.sqrt(variance), df, null, min_lfc)

    def details(self) -> dict[str, Any]:
        if self.prior is None:
            return {}
        return {
            "variance_prior": {"variance": np.median(self.prior.variance), "df": np.median(self.prior.df)}
        }

    def warnings(self) -> list[str]:
        failed = self.prior is None and self.kind != "none"
        return ["Too few features have a residual variance to learn from, so none was moderated."] * failed

    def describe(self) -> tuple[str, tuple[str, ...]]:
        """The sentences for a methods paragraph, and the papers that they cite."""
        sentence, citations = MODERATIONS[self.kind if self.prior else "none"]
        return (
            "A linear model was fitted to each feature's observed values by least squares, and each estimable "
            f"contrast was tested with a t test. {sentence}"
        ), citations


def _variance_prior(moderation: str, variance: Floats, df: Floats, y: Floats) -> Prior | None:
    informing = df > (1 if moderation == "prolfqua" else 0)
    if moderation == "none" or not can_inform(variance, informing):
        return None
    if moderation in ("plain", "prolfqua"):
        return fit_prior(variance, df, informing)
    count = (~np.isnan(y)).sum(axis=1)
    intensity = np.nansum(y, axis=1) / np.maximum(count, 1)
    intensity[count == 0] = intensity[informing].min()
    if moderation == "trend":
        return fit_prior(variance, df, informing, intensity)
    from .robust_moderation import fit_robust_prior

    return fit_robust_prior(variance, df, informing, intensity)
