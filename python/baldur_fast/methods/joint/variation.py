"""How much each unit varies about the design, between samples and between blocks: step 2 in docs/joint.md."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from ...core.arrays import Floats, Ints, Rows
from ...core.errors import InputError, did_you_mean, listing
from ...design import Design
from ...design.estimability import indicators, rank_beside
from ...design.formula import spelling
from ...design.pairing import design_factors
from ...design.rank import independent_columns
from ...design.variables import column_of, labels_of
from ...statistics.least_squares import Regression
from ...statistics.noise import Noise
from ...statistics.variance_prior import CovariatePrior, Residuals
from .abundance import Abundance

# A block's variance never falls below this share of the samples', which keeps its precision finite.
_LEAST_BLOCK_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Variances(Rows):
    sample: Floats
    """Units × samples; NaN where the unit was not seen."""
    df: Floats
    block: Floats
    block_mean: Floats
    """The variance of a typical block's mean, which is what ``block_df`` belongs to."""
    block_df: Floats
    unmoderated: Floats
    """The unit's own factor; NaN without degrees of freedom."""

    def satterthwaite_df(self, block_influence: Floats, variance: Floats) -> Floats:
        """From the parts of each contrast's ``variance`` between and within blocks."""
        share = np.minimum((block_influence**2).sum(axis=1) * self.block_mean[:, None] / variance, 1)
        return np.asarray(1 / (share**2 / self.block_df[:, None] + (1 - share) ** 2 / self.df[:, None]))


@dataclass(frozen=True)
class Strata:
    """The design with and without a fixed effect for each block."""

    overall: Regression
    within: Regression
    blocks: Floats
    """Samples × blocks, with no columns if the samples are independent."""

    @classmethod
    def of(cls, design: Design, blocks: Floats) -> Self:
        both = np.column_stack([design.matrix, blocks])
        overall, within = (
            Regression.of(x, len(design.cells)) for x in (design.matrix, both[:, independent_columns(both)])
        )
        return cls(overall, within, blocks)

    def residuals(self, value: Floats, weights: Floats, terms: Floats) -> tuple[Residuals, Residuals, Floats]:
        """Within blocks; between them (Henderson's third method); and the weight of a typical block."""
        squares, df = _squares_and_df(self.within, value, weights)
        within = Residuals(squares, df, terms)
        if not self.blocks.size:
            return within, within, np.ones(len(value))
        per_block = np.nan_to_num(weights) @ self.blocks
        total, count = per_block.sum(axis=1), (per_block > 0).sum(axis=1)
        typical = np.where(
            count > 1, (total - (per_block**2).sum(axis=1) / total) / np.maximum(count - 1, 1), total
        )
        all_squares, all_df = _squares_and_df(self.overall, value, weights)
        extra = all_df - df
        terms = np.column_stack([terms, np.log(typical)])
        return within, Residuals(np.maximum(all_squares - squares, 0) * (extra > 0), extra, terms), typical


@dataclass(frozen=True)
class Variation:
    """A sample's variance is the unit's own factor times the sum of its measurement's variance and ``shared``."""

    strata: Strata
    noise: Noise
    shared: float
    """The variance between samples that more peptides do not average away."""
    within: CovariatePrior
    between: CovariatePrior

    @classmethod
    def learn(cls, abundance: Abundance, sizes: Ints, strata: Strata, noise: Noise) -> Self:
        shared = _shared_variance(abundance.select(sizes >= np.quantile(sizes, 0.75)), strata)
        weights = 1 / (abundance.variance + shared)
        within, between, _ = strata.residuals(abundance.value, weights, _covariates(abundance, sizes, noise))
        prior = CovariatePrior.learn(within)
        return cls(
            strata, noise, shared, prior, CovariatePrior.learn(between) if strata.blocks.size else prior
        )

    def fit(self, abundance: Abundance, sizes: Ints) -> Variances:
        relative = abundance.variance + self.shared
        terms = _covariates(abundance, sizes, self.noise)
        within, between, block_weight = self.strata.residuals(abundance.value, 1 / relative, terms)
        factor, df = self.within.moderate(within)
        mean_square, block_df = self.between.moderate(between)
        block = np.maximum(mean_square - factor, _LEAST_BLOCK_SHARE * factor) / block_weight
        return Variances(
            sample=factor[:, None] * relative,
            df=df,
            block=block,
            block_mean=block + factor / block_weight,
            block_df=block_df,
            unmoderated=within.squares / np.where(within.df > 0, within.df, np.nan),
        )


def _squares_and_df(regression: Regression, value: Floats, weights: Floats) -> tuple[Floats, Floats]:
    fit = regression.fit(value, weights)
    return (fit.residuals**2).sum(axis=1), np.round(fit.freedom.sum(axis=1))


def _covariates(abundance: Abundance, sizes: Ints, noise: Noise) -> Floats:
    intensity = noise.powers(np.nanmean(abundance.value, axis=1))
    return np.column_stack([intensity, np.log(sizes), abundance.gap_share])


def _shared_variance(best: Abundance, strata: Strata) -> float:
    """From the quarter of units with most peptides: their median residual variance, less what measurement explains."""
    squares, df = _squares_and_df(strata.within, best.value, np.ones_like(best.value))
    if not (used := df > 0).any():
        return 0.0
    excess = squares[used] / chdtri(df[used], 0.5) - np.nanmean(best.variance[used], axis=1)
    return max(float(np.median(excess)), 0.0)


def block_indicators(design: Design, block: str | None) -> Floats:
    """Samples × blocks: which samples come from one source, such as a patient."""
    samples = design.samples
    if block is None:
        return np.empty((len(samples), 0))
    names = [str(name) for name in samples.columns]
    if (block := spelling(block, names)) not in names:
        raise InputError(
            f"The block {block!r} is no column of the sample sheet, which has {listing(names, 20)}."
            f"{did_you_mean(block, names)}"
        )
    labels = _labels(design, block)
    if (labels == "").any():
        raise InputError(
            f"The block {block!r} is blank for {listing(samples.index[labels == ''])}. Fill it in; a sample that "
            "shares its source with no other gets a label of its own."
        )
    if (blocks := indicators(labels)).shape[1] == 1:
        raise InputError(f"Every sample has the same {block!r}, so it is no block. Leave it out.")
    rank = rank_beside(design, blocks)
    if rank == len(design.columns):
        raise InputError(
            f"The design {design.formula!r} already accounts for every level of the block {block!r}. Name it in "
            "the design or as the block, not in both. A block needs several levels within a condition."
        )
    if rank == len(samples):
        raise InputError(
            f"The block {block!r} leaves no replication within its levels, so their variance cannot be told from "
            "the samples'. Leave the block out."
        )
    return blocks


def batch_indicators(design: Design, blocks: Floats) -> list[Floats]:
    """Samples × levels for each of the formula's factors outside the conditions, and then the blocks."""
    later = [name for name in design_factors(design) if name not in design.factors]
    found = [indicators(_labels(design, name)) for name in later]
    return [*found, blocks] if blocks.size else found


def _labels(design: Design, name: str) -> NDArray[np.str_]:
    return np.array(labels_of(column_of(design.samples, name)))
