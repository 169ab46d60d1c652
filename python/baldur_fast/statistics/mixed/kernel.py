"""Runs the compiled REML fit over all proteins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import _mixed
from ...core.arrays import Floats, Ints, Rows, Texts
from ...execution import Run, Tick
from ..status import Status
from .proteins import Proteins

# In the order of Outcome in cpp/mixed/fit.hpp.
_OUTCOMES = np.array([Status.OK, Status.NO_DF, Status.NO_VARIANCE, Status.NOT_CONVERGED], dtype=object)
_BATCH_SIZE = 1024


@dataclass(frozen=True, eq=False)
class MixedFit(Rows):
    """The first three are proteins × columns of weights."""

    estimate: Floats
    se: Floats
    df: Floats
    variances: Floats
    outcome: Ints

    def status(self) -> Texts:
        status = _OUTCOMES[self.outcome][:, None]
        return np.where((status == Status.OK) & np.isnan(self.se), Status.CONFOUNDED, status)


@dataclass(frozen=True, eq=False)
class Spans(Rows):
    """Proteins differ in size, so a batch names their rows, and the values travel with the work."""

    starts: Ints
    sizes: Ints


@dataclass(frozen=True, eq=False)
class Work:
    values: Floats
    feature_labels: Ints
    sample_labels: Ints
    matrix: Floats
    weights: Floats
    tests: Ints

    def __call__(self, batch: Spans, threads: int, tick: Tick) -> MixedFit:
        return MixedFit(*_mixed.fit(self, batch, threads, tick))


def fit_proteins(proteins: Proteins, matrix: Floats, weights: Floats, tests: Ints, run: Run) -> MixedFit:
    """``tests`` cuts the columns of ``weights`` into joint tests, within which they are rotated to be uncorrelated.

    Contrasts that a protein cannot estimate get meaningless numbers.
    """
    work = Work(proteins.values, proteins.feature_labels, proteins.sample_labels, matrix, weights.T, tests)
    return run.map_batches(
        "Mixed models", work, Spans(proteins.starts, proteins.sizes), _BATCH_SIZE, MixedFit
    )
