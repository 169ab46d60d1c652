"""What every trend offers, and the rows that it is fitted to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ....core.arrays import Floats, Mask
from ....core.errors import InputError
from ....statistics.groups import ROUNDING

FEWEST_FEATURES = 5


class Trend(ABC):
    """A fitted trend: sd ~ Gamma(alpha, rate alpha / expected_sd(mean))."""

    alpha: float
    warnings: tuple[str, ...]

    @abstractmethod
    def expected_sd(self, intensity: Floats) -> Floats:
        """The trend at log2 intensities of shape (F,) or (F, N), whose rows are those of the fit."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The experiment-wide estimates, as plain numbers and text."""


def has_spread(mean: Floats, sd: Floats) -> Mask:
    return np.isfinite(mean) & np.isfinite(sd) & (sd > 0)


def rows_to_fit(mean: Floats, sd: Floats, *, flat: bool = False) -> Mask:
    """The rows that a gamma likelihood can use, if they are enough to show a trend."""
    used = has_spread(mean, sd)
    if used.sum() < FEWEST_FEATURES:
        raise InputError(
            f"The mean-variance trend needs at least {FEWEST_FEATURES} features whose values vary between "
            f"samples, and there are {used.sum()}. Analyse the whole experiment rather than a selection."
        )
    columns = ({} if flat else {"mean": mean[used]}) | {"standard deviation": sd[used]}
    for name, column in columns.items():
        if np.ptp(column) <= 1e3 * ROUNDING * max(np.abs(column).max(), 1.0):
            raise InputError(
                f"Every feature has the same {name}, so there is no mean-variance trend to fit. "
                "Give intensities that have not been centred or scaled per feature, or use the linear method."
            )
    return used


def nrmse(mean_squared_error: Floats | float, sd: Floats) -> Floats:
    """The trend's root mean squared error, relative to the spread of the standard deviations."""
    return np.sqrt(np.divide(mean_squared_error, sd.var(ddof=1)))
