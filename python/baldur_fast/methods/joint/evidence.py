"""The odds that each unit changed, under a prior on the changes that the units of one contrast learn together."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ...core.arrays import Floats
from ...statistics.fdr import benjamini_hochberg

START = 3.0
Q = 0.5
_GROWTH = 1.5
_WIDTH = 0.45
_MIRRORED = 0.1
_MADE_UP_UNCHANGED, _MADE_UP_CHANGED = 10.0, 1.0
_EM_STEPS = 200
_ARTEFACTS = 1e-3
GATE = True


def log_odds(change: Floats, se: Floats, df: Floats, least_size: Floats) -> tuple[Floats, float]:
    """Also the share of units that are unchanged. ``change`` is from the null."""
    ratios = _log_likelihood_ratios(change, se, df)
    peak = np.maximum(ratios.max(axis=1), 0)
    likelihood = np.exp(np.column_stack([np.zeros(len(change)), ratios]) - peak[:, None])
    shares = _with_prior(np.ones(likelihood.shape[1]))
    for _ in range(_EM_STEPS):
        shares = _with_prior(shares * ((1 / (likelihood @ shares)) @ likelihood))
    members = likelihood * shares
    members /= members.sum(axis=1, keepdims=True)
    # Without the unit's own part, or a lone large estimate would vouch for itself.
    others = _with_prior(np.maximum(members.sum(axis=0) - members, 0))
    odds = peak + np.log(np.vecdot(others[:, 1:], likelihood[:, 1:]) / others[:, 0] + 1e-300)
    artefact = _ARTEFACTS / (1 + least_size)
    return -np.logaddexp(-odds - np.log1p(-artefact), logit(artefact)), float(shares[0])


def false_discovery_rates(odds: Floats, p: Floats) -> Floats:
    order = np.argsort(-odds, kind="stable")
    false = np.cumsum(expit(-odds[order]))
    rates = false / np.minimum(np.arange(1, len(odds) + 1), max(false[-1], 1.0))
    rates = rates[np.searchsorted(-odds[order], -odds, side="right") - 1]
    return np.asarray(np.maximum(rates, benjamini_hochberg(p).min() * GATE))


def _log_likelihood_ratios(change: Floats, se: Floats, df: Floats) -> Floats:
    """Units × bumps, against no change. The falls follow the rises, in the same order of size."""
    smallest = START * np.quantile(se, Q)
    count = max(int(np.ceil(np.log(max(np.abs(change).max() / smallest, 1)) / np.log(_GROWTH))) + 1, 4)
    sizes = smallest * _GROWTH ** np.arange(count)
    centres, noise, df = np.r_[sizes, -sizes], se[:, None] ** 2, np.minimum(df, 1e6)[:, None]
    spread = noise + (_WIDTH * centres) ** 2
    tails = np.log1p(change[:, None] ** 2 / noise / df) - np.log1p(
        (change[:, None] - centres) ** 2 / spread / df
    )
    return np.asarray((df + 1) / 2 * tails - np.log(spread / noise) / 2)


def _with_prior(counts: Floats) -> Floats:
    unchanged, changed = counts[..., :1], counts[..., 1:]
    bumps = changed.shape[-1]
    changed = (1 - _MIRRORED) * changed + _MIRRORED * np.roll(changed, bumps // 2, axis=-1)
    total = np.concatenate([unchanged + _MADE_UP_UNCHANGED, changed + _MADE_UP_CHANGED / bumps], axis=-1)
    return np.asarray(total / total.sum(axis=-1, keepdims=True))
