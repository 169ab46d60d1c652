"""What one more factor would do to a model."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..core.arrays import Floats, Ints
from ..design import Design
from ..design.estimability import estimable_beside, indicators, within_levels
from ..design.rank import span_basis

_FEWEST_FEATURES = 30
# A factor without effect has a mean p-value of a half. One that adds 1.5 times the noise's mean square has about this.
_SIGNIFICANT_MEAN_P = 0.35


@dataclass(frozen=True)
class Span:
    """A model's columns, as an orthonormal basis."""

    basis: Floats

    @classmethod
    def of(cls, design: Design) -> Span:
        return cls(span_basis(_scaled(design.matrix)))

    def with_levels(self, levels: Ints) -> Span:
        return Span(np.column_stack([self.basis, span_basis(self.residuals(_scaled(indicators(levels))))]))

    def residuals(self, y: Floats) -> Floats:
        return y - self.basis @ (self.basis.T @ y)

    def adding(self, levels: Ints, y: Floats) -> Added:
        """``y`` is complete features × samples. Whichever has fewer columns is decomposed: the model or the factor."""
        y = y - y.mean(axis=1, keepdims=True)
        # A sample's loading would move all features at once.
        y = (y - np.median(y, axis=0) if len(y) else y).T
        if (count := int(levels.max()) + 1) < self.basis.shape[1]:
            wider = self.with_levels(levels)
            rank, rest = wider.basis.shape[1], wider.residuals(y)
        else:
            members = indicators(levels)
            within = Span(span_basis(within_levels(self.basis, members)))
            rank, rest = count + within.basis.shape[1], within.residuals(within_levels(y, members))
        added, left = rank - self.basis.shape[1], len(levels) - rank
        if y.shape[1] < _FEWEST_FEATURES or not (added and left):
            return Added(added, left, False)
        before, after = ((part**2).sum(axis=0) for part in (self.residuals(y), rest))
        p = fdtrc(added, left, np.maximum(before - after, 0) / added / np.maximum(after / left, 1e-12))
        return Added(added, left, bool(p.mean() < min(_SIGNIFICANT_MEAN_P, 0.5 - 5 / np.sqrt(12 * len(p)))))


class Added(NamedTuple):
    freedom_taken: int
    freedom_left: int
    explains_variation: bool


def hidden_contrasts(design: Design, levels: Ints) -> list[str]:
    """Those that could no longer be estimated."""
    return list(compress(design.contrast_names, ~estimable_beside(design, indicators(levels))))


def _scaled(matrix: Floats) -> Floats:
    return np.asarray(matrix / np.linalg.norm(matrix, axis=0))
