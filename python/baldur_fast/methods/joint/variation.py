"""How much each unit varies about the design, between samples and between blocks: the second level of docs/joint.md.

With sample j's row xⱼ of the design, its condition c, and the standard error seⱼ from the first level:

    estimate of θⱼ ~ N(xⱼβ + its block's effect, s²·r_c·(seⱼ² + σ_c²))

- σ_c² is the variance between samples that more peptides do not average away, and r_c is a relative variance.
- s² is the unit's own factor. Its scaled inverse-χ² prior (Smyth 2004) depends on the intensity, the number of peptides
  and the share of missing values. Conditions share it as far as they vary alike.
- A block's effect is normal, and its variance has a prior of the same form.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtri

from ...core.arrays import Floats, Ints, Mask
from ...core.errors import InputError, did_you_mean, listing
from ...design import Design
from ...design.bordered import Basis, BorderedMatrix
from ...design.estimability import indicators, rank_beside
from ...design.formula import spelling
from ...design.pairing import design_factors
from ...design.rank import independent_columns
from ...design.variables import column_of, labels_of
from ...statistics.group_variance import (
    GroupDf,
    GroupSquares,
    Pooling,
    RelativeVariances,
    typical_group,
)
from ...statistics.groups import Conditions
from ...statistics.least_squares import Regression
from ...statistics.noise import Noise
from ...statistics.variance_prior import CovariatePrior, Residuals
from .abundance import Abundance

# A block's variance never falls below this share of the samples', which keeps its precision finite.
_LEAST_BLOCK_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Variances:
    sample: Floats
    """Units × samples. Where the unit was not seen, it is what the variance would have been."""
    df: GroupDf
    block: Floats
    """Units × blocks."""
    block_mean: Floats
    """Units × groups of blocks: the variance of a typical block's mean, which is what ``block_df`` belongs to."""
    block_df: GroupDf
    unmoderated: Floats
    """The unit's own factor; NaN without degrees of freedom."""


@dataclass(frozen=True)
class Strata:
    """The design with and without a fixed effect for each block, and the samples that share a variance in each."""

    overall: Regression
    within: Regression
    blocks: Floats
    """Samples × blocks, with no columns if the samples are independent."""
    by_block: BorderedMatrix
    """The same, for products with it."""
    groups: Floats
    """Samples × groups: the conditions, or one for all."""
    block_groups: Floats
    """Samples × groups of blocks. Conditions that share a block have one variance between blocks."""
    group_of_block: Ints
    pools: Mask
    """The ``groups`` that are named as pools or unused channels."""

    @classmethod
    def of(cls, design: Design, blocks: Floats, conditions: Conditions) -> Self:
        from scipy.sparse.csgraph import connected_components

        both = np.column_stack([design.matrix, blocks])
        overall, within = (
            Regression.of(x, len(design.cells)) for x in (design.matrix, both[:, independent_columns(both)])
        )
        groups = conditions.members
        shared = groups.T @ blocks
        linked = indicators(connected_components(shared @ shared.T)[1])
        by_block, group_of_block = BorderedMatrix.of(blocks), (shared.T @ linked).argmax(axis=1)
        return cls(
            overall, within, blocks, by_block, groups, groups @ linked, group_of_block, conditions.technical
        )

    @property
    def in_pools(self) -> Mask:
        """By sample; none if those are all that there is to compare."""
        return np.asarray((self.groups @ self.pools > 0) & ((~self.pools).sum() > 1))

    def with_blocks(self, basis: Basis) -> BorderedMatrix:
        """The likelihood's columns: an orthonormal basis of a design, followed by the blocks' random effects."""
        return BorderedMatrix.of(np.column_stack([basis.q.dense(), self.blocks]))

    def between(self, value: Floats, weights: Floats, within: GroupSquares) -> tuple[GroupSquares, Floats]:
        """The residuals between blocks (Henderson's third method), and the weight of a typical block."""
        per_block, members = self.by_block.sums(np.nan_to_num(weights)), indicators(self.group_of_block)
        total, count, squared = (part @ members for part in (per_block, (per_block > 0) * 1.0, per_block**2))
        total = np.where(count > 0, total, per_block.max(axis=1, keepdims=True))
        typical = np.where(count > 1, (total - squared / total) / np.maximum(count - 1, 1), total)
        overall = GroupSquares.of(self.overall, value, weights, self.block_groups)
        linked = self.groups.T @ self.block_groups > 0
        extra = np.maximum(overall.df - within.df @ linked, 0).round(3)
        squares = np.maximum(overall.squares - within.squares @ linked, 0) * (extra > 0)
        return GroupSquares(squares, extra), typical


