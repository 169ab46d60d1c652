"""Fragment ions grouped by precursor, in log10 as the paper has them, and d estimated from their totals."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, listing
from ...core.experiment import Experiment
from ...core.remedies import argument
from ...preprocess.rows import label_codes, units_at

logger = logging.getLogger(__name__)

LOG10_OF_2 = math.log10(2)
_GRID_POINTS = 512
# The 40% and 90% points of a half-normal are the 70% and 95% points of the normal.
_HALF_NORMAL_RANGE = NormalDist().inv_cdf(0.95) - NormalDist().inv_cdf(0.70)


def _no_fragments(found: str) -> InputError:
    return InputError(
        "This test needs a row for each fragment ion, with 'precursor' and 'fragment' in the experiment's "
        f"features, as in a Spectronaut fragment report or a Skyline transition report. {found}. "
        f"For precursors, peptides or proteins, use {argument('method', 'baldur')} or {argument('method', 'linear')}."
    )


@dataclass(frozen=True)
class Precursors:
    annotation: pd.DataFrame
    """A row per precursor, in order of first appearance, indexed by its id."""
    fragments: Floats
    """Fragments × samples, with each precursor's rows together."""
    sizes: Ints
    totals: Floats
    """Precursors × samples: the log of the summed areas."""

    def stack(self, chosen: Ints) -> Floats:
        """Chosen precursors × fragments × samples, filled up with NaN to the largest of them."""
        sizes = self.sizes[chosen]
        slots = np.arange(sizes.max())
        stacked = self.fragments.take(_starts(self.sizes)[chosen, None] + slots, axis=0, mode="clip")
        stacked[slots >= sizes[:, None]] = np.nan
        return stacked


def group_fragments(experiment: Experiment) -> Precursors:
    """Repeats of a fragment are averaged, though each adds to the total, as in R."""
    features = experiment.features
    if "precursor" not in features:
        known = f"only {listing(features.columns)}" if len(features.columns) else "no annotation"
        raise _no_fragments(f"These features have {known}")
    owner, annotation = units_at(features, "precursor")
    fragment = label_codes(features, "fragment") if "fragment" in features else np.full(len(owner), -1)
    if (fragment < 0).all() and np.median(np.bincount(owner)) < 2:
        raise _no_fragments("These features name no fragment, and most precursors have one row")

    order = np.argsort(owner, kind="stable")
    owner, values = owner[order], experiment.values.to_numpy()[order] * LOG10_OF_2
    totals = _log_totals(values, owner)
    # Fragments without a name are not repeats of each other.
    fragment = np.where(fragment[order] < 0, -1 - order, fragment[order])
    if repeats := pd.MultiIndex.from_arrays([owner, fragment]).duplicated().sum():
        logger.info("%d rows repeat a fragment of their precursor; their logs were averaged.", repeats)
        averaged = pd.DataFrame(values).groupby([owner, fragment], sort=False).mean()
        owner, values = averaged.index.get_level_values(0).to_numpy(), averaged.to_numpy()
    return Precursors(annotation, values, np.bincount(owner), totals)


def _starts(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes


def _log_totals(values: Floats, owner: Ints) -> Floats:
    starts = _starts(np.bincount(owner))
    largest = np.fmax.reduceat(values, starts, axis=0)
    shares = np.add.reduceat(np.nan_to_num(10 ** (values - largest[owner]), copy=False), starts, axis=0)
    # Only a run without any area sums to less than its largest share, 1.
    return np.asarray(largest + np.log10(np.maximum(shares, 1)))


@dataclass(frozen=True)
class SharedError:
    """How far the variance of the precursors' levels exceeds that of a normal fitted to their narrower flank."""

    variance: float
    mode: float
    sigma_left: float
    sigma_right: float

    @property
    def d(self) -> float:
        return max(0.0, self.variance - min(self.sigma_left, self.sigma_right) ** 2)


def estimate_shared_error(totals: Floats, condition_of_sample: Ints) -> SharedError:
    """``totals`` is precursors × samples: log10 of the summed areas, NaN where a run has none."""
    seen = ~np.isnan(totals)
    precursors = int(seen.any(axis=1).sum())
    if precursors < 2:
        raise _cannot_estimate(f"these samples have {precursors}")
    overall = np.median(totals[seen])
    by_condition = []
    for condition in np.unique(condition_of_sample[seen.any(axis=0)]):
        runs = totals[:, condition_of_sample == condition]
        by_condition.append(pd.DataFrame(runs).mean(axis=1).dropna() - np.nanmedian(runs) + overall)
    levels = np.concatenate(by_condition)

    mode = _density_peak(levels) if np.ptp(levels) > 1e-9 else np.nan
    flanks = mode - levels[levels < mode], levels[levels > mode] - mode
    if not all(map(len, flanks)):
        raise _cannot_estimate("theirs do not spread to both sides of a peak")
    left, right = (float(np.ptp(np.quantile(flank, [0.4, 0.9]))) / _HALF_NORMAL_RANGE for flank in flanks)
    return SharedError(float(levels.var(ddof=1)), mode, left, right)


def _cannot_estimate(reason: str) -> InputError:
    return InputError(
        f"The shrinkage t-test estimates d from the intensities of many precursors, but {reason}. "
        "Give it yourself, as in Shrinkage(d=0.01)."
    )


def _density_peak(values: Floats) -> float:
    """The top of a Gaussian kernel density with Silverman's bandwidth.

    d jumps when the peak moves by one grid point, so the values are binned on the grid that R uses.
    """
    sd, iqr = values.std(ddof=1), np.ptp(np.quantile(values, [0.25, 0.75]))
    bandwidth = 0.9 * (min(sd, iqr / 1.34) or sd) * len(values) ** -0.2
    points = np.linspace(values.min() - 3 * bandwidth, values.max() + 3 * bandwidth, _GRID_POINTS)
    knots = np.linspace(points[0] - 4 * bandwidth, points[-1] + 4 * bandwidth, _GRID_POINTS)
    share, below = np.modf(np.interp(values, knots, np.arange(_GRID_POINTS)))
    mass = np.bincount(np.r_[below, below + 1].astype(int), np.r_[1 - share, share], _GRID_POINTS + 1)[:-1]
    lags = np.arange(1 - _GRID_POINTS, _GRID_POINTS) * np.ptp(knots) / (_GRID_POINTS - 0.5)
    density = np.convolve(mass, np.exp(-0.5 * (lags / bandwidth) ** 2), mode="valid")
    return float(points[np.interp(points, knots, density).argmax()])
