"""From one contrast's estimates to its tests, odds and false discovery rates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats
from ...statistics.fdr import benjamini_hochberg
from ...statistics.peak import FEWEST_UNITS
from ...statistics.student import StudentTest, student_test
from . import evidence
from .centring import Centre
from .model import Estimates

# Of a unit's own and the prior's together. Below it, a t quantile is beyond all meaning.
_LEAST_DF = 0.5


@dataclass(frozen=True, eq=False)
class Calls(StudentTest):
    fdr: Floats
    log_odds: Floats


@dataclass(frozen=True)
class Decision:
    calls: Calls
    interference: float
    swamped: bool
    """Whether interference has at least doubled most units' standard errors."""
    centre: float | None
    """What was subtracted from every estimate."""
    unchanged_share: float | None
    """None where there were too few units to learn it."""


def decide(
    estimates: Estimates,
    contrast: int,
    interference: float,
    null: float,
    centre: Centre | None,
    min_lfc: float = 0.0,
) -> Decision:
    lfc, end, df = (part[:, contrast] for part in (estimates.lfc, estimates.open_end, estimates.df))
    added = interference / estimates.peptides
    tested, variance = ~np.isnan(lfc) & (df > _LEAST_DF), estimates.variance[:, contrast] + added
    opened = tested & (end != 0)
    shift, uncertainty = (centre.shift, centre.variance) if centre else (0.0, 0.0)
    test = student_test(
        lfc - shift, np.sqrt(variance + uncertainty), np.where(tested, df, 0.0), null, min_lfc
    )

    # A one-sided row enters with the standard error that would give its likelihood ratio.
    se, root = test.lfc_sd.copy(), np.abs(estimates.root[opened, contrast])
    reach = np.maximum(np.abs(lfc[opened] - null) - min_lfc, 0.01)
    se[opened] = np.sqrt((reach / np.maximum(root, 0.001)) ** 2 + added[opened] + uncertainty)
    change, test.df[opened] = test.lfc[opened] - null, np.inf
    test.statistic[opened] = np.sign(change) * np.maximum(np.abs(change) - min_lfc, 0) / se[opened]
    test.p_value[opened] = 2 * ndtr(-np.abs(test.statistic[opened]))
    bound = estimates.bound[opened, contrast] - shift
    test.lfc_025[opened] = np.where(end[opened] > 0, bound, -np.inf)
    test.lfc_975[opened] = np.where(end[opened] > 0, np.inf, bound)

    odds, fdr, share = np.full(len(lfc), np.nan), benjamini_hochberg(test.p_value), None
    if tested.any():
        changes = evidence.Changes(
            size=test.lfc - null,
            se=se,
            df=test.df,
            open_end=end,
            partly_absent=estimates.partly_absent[:, contrast],
            least_size=np.maximum(np.maximum(test.lfc_025 - null, null - test.lfc_975), 0),
        )
        odds[tested], learnt = evidence.log_odds(changes.select(tested), min_lfc)
        if tested.sum() >= FEWEST_UNITS:
            fdr[tested] = evidence.false_discovery_rates(odds[tested], test.p_value[tested], learnt)
            share = learnt
    calls = Calls(**test.arrays(), fdr=fdr, log_odds=odds)
    swamped = bool((added > 0.75 * test.lfc_sd**2).sum() > tested.sum() / 2)
    return Decision(calls, interference, swamped, shift if centre else None, share)
