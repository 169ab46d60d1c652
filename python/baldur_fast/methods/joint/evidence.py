"""One contrast's tests, odds and false discovery rates: step 4 of the model in docs/joint.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, stdtr

from ...core.arrays import Floats, Mask, Rows
from ...statistics.fdr import benjamini_hochberg
from ...statistics.mode import FEWEST_UNITS
from ...statistics.student import StudentTest, student_test
from .model import UnitEstimates
from .null import Centre

# A unit is tested if its own and the prior's degrees of freedom exceed this. Below it, t quantiles are meaningless.
_LEAST_DF = 0.5
# The prior on a change is a mixture: a point mass at none, normal components on both sides, and absence from either.
# The first normal component's mean, in median standard errors. A smaller one would take the null's tails for changes.
_SMALLEST = 3.0
# The ratio of successive components' means, and their least number on each side.
_GROWTH, _FEWEST_COMPONENTS = 1.5, 4
# A component's sd over its mean. It reaches half-way to the next, so that the mixture is smooth.
_WIDTH = (_GROWTH - 1) / 2
# The share of each component's count that goes to its mirror image, so that a fall is believed among many rises.
_MIRRORED = 0.1
# The Dirichlet prior on the mixture weights: unchanged, each side's normal components together, and each absence.
_PSEUDO_UNCHANGED, _PSEUDO_CHANGED, _PSEUDO_ABSENT = 10.0, 0.5, 0.5
_EM_STEPS = 100
# A component's least mass on either side of a threshold. Less would magnify the tails of the estimates' errors.
_LEAST_MASS = 0.05
# The probability that an apparent change is an artefact, which caps the odds. It falls with the size of the change,
# so the certain changes are ordered by size, whether they rest on values or on gaps.
_ARTEFACTS = 1e-3
# A unit's fdr is at least this share of its local FDR, so that every call at 5% is more likely changed than not.
_LOCAL_FDR_SHARE = 0.1
# That local FDR takes prior odds of at most 1 to 3, so that a call needs a Bayes factor of 3 however many changed.
_LEAST_LOG_FACTOR = np.log(3)


@dataclass(frozen=True, eq=False)
class Calls(StudentTest):
    fdr: Floats
    log_odds: Floats


@dataclass(frozen=True)
class Decision:
    calls: Calls
    interference: float
    interference_dominates: bool
    """Whether interference has at least doubled most units' standard errors."""
    centre: float | None
    """What was subtracted from every estimate."""
    unchanged_share: float | None
    """None where there were too few units to learn it."""


def decide(
    estimates: UnitEstimates,
    contrast: int,
    interference: float,
    null: float,
    centre: Centre | None,
    min_lfc: float = 0.0,
) -> Decision:
    lfc, end, df = (part[:, contrast] for part in (estimates.lfc, estimates.open_end, estimates.df))
    added = interference / estimates.peptides
    tested, variance = ~np.isnan(lfc) & (df > _LEAST_DF), estimates.variance[:, contrast] + added
    one_sided = tested & (end != 0)
    shift, uncertainty = (centre.shift, centre.variance) if centre else (0.0, 0.0)
    test = student_test(
        lfc - shift, np.sqrt(variance + uncertainty), np.where(tested, df, 0.0), null, min_lfc
    )

    # A one-sided row enters with the standard error that would give its likelihood ratio.
    se, root = test.lfc_sd.copy(), np.abs(estimates.root[one_sided, contrast])
    distance = np.maximum(np.abs(lfc[one_sided] - null) - min_lfc, 0.01)
    se[one_sided] = np.sqrt((distance / np.maximum(root, 0.001)) ** 2 + added[one_sided] + uncertainty)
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
            open_end=end,
            partly_absent=estimates.partly_absent[:, contrast],
            least_size=np.maximum(np.maximum(test.lfc_025 - null, null - test.lfc_975), 0),
        )
        odds[tested], learnt = log_odds(changes.select(tested), min_lfc)
        if tested.sum() >= FEWEST_UNITS:
            fdr[tested] = false_discovery_rates(odds[tested], test.p_value[tested], learnt)
            share = learnt
    calls = Calls(**test.arrays(), fdr=fdr, log_odds=odds)
    dominates = bool((added > 0.75 * test.lfc_sd**2).sum() > tested.sum() / 2)
    return Decision(calls, interference, dominates, shift if centre else None, share)


@dataclass(frozen=True, eq=False)
class Changes(Rows):
    """One contrast's estimates, as distances from the null."""

    size: Floats
    se: Floats
    df: Floats
    open_end: Floats
    partly_absent: Mask
    least_size: Floats
    """The interval's distance from the null."""


