"""From a fitted regression to each feature's prior on σ and each measurement's uncertainty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError, check_number
from ..statistics.groups import mean_and_sd
from .gamma_regression import GammaRegression, expected_sd_at
from .inputs import (
    check_table,
    column,
    feature_ids,
    intensities,
    numbers,
    sample_columns,
    standard_deviations,
)
from .lgmr import LgmrRegression, fitted_trend, trend_for

Regression = GammaRegression | LgmrRegression


def estimate_gamma_hyperparameters(
    reg: Regression, data: pd.DataFrame, id_col: str | None = None
) -> pd.DataFrame:
    """Add the columns `alpha` and `beta`. LGMR finds each θ by `id_col`, which defaults to the fit's."""
    _check_regression(reg)
    check_table(data)
    if isinstance(reg, GammaRegression):
        alpha, expected = reg.alpha, reg.predict(data)
    else:
        ids = feature_ids(data, reg.data.index.name if id_col is None else id_col)
        mean = numbers(column(data, "mean"))
        trend = trend_for(reg, ids, mean, standard_deviations(data))
        alpha, expected = trend.alpha, trend.expected_sd(mean)
    return data.assign(alpha=alpha, beta=alpha / expected)


def estimate_beta(reg: Regression, mean: ArrayLike, *positional: float, **named: float) -> Floats:
    """The prior's rate at each mean.

    As in R, a gamma regression also takes `alpha`, and LGMR `m` and `s`, the mean and sd of the means.
    They default to the fit's own. LGMR needs a mean for each fitted feature, in the fit's order.
    """
    _check_regression(reg)
    names = ["alpha"] if isinstance(reg, GammaRegression) else ["m", "s"]
    if len(positional) > len(names) or not set(named) <= set(names[len(positional) :]):
        raise InputError(
            f"After the means, estimate_beta takes only {' and '.join(names)} for this regression."
        )
    given = dict(zip(names, positional, strict=False)) | named
    for name, value in given.items():
        if check_number(name, value) <= 0 and name != "m":
            raise InputError(f"{name} must be positive, not {value!r}.")
    means = numbers(pd.Series(np.ravel(mean), name="mean"))
    if isinstance(reg, GammaRegression):
        return given.get("alpha", reg.alpha) / reg.predict(pd.DataFrame({"mean": means}))
    if len(means) != len(reg.data):
        raise InputError(
            f"LGMR was fitted to {len(reg.data)} features, so it needs that many means, not {len(means)}. "
            "For other rows use estimate_gamma_hyperparameters, which matches them by id."
        )
    trend = fitted_trend(reg)
    trend = replace(trend, centre=given.get("m", trend.centre), scale=given.get("s", trend.scale))
    return trend.alpha / trend.expected_sd(means)


def estimate_uncertainty(
    reg: Regression, data: pd.DataFrame, id_col: str, design_matrix: pd.DataFrame
) -> pd.DataFrame:
    """The expected sd at each measured value: a row per id and a column per sample."""
    _check_regression(reg)
    ids = feature_ids(data, id_col)
    samples = sample_columns(data, design_matrix, id_col)
    y = intensities(data, samples, ids)
    if isinstance(reg, GammaRegression):
        expected = expected_sd_at(reg, data, y)
    else:
        expected = trend_for(reg, ids, *mean_and_sd(y)).expected_sd(y)
    return pd.DataFrame(np.where(np.isnan(y), np.nan, expected), index=ids.copy(), columns=pd.Index(samples))


def _check_regression(reg: object) -> None:
    if not isinstance(reg, Regression):
        raise InputError(
            f"The first argument must come from fit_gamma_regression or fit_lgmr, not be a {type(reg).__name__}."
        )
