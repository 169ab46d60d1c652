"""The residuals from which the noise that features share is estimated, for each contrast of a result."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..core.arrays import Mask
from ..design import Design
from ..statistics.effects import Residuals, residuals
from .abundance import feature_values
from .effects import blocks_of
from .record import ResultRecord, presentation_of

# A shorter vector of residuals, in log2 units, is rounding.
_LEAST_LENGTH = 1e-7


def unit_residuals(result: ResultRecord, design: Design) -> Iterator[tuple[str, Residuals]]:
    """By contrast, with a row for each of ``number_features``' numbers. Each row has a length of 1, or else is 0.

    They are those of the stratum that the contrast lies in, as in a split-plot analysis: within the levels of a
    random term for paired samples, and between its levels where each subject is in one group only.
    """
    values, blocks = feature_values(result), blocks_of(result, design)
    common_variance = presentation_of(result).get("common_variance", True)

    @cache
    def given(*numbers: int) -> Residuals:
        return residuals(values, np.column_stack([design.matrix, *(blocks[k].indicators for k in numbers)]))

    @cache
    def of_stratum(within: tuple[int, ...], compared: tuple[bool, ...]) -> Residuals:
        found = given(*within)
        if between := [k for k in range(len(blocks)) if k not in within]:
            inner = given(*within, min(between, key=lambda k: blocks[k].level_of_sample.max()))
            found = Residuals(found.values - inner.values, found.df - inner.df)
        if any(compared) and not all(compared):
            found = _weighted_by_likeness(found, design, np.array(compared))
        lengths = np.linalg.norm(found.values, axis=1, keepdims=True)
        usable = (lengths > _LEAST_LENGTH) & (found.df[:, None] > 0)
        return Residuals(found.values / np.where(usable, lengths, np.inf), found.df)

    for number, contrast in enumerate(design.contrast_names):
        within = tuple(k for k, block in enumerate(blocks) if block.within[number])
        compared = (design.weights[: len(design.cells), number] != 0) | common_variance
        yield contrast, of_stratum(within, tuple(compared))


def _weighted_by_likeness(found: Residuals, design: Design, compared: Mask) -> Residuals:
    """A condition that is not compared counts by how near its variance is to that of one that is.

    Pooled QC runs have technical noise alone, and say nothing of the correlation between animals or patients. The
    weight is the squared ratio of the lesser variance to the greater, and the degrees of freedom are Satterthwaite's.
    """
    variances, df = np.full(len(design.cells), np.nan), np.bincount(design.cell_of_sample) - 1
    for cell in np.flatnonzero(df):
        own = found.values[:, design.cell_of_sample == cell]
        counts = (np.abs(own) > _LEAST_LENGTH).sum(axis=1)
        if (usable := counts > 1).any():
            freedom = counts[usable] - 1
            # The divisor is the median of a mean square, by Wilson and Hilferty's approximation.
            squares = (own[usable] ** 2).sum(axis=1) / freedom / (1 - 2 / (9 * freedom)) ** 3
            variances[cell] = np.median(squares)
    if np.isnan(variances[compared]).all():
        return found
    ratios = variances[:, None] / variances[compared]
    weights = np.nan_to_num(np.fmax.reduce(np.minimum(ratios, 1 / ratios), axis=1) ** 2)
    scale = np.sqrt(weights * np.where(compared, 1, np.nanmean(variances[compared]) / variances))
    share = (df @ weights) ** 2 / (df @ weights**2) / df.sum()
    return Residuals(found.values * np.nan_to_num(scale)[design.cell_of_sample], found.df * share)
