"""What one more factor would do to a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..core.arrays import Floats, Ints
from ..design import Design
from ..design.rank import RANK_TOLERANCE

_FEWEST_FEATURES = 30
# A factor without effect has a mean p-value of a half. One that adds 1.5 times the noise's mean square has about this.
_TELLING_MEAN_P = 0.35


@dataclass(frozen=True)
class Span:
    """A model's columns, as an orthonormal basis."""

    basis: Floats

    @classmethod
    def of(cls, design: Design) -> Span:
        return cls(_basis(_scaled(design.matrix)))

    def with_levels(self, levels: Ints) -> Span:
        return Span(np.column_stack([self.basis, _basis(self.residuals(_scaled(indicators(levels))))]))

    def residuals(self, y: Floats) -> Floats:
        return y - self.basis @ (self.basis.T @ y)

    def adding(self, levels: Ints, y: Floats) -> Added:
        """``y`` is complete features × samples. Whichever has fewer columns is decomposed: the model or the factor."""
        y = y - y.mean(axis=1, keepdims=True)
        y = (
            y - np.median(y, axis=0) if len(y) else y
        ).T  # a sample's loading would move all features at once
        if (count := int(levels.max()) + 1) < self.basis.shape[1]:
            wider = self.with_levels(levels)
            rank, rest = wider.basis.shape[1], wider.residuals(y)
        else:
            within = Span(_basis(_within(self.basis, levels)))
            rank, rest = count + within.basis.shape[1], within.residuals(_within(y, levels))
        added, left = rank - self.basis.shape[1], len(levels) - rank
        if y.shape[1] < _FEWEST_FEATURES or not (added and left):
            return Added(added, left, False)
        before, after = ((part**2).sum(axis=0) for part in (self.residuals(y), rest))
        p = fdtrc(added, left, np.maximum(before - after, 0) / added / np.maximum(after / left, 1e-12))
        return Added(added, left, bool(p.mean() < min(_TELLING_MEAN_P, 0.5 - 5 / np.sqrt(12 * len(p)))))


class Added(NamedTuple):
    freedom_taken: int
    freedom_left: int
    explains_variation: bool


def indicators(levels: Ints) -> Floats:
    return np.eye(levels.max() + 1)[levels]


def hidden_contrasts(design: Design, levels: Ints) -> list[str]:
    """Those that could no longer be estimated."""
    rows = _basis(_within(_scaled(design.matrix), levels).T)
    weights = design.weights / np.linalg.norm(design.matrix, axis=0)[:, None]
    rest = np.linalg.norm(weights - rows @ (rows.T @ weights), axis=0)
    hidden = rest > RANK_TOLERANCE * np.linalg.norm(weights, axis=0)
    return [name for name, lost in zip(design.contrast_names, hidden, strict=True) if lost]


def _scaled(matrix: Floats) -> Floats:
    return np.asarray(matrix / np.linalg.norm(matrix, axis=0))


def _within(matrix: Floats, levels: Ints) -> Floats:
    return np.asarray(matrix - pd.DataFrame(matrix).groupby(levels).mean().to_numpy()[levels])


def _basis(matrix: Floats) -> Floats:
    """Of the columns' span, for entries on the scale of columns of length 1."""
    vectors, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, sizes > RANK_TOLERANCE]
