"""Takes large auxiliary effects, such as subjects' offsets, out of the values.

The paper's trend counts them as noise and its prior holds them near zero, so they would hide any change.
"""

from __future__ import annotations

import logging

import numpy as np

from ...core.arrays import Floats
from ...statistics.regression import Regression, log_variance

logger = logging.getLogger(__name__)

LARGE = 2.0
"""Effects are large if they make the typical feature's sd within conditions more than this many times greater."""


def without_large_offsets(regression: Regression, y: Floats) -> tuple[Floats, Floats] | None:
    """The values less each feature's fitted auxiliary effects, or None if those effects are not large.

    Fitting the effects uses up some of the noise. In the second array the residuals are scaled up to make
    good that loss, for whatever does not count the degrees of freedom itself.
    """
    if regression.auxiliary.size == 0:
        return None
    rows = ~np.isnan(y).all(axis=1)
    after = regression.fit(y[rows])
    before = Regression(regression.cells, regression.auxiliary[:, :0]).fit(y[rows])
    squares = np.array([(fit.residuals**2).sum(axis=1) for fit in (before, after)])
    freedom = np.array([fit.freedom.sum(axis=1).round() for fit in (before, after)])
    used = (freedom[1] > 0) & (squares > 0).all(axis=0)
    if not used.any():
        return None
    log_before, log_after = log_variance(squares[:, used], freedom[:, used])
    ratio = np.exp(np.mean(log_before - log_after) / 2)
    if ratio <= LARGE:
        return None
    logger.info(
        "The formula's later terms make a typical feature's sd %.1f times greater, so their fitted effects "
        "are subtracted from each feature first.",
        ratio,
    )
    means = after.level[:, None] + after.means[:, regression.cell_of_sample]
    adjusted, restored = y.copy(), y.copy()
    adjusted[rows] = means + after.residuals
    restored[rows] = means + after.residuals * np.sqrt(freedom[0] / np.maximum(freedom[1], 1))[:, None]
    adjusted[np.isnan(y)] = restored[np.isnan(y)] = np.nan
    return adjusted, restored
