"""The prior on one contrast's changes, and the odds that it gives each unit: the third level of docs/joint.md.

It is a mixture, as in adaptive shrinkage (Stephens 2017), whose weights are learnt from all the units' estimates.

Let d be a unit's estimate less the mode of all units' estimates, and δ its true change:

    d ~ Student(df, δ, √(V + (τ² + κ·w)/k + the mode's variance))
    δ ~ w₀·(no change) + Σ wᵢ·N(0, (gᵢ·e·q)²) + Σ wₘ·N(±m, (m/3)²) + (absence from either side)

- V is the variance from the first two levels, and df is Satterthwaite's. Interference adds τ² + κ·w to the variance w
  of one peptide's estimate, and k is the effective number of peptides. Sites have no interference.
- Small changes have gᵢ = 1, 2 or 4. Their scale e is the unit's standard error without missing values, or the median of
  those. q is the share of that information which the missing values leave.
- The peaks m start at SMALLEST_PEAK median standard errors, and double up to the largest estimate.
- The weights have a Dirichlet prior. Each unit's odds use the weights that the other units give.
- Under ``min_lfc``, the odds are those of a change beyond it. The prior gains a point there, which counts as no change.

The prior is not moved towards the changes of correlated proteins. That confirmed 2% more proteins in real studies, but
raised the false discovery proportion from 6% to 9% in cohorts with known changes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Mask, Rows
from ...statistics.detection_curve import normal_cdf
from ...statistics.student import normal_deviance
from . import constants

# The components lie on a grid that doubles. A finer one costs time and changes little.
_GROWTH, _FEWEST_PEAKS = 2.0, 3
_SMALL_SDS = _GROWTH ** np.arange(3)
# A peak's sd over its mean. Neighbours meet at one sd, so that the mixture is smooth.
_WIDTH = (_GROWTH - 1) / (_GROWTH + 1)
# A component's least mass on either side of a threshold. Less would magnify the tails of the estimates' errors.
_LEAST_MASS = 0.05
# So many steps of the EM algorithm give Newton's method its start. Far from the maximum they do as well for much less.
_EM_STEPS = 10


@dataclass(frozen=True, eq=False)
class Changes(Rows):
    """One contrast's estimates, as distances from the null."""

    size: Floats
    se: Floats
    df: Floats
    complete_se: Floats
    """What the standard error would be if no sample lacked the unit."""
    completeness: Floats
    """The share of that information which the samples with values hold."""
    open_ended: Mask
    """Where an empty condition leaves any larger change as likely."""
    partly_absent: Mask


class Odds(NamedTuple):
    against: Floats
    """Of each unit's having changed in the direction of its estimate, by more than is negligible."""
    unchanged_share: float


class _Mixture(NamedTuple):
    """Units × components, of which the first is no change."""

    likelihood: Floats
    changed: Floats
    """The part of ``likelihood`` that comes from changes that count."""
    pseudo_counts: Floats


def learn_odds(changes: Changes, min_lfc: float = 0.0) -> Odds:
    likelihood, changed, pseudo_counts = _mixture(changes, min_lfc)
    shares = likelihood * mixture_weights(likelihood, pseudo_counts)
    shares /= shares.sum(axis=1, keepdims=True)
    # Each unit is left out of its own prior, or a lone large estimate would count as evidence twice.
    weights = shares.sum(axis=0) - shares + pseudo_counts
    against = np.vecdot(weights, likelihood - changed) / np.maximum(np.vecdot(weights, changed), 1e-200)
    return Odds(against, float(np.mean(against / (1 + against))))


def mixture_weights(likelihood: Floats, pseudo_counts: Floats) -> Floats:
    """The maximum of Σ log(likelihood·w) + Σ pseudo_counts·log w, which is concave, by Newton's method."""
    total, by_component = len(likelihood) + pseudo_counts.sum(), np.ascontiguousarray(likelihood.T)

    def objective(weights: Floats) -> float:
        # With the last term, the maximum has weights that add up to 1.
        return float(
            np.log(weights @ by_component).sum() + pseudo_counts @ np.log(weights) - total * weights.sum()
        )

    weights = np.full(len(pseudo_counts), 1 / len(pseudo_counts))
    for _ in range(_EM_STEPS):
        weights = (weights * (by_component @ (1 / (weights @ by_component))) + pseudo_counts) / total
    best = objective(weights)
    for _ in range(constants.MOST_STEPS):
        ratios = by_component / (weights @ by_component)
        slack = weights * (total - ratios.sum(axis=1))
        # In relative changes. A weight that is far too large has more curvature in its logarithm, which is taken.
        curvature = ratios @ ratios.T * np.outer(weights, weights) + np.diag(np.maximum(pseudo_counts, slack))
        step = np.linalg.solve(curvature, pseudo_counts - slack)
        last = (pseudo_counts - slack) @ step < constants.TOLERANCE
        while (
            reached := objective(moved := weights * (1 + np.abs(step)) ** np.sign(step))
        ) < best and not last:
            step /= 2
        weights, best = moved, reached
        if last:
            break
    return np.asarray(weights / weights.sum())


