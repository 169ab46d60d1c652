"""The mean-variance trend, under the R package's names."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..core.arrays import Floats
from ..core.errors import InputError, check_between, check_integer
from ..core.experiment import Experiment
from ..methods.baldur.priors import complete_rows, means_and_sds
from ..methods.baldur.trend import LgmrTrend, fit_trend
from ..methods.baldur.trend.base import has_spread
from ..preprocess.normalize import as_analysed
from ..results.record import ResultRecord, design_of, experiment_of
from ..statistics.groups import mean_and_sd
from ..steps.inputs import check_table, column, numbers, standard_deviations
from ..steps.lgmr import LgmrRegression, fitted_trend
from ..steps.preparation import calculate_mean_sd_trends
from .missingness import intensity_bands
from .style import CURVE, DOWN, colour_bar, dots, heading, plain_log_axis, prepare, show_message
from .tables import value_name

_SD = "Standard deviation (log₂)"


def plot_gamma(data: pd.DataFrame | Experiment | ResultRecord, *, ax: Axes | None = None) -> Axes:
    """Each feature's sd against its mean, and their gamma regression.

    `data` is an Experiment, a Result, or a table with `mean` and `sd`.
    """
    mean, sd = _points(data)
    grid = np.linspace(mean.min(initial=np.inf), mean.max(initial=-np.inf), 200) if mean.size else mean
    fitted = _recorded(data, "gamma")
    if fitted:
        curve = np.exp(fitted["coefficients"]["intercept"] + fitted["coefficients"]["slope"] * grid)
    else:
        curve = fit_trend("gamma", mean, sd).expected_sd(grid)
    ax = prepare(ax, _mean_label(data), _SD)
    ax.scatter(mean, sd, color=DOWN, **dots(len(mean)))
    line = ax.plot(grid, curve, **CURVE)[0]
    _scale_to(ax, sd)
    heading(ax, [(line, "Gamma regression")])
    return ax


def plot_noise(result: ResultRecord, *, ax: Axes | None = None) -> Axes:
    """For a method that fits no gamma trend: each feature's sd against its mean, with the running median."""
    mean, sd = _points(result)
    ax = prepare(ax, _mean_label(result), _SD)
    if not mean.size:
        return show_message(ax, "No feature has two different values")
    ax.scatter(mean, sd, color=DOWN, **dots(len(mean)))
    bands = intensity_bands(mean, min(len(mean) // 80 + 2, 20))
    line = ax.plot(*([np.median(axis[rows]) for rows in bands] for axis in (mean, sd)), **CURVE)[0]
    _scale_to(ax, sd)
    heading(ax, [(line, "Running median")])
    return ax


def plot_gamma_regression(
    data: pd.DataFrame | Experiment | ResultRecord,
    design: pd.DataFrame | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """``plot_gamma`` for a table without ``mean`` and ``sd``: the design matrix says which columns are samples."""
    if isinstance(data, pd.DataFrame):
        if design is None:
            raise InputError(
                "A table needs its design matrix. If it has mean and sd already, use plot_gamma."
            )
        data = calculate_mean_sd_trends(data, design)
    return plot_gamma(data, ax=ax)


def plot_lgmr_regression(
    model: LgmrRegression | Experiment | ResultRecord, *, ax: Axes | None = None
) -> Axes:
    """The latent gamma mixture regression (LGMR) of sd on mean, with its curves for θ = 0 and θ = 1.

    The features are coloured by θ, their share of the latent trend. `model` is what `fit_lgmr` returns, an
    Experiment or a Result.
    """
    mean, sd, trend = _lgmr(model)
    ax = prepare(ax, _mean_label(model), _SD)
    points = ax.scatter(mean, sd, c=trend.theta, cmap="viridis", vmin=0, vmax=1, **dots(len(mean)))
    bar = colour_bar(ax, points, "Share of the latent trend (θ)")
    if bar.solids:
        bar.solids.set_alpha(1)
    grid = np.linspace(mean.min(), mean.max(), 200)
    entries = []
    for theta, dashes in ((0.0, "solid"), (1.0, "dashed")):
        curve = trend.with_theta(np.full(len(grid), theta)).expected_sd(grid)
        entries.append((ax.plot(grid, curve, linestyle=dashes, **CURVE)[0], f"LGMR trend at θ = {theta:g}"))
    _scale_to(ax, sd)
    heading(ax, entries)
    return ax


def plot_regression_field(
    model: LgmrRegression | Experiment | ResultRecord, n: int = 10, rng: float = 10, *, ax: Axes | None = None
) -> Axes:
    """Each feature's own LGMR curve near its mean, coloured by its slope there.

    `model` is as in `plot_lgmr_regression`. A curve has `n` points and spans the share 1 / (10 `rng`) of the means'
    range: 1% by default.
    """
    n, rng = check_integer("n", n, 2), check_between("rng", rng, 0.1, np.inf)
    mean, _, trend = _lgmr(model)
    x = mean[:, None] + np.ptp(mean) / (10 * rng) * np.linspace(-0.5, 0.5, n)
    step = 1e-5 * np.ptp(mean)
    slope = (trend.expected_sd(mean + step) - trend.expected_sd(mean - step)) / (2 * step)
    ax = prepare(ax, _mean_label(model), "Expected standard deviation (log₂)")
    curves = list(np.stack([x, trend.expected_sd(x)], axis=-1))
    field = LineCollection(curves, array=slope, cmap="viridis_r", linewidths=1.1, rasterized=len(mean) > 2000)
    # The few steep curves of the faintest features would take up the whole colour scale.
    field.set_clim(*np.quantile(slope, (0.02, 1)))
    ax.add_collection(field)
    ax.autoscale_view()
    plain_log_axis(ax)
    colour_bar(ax, field, "Slope at the feature's mean", extend="min")
    return ax


def _mean_label(source: object) -> str:
    return f"Mean {value_name(source)} (log₂)"


def _scale_to(ax: Axes, sd: Floats) -> None:
    """The points set the range, because a curve can climb far beyond them at its end."""
    ax.set_ylim(sd.min() / 1.3, sd.max() * 1.3)
    plain_log_axis(ax)


def trend_kind(source: object) -> str | None:
    """Which of Baldur's trends this result records, if any: gamma or lgmr."""
    trend = source.info.get("trend") if isinstance(source, ResultRecord) else None
    return trend.get("kind") if isinstance(trend, dict) and "nrmse" in trend else None


def _recorded(source: object, kind: str) -> dict[str, Any] | None:
    return source.info["trend"] if isinstance(source, ResultRecord) and trend_kind(source) == kind else None


def _points(source: pd.DataFrame | Experiment | ResultRecord) -> tuple[Floats, Floats]:
    """The means and sds that show a spread. Linear intensities are normalised first, as ``analyze`` would."""
    if isinstance(source, pd.DataFrame):
        check_table(source)
        mean, sd = numbers(column(source, "mean")), standard_deviations(source)
    else:
        values = as_analysed(experiment_of(source)).values.to_numpy()
        mean, sd = _as_fitted(source, values)
    used = has_spread(mean, sd)
    return mean[used], sd[used]


def _as_fitted(source: Experiment | ResultRecord, values: Floats) -> tuple[Floats, Floats]:
    """Baldur fits its trend without batch or subject effects, and mostly to complete features."""
    fitted = _recorded(source, "lgmr") or _recorded(source, "gamma")
    design = design_of(source) if fitted and isinstance(source, ResultRecord) else None
    if design is None or fitted is None:
        return mean_and_sd(values)
    mean, sd = means_and_sds(design, values)
    rows = has_spread(mean, sd) & complete_rows(values)
    return (mean[rows], sd[rows]) if rows.sum() == fitted["n_features"] else (mean, sd)


def _lgmr(model: LgmrRegression | Experiment | ResultRecord) -> tuple[Floats, Floats, LgmrTrend]:
    if isinstance(model, LgmrRegression):
        mean, sd = model.data["mean"].to_numpy(), model.data["sd"].to_numpy()
        used = has_spread(mean, sd)
        return mean[used], sd[used], fitted_trend(model).with_theta(model.theta.to_numpy()[used])
    if not isinstance(model, Experiment | ResultRecord):
        raise InputError(
            f"Expected what fit_lgmr returns, an Experiment or a Result, not a {type(model).__name__}."
        )
    mean, sd = _points(model)
    if fitted := _recorded(model, "lgmr"):
        coef = fitted["coefficients"] | {"alpha": fitted["alpha"]}
        curves = LgmrTrend(coef, {}, np.empty(0), fitted["centre"], fitted["scale"], {})
        return mean, sd, curves.with_theta(curves.theta_of(mean, sd))
    trend = fit_trend("lgmr", mean, sd)
    assert isinstance(trend, LgmrTrend)
    return mean, sd, trend
