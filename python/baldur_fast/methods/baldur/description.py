"""Baldur's part of a paper's methods paragraph."""

from __future__ import annotations

from .options import Options, own_program

CITATIONS = (
    "Berg P, Popescu G (2023). Baldur: Bayesian hierarchical modeling for label-free proteomics with gamma "
    "regressing mean-variance trends. Molecular & Cellular Proteomics. doi:10.1016/j.mcpro.2023.100658",
)
_TRENDS = {"lgmr": "a latent gamma mixture regression", "gamma": "a gamma regression"}
_PRIORS = {
    "empirical_bayes": "the empirical Bayes prior",
    "weakly_informative": "the weakly informative prior",
}
_MISSING = {
    "model": "Features with missing values were instead fitted with a model of intensity-dependent dropout "
    "(a probit curve for each sample), whose priors on noise and on the size of changes were estimated from "
    "all features. ",
    "drop": "Features with missing values were left out. ",
    "impute": "Missing values were first imputed by random forests. ",
}
_OBSERVED_ONLY = "Features with missing values were fitted to their observed values alone. "
_OFFSETS = "Each feature's least-squares effects of the formula's later terms were subtracted beforehand. "
OBSERVED_ONLY_WARNING = (
    "Your Stan program saw only the observed values of features with gaps. If its prior reuses the data, as the "
    "empirical Bayes one does, few values make σ far too small and give false calls: check n_observed, or use "
    "missing='drop'."
)


def describe(settings: Options, *, has_gaps: bool, offsets_removed: bool) -> str:
    program = own_program(settings)
    observed_only = settings.missing == "model" and program
    missing = _OBSERVED_ONLY if observed_only else _MISSING[settings.missing]
    using = f"the Stan program {program.name}" if program else _PRIORS[settings.prior]
    computed = (
        f"sampled by the No-U-Turn sampler ({settings.chains} chains of {settings.draws} draws)"
        if settings.engine == "nuts"
        else "computed by numerical integration"
    )
    return (
        "Fold changes were estimated with Baldur's hierarchical Bayesian model (Berg and Popescu 2023), using "
        f"{using} and {_TRENDS[settings.trend]} for the mean-variance trend. "
        f"{_OFFSETS if offsets_removed else ''}{missing if has_gaps else ''}Posteriors were {computed}."
    )