def _small_scales(changes: Changes) -> Floats:
    """A common one and the unit's own (Stephens's α of 0 and 1). Both shrink with the unit's gaps."""
    common = np.full(len(changes.size), np.median(changes.complete_se))
    return np.asarray(np.column_stack([common, changes.complete_se]) * changes.completeness[:, None])


def _components(changes: Changes) -> tuple[Floats, Floats, Floats]:
    """The normal ones: their means, their sds for each unit, and their pseudo-counts.

    Small changes are centred on zero. Large ones may gather in peaks, as they do after a knock-out or in a pull-down.
    """
    small = np.kron(_small_scales(changes), _SMALL_SDS)
    smallest = constants.SMALLEST_PEAK * np.median(changes.complete_se)
    steps = np.log(max(np.abs(changes.size).max() / smallest, 1)) / np.log(_GROWTH)
    sizes = smallest * _GROWTH ** np.arange(max(int(np.ceil(steps)) + 1, _FEWEST_PEAKS))
    peaks, count = np.r_[sizes, -sizes], small.shape[1]
    return (
        np.r_[np.zeros(count), peaks],
        np.hstack([small, np.broadcast_to(_WIDTH * np.abs(peaks), (len(small), len(peaks)))]),
        np.repeat([constants.PRIOR_SMALL / count, constants.PRIOR_LARGE / len(peaks)], [count, len(peaks)]),
    )


def _mixture(changes: Changes, min_lfc: float) -> _Mixture:
    """No change, the normal components, and absence from either side."""
    means, sds, pseudo_counts = _components(changes)
    size, noise, df = changes.size[:, None], changes.se[:, None] ** 2, np.minimum(changes.df, 1e6)[:, None]
    # All are relative to the density at the estimate itself.
    spread = noise + sds**2
    misfit = (size - means) ** 2 / spread / df
    # Under a threshold, changes of just that size are the hardest to tell from larger ones, so they get points too.
    points = np.array([0, min_lfc, -min_lfc] if min_lfc else [0])
    unchanged_counts = np.where(points, constants.PRIOR_SMALL, constants.PRIOR_UNCHANGED)
    log_none = -(df + 1) / 2 * np.log1p((size - points) ** 2 / noise / df)
    logs = -(df + 1) / 2 * np.log1p(misfit) - np.log(spread / noise) / 2
    # An ordinary change would not single out some conditions of a side, so their gaps speak for absence alone.
    logs[changes.partly_absent] = np.minimum(logs, log_none[:, :1])[changes.partly_absent]
    highest = np.hstack([log_none, logs]).max(axis=1, keepdims=True) * ~changes.open_ended[:, None]
    none, likelihood = np.exp(log_none - highest), np.exp(logs - highest)

    # Within a component, the change has a Student posterior.
    shrinkage = sds**2 / spread
    centre = (means + shrinkage * (size - means)) * np.where(size < 0, -1, 1)
    scale = np.sqrt(shrinkage * noise * (1 + misfit) * df / (df + 1)) + 1e-100

    def chance_above(distance: Floats) -> Floats:
        return normal_cdf(np.copysign(np.sqrt(normal_deviance((distance / scale) ** 2, df + 1)), distance))

    # Correlated noise looks like a spread of small changes about zero, but not like a peak.
    negligible = np.maximum(constants.NEGLIGIBLE * changes.complete_se[:, None] * (means == 0), min_lfc)
    changed = likelihood * chance_above(centre - negligible)
    if min_lfc:
        # Each component is split at the threshold, so that the prior can learn that many changes stop just short.
        beyond = np.minimum(chance_above(centre - min_lfc) + chance_above(-centre - min_lfc), 1)
        mass = sum(normal_cdf((side * means - min_lfc) / (sds + 1e-100)) for side in (-1, 1))
        mass = np.clip(mass, _LEAST_MASS, 1 - _LEAST_MASS)
        likelihood = np.hstack([likelihood * (1 - beyond) / (1 - mass), likelihood * beyond / mass])
        changed = np.hstack([0 * changed, changed / mass])
        pseudo_counts = np.r_[pseudo_counts * (1 - mass.mean(axis=0)), pseudo_counts * mass.mean(axis=0)]
    absent = changes.open_ended[:, None] & (size * [1, -1] > 0)
    return _Mixture(
        np.hstack([none, likelihood, absent]),
        np.hstack([0 * none, changed, absent]),
        np.r_[unchanged_counts, pseudo_counts, np.full(2, constants.PRIOR_LARGE / 2)],
    )
