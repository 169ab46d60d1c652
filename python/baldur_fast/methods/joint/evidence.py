"""The odds that each unit changed, under a prior on the changes that the units of one contrast learn together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, stdtr

from ...core.arrays import Floats, Mask, Rows
from ...statistics.fdr import benjamini_hochberg

# The prior is a point at no change, normal bumps on both sides, and absence from either. The smallest bump lies
# at this many median standard errors: one nearer would take the null's own tails for changes.
_SMALLEST = 3.0
_GROWTH, _FEWEST_BUMPS = 1.5, 4
# Half the way to the next bump, so that together they are smooth.
_WIDTH = (_GROWTH - 1) / 2
# So that a fall is still believed where nearly all changes are rises.
_MIRRORED = 0.1
# Made-up units that steady the shares: unchanged; spread over each side's bumps; and absent from each side.
_MADE_UP_UNCHANGED, _MADE_UP_CHANGED, _MADE_UP_ABSENT = 10.0, 0.5, 0.5
_EM_STEPS = 100
# Of a bump, on either side of a threshold. A smaller part would magnify the tails of the estimates' errors.
_LEAST_PART = 0.05
# No model of noise can vouch for odds beyond this. What remains is the risk of an artefact, which is smaller
# for a larger change. So the certain changes are ordered by size, whether they rest on values or on gaps.
_ARTEFACTS = 1e-3
# So that every call at 5% FDR is more likely changed than not.
_OWN_SHARE = 0.1
# And so that it has evidence of its own, however many others changed: a Bayes factor of 3.
_LEAST_LOG_FACTOR = np.log(3)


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
    centres = _bumps(changes)
    ratios = np.column_stack([np.zeros(len(changes.size)), _log_likelihood_ratios(changes, centres)])
    likelihood = np.exp(ratios - ratios.max(axis=1, keepdims=True))
    bumps = len(centres) // 2
    made_up, unchanged = (
        np.r_[np.full(bumps, _MADE_UP_CHANGED / bumps), _MADE_UP_ABSENT],
        np.zeros(bumps + 1, bool),
    )
    if min_lfc:
        likelihood, made_up, unchanged = _cut_at(min_lfc, changes, centres, likelihood, made_up)
    unchanged = np.r_[True, unchanged, unchanged]
    shares = _with_prior(np.ones(likelihood.shape[1]), made_up)
    for _ in range(_EM_STEPS):
        shares = _with_prior(shares * ((1 / (likelihood @ shares)) @ likelihood), made_up)
    members = likelihood * shares
    members /= members.sum(axis=1, keepdims=True)
    # Without the unit's own part, or a lone large estimate would vouch for itself.
    others = _with_prior(np.maximum(members.sum(axis=0) - members, 0), made_up) * likelihood
    against = others[:, unchanged].sum(axis=1) / np.maximum(others[:, ~unchanged].sum(axis=1), 1e-200)
    artefact = _ARTEFACTS / (1 + changes.least_size)
    return -np.log(against / (1 - artefact) + np.exp(logit(artefact))), float(shares[unchanged].sum())


def false_discovery_rates(odds: Floats, p: Floats, unchanged_share: float) -> Floats:
    """The expected false share of the list that ends at each unit, with two floors.

    One is a share of the unit's own chance of being unchanged, or many certain hits would carry a few hopeless
    ones into the list. The other is Simes's p-value for no change anywhere: a few proteins that vary together
    must not teach the prior that something happened.
    """
    strongest_first = np.sort(-odds)
    own = expit(strongest_first + max(logit(1 - unchanged_share) + _LEAST_LOG_FACTOR, 0))
    rates = np.maximum(np.cumsum(expit(strongest_first)) / np.arange(1, len(odds) + 1), _OWN_SHARE * own)
    last_of_ties = np.searchsorted(strongest_first, -odds, side="right") - 1
    return np.asarray(np.maximum(rates[last_of_ties], benjamini_hochberg(p).min()))


def _bumps(changes: Changes) -> Floats:
    """Their centres: the rises by size, and then the falls."""
    smallest = _SMALLEST * np.median(changes.se)
    steps = np.log(max(np.abs(changes.size).max() / smallest, 1)) / np.log(_GROWTH)
    sizes = smallest * _GROWTH ** np.arange(max(int(np.ceil(steps)) + 1, _FEWEST_BUMPS))
    return np.asarray(np.r_[sizes, -sizes])


def _cut_at(
    min_lfc: float, changes: Changes, centres: Floats, likelihood: Floats, made_up: Floats
) -> tuple[Floats, Floats, Mask]:
    """Each bump as two components, within the threshold and beyond it; and for one side, which are within.

    The prior can then learn that many changes stop just short, where a whole bump would spill some over.
    """
    noise, width, df = changes.se[:, None] ** 2, _WIDTH * np.abs(centres), changes.df[:, None]
    trust = width**2 / (width**2 + noise)
    size, sd = np.abs(centres + trust * (changes.size[:, None] - centres)), np.sqrt(trust * noise)
    after = stdtr(df, (min_lfc - size) / sd) - stdtr(df, (-min_lfc - size) / sd)
    before = np.clip(ndtr((min_lfc - np.abs(centres)) / width), _LEAST_PART, 1 - _LEAST_PART)
    none, bumps = likelihood[:, :1], len(centres) // 2
    sides = []
    for side, own in zip(np.hsplit(likelihood[:, 1:], 2), (np.s_[:bumps], np.s_[bumps:]), strict=True):
        within, share = after[:, own], before[own]
        sides += [side[:, :-1] * within / share, side[:, :-1] * (1 - within) / (1 - share), side[:, -1:]]
    made_up = np.r_[made_up[:-1] * before[:bumps], made_up[:-1] * (1 - before[:bumps]), made_up[-1]]
    return np.hstack([none, *sides]), made_up, np.arange(len(made_up)) < bumps


def _log_likelihood_ratios(changes: Changes, centres: Floats) -> Floats:
    """Units × components, against no change: the rises by size, up to the infinite one, and then the falls."""
    change, open_end = changes.size, changes.open_end
    noise, df = changes.se[:, None] ** 2, np.minimum(changes.df, 1e6)[:, None]
    spread, change = noise + (_WIDTH * centres) ** 2, change[:, None]
    tails = np.log1p(change**2 / noise / df) - np.log1p((change - centres) ** 2 / spread / df)
    bumps = (df + 1) / 2 * tails - np.log(spread / noise) / 2
    # An ordinary change would not single out some conditions of a side, so their gaps speak for absence alone.
    rises, falls = np.hsplit(np.where(changes.partly_absent[:, None], np.minimum(bumps, 0), bumps), 2)
    appears, vanishes = (
        np.where(open_end[:, None] == end, change**2 / noise / 2, -np.inf) for end in (1, -1)
    )
    return np.hstack([rises, appears, falls, vanishes])


def _with_prior(counts: Floats, made_up: Floats) -> Floats:
    """``made_up`` is for the components of one side."""
    unchanged, changed, side = counts[..., :1], counts[..., 1:], len(made_up)
    changed = (1 - _MIRRORED) * changed + _MIRRORED * np.roll(changed, side, axis=-1)
    total = np.concatenate([unchanged + _MADE_UP_UNCHANGED, changed + np.tile(made_up, 2)], axis=-1)
    return np.asarray(total / total.sum(axis=-1, keepdims=True))
