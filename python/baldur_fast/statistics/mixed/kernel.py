"""Runs the compiled REML fit over all proteins."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ... import _mixed
from ...core.arrays import Floats, Ints
from ...execution import Run
from ...execution.run import Arrays, Tick
from ..status import NO_DF, NO_VARIANCE, OK
from .proteins import Proteins

# In the order of Outcome in cpp/mixed/fit.hpp.
_OUTCOMES = np.array([OK, NO_DF, NO_VARIANCE, "not converged"], dtype=object)
_UNDETERMINED = "confounded with a random term"
_BATCH_SIZE = 1024


def fit_proteins(proteins: Proteins, matrix: Floats, weights: Floats, tests: Ints, run: Run) -> Arrays:
    """``estimate``, ``se``, ``df`` and ``status`` for each column of ``weights``, and the ``variances``.

    ``tests`` cuts the columns into joint tests, within which they are rotated to be uncorrelated. Contrasts
    that a protein cannot estimate get meaningless numbers.
    """
    work = _Work(replace(proteins, annotation=pd.DataFrame()), matrix, weights, tests)
    fit = run.map_batches(
        "Mixed models", work, {"starts": proteins.starts, "sizes": proteins.sizes}, _BATCH_SIZE
    )
    status = _OUTCOMES[fit.pop("outcome")][:, None]
    return fit | {"status": np.where((status == OK) & np.isnan(fit["se"]), _UNDETERMINED, status)}


@dataclass(frozen=True)
class _Work:
    """Proteins differ in size, so a batch names their rows, and the values travel with the work."""

    proteins: Proteins
    matrix: Floats
    weights: Floats
    tests: Ints

    def __call__(self, batch: Arrays, threads: int, tick: Tick) -> Arrays:
        results = _mixed.fit(
            self.proteins.values,
            batch["starts"],
            batch["sizes"],
            self.proteins.feature_labels,
            self.proteins.sample_labels,
            self.matrix,
            self.weights.T,
            self.tests,
            threads,
            tick,
        )
        return dict(zip(("estimate", "se", "df", "variances", "outcome"), results, strict=True))
