"""Finds a band of low values that were drawn at random to fill gaps, whatever the draws' shift and width.

A measured value predicts the rest of its row: their regression on it has a slope near 1. A draw predicts nothing. In
measurements the slope falls only in the lower tail, where the density rises steeply and most of a value is noise. So
the sign of draws is a band in which the slope is low and the density is level.

Draws are often missed if they are under a tenth of the values, if they lie among the faintest measurements, or if the
table still has missing values.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats, missing_share
from .filled_constants import MOST_LEFT_MISSING, distinct_rows

# Bands are in standard deviations of the table, from each sample's 2% quantile, which any draws would hold.
_ORIGIN = 0.02
_STARTS, _WIDTHS = np.arange(-0.2, 0.65, 0.1), (0.3, 0.5, 0.75)
_LEAST_SHARE, _FEWEST_VALUES = 0.04, 60
# Chosen on simulated and public tables, in which measurements stay above 0.6 unless their faint end is mostly noise.
_HIGHEST_SLOPE, _STANDARD_ERRORS, _PER_GRADIENT = 0.45, 2.5, 0.15
# Ratios and centred rows predict each other nowhere.
_LEAST_UPPER_SLOPE = 0.6


def has_low_draws(y: Floats) -> bool:
    """Of log2 values."""
    # Values that a detection limit has cut off look like draws, but they leave gaps.
    if missing_share(y) > MOST_LEFT_MISSING:
        return False
    if len(y := distinct_rows(y[~np.isnan(y).any(axis=1)])) < _FEWEST_VALUES:
        return False
    level = y.mean(axis=1) - y.mean()
    # A blank run or an empty channel is noise from end to end.
    y = y[:, level @ y > level @ level / 2]
    if y.shape[1] < 3 or _are_counts(y):
        return False
    centred = y - np.median(y - y.mean(axis=1, keepdims=True), axis=0)
    own = (y - np.quantile(y, _ORIGIN, axis=0)) / centred.std()
    others = (centred.sum(axis=1, keepdims=True) - centred) / (y.shape[1] - 1) / centred.std()
    upper = own >= np.median(own)
    upper_slope = _slope(own[upper], others[upper])[0]
    if not (upper_slope > _LEAST_UPPER_SLOPE and level.var() > centred.var() / 2):
        return False
    # The gaps may have been in some samples only, such as the controls of a pull-down.
    most_low_first = np.argsort(-(own < _STARTS[-1]).sum(axis=0), kind="stable")
    return any(
        _lowest_slope(own[:, samples].ravel(), others[:, samples].ravel())
        < _HIGHEST_SLOPE * min(upper_slope, 1)
        for samples in (most_low_first, most_low_first[: len(most_low_first) // 2])
    )


def _are_counts(y: Floats) -> bool:
    """Small counts are mostly noise, as draws are. In a typical sample, one of them is a twentieth of all values."""
    ordered, run = np.sort(y, axis=0), max(len(y) // 20, 5)
    return bool((ordered[run:] == ordered[:-run]).any(axis=0).mean() > 0.5)


def _lowest_slope(own: Floats, others: Floats) -> float:
    """The least upper bound of the slope in any band, with a penalty for the gradient of the log density there."""
    fewest, order = max(_LEAST_SHARE * len(own), _FEWEST_VALUES), np.argsort(own)
    own, others, lowest = own[order], others[order], np.inf
    for width in _WIDTHS:
        for start in _STARTS:
            band = slice(*own.searchsorted([start, start + width]))
            if band.stop - band.start >= fewest:
                slope, error = _slope(own[band], others[band])
                gradient = 12 * (own[band].mean() - start - width / 2) / width**2
                lowest = min(lowest, slope + _STANDARD_ERRORS * error + _PER_GRADIENT * max(gradient, 0))
    return lowest


def _slope(x: Floats, y: Floats) -> tuple[float, float]:
    """With its standard error."""
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return slope, np.sqrt(np.mean((y - slope * x) ** 2) / (x @ x))
