"""Baldur's part of a paper's methods paragraph."""

from __future__ import annotations

from .options import Options, own_program, reads_gaps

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
    "model": "Missing values entered the likelihood through a model of intensity-dependent dropout (a probit curve "
    "for each sample, estimated from all features). ",
    "drop": "Features with missing values were left out. ",
    "impute": "Missing values were first imputed by random forests. ",
}
_OBSERVED_ONLY = "Features with missing values were fitted to their observed values alone. "
_FLAT = ", without a slope since the values are ratios"
_LATER_TERMS = "The formula's later terms had a free effect for each feature, which the trend left out. "
OBSERVED_ONLY_WARNING = (
    "Your Stan program saw only the observed values of features with gaps. If its prior reuses the data, as the "
    "empirical Bayes one does, few values make σ far too small and give false calls: check n_observed, or use {}."
)
LONE_SAMPLES_WARNING = (
    "Some conditions have one sample. If your Stan program centres a prior on a condition's mean, as the empirical "
    "Bayes one does, that value counts twice and gives false calls. A copy of dropout.stan does not."
)


def describe(settings: Options, *, has_gaps: bool, has_later_terms: bool, flat: bool) -> str:
    program = own_program(settings)
    observed_only = settings.missing == "model" and program and not reads_gaps(program)
    missing = _OBSERVED_ONLY if observed_only else _MISSING[settings.missing]
    using = f"the Stan program {program.name}" if program else _PRIORS[settings.prior]
    computed = (
        f"sampled by the No-U-Turn sampler ({settings.chains} chains of {settings.draws} draws)"
        if settings.engine == "nuts"
        else "computed by numerical integration"
    )
    return (
        "Fold changes were estimated with Baldur's hierarchical Bayesian model (Berg and Popescu 2023), using "
        f"{using} and {_TRENDS[settings.trend]} for the mean-variance trend{_FLAT if flat else ''}. "
        f"{_LATER_TERMS if has_later_terms else ''}{missing if has_gaps else ''}Posteriors were {computed}."
    )
