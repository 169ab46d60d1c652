"""Each value as its peptide's offset plus its unit's abundance in the sample, fitted to a tolerance.

The search for the posterior mode is in cpp/abundance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ... import _abundance
from ...core.arrays import Floats, Ints, Mask
from ...statistics.detection_curve import Curve
from . import constants
from .detection import Detection
from .units import Units


@dataclass(frozen=True)
class PeptideEffects:
    """A batch, plex or subject moves each peptide by a random effect. Left in, that would pass for noise."""

    levels: Ints
    """Each sample's."""
    variance: float
    """As a multiple of the peptide's noise."""

    def sums(self, values: Floats) -> Floats:
        """From rows × samples to rows × levels."""
        samples = np.arange(len(self.levels))
        return np.asarray(values @ sparse.csc_array((np.ones(len(samples)), (samples, self.levels))))


class Search(NamedTuple):
    """What the compiled search takes. ``offsets`` and ``abundance`` are its start."""

    y: Floats
    edges: Ints
    variance: Floats
    at_random: Floats
    curve: Curve
    tail_df: float
    offset_precision: float
    levels: Ints
    effect_precision: Floats
    offsets: Floats
    abundance: Floats
    tolerance: float
    most_steps: int


@dataclass(frozen=True, eq=False)
class Additive:
    units: Units
    effects: Sequence[PeptideEffects]
    offsets: Floats
    abundance: Floats
    residuals: Floats
    """0 at a gap."""
    weights: Floats
    """Those of the fit, for each value and each gap."""
    converged: Mask

    @classmethod
    def least_squares(
        cls, units: Units, effects: Sequence[PeptideEffects], noise: Floats, technical: Floats
    ) -> Self:
        """Of the values alone. The variance is each peptide's ``noise`` times each sample's ``technical``."""
        offsets, none = np.nanmean(units.y, axis=1), np.zeros(units.y.shape)
        abundance = np.zeros((len(units.sizes), len(technical)))
        start = cls(units, effects, offsets, abundance, none, none, np.ones(len(abundance), bool))
        curve = Detection.without_gaps(len(technical)).curve
        return start._refit(noise[:, None], technical, curve, none + 1, np.inf)

    def robust(self, noise: Floats, technical: Floats, detection: Detection, at_random: Floats) -> Self:
        """With Student's errors, and gaps that lower their peptide and their sample.

        ``noise`` is for each value, and so is ``at_random``: its chance of being lost whatever its intensity.
        """
        counted = self.units.undetected() & detection.informative
        if (self.units.sizes > 1).any():
            counted &= ~self._contradictory_gaps(detection)
        return self._refit(
            noise, technical, detection.curve, np.where(counted, at_random, 1.0), constants.TAIL_DF
        )

    def _contradictory_gaps(self, detection: Detection) -> Mask:
        """Between sets that share no sample, each one's gaps say that the other's samples are the fainter.

        Where a peptide is too bright for both to be true, only a larger set is believed.
        """
        sets, owner = self.units.linked_sets, self.units.owner
        found = (sets.of_row[:, None] != sets.of_sample[owner]) & detection.informative
        found &= sets.size_of_row[:, None] <= sets.size_of_sample[owner]
        row, sample = np.nonzero(found)
        found[row, sample] = detection.is_bright(sample, np.nanmean(self.units.y, axis=1)[row])
        return found

    def _refit(
        self, noise: Floats, technical: Floats, curve: Curve, at_random: Floats, tail_df: float
    ) -> Self:
        units, variance = self.units, noise * technical
        if (units.sizes == 1).all():
            abundance = np.nan_to_num(units.y - self.offsets[:, None])
            return replace(self, abundance=abundance, weights=~np.isnan(units.y) / variance)
        effects = [one for one in self.effects if one.variance > 0]
        search = Search(
            y=units.y,
            edges=units.edges,
            variance=variance,
            at_random=at_random,
            curve=curve,
            tail_df=tail_df,
            offset_precision=constants.OFFSET_SD**-2,
            levels=np.array([one.levels for one in effects], np.intp).reshape(-1, len(technical)),
            effect_precision=1 / np.outer(noise.mean(axis=1), [one.variance for one in effects]),
            offsets=self.offsets,
            abundance=self.abundance,
            tolerance=constants.TOLERANCE,
            most_steps=constants.MOST_STEPS,
        )
        return type(self)(units, self.effects, *_abundance.fit(search))

    def leverage(self) -> Floats:
        """Each value's share of the weight in its sample's abundance."""
        return ratio(self.weights, self.units.sums(self.weights)[self.units.owner])

    def parameters(self, technical: Floats) -> Floats:
        """The effective number that each peptide has: its offset, and its random effects."""
        found, weights = np.ones(len(self.offsets)), (self.weights > 0) / technical
        for one in self.effects:
            counts = one.sums(weights) * one.variance
            found += (counts / (counts + 1)).sum(axis=1) * (1 - ratio(1.0, (counts > 0).sum(axis=1)))
        return found

    def offset_variance(self, influence: Floats) -> Floats:
        """What the offsets' errors add to contrasts whose two sides rest on different peptides.

        ``influence`` is the derivative of each contrast by each abundance: units × samples × contrasts.
        """
        if (self.units.sizes == 1).all():
            return np.zeros(influence.shape[::2])
        leverage, owner = self.leverage(), self.units.owner
        precision = (self.weights * (1 - leverage)).sum(axis=1) + constants.OFFSET_SD**-2
        slopes = np.column_stack([np.vecdot(leverage, one[owner]) for one in np.moveaxis(influence, 2, 0)])
        # What all the offsets share, the abundances take back.
        slopes -= (self.units.sums(slopes) / self.units.sizes[:, None])[owner]
        return self.units.sums(slopes**2 / precision[:, None]) + self._unlinked_variance(influence)

    def _unlinked_variance(self, influence: Floats) -> Floats:
        """Peptides that link each other can still share no sample with the rest, and then move together."""
        (sets, of_peptide, *_), owner = self.units.linked_sets, self.units.owner
        added = np.zeros(influence.shape[::2])
        for number in range(sets.max() + 1 if sets.any() else 0):
            members, samples = of_peptide == number, sets == number
            count = self.units.sums(members * 1.0)
            # Only the gaps' weights tie one set to another.
            ties = self.units.sums((self.weights * (members[:, None] != samples[owner])).sum(axis=1))
            precision = ties + count / constants.OFFSET_SD**2
            variance = ((count > 1) & sets.any(axis=1)) * ratio(1.0, precision)
            added += variance[:, None] * (influence * samples[..., None]).sum(axis=1) ** 2
        return added


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """0 where ``bottom`` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
