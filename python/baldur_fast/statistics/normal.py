"""The normal distribution function, for the grids on which SciPy's takes most of a run."""

from __future__ import annotations

import numpy as np

from .. import _exact
from ..core.arrays import Floats


def normal_cdf(x: Floats) -> Floats:
    """With a relative error below 1e-12 down to −37, and the value there below that."""
    return _exact.normal_cdf(np.asarray(x))
