"""The chance that a whole condition lacks a unit that has not changed, as when it was run or searched apart.

This decides how much an absence means in the study at hand. Two things in the data show it. If the condition loses a
peptide with the probability λ_c, it loses a unit of k peptides with λ_c^k. If its samples also lack the same faint
units, a logistic curve in intensity adds to that probability.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from ...core.arrays import Floats, Ints, Mask
from . import constants
from .abundance import Measurement
from .detection import SHIFT_WEIGHTS
from .units import Units

# The grids on which the likelihoods are maximised: of rates, and of a logistic curve's height at the median
# intensity and its slope.
_RATES = np.r_[0, expit(np.arange(-9, 6, 0.2))]
_LOGITS, _SLOPES = np.linspace(-12, 3, 31), np.geomspace(0.5, 4, 7)


@dataclass(frozen=True)
class ConditionLoss:
    """Each array has an entry for each condition."""

    by_peptide: Floats
    """The chance that it loses one peptide, whatever that of the others."""
    intercepts: Floats
    slopes: Floats
    weights: Floats
    """It loses a whole unit with the chance weight·expit(intercept − slope·intensity)."""

    @classmethod
    def learn(cls, measurement: Measurement, units: Units, totals: Floats) -> Self:
        """``totals`` has the units' intensity in each sample, on the scale of the detection curves."""
        cells, intensity = measurement.cells, np.nanmean(totals, axis=1)
        absent = (units.absent() & measurement.detection.informative) @ cells / cells.sum(axis=0)
        # A condition's only sample has none to share its gaps with. A stray gap or two is no sign of a fall.
        empty, partial = (absent == 1) & (cells.sum(axis=0) > 1), ((absent >= 0.5) & (absent < 1)).sum(axis=0)
        curves = [_shared_gaps(own, count, intensity) for own, count in zip(empty.T, partial, strict=True)]
        return cls(measurement.lost_peptides, *np.transpose(curves))

    def chance(self, intensity: Floats, peptides: Ints) -> Floats:
        """Units × conditions."""
        whole = self.weights * expit(self.intercepts - self.slopes * intensity[:, None])
        return np.asarray(whole + (1 - whole) * self.by_peptide ** peptides[:, None])


def lost_peptides(measurement: Measurement, siblings: Units) -> Floats:
    """The rate of absences that the curves do not explain, given how bright a peptide's siblings say it is."""
    detection, cells = measurement.detection, measurement.cells
    if not (siblings.sizes.size and detection.informative.any()):
        return np.zeros(cells.shape[1])
    fitted = [(fit.offsets, fit.abundance) for fit in map(measurement.least_squares, siblings.in_parts())]
    (offsets, abundance), seen = map(np.concatenate, zip(*fitted, strict=True)), ~np.isnan(siblings.y)
    expected = (siblings.sums(seen * 1.0) > 0)[siblings.owner] & detection.informative
    counted, present = (expected & (seen | siblings.undetected())) @ cells > 0, seen @ cells > 0
    cell_of_sample = cells.argmax(axis=1)
    row, sample = np.nonzero(expected & siblings.undetected() & ~present[:, cell_of_sample])
    intensity = offsets[row] + abundance[siblings.owner[row], sample]
    log_chances = detection.empty(
        sample, intensity, measurement.noise.sd_at(intensity) ** 2, np.ones_like(row)
    )
    absences, position = np.unique(row * cells.shape[1] + cell_of_sample[sample], return_inverse=True)
    by_curve = (
        np.exp(np.column_stack([np.bincount(position, node) for node in log_chances.T])) @ SHIFT_WEIGHTS
    )
    log_likelihood = np.outer((counted & present).sum(axis=0), np.log1p(-_RATES))
    np.add.at(
        log_likelihood, absences % cells.shape[1], np.log(_RATES + np.outer(by_curve, 1 - _RATES) + 1e-300)
    )
    return np.asarray(_RATES[log_likelihood.argmax(axis=1)])


def _shared_gaps(empty: Mask, partial: int, intensity: Floats) -> tuple[float, float, float]:
    """One condition's intercept, slope and weight, from the units that are ``empty`` and the number seen in part.

    True absence strikes bright and faint units alike. Falls take the faint ones, but leave many others seen in part.
    Where faint units vanish and hardly any is seen in part, the samples share their gaps, as a plex's channels do.
    """
    if constants.SEEN_IN_PART * empty.sum() <= partial:
        return 0.0, 0.0, 0.0
    logits, slopes = (grid.ravel() for grid in np.meshgrid(np.r_[-np.inf, _LOGITS], _SLOPES))
    intercepts = logits + slopes * np.median(intensity)
    lost = expit(intercepts[:, None] - np.outer(slopes, intensity))
    kept, when_empty = np.log(np.maximum(1 - lost[:, ~empty], 1e-300)).sum(axis=1), lost[:, empty]
    by_rate = [
        np.log(rate + (1 - rate) * when_empty + 1e-300).sum(axis=1) + (~empty).sum() * np.log1p(-rate)
        for rate in _RATES
    ]
    log_likelihood = kept + np.max(by_rate, axis=0)
    best = log_likelihood.argmax()
    # The chance that the curve is real, at prior odds of one to the number of units.
    real = expit(log_likelihood[best] - log_likelihood[0] - np.log(len(empty)))
    # Falls would leave units seen in part where the curve is steep, and not where nearly all are absent.
    shared = 1 - partial / (constants.SEEN_IN_PART * lost[best] @ (1 - lost[best]) + 1e-300)
    return intercepts[best], slopes[best], real * max(shared, 0)
