"""One contrast's tests, intervals, odds and false discovery rates, from the units' estimates.

The p-value is that of the centred estimate. Where a condition is empty, it comes from the profile likelihood, as does
the interval's finite end. ``log_odds`` are the posterior odds of a change in the estimate's direction, after
ARTEFACTS/(1 + the interval's distance from the null) is added to the odds against one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr

from ...core.arrays import Floats
from ...statistics.fdr import benjamini_hochberg
from ...statistics.mode import FEWEST_UNITS
from ...statistics.student import StudentTest, student_test
from . import constants
from .centring import Centre
from .interference import Interference
from .model import UnitEstimates
from .prior import Changes, learn_odds

LEAST_DF = 0.5
"""A unit is tested if its own and the prior's degrees of freedom exceed this. Below it, t quantiles are meaningless."""


@dataclass(frozen=True, eq=False)
class Calls(StudentTest):
    fdr: Floats
    log_odds: Floats


@dataclass(frozen=True)
class Decision:
    calls: Calls
    interference: Interference
    interference_dominates: bool
    """Whether interference has at least doubled most units' standard errors."""
    centre: float | None
    """What was subtracted from every estimate."""
    unchanged_share: float | None
    """None where there were too few units to learn it."""


def decide(
    estimates: UnitEstimates,
    contrast: int,
    interference: Interference,
    null: float,
    centre: Centre | None,
    min_lfc: float = 0.0,
) -> Decision:
    lfc, end, df, variance, complete = (
        part[:, contrast]
        for part in (
            estimates.lfc,
            estimates.open_end,
            estimates.df,
            estimates.variance,
            estimates.complete_variance,
        )
    )
    tested = ~np.isnan(lfc) & (df > LEAST_DF)
    one_sided = tested & (end != 0)
    shift, uncertainty = (centre.shift, centre.variance) if centre else (0.0, 0.0)
    interfering = interference.variance(complete, estimates.peptides, estimates.technical_share)
    added = interfering + uncertainty
    test = student_test(lfc - shift, np.sqrt(variance + added), np.where(tested, df, 0.0), null, min_lfc)

    # A one-sided row enters with the standard error that would give its likelihood ratio.
    se, root = test.lfc_sd.copy(), np.abs(estimates.root[one_sided, contrast])
    distance = np.maximum(np.abs(lfc[one_sided] - null) - min_lfc, 0.01)
    se[one_sided] = np.sqrt((distance / np.maximum(root, 0.001)) ** 2 + added[one_sided])
    change, test.df[one_sided] = test.lfc[one_sided] - null, np.inf
    test.statistic[one_sided] = np.sign(change) * np.maximum(np.abs(change) - min_lfc, 0) / se[one_sided]
    test.p_value[one_sided] = 2 * ndtr(-np.abs(test.statistic[one_sided]))
    bound = estimates.bound[one_sided, contrast] - shift
    test.lfc_025[one_sided] = np.where(end[one_sided] > 0, bound, -np.inf)
    test.lfc_975[one_sided] = np.where(end[one_sided] > 0, np.inf, bound)

    odds, fdr, share = np.full(len(lfc), np.nan), benjamini_hochberg(test.p_value), None
    if tested.any():
        changes = Changes(
            size=test.lfc - null,
            se=se,
            df=test.df,
            complete_se=np.sqrt(complete + added),
            completeness=np.minimum((complete + added) / (variance + added), 1),
            open_ended=one_sided & (end * (test.lfc - null) > 0),
            partly_absent=estimates.partly_absent[:, contrast],
        )
        against, learnt = learn_odds(changes.select(tested), min_lfc)
        distance = np.maximum(np.maximum(test.lfc_025 - null, null - test.lfc_975), 0)[tested]
        artefact = constants.ARTEFACTS / (1 + distance)
        odds[tested] = -np.log((against + artefact) / (1 - artefact))
        if tested.sum() >= FEWEST_UNITS:
            fdr[tested], share = false_discovery_rates(odds[tested], test.p_value[tested], learnt), learnt
    calls = Calls(**test.arrays(), fdr=fdr, log_odds=odds)
    dominates = bool((interfering > 0.75 * test.lfc_sd**2).sum() > tested.sum() / 2)
    return Decision(calls, interference, dominates, shift if centre else None, share)


def false_discovery_rates(odds: Floats, p: Floats, unchanged_share: float) -> Floats:
    """The expected false share of the list that ends at each unit, with two floors.

    One is a share of the unit's own chance, at prior odds of at most 1, so that a call needs evidence of its own. The
    other is Simes's p-value for no change anywhere, so that correlated proteins cannot fake a set of changes.
    """
    order = np.argsort(-odds)
    strongest_first = -odds[order]
    own = expit(strongest_first - min(logit(unchanged_share), 0))
    running_mean = np.cumsum(expit(strongest_first)) / np.arange(1, len(odds) + 1)
    rates = np.maximum(running_mean, 0.05 * (1 + constants.LEAST_ODDS) * own)
    last_of_ties = np.empty_like(order)
    last_of_ties[order] = np.searchsorted(strongest_first, strongest_first, side="right") - 1
    return np.asarray(np.maximum(rates[last_of_ties], benjamini_hochberg(p).min()))
