"""The residuals from which the noise that features share is estimated, for each contrast of a result."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError
from ..core.notices import announce, notice
from ..design import Design
from ..statistics.effects import Residuals, residuals
from ..statistics.least_squares import sample_weights
from .abundance import feature_values, number_features
from .effects import Block, blocks_of, require_values
from .protein_rows import protein_rows
from .record import ResultRecord, presentation_of, protein_result_of

# A shorter vector of residuals, in log2 units, is rounding.
_LEAST_LENGTH = 1e-7
# The mean of a set of m correlated members has up to m times as much variance between subjects as within them.
_SHARED_OVER_NOISE = 20
_PURPOSE = "A test of gene sets"


def standardised_residuals(result: ResultRecord) -> Iterator[tuple[str, Ints, Residuals]]:
    """Each contrast, its rows of the table, and their residuals over the error that the row's test assumed.

    So each row's have a length of 1, or else are 0. Those of a site are shorter if its protein shares its noise.
    """
    noise = _Noise(result)
    proteins = _ProteinNoise(result) if "adjusted_for" in result.info else None
    for contrast, positions in result.table.groupby("comparison", sort=False, observed=True).indices.items():
        found = noise.of_rows(str(contrast), rows := np.asarray(positions))
        variances = (found.values**2).sum(axis=1)
        if proteins:
            found, of_proteins = proteins.taken_from(found, rows)
            variances += of_proteins
        errors = np.sqrt(np.where(variances > 0, variances, np.inf))
        yield str(contrast), rows, Residuals(found.values / errors[:, None], found.df)


class _Noise:
    """Residuals that are scaled so that the product of two rows' estimates the covariance of their fold changes.

    With a random term, such as the subject, the residuals lie in two strata, as in a split-plot analysis. A contrast of
    pairs has the noise within the subjects, one between groups of subjects has that between them, and any other has
    some of each.
    """

    def __init__(self, result: ResultRecord) -> None:
        self._design = require_values(result, _PURPOSE)
        self._values, self._numbers = feature_values(result), number_features(result.table)[0]
        self._blocks = blocks_of(result, self._design)
        self._common_variance = presentation_of(result).get("common_variance", True)
        self._weights = sample_weights(self._design)
        self._given = cache(self._residuals)

    def _matrix(self, *fixed: Block) -> Floats:
        return np.column_stack([self._design.matrix, *(block.indicators for block in fixed)])

    def _residuals(self, *fixed: Block) -> Residuals:
        return residuals(self._values, self._matrix(*fixed))

    def of_rows(self, contrast: str, rows: Ints) -> Residuals:
        design = self._design
        if contrast not in design.contrast_names:
            raise InputError(f"The table has the contrast {contrast!r}, which the analysis did not test.")
        number = design.contrast_names.index(contrast)
        fixed, block = self._fixed_and_random(number)
        compared = design.weights[: len(design.cells), number] != 0
        strata, weights = [(self._given(*fixed), 1.0)], self._weights[:, number]
        if block is not None:
            weights, strata = self._strata(weights, fixed, block)
        if compared.any() and not compared.all() and not self._common_variance:
            strata = [(_weighted_by_likeness(found, design, compared), share) for found, share in strata]
        return _combined(
            [(found.select(self._numbers[rows]), share * float(weights @ weights)) for found, share in strata]
        )

    def _fixed_and_random(self, contrast: int) -> tuple[list[Block], Block | None]:
        """Of the term between whose levels the contrast lies most, both strata count. Others that it lies mostly
        within are taken as fixed."""
        ordered = sorted(
            self._blocks, key=lambda one: (round(one.efficiency[contrast], 6), one.level_of_sample.max())
        )
        if not ordered or np.isclose(ordered[0].efficiency[contrast], 1):
            return ordered, None
        block, *others = ordered
        fixed = [other for other in others if other.is_mostly_within[contrast]]
        for other in others:
            if other not in fixed and not other.is_nested_in(block):
                cause = (
                    f"The test of gene sets allows for what the members share between the levels of {block.name!r}, "
                    f"but not of {other.name!r}, which is crossed with it. That can give false hits."
                )
                announce(
                    notice(
                        "gene-sets-crossed-terms",
                        cause,
                        "Use its p-values only to rank the sets.",
                        term=other.name,
                    )
                )
        return fixed, block

    def _strata(
        self, weights: Floats, fixed: list[Block], block: Block
    ) -> tuple[Floats, list[tuple[Residuals, float]]]:
        """The samples' weights by generalised least squares; and the two strata, with the contrast's share of each."""
        whole, within = self._given(*fixed), self._given(*fixed, block)
        between = Residuals(whole.values - within.values, whole.df - within.df)
        x, z = self._matrix(*fixed), block.indicators
        # The mean square between the levels is σ² + size · τ², where τ² is the variance of the levels' effects.
        left = z - x @ np.linalg.lstsq(x, z)[0]
        df = np.linalg.matrix_rank(left, _LEAST_LENGTH)
        if not df:
            return weights, [(between, 1.0)]
        size = (left**2).sum() / df
        ratios = _mean_squares(between) / _mean_squares(within)
        ratios = ratios[np.isfinite(ratios)]
        relative = max(np.median(ratios) - 1, 0) / size if ratios.size else 0
        sizes = z.sum(axis=0)
        weighted = x - z @ (z.T @ x * (relative / (1 + relative * sizes))[:, None])
        weights = weighted @ np.linalg.lstsq(x.T @ weighted, x.T @ weights)[0]
        share = float(min(((weights @ z) ** 2).sum() / (size * weights @ weights), 1))
        return weights, [(within, 1 - share), (between, share)]


class _ProteinNoise:
    """What adjusting a site for its protein adds to the site's noise, or takes from it."""

    def __init__(self, sites: ResultRecord) -> None:
        proteins = protein_result_of(sites)
        if proteins is None or proteins.experiment is None or sites.experiment is None:
            raise InputError(
                f"{_PURPOSE} of adjusted sites needs the proteins' intensities too, and this result has lost them. "
                "Repeat the analysis."
            )
        self._noise, self._contrasts = _Noise(proteins), proteins.table["comparison"]
        self._rows = np.where(sites.table["lfc_protein"].notna(), protein_rows(sites, proteins)[0], -1)
        theirs, ours = proteins.experiment.values.columns, sites.experiment.values.columns
        # Runs of the same name are of one sample, so that what the two tables share cancels. Others are independent.
        self._samples = ours.append(theirs.difference(ours, sort=False))
        self._places = self._samples.get_indexer(pd.Index(theirs))

    def taken_from(self, sites: Residuals, rows: Ints) -> tuple[Residuals, Floats]:
        """Also gives the variance of each protein's fold change, which the adjusted test added to the site's."""
        variances = np.zeros(len(rows))
        values, df = np.zeros((len(rows), len(self._samples))), sites.df.copy()
        values[:, : sites.values.shape[1]] = sites.values
        if (adjusted := np.flatnonzero(self._rows[rows] >= 0)).size:
            theirs = self._rows[rows[adjusted]]
            found = self._noise.of_rows(str(self._contrasts.iloc[theirs[0]]), theirs)
            values[np.ix_(adjusted, self._places)] -= found.values
            variances[adjusted] = (found.values**2).sum(axis=1)
            both = np.column_stack([df[adjusted], found.df])
            df[adjusted] = np.where(both.all(axis=1), both.min(axis=1), both.max(axis=1))
        return Residuals(values, df), variances


