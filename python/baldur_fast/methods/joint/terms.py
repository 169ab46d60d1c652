"""The joint method's F test of a whole term: a likelihood ratio of nested designs, with the gaps in it.

The ratio is taken at the second level. Its part from the values has an F distribution, and is discounted for
interference. Its part from the missing values is added on the scale of χ², with a correction for each empty condition.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Floats, Ints, evenly
from ...design import Design
from ...design.bordered import Basis, BorderedMatrix
from ...design.estimability import NullSpaces
from ...design.rank import RANK_TOLERANCE
from ...execution import Tick
from ...statistics.f_tests import FTests, NestedModels
from ...statistics.status import Status
from ...statistics.student import bartlett_factor
from .evidence import LEAST_DF
from .interference import Interference
from .model import JointModel, UnitFit
from .units import Units

# A term of many levels takes its degrees of freedom and its interference from so many of its contrasts.
_MOST_CONTRASTS = 10


def typical_contrasts(design: Design, nested: NestedModels) -> tuple[Design, Ints]:
    """The design with some contrasts of each term, and each contrast's term.

    Each is the coefficient of one of the term's columns, beside the terms that it is given.
    """
    weights = []
    for block, smaller in zip(design.terms.values(), nested.smaller, strict=True):
        own = Basis.of(BorderedMatrix.of(nested.matrices[smaller])).residuals(np.ascontiguousarray(block.T))
        own = evenly(own[(own**2).sum(axis=1) > RANK_TOLERANCE * (block**2).sum(axis=0)], _MOST_CONTRASTS)
        own /= (own**2).sum(axis=1, keepdims=True)
        found = own @ design.matrix
        weights.append(found * (np.abs(found) > RANK_TOLERANCE * (np.abs(own) @ np.abs(design.matrix))))
    terms = np.repeat(np.arange(len(weights)), [len(own) for own in weights])
    names = tuple(np.array(list(design.terms))[terms].tolist())
    return replace(design, contrast_names=names, weights=np.vstack(weights).T, slopes=()), terms


@dataclass(frozen=True)
class TermTests:
    """Called on a batch of units, it gives their tests. The variances are those of the whole design."""

    model: JointModel
    """With the ``typical_contrasts``."""
    bases: Sequence[Basis]
    """Of the nested models."""
    designs: Sequence[BorderedMatrix]
    """The same, followed by the blocks."""
    smaller: Sequence[int]
    larger: Sequence[int]
    shares: Floats
    """Contrasts × terms, to average over each term's contrasts."""
    interference: Sequence[Interference]
    centre_variances: Floats
    shifts: Floats
    """What centring takes off each sample."""

    @classmethod
    def of(
        cls, model: JointModel, nested: NestedModels, terms: Ints, interference: Sequence[Interference]
    ) -> Self:
        bases = [Basis.of(BorderedMatrix.of(x)) for x in nested.matrices]
        members = terms[:, None] == np.arange(len(nested.smaller))
        centres = model.centring.centres(model.design.weights)
        return cls(
            model,
            bases,
            [model.variation.strata.with_blocks(basis) for basis in bases],
            nested.smaller,
            nested.larger,
            members / np.maximum(members.sum(axis=0), 1),
            interference,
            np.array([one.variance if one else 0.0 for one in centres]),
            model.design.matrix @ model.centring.coefficients(),
        )

    def __call__(self, units: Units, threads: int, tick: Tick) -> FTests:
        fit, blocks = self.model.fit(units), self.model.variation.strata.blocks.shape[1]
        likelihood = fit.likelihood.centred(self.shifts)
        modes = [likelihood.with_design(x, blocks).mode() for x in self.designs]
        informing = (likelihood.weight > 0) | likelihood.empty
        terms = self._gain([-NullSpaces.in_basis(basis, informing).rank for basis in self.bases]).astype(
            np.intp
        )
        of_values = np.maximum(self._gain([mode.deviance for mode in modes]), 0) / self._inflation(fit)
        of_gaps = self._gain([mode.gap_deviance for mode in modes])
        cells = self.model.measurement.cells
        empty = ((likelihood.weight @ cells == 0) & (likelihood.empty @ cells > 0)).sum(axis=1, keepdims=True)
        # An empty condition adds −2·log of its own chance, which has the tail of a χ² on two degrees of freedom
        # and not on one. This takes off the difference between those tails.
        each = np.maximum(of_gaps, 0) / np.maximum(empty, 1)
        of_gaps = of_gaps - empty * np.minimum(np.log1p(np.pi / 2 * each), each)

        df = 1 / np.maximum((1 / fit.df) @ self.shares, 1e-100)
        # The values' part has an F distribution and the gaps' a χ², so they are added on the scale of χ².
        log_ratio = np.log1p(of_values / df) + of_gaps / bartlett_factor(df, terms)
        statistic = df * np.expm1(np.clip(log_ratio, 0, 300)) / np.maximum(terms, 1)

        status = Status.OK.everywhere(terms.shape)
        status[~np.all([fit.converged, *(mode.converged for mode in modes)], axis=0)] = Status.NOT_CONVERGED
        status[~(df > LEAST_DF)] = Status.NO_DF
        status[terms == 0] = Status.NOT_ESTIMABLE
        status[units.counts() == 1] = Status.ONE_VALUE
        sum_sq = statistic * terms * fit.variances.sample.mean(axis=1, keepdims=True)
        return FTests(df=terms, statistic=statistic, df_residual=df, status=status, sum_sq=sum_sq)

    def _gain(self, by_model: Sequence[Floats | Ints]) -> Floats:
        """Units × terms: how much less each term's larger model has."""
        stacked = np.column_stack(by_model)
        return np.asarray(stacked[:, self.smaller] - stacked[:, self.larger])

    def _inflation(self, fit: UnitFit) -> Floats:
        """The errors that the samples of a condition share, as they widen a contrast's test."""
        interfering = [
            one.variance(own, fit.peptides, fit.technical_share)
            for one, own in zip(self.interference, fit.complete_variance.T, strict=True)
        ]
        added = np.column_stack(interfering) + fit.offset_variance + self.centre_variances
        return 1 + (added / fit.complete_variance) @ self.shares
