"""Where the unchanged units lie. When many change one way, normalisation leaves the rest off zero."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...design import Design
from ...design.rank import RANK_TOLERANCE, independent_columns

FEWEST_UNITS = 50
"""With fewer, neither the centre nor the share of unchanged units can be told from the changes themselves."""
_MOST_UNITS = 10_000
# With many conditions, each is compared with so many on either side, which keeps the cost linear.
_NEIGHBOURS = 6
# In standard errors. A narrower kernel gives a noisy mode, and a wider one is drawn towards the changes.
_BANDWIDTH = 1.5
_STARTS = np.linspace(0.02, 0.98, 25)
_STEPS = 200


@dataclass(frozen=True)
class Centre:
    shift: float
    variance: float


def gauges(design: Design) -> Floats:
    """Columns × the differences whose modes are measured: pairs of conditions, and any other effect that is tested."""
    cells, unit = len(design.cells), np.eye(len(design.columns))
    pairs = [
        (a, b) for a, b in itertools.combinations(range(cells), 2) if min(b - a, cells + a - b) <= _NEIGHBOURS
    ]
    others = [column for column in range(cells, len(unit)) if design.weights[column].any()]
    return np.column_stack([unit[b] - unit[a] for a, b in pairs] + [unit[column] for column in others])


def centres(design: Design, estimates: Floats, errors: Floats, null: float) -> list[Centre | None]:
    """For each contrast, from the units' ``estimates`` of the gauges; None if too few units have them.

    All contrasts draw on one set of independent gauges, the best determined. So their shifts add up as their
    weights do, whichever contrasts were asked for.
    """
    found = np.array([_mode(*own) for own in zip(estimates.T, errors.T, strict=True)])
    order = np.argsort(found[:, 1], kind="stable")[: np.isfinite(found[:, 1]).sum()]
    if not order.size:
        return [None] * len(design.contrast_names)
    chosen = order[independent_columns(gauges(design)[:, order])]
    basis, (modes, variances) = gauges(design)[:, chosen], found[chosen].T
    recipes = np.linalg.lstsq(basis, design.weights)[0]
    reached = np.abs(basis @ recipes - design.weights).max(axis=0) < RANK_TOLERANCE
    # Most units lie at 0 if the null is a threshold, and at the null if it is a known mixing ratio.
    shifts = [min(shift, shift - null, key=abs) for shift in (modes @ recipes).tolist()]
    return [
        Centre(shift, float(variance)) if known else None
        for shift, variance, known in zip(shifts, variances @ recipes**2, reached, strict=True)
    ]


def _mode(estimates: Floats, errors: Floats) -> tuple[float, float]:
    """The value with which most estimates agree, and its variance. That is infinite if there is no telling."""
    rows = np.flatnonzero(~np.isnan(estimates))[:_MOST_UNITS]
    if len(rows) < FEWEST_UNITS:
        return 0.0, np.inf
    # The few most precise units must not decide it.
    values, width = estimates[rows], _BANDWIDTH * np.maximum(errors[rows], np.quantile(errors[rows], 0.1))
    starts = np.quantile(values, _STARTS)
    mode = float(starts[np.exp(-(((values - starts[:, None]) / width) ** 2) / 2).sum(axis=1).argmax()])
    for _ in range(_STEPS):
        z = (values - mode) / width
        weights = np.exp(-(z**2) / 2) / width**2
        step = float(weights @ (values - mode) / max(weights.sum(), 1e-300))
        mode += step
        if abs(step) < 1e-9:
            break
    if (curvature := weights @ (1 - z**2)) <= 0:
        return 0.0, np.inf
    variance = float(((weights * (values - mode)) ** 2).sum() / curvature**2)
    # A mode within its own error of zero is mostly that error.
    return mode**3 / (mode**2 + variance + 1e-300), variance