@dataclass(frozen=True)
class GroupPriors:
    """Each group's prior for the units' factors, and what the groups' residuals say about each other's."""

    pooling: Pooling
    priors: Sequence[CovariatePrior]

    @classmethod
    def learn(
        cls, residuals: GroupSquares, levels: Floats, intensity: Floats, terms: Sequence[Floats]
    ) -> Self:
        pooling = Pooling.learn(residuals, levels, intensity)
        return cls(pooling, [*map(CovariatePrior.learn, _by_group(pooling.for_priors(residuals), terms))])

    def moderate(self, residuals: GroupSquares, terms: Sequence[Floats]) -> tuple[Floats, GroupDf]:
        moderated = map(
            CovariatePrior.moderate, self.priors, _by_group(self.pooling.pooled(residuals), terms)
        )
        factors, df = map(np.column_stack, zip(*moderated, strict=True))
        return factors, GroupDf(residuals.df, df)


def _by_group(residuals: GroupSquares, terms: Sequence[Floats]) -> Iterator[Residuals]:
    return map(Residuals, residuals.squares.T, residuals.df.T, terms)


@dataclass(frozen=True)
class Variation:
    """A sample's variance is the sum of its measurement's and ``shared``, times its group's and its unit's factor."""

    strata: Strata
    noise: Noise
    shared: Floats
    """For each group, the variance between samples that more peptides do not average away."""
    relative: RelativeVariances
    levels: Floats
    """The log of each group's variance in a typical unit, up to a constant."""
    within: GroupPriors
    between: tuple[RelativeVariances, GroupPriors] | None

    @classmethod
    def learn(cls, abundance: Abundance, sizes: Ints, strata: Strata, noise: Noise) -> Self:
        value, groups, intensity = abundance.value, strata.groups, np.nanmean(abundance.value, axis=1)
        shared = _shared_variance(abundance.select(sizes >= np.quantile(sizes, 0.75)), strata)
        variance = abundance.variance + groups @ shared
        relative = RelativeVariances.about(strata.within, value, variance, groups, strata.pools)
        variance = variance * (relative.at(intensity) @ groups.T)
        levels, terms = _typical_logs(variance, groups), _covariates(abundance, sizes, noise)
        residuals = GroupSquares.of(strata.within, value, 1 / variance, groups)
        within = GroupPriors.learn(residuals, levels, intensity, [terms] * len(levels))
        model = cls(strata, noise, shared, relative, levels, within, None)
        if not strata.blocks.size:
            return model
        residuals, block_weight = strata.between(value, 1 / variance, residuals)
        pools = ~strata.pools @ groups.T @ strata.block_groups == 0
        relative = RelativeVariances.learn(residuals.relative_to, intensity, pools)
        levels = relative.levels + _typical_logs(variance, strata.block_groups)
        residuals = residuals.relative_to(relative.at(intensity))
        priors = GroupPriors.learn(residuals, levels, intensity, _with_weights(terms, block_weight))
        return replace(model, between=(relative, priors))

    def fit(self, abundance: Abundance, sizes: Ints) -> Variances:
        strata, value, intensity = self.strata, abundance.value, np.nanmean(abundance.value, axis=1)
        groups, terms = strata.groups, _covariates(abundance, sizes, self.noise)
        variance = (abundance.variance + groups @ self.shared) * (self.relative.at(intensity) @ groups.T)
        within = GroupSquares.of(strata.within, value, 1 / variance, groups)
        factors, df = self.within.moderate(within, [terms] * groups.shape[1])
        own = within.squares.sum(axis=1) / np.where(within.df.any(axis=1), within.df.sum(axis=1), np.nan)
        by_sample, usual = factors @ groups.T, np.exp(groups @ self.levels)
        unseen = np.nanmean(by_sample * variance / usual, axis=1, keepdims=True) * usual
        sample = np.where(np.isnan(value), unseen, by_sample * variance)
        if self.between is None:
            return Variances(sample, df, by_sample[:, :0], by_sample[:, :0], df, own)
        between, block_weight = strata.between(value, 1 / variance, within)
        scale, priors = self.between[0].at(intensity), self.between[1]
        mean_square, block_df = priors.moderate(
            between.relative_to(scale), _with_weights(terms, block_weight)
        )
        factor = by_sample @ (strata.block_groups / strata.block_groups.sum(axis=0))
        block = np.maximum(mean_square * scale - factor, _LEAST_BLOCK_SHARE * factor) / block_weight
        block_mean = block + factor / block_weight
        return Variances(sample, df, block[:, strata.group_of_block], block_mean, block_df, own)

    def contrast_df(self, variances: Variances, influence: Floats, variance: Floats) -> Floats:
        """Satterthwaite's, from the parts of each contrast's ``variance`` in each group, between and within blocks.

        ``influence`` is the derivative of each contrast by each abundance: units × samples × contrasts.
        """
        parts = self.strata.groups.T @ (variances.sample[..., None] * influence**2)
        df = self.within.pooling.contrast_df(parts, variances.df)
        if self.between is None:
            return df
        parts = indicators(self.strata.group_of_block).T @ self.strata.by_block.sums(influence.mT).mT ** 2
        parts *= variances.block_mean[..., None]
        share = np.minimum(parts.sum(axis=1) / variance, 1)
        block_df = self.between[1].pooling.contrast_df(parts, variances.block_df)
        return np.asarray(1 / (share**2 / block_df + (1 - share) ** 2 / df))


