"""Estimates d: the variance of an error that all replicates of a precursor in one condition share."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError

_GRID_POINTS = 512
# The 40% and 90% points of a half-normal are the 70% and 95% points of the normal.
_HALF_NORMAL_RANGE = NormalDist().inv_cdf(0.95) - NormalDist().inv_cdf(0.70)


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
