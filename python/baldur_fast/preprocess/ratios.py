"""Prepares values that a design takes for log ratios. Unlike a comparison of groups, it tests their common level."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Floats, rows_with_values
from ..core.errors import InputError, listing
from ..core.experiment import Experiment, derive, steps_of
from ..core.history import (
    Aggregated,
    Imputed,
    Normalised,
    RatiosCentred,
    RunsSummed,
    SamplesCombined,
    Step,
    baseline_was_chosen,
    steps_of_kind,
)
from ..core.notices import Notice, announce, notice
from ..core.remedies import argument, either, naming_columns

# How far the typical log2 ratio may lie from the null. Errors of mixing stay below twofold, and no instrument
# measures 256-fold ratios for most of a proteome.
_DOUBTFUL_LEVEL, _IMPOSSIBLE_LEVEL = 1.0, 8.0
# Reversed samples correlate with the others below minus this, and by this many standard errors.
_LEAST_CORRELATION, _LEAST_Z = 0.2, 5.0


def typical_level(values: Floats) -> float:
    """The median of the features' means."""
    means = np.nanmean(values[rows_with_values(values)], axis=1)
    return float(np.median(means)) if means.size else 0.0


def as_ratios(experiment: Experiment, null: float) -> Experiment:
    """Check the log2 values, and centre them on 0 if they were normalised.

    Normalisation only makes the samples alike. The mean of their mixing errors would stay in every ratio, and would no
    longer show as noise.
    """
    steps, values = steps_of(experiment), experiment.values.to_numpy()
    level = typical_level(values)
    if abs(level - null) > _IMPOSSIBLE_LEVEL:
        raise InputError(
            f"The design tests log ratios against {null:g}, but the typical log2 value is {level:.1f}, so these are "
            f"intensities. Give a table of ratios; or, if this one has ratios too, name their columns with "
            f"{naming_columns('samples')}; or {_compare_groups()}."
        )
    for step in steps:
        if fault := _unfit_for_ratios(step):
            raise InputError(f"The design tests log ratios, but {fault}.")
    announce(*_reversal_notices(experiment))
    last = next((step for step in reversed(steps) if isinstance(step, Normalised | RatiosCentred)), None)
    if not isinstance(last, Normalised) or last.method == "none":
        if not baseline_was_chosen(steps) and not steps_of_kind(steps, RatiosCentred):
            announce(*_level_notices(level, null, centred=False))
        return experiment
    if last.reference_level is not None:
        return derive(experiment, values - last.reference_level, RatiosCentred(last.reference_level, True))
    notices = _level_notices(level, 0.0, centred=True)
    return derive(experiment, values - level, RatiosCentred(level, False), notices)


def _unfit_for_ratios(step: Step) -> str:
    """What the step did to the ratios' level, and what to do instead; empty if it kept that level."""
    match step:
        case Aggregated(method="sum" | "top_n" | "maxlfq"):
            polish = either("aggregate(experiment, method='median_polish')", "--aggregate median_polish")
            return f"aggregation by {step.method!r} is for intensities, and shifts ratios. Use {polish}"
        case SamplesCombined(how="sum") | RunsSummed():
            average = either("combine_samples(..., how='mean')", "--average")
            return f"runs were summed, which suits only intensities. Keep them apart, or use {average}"
        case Normalised(method="vsn"):
            return f"vsn is a model of intensities. Give {argument('normalize', 'psrn')}"
        case Imputed() if step.method != "random_forest":
            return "low values were imputed, and a missing ratio is not a low one. Do not impute"
    return ""


def _reversal_notices(experiment: Experiment) -> Iterator[Notice]:
    """The ratios of a label swap cancel the others, unless they were turned round."""
    y = np.nan_to_num((experiment.values - experiment.values.median()).to_numpy())
    loadings = np.linalg.eigh(y.T @ y)[1][:, -1]
    # Of two equal sides, the one without the first sample is named.
    against = loadings * np.sign(np.sign(loadings).sum() + np.sign(loadings[0]) / 2) < 0
    these, others = y[:, against].sum(axis=1), y[:, ~against].sum(axis=1)
    products, scale = these * others, np.linalg.norm(these) * np.linalg.norm(others)
    if -products.sum() > max(_LEAST_CORRELATION * scale, _LEAST_Z * np.linalg.norm(products)):
        samples = experiment.samples.index[against].tolist()
        cause = (
            f"The ratios of {listing(samples)} run against the other samples', so changes cancel in the mean."
        )
        remedy = "If their labels were swapped, turn them round in the table: 1/x for a ratio, or -x for its logarithm."
        yield notice("ratios-reversed", cause, remedy, samples=samples)


def _compare_groups() -> str:
    return f"compare groups with {argument('design', '~ condition')}"


def _level_notices(level: float, expected: float, centred: bool) -> Iterator[Notice]:
    if abs(level - expected) > _DOUBTFUL_LEVEL:
        cause = f"The typical log2 ratio is {level:+.2f}, not {expected:g}" + (
            ", and normalisation took that off every ratio." if centred else "."
        )
        remedy = (
            f"If the values are intensities, {_compare_groups()}. If that level is real, as in a pull-down, give "
            f"{argument('normalize', 'none')}"
        )
        remedy += "." if centred else f"; if it is an error of mixing, {argument('normalize', 'psrn')}."
        yield notice("ratios-off-centre", cause, remedy, level=level)