def _typical_logs(variance: Floats, groups: Floats) -> Floats:
    """Each value is compared with its unit's others, since a group that sees only bright units is no less noisy."""
    logs = np.log(variance)
    sums = np.nansum(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)
    return np.asarray(sums @ groups / np.maximum((~np.isnan(logs)).sum(axis=0) @ groups, 1))


def _with_weights(terms: Floats, block_weight: Floats) -> list[Floats]:
    return [np.column_stack([terms, np.log(own)]) for own in block_weight.T]


def _covariates(abundance: Abundance, sizes: Ints, noise: Noise) -> Floats:
    intensity = noise.powers(np.nanmean(abundance.value, axis=1))
    return np.column_stack([intensity, np.log(sizes), abundance.gap_share])


def _shared_variance(best: Abundance, strata: Strata) -> Floats:
    """From the quarter of units with most peptides: their median residual variance, less what measurement explains."""
    residuals = GroupSquares.of(strata.within, best.value, np.ones_like(best.value), strata.groups)
    counts = ~np.isnan(best.value) @ strata.groups
    measurement = np.nan_to_num(best.variance) @ strata.groups / np.maximum(counts, 1)
    df, position = np.unique(residuals.df, return_inverse=True)
    excess = residuals.squares / chdtri(np.where(df > 0.25, df, np.nan), 0.5)[position] - measurement
    shared = pd.DataFrame(excess).median().clip(lower=0).to_numpy()
    known = ~np.isnan(shared)
    return np.nan_to_num(np.where(known, shared, shared[typical_group(shared, known, strata.pools)]))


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


def batch_levels(design: Design, blocks: Floats) -> list[Ints]:
    """The samples' levels in each of the formula's factors outside the conditions, and then their blocks."""
    later = [name for name in design_factors(design) if name not in design.factors]
    found = [np.unique(_labels(design, name), return_inverse=True)[1] for name in later]
    return [*found, blocks.argmax(axis=1)] if blocks.size else found


def _labels(design: Design, name: str) -> NDArray[np.str_]:
    return np.array(labels_of(column_of(design.samples, name)))
