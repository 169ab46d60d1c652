"""Tells logarithms from intensities."""

import numpy as np

from .arrays import Floats

# No instrument reports 2^64, and no table of intensities stays below 64.
LARGEST_LOG = 64.0


def looks_logarithmic(values: Floats) -> bool:
    """Counts are whole, and ratios and shares lie about or below 1."""
    if not np.fmax.reduce(values, axis=None) <= LARGEST_LOG:
        return False
    seen = values[~np.isnan(values)]
    return bool(np.median(seen) > 3 and (seen != np.round(seen)).any())