def log_odds(changes: Changes, min_lfc: float = 0.0) -> tuple[Floats, float]:
    """Of a change beyond ``min_lfc``. Also the share of units that have none."""
    means = _component_means(changes)
    ratios = np.column_stack([np.zeros(len(changes.size)), _log_likelihood_ratios(changes, means)])
    likelihood = np.exp(ratios - ratios.max(axis=1, keepdims=True))
    count = len(means) // 2
    pseudo_counts = np.r_[np.full(count, _PSEUDO_CHANGED / count), _PSEUDO_ABSENT]
    unchanged = np.zeros(count + 1, bool)
    if min_lfc:
        likelihood, pseudo_counts, unchanged = _split_at(min_lfc, changes, means, likelihood, pseudo_counts)
    unchanged = np.r_[True, unchanged, unchanged]
    weights = _mixture_weights(np.ones(likelihood.shape[1]), pseudo_counts)
    for _ in range(_EM_STEPS):
        expected_counts = weights * ((1 / (likelihood @ weights)) @ likelihood)  # The E step.
        weights = _mixture_weights(expected_counts, pseudo_counts)
    responsibility = likelihood * weights
    responsibility /= responsibility.sum(axis=1, keepdims=True)
    # Each unit is left out of its own prior, or a lone large estimate would count as evidence twice.
    counts = np.maximum(responsibility.sum(axis=0) - responsibility, 0)
    posterior = _mixture_weights(counts, pseudo_counts) * likelihood
    null_odds = posterior[:, unchanged].sum(axis=1) / np.maximum(posterior[:, ~unchanged].sum(axis=1), 1e-200)
    artefact = _ARTEFACTS / (1 + changes.least_size)
    return -np.log(null_odds / (1 - artefact) + np.exp(logit(artefact))), float(weights[unchanged].sum())


def false_discovery_rates(odds: Floats, p: Floats, unchanged_share: float) -> Floats:
    """The expected false share of the list that ends at each unit, with two floors.

    One is a share of the unit's local FDR, or many certain hits would carry a few unlikely ones into the list. The
    other is Simes's p-value for no change anywhere, so that a few correlated proteins cannot fake a set of changes.
    """
    strongest_first = np.sort(-odds)
    local = expit(strongest_first + max(logit(1 - unchanged_share) + _LEAST_LOG_FACTOR, 0))
    running_mean = np.cumsum(expit(strongest_first)) / np.arange(1, len(odds) + 1)
    rates = np.maximum(running_mean, _LOCAL_FDR_SHARE * local)
    last_of_ties = np.searchsorted(strongest_first, -odds, side="right") - 1
    return np.asarray(np.maximum(rates[last_of_ties], benjamini_hochberg(p).min()))


def _component_means(changes: Changes) -> Floats:
    """The normal components' means: the rises by size, and then the falls."""
    smallest = _SMALLEST * np.median(changes.se)
    steps = np.log(max(np.abs(changes.size).max() / smallest, 1)) / np.log(_GROWTH)
    sizes = smallest * _GROWTH ** np.arange(max(int(np.ceil(steps)) + 1, _FEWEST_COMPONENTS))
    return np.asarray(np.r_[sizes, -sizes])


def _split_at(
    min_lfc: float, changes: Changes, means: Floats, likelihood: Floats, pseudo_counts: Floats
) -> tuple[Floats, Floats, Mask]:
    """Splits each normal component at the threshold. Also marks, for one side, the parts that lie within it.

    The prior can then learn that many changes stop just short, where a whole component would spill some over.
    """
    noise, width, df = changes.se[:, None] ** 2, _WIDTH * np.abs(means), changes.df[:, None]
    shrinkage = width**2 / (width**2 + noise)
    size, sd = np.abs(means + shrinkage * (changes.size[:, None] - means)), np.sqrt(shrinkage * noise)
    posterior_within = stdtr(df, (min_lfc - size) / sd) - stdtr(df, (-min_lfc - size) / sd)
    prior_within = np.clip(ndtr((min_lfc - np.abs(means)) / width), _LEAST_MASS, 1 - _LEAST_MASS)
    none, count = likelihood[:, :1], len(means) // 2
    sides = []
    for side, own in zip(np.hsplit(likelihood[:, 1:], 2), (np.s_[:count], np.s_[count:]), strict=True):
        within, share = posterior_within[:, own], prior_within[own]
        sides += [side[:, :-1] * within / share, side[:, :-1] * (1 - within) / (1 - share), side[:, -1:]]
    normal, share = pseudo_counts[:-1], prior_within[:count]
    pseudo_counts = np.r_[normal * share, normal * (1 - share), pseudo_counts[-1]]
    return np.hstack([none, *sides]), pseudo_counts, np.arange(len(pseudo_counts)) < count


def _log_likelihood_ratios(changes: Changes, means: Floats) -> Floats:
    """Units × components, against no change: the rises by size, up to the infinite one, and then the falls."""
    change, open_end = changes.size[:, None], changes.open_end[:, None]
    noise, df = changes.se[:, None] ** 2, np.minimum(changes.df, 1e6)[:, None]
    spread = noise + (_WIDTH * means) ** 2
    tails = np.log1p(change**2 / noise / df) - np.log1p((change - means) ** 2 / spread / df)
    ratios = (df + 1) / 2 * tails - np.log(spread / noise) / 2
    # An ordinary change would not single out some conditions of a side, so their gaps speak for absence alone.
    rises, falls = np.hsplit(np.where(changes.partly_absent[:, None], np.minimum(ratios, 0), ratios), 2)
    appears, vanishes = (np.where(open_end == end, change**2 / noise / 2, -np.inf) for end in (1, -1))
    return np.hstack([rises, appears, falls, vanishes])


def _mixture_weights(counts: Floats, pseudo_counts: Floats) -> Floats:
    """The M step. ``pseudo_counts`` is for the components of one side."""
    unchanged, changed, side = counts[..., :1], counts[..., 1:], len(pseudo_counts)
    changed = (1 - _MIRRORED) * changed + _MIRRORED * np.roll(changed, side, axis=-1)
    total = np.concatenate([unchanged + _PSEUDO_UNCHANGED, changed + np.tile(pseudo_counts, 2)], axis=-1)
    return np.asarray(total / total.sum(axis=-1, keepdims=True))
