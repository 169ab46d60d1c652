"""The values that the plots show: grouped by condition, and as measured or without the design's untested terms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, distinct_rows
from ..core.errors import InputError
from ..core.experiment import Experiment, log2_values
from ..design.build import only_later_terms_tested
from ..design.pairing import design_factors
from ..design.variables import labelled
from ..quality.samples import Samples, samples_of
from ..results.abundance import feature_values
from ..results.effects import Nuisance, blocks_of, nuisance_of
from ..results.record import ResultRecord, design_of, experiment_of
from ..statistics.effects import residual_freedom, residuals
from ..statistics.groups import Conditions
from .reuse import reused

# Fewer degrees of freedom than this are rounding.
_NO_FREEDOM = 1e-6

untested_terms = reused(nuisance_of)
values_by_number = reused(feature_values)


def grouped_samples(
    source: Experiment | ResultRecord, by: str | None = None, adjusted: bool = False
) -> Samples:
    """Where the formula starts with a batch or a subject, the default groups are still the conditions."""
    samples, design = samples_of(source, by), design_of(source)
    if by is None and design is not None and only_later_terms_tested(design):
        conditions = Conditions.of(design)
        samples = replace(samples, groups=conditions.names, group_of=conditions.of_sample)
    return replace(samples, values=_adjusted_values(source)) if to_remove(source, adjusted) else samples


def to_remove(source: Experiment | ResultRecord, adjusted: bool) -> Nuisance | None:
    if adjusted and isinstance(source, Experiment):
        raise InputError(
            "adjusted=True needs a Result, whose design says what to remove. Make one with analyze()."
        )
    return untested_terms(source) if adjusted else None


@reused
def _adjusted_values(source: Experiment | ResultRecord) -> Floats:
    nuisance, values = untested_terms(source), log2_values(experiment_of(source))
    return nuisance.removed_from(values) if nuisance else values


def named_terms(nuisance: Nuisance) -> str:
    *others, last = nuisance.terms
    if len(others) > 2:
        return f"{others[0]}, {others[1]} and {len(others) - 1} more terms"
    return f"{', '.join(others)} and {last}" if others else last


def adjustment_title(source: Experiment | ResultRecord, adjusted: bool) -> str:
    return f"Adjusted for {named_terms(nuisance)}" if (nuisance := to_remove(source, adjusted)) else ""


def untested_factors(source: Experiment | ResultRecord) -> dict[str, tuple[Ints, list[str]]]:
    """Of the untested terms, those that are factors of the sample sheet: each sample's level, and the levels' names."""
    nuisance, design = untested_terms(source), design_of(source)
    if nuisance is None or design is None or not isinstance(source, ResultRecord):
        return {}
    sheet, factors = labelled(design.samples), {}
    known = {*design_factors(design), *(block.name for block in blocks_of(source, design))}
    for term in nuisance.terms:
        if term in known and term in sheet:
            level_of_sample, levels = pd.factorize(sheet[term])
            factors[term] = level_of_sample, list(levels)
    return factors


def with_noise_restored(source: Experiment | ResultRecord, nuisance: Nuisance, group_of: Ints) -> Floats:
    """The values without the untested terms, with as much noise within each group as the measurements have.

    A residual's variance is σ²(1 − h), where h is its leverage, so fitting the terms takes some noise along: half
    of its variance, with pairs. In each row and group, the residuals are scaled to the degrees of freedom that they
    would have without the terms. Where they have none, the values are missing.
    """
    values = log2_values(experiment_of(source))
    matrix = np.column_stack([nuisance.kept, nuisance.columns])
    first, pattern = distinct_rows(~np.isnan(values))
    members = np.equal.outer(group_of, np.arange(group_of.max() + 1))
    full, left = (residual_freedom(values[first], columns) @ members for columns in (nuisance.kept, matrix))
    scale = np.sqrt(np.maximum(full, 0) / np.where(left > _NO_FREEDOM, left, np.nan))[pattern][:, group_of]
    return _adjusted_values(source) + (scale - 1) * residuals(values, matrix).values