def _mean_squares(found: Residuals) -> Floats:
    """NaN for a row without residuals."""
    squares = (found.values**2).sum(axis=1)
    return np.asarray(squares / np.where((found.df > 0) & (squares > _LEAST_LENGTH**2), found.df, np.nan))


def _combined(strata: list[tuple[Residuals, float]]) -> Residuals:
    """Each stratum comes with the factor on its mean square, and the coarsest is last.

    The degrees of freedom are Satterthwaite's. What a set's members share may lie in the coarsest stratum, where it can
    far exceed the noise, so they are at most those that this would give.
    """
    coarsest = strata[-1][0]
    values, (variance, doubt) = np.zeros_like(coarsest.values), np.zeros((2, len(coarsest.df)))
    for found, factor in strata:
        own = np.nan_to_num(factor * _mean_squares(found))
        df = np.where(own > 0, found.df, np.inf)
        values += found.values * np.sqrt(factor / df)[:, None]
        variance += own
        doubt += own**2 / df
    df = variance**2 / np.where(doubt > 0, doubt, np.inf)
    *finer, last = (factor for _, factor in strata)
    share = _SHARED_OVER_NOISE * last / (_SHARED_OVER_NOISE * last + sum(finer))
    return Residuals(values, np.minimum(df, np.maximum(coarsest.df, 1) / max(share**2, _LEAST_LENGTH)))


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
