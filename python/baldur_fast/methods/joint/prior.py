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

from ... import _abundance
from ...core.arrays import Floats, Mask, Rows
from ...statistics.detection_curve import normal_cdf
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


class Components(NamedTuple):
    """The prior's, but for absence. The small changes and the peaks are normal curves."""

    points: Floats
    """The first is no change."""
    small_sds: Floats
    """Components × units."""
    negligible: Floats
    """For each unit, the size below which a small change counts as none."""
    peaks: Floats
    peak_sds: Floats


class _Mixture(NamedTuple):
    """Components × units, of which the first is no change."""

    likelihood: Floats
    changed: Floats
    """The part of ``likelihood`` that comes from changes that count."""
    pseudo_counts: Floats


def learn_odds(changes: Changes, min_lfc: float = 0.0) -> Odds:
    likelihood, changed, pseudo_counts = _mixture(changes, min_lfc)
    weights = mixture_weights(likelihood.T, pseudo_counts)
    inverse = 1 / (weights @ likelihood)
    counts = weights * (likelihood @ inverse) + pseudo_counts

    def chance(part: Floats) -> Floats:
        # Each unit is left out of its own prior, or a lone large estimate would count as evidence twice.
        return np.asarray(counts @ part - inverse * np.einsum("k,ku,ku->u", weights, likelihood, part))

    against = chance(likelihood - changed) / np.maximum(chance(changed), 1e-200)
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
        inverse = 1 / (weights @ by_component)
        slack = weights * (total - by_component @ inverse)
        products = _abundance.scaled_products(by_component, inverse, None)
        # In relative changes. A weight that is far too large has more curvature in its logarithm, which is taken.
        curvature = products * np.outer(weights, weights) + np.diag(np.maximum(pseudo_counts, slack))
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
    return np.asarray(np.stack([common, changes.complete_se]) * changes.completeness)


def _components(changes: Changes, min_lfc: float) -> Components:
    """Small changes are centred on zero. Large ones may gather in peaks, as after a knock-out or in a pull-down."""
    smallest = constants.SMALLEST_PEAK * np.median(changes.complete_se)
    steps = np.log(max(np.abs(changes.size).max() / smallest, 1)) / np.log(_GROWTH)
    sizes = smallest * _GROWTH ** np.arange(max(int(np.ceil(steps)) + 1, _FEWEST_PEAKS))
    peaks = np.r_[sizes, -sizes]
    return Components(
        # Under a threshold, changes of just that size are the hardest to tell from larger ones, so they get points too.
        points=np.array([0.0, min_lfc, -min_lfc] if min_lfc else [0.0]),
        small_sds=(_small_scales(changes)[:, None] * _SMALL_SDS[:, None]).reshape(-1, len(changes.size)),
        # Correlated noise looks like a spread of small changes about zero, but not like a peak.
        negligible=constants.NEGLIGIBLE * changes.complete_se,
        peaks=peaks,
        peak_sds=_WIDTH * np.abs(peaks),
    )


def _mixture(changes: Changes, min_lfc: float) -> _Mixture:
    """No change, the normal components, and absence from either side. The kernel is cpp/abundance/prior_kernel.hpp."""
    components = _components(changes, min_lfc)
    likelihood, changed, beyond = _abundance.mixture(changes, components, min_lfc, None)
    points, small, peaks = components.points, len(components.small_sds), len(components.peaks)
    counts = np.repeat([constants.PRIOR_SMALL / small, constants.PRIOR_LARGE / peaks], [small, peaks])
    if min_lfc:
        # Each component is split at the threshold, so that the prior can learn that many changes stop just short.
        mass, cuts = _mass_beyond(components, min_lfc), [len(points), -2]
        none, normal, absent = np.split(likelihood, cuts)
        likelihood = np.vstack([none, normal * (1 - beyond) / (1 - mass), normal * beyond / mass, absent])
        changed = np.vstack([0 * none, 0 * normal, np.split(changed, cuts)[1] / mass, absent])
        counts = np.r_[counts * (1 - mass.mean(axis=1)), counts * mass.mean(axis=1)]
    unchanged_counts = np.where(points, constants.PRIOR_SMALL, constants.PRIOR_UNCHANGED)
    return _Mixture(
        likelihood, changed, np.r_[unchanged_counts, counts, np.full(2, constants.PRIOR_LARGE / 2)]
    )


def _mass_beyond(components: Components, min_lfc: float) -> Floats:
    """Normal components × units: the prior probability of a change that exceeds the threshold either way."""
    small = 2 * normal_cdf(-min_lfc / (components.small_sds + 1e-100))
    peaks = np.sum(
        [normal_cdf((side * components.peaks - min_lfc) / components.peak_sds) for side in (-1, 1)], axis=0
    )
    mass = np.vstack([small, np.repeat(peaks[:, None], small.shape[1], axis=1)])
    return np.asarray(np.clip(mass, _LEAST_MASS, 1 - _LEAST_MASS))
