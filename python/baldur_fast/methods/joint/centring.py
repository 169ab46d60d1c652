"""Where the unchanged units lie. When many change one way, normalisation leaves the rest off zero."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...design import Design
from ...design.rank import RANK_TOLERANCE, independent_columns
from ...statistics.peak import commonest


@dataclass(frozen=True)
class Centre:
    shift: float
    variance: float


def gauges(design: Design) -> Floats:
    """Columns × the differences whose peaks are measured: pairs of conditions, and any other effect that is tested."""
    cells, unit = len(design.cells), np.eye(len(design.columns))
    pairs = [unit[b] - unit[a] for a, b in itertools.combinations(range(cells), 2)]
    return np.column_stack(pairs + [unit[k] for k in range(cells, len(unit)) if design.weights[k].any()])


def centres(design: Design, estimates: Floats, errors: Floats) -> list[Centre | None]:
    """For each contrast, from the units' ``estimates`` of the gauges; None if those show no clear peak.

    All contrasts draw on one set of independent gauges, the best determined. So their shifts add up as their
    weights do, whichever contrasts were asked for.
    """
    found = np.array([commonest(*own) for own in zip(estimates.T, errors.T, strict=True)])
    order = np.argsort(found[:, 1], kind="stable")[: np.isfinite(found[:, 1]).sum()]
    if not order.size:
        return [None] * len(design.contrast_names)
    chosen = order[independent_columns(gauges(design)[:, order])]
    basis, (peaks, variances) = gauges(design)[:, chosen], found[chosen].T
    recipes = np.linalg.lstsq(basis, design.weights)[0]
    reached = np.abs(basis @ recipes - design.weights).max(axis=0) < RANK_TOLERANCE
    return [
        Centre(float(shift), float(variance)) if known else None
        for shift, variance, known in zip(peaks @ recipes, variances @ recipes**2, reached, strict=True)
    ]
