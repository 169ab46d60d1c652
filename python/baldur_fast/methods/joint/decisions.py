"""From one contrast's estimates to its tests, odds and false discovery rates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats
from ...statistics.fdr import benjamini_hochberg
from ...statistics.student import StudentTest, student_test
from . import evidence, unchanged
from .model import Estimates

FEWEST_UNITS = 50
"""With fewer, neither the centre nor the share of unchanged units can be told from the changes themselves."""


@dataclass(frozen=True, eq=False)
class Calls(StudentTest):
    fdr: Floats
    log_odds: Floats


@dataclass(frozen=True)
class Decision:
    calls: Calls
    centre: float | None
    """What was subtracted from every estimate."""
    unchanged_share: float | None
    """None where there were too few units to learn it."""


def decide(estimates: Estimates, contrast: int, interference: float, null: float, centred: bool) -> Decision:
    lfc, end, df = (part[:, contrast] for part in (estimates.lfc, estimates.open_end, estimates.df))
    variance = estimates.variance[:, contrast] + interference / estimates.peptides
    # A unit with next to no degrees of freedom, of its own or lent, has no test.
    tested = ~np.isnan(lfc) & (df > 0.5)
    closed, opened = tested & (end == 0), tested & (end != 0)
    enough = tested.sum() >= FEWEST_UNITS

    centre = None
    if centred and closed.sum() >= FEWEST_UNITS:
        mode, uncertainty = unchanged.centre(lfc[closed], np.sqrt(variance[closed]))
        # Most units lie at 0 if the null is a threshold, and at the null if it is a known mixing ratio.
        offset = min(mode, mode - null, key=abs)
        if np.isfinite(uncertainty):
            centre = offset * offset**2 / (offset**2 + uncertainty + 1e-300)
            lfc, variance = lfc - centre, variance + uncertainty
    test = student_test(lfc, np.sqrt(variance), np.where(tested, df, 0.0), null)

    se = test.lfc_sd.copy()
    if opened.any():
        root, bound = estimates.root[opened, contrast], estimates.bound[opened, contrast] - (centre or 0.0)
        reach = np.abs(estimates.lfc[opened, contrast] - null)
        # The standard error that would give this likelihood ratio.
        se[opened] = np.sqrt(
            (np.maximum(reach, 0.01) / np.maximum(np.abs(root), 0.001)) ** 2
            + interference / estimates.peptides[opened]
        )
        statistic = (lfc[opened] - null) / se[opened]
        test.statistic[opened], test.p_value[opened], test.df[opened] = (
            statistic,
            2 * ndtr(-np.abs(statistic)),
            np.inf,
        )
        test.lfc_025[opened] = np.where(end[opened] > 0, bound, -np.inf)
        test.lfc_975[opened] = np.where(end[opened] > 0, np.inf, bound)

    odds, fdr, share = np.full(len(lfc), np.nan), benjamini_hochberg(test.p_value), None
    if tested.any():
        least_size = np.maximum(np.maximum(test.lfc_025 - null, null - test.lfc_975), 0)
        odds[tested], learnt = evidence.log_odds(
            lfc[tested] - null, se[tested], test.df[tested], least_size[tested]
        )
        if enough:
            fdr[tested], share = evidence.false_discovery_rates(odds[tested], test.p_value[tested]), learnt
    return Decision(Calls(**test.arrays(), fdr=fdr, log_odds=odds), centre, share)
