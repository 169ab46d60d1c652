"""The empirical null: where the unchanged units lie, and how far interference moves them. Step 3 in docs/joint.md.

When many units change one way, normalisation leaves the others off zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ...core.arrays import Floats
from ...design import Design
from ...design.build import basic_contrasts, tests_ratios
from ...design.estimability import estimable_beside
from ...design.rank import in_span, independent_columns
from ...execution import BatchRunner
from ...statistics.groups import Conditions
from ...statistics.least_squares import estimate_contrasts
from ...statistics.mode import estimate_mode
from ...statistics.student import Moderation
from ...statistics.weighted_model import WeightedModel
from .units import Units

# The interference variance τ² is chosen so that this share of the differences between a protein's peptides lies
# within limits of that coverage. Interference spares most peptides, so the median would miss it.
_COVERAGE = 0.8
# Pairs outside limits of this coverage are trimmed: they are taken to differ in truth, as modified peptides can.
_TRIMMING_COVERAGE = 0.995
_TRIMMING_STEPS = 20


@dataclass(frozen=True)
class Centre:
    """The mode of a contrast's fold changes, and its sampling variance."""

    shift: float
    variance: float


def centres(design: Design, estimates: Floats, errors: Floats) -> list[Centre | None]:
    """For each contrast, from the units' ``estimates`` of the basic contrasts; None if those show no clear peak.

    All contrasts draw on one set of independent basic contrasts, the best determined. So their shifts add up as their
    weights do, whichever contrasts were asked for.
    """
    found = np.array([estimate_mode(*own) for own in zip(estimates.T, errors.T, strict=True)])
    order = np.argsort(found[:, 1], kind="stable")[: np.isfinite(found[:, 1]).sum()]
    if not order.size:
        return [None] * len(design.contrast_names)
    chosen = order[independent_columns(basic_contrasts(design)[:, order])]
    basis, (modes, variances) = basic_contrasts(design)[:, chosen], found[chosen].T
    coefficients = np.linalg.lstsq(basis, design.weights)[0]
    combined = zip(
        modes @ coefficients, variances @ coefficients**2, in_span(basis, design.weights), strict=True
    )
    return [Centre(float(shift), float(variance)) if known else None for shift, variance, known in combined]


def interference(proteins: Units, design: Design, blocks: Floats, conditions: Conditions) -> Floats:
    """For each contrast, the variance by which peptides of one protein disagree beyond their noise.

    One row stands for each peptide. It is 0 for a contrast between blocks, whose variance includes it already.
    """
    proteins = proteins.select(proteins.sizes > 1)
    found = np.zeros(len(design.contrast_names))
    if not proteins.sizes.size:
        return found
    y, fixed = proteins.y, _with_fixed_blocks(design, blocks)
    # A peptide's own ratio is the same in all blocks, so it is estimated without them.
    across_blocks = blocks.size and tests_ratios(design)
    if len(conditions.names) > 1 and not across_blocks:
        test = WeightedModel.fit(y, fixed, conditions, "trend", BatchRunner()).test(0.0)
    else:
        estimates = estimate_contrasts(y, fixed, BatchRunner())
        if across_blocks:
            plain, blocks = estimate_contrasts(y, design, BatchRunner()), blocks[:, :0]
            estimates = replace(estimates, lfc=plain.lfc, unscaled_se=plain.unscaled_se)
        test = Moderation.learn("trend", estimates, y).test(estimates, 0.0)
    for contrast in np.flatnonzero(estimable_beside(design, blocks)):
        rows = np.flatnonzero(~np.isnan(test.statistic[:, contrast]))
        siblings = np.diff(proteins.owner[rows]) == 0
        pairs = np.stack([rows[:-1][siblings], rows[1:][siblings]]), contrast
        found[contrast] = _excess_variance(test.lfc[pairs], test.lfc_sd[pairs] ** 2, test.df[pairs])
    return found


def _with_fixed_blocks(design: Design, blocks: Floats) -> Design:
    matrix = np.column_stack([design.matrix, blocks])
    kept, weights = independent_columns(matrix), np.pad(design.weights, [(0, blocks.shape[1]), (0, 0)])
    names = (*design.columns, *["block"] * int(kept.sum() - len(design.columns)))
    return replace(design, matrix=matrix[:, kept], columns=names, weights=weights[kept])


def _excess_variance(lfc: Floats, variance: Floats, df: Floats) -> float:
    """Each argument is 2 × pairs."""
    noise = variance.sum(axis=0)
    satterthwaite = 1 / np.clip(((variance / noise) ** 2 / df).sum(axis=0), 1e-3, 1)
    distinct, position = np.unique(np.round(satterthwaite, 1), return_inverse=True)
    # The τ² that would put each pair exactly on its limit. A quantile of these covers that share of the pairs.
    needed, needed_to_keep = (
        (((lfc[0] - lfc[1]) / stdtrit(distinct, (1 + level) / 2)[position]) ** 2 - noise) / 2
        for level in (_COVERAGE, _TRIMMING_COVERAGE)
    )
    excess = 0.0
    for _ in range(_TRIMMING_STEPS):
        if (kept := needed_to_keep <= excess).any():
            excess = max(float(np.quantile(needed[kept], _COVERAGE)), 0.0)
    return excess
