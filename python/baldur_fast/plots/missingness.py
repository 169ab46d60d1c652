"""Where the values are missing."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.special import ndtr

from ..core.arrays import Floats, Ints
from ..core.experiment import Experiment
from ..results.record import ResultRecord
from ..statistics.groups import mean_and_sd
from .sample_axis import frame_heatmap
from .style import CURVE, DOWN, FAINT, colour_bar, heading, prepare, show_message
from .tables import value_label, value_name
from .values import grouped_samples


def plot_missing_by_sample(
    source: Experiment | ResultRecord, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """The share of values that each sample lacks, from the faintest features to the most intense."""
    samples = grouped_samples(source, by)
    bands = intensity_bands(mean_and_sd(samples.values)[0], 20)
    ax = prepare(ax, "Sample", f"Features by mean {value_name(source)} (percentile)")
    if not bands:
        return show_message(ax, "Every value is missing")
    missing = np.isnan(samples.values[:, samples.order])
    shares = 100 * np.array([missing[rows].mean(axis=0) for rows in bands])
    image = ax.imshow(
        shares,
        cmap="Blues",
        vmin=0,
        vmax=max(shares.max(), 10),
        origin="lower",
        extent=(-0.5, missing.shape[1] - 0.5, 0, 100),
        aspect="auto",
        interpolation="nearest",
    )
    colour_bar(ax, image, "Missing values (%)")
    frame_heatmap(ax, samples)
    return ax


def plot_missing_by_intensity(source: Experiment | ResultRecord, *, ax: Axes | None = None) -> Axes:
    """The share of missing values against the features' mean, with Baldur's dropout curve if it fitted one."""
    values = grouped_samples(source).values
    mean = mean_and_sd(values)[0]
    bands = intensity_bands(mean, 40)
    ax = prepare(ax, value_label(source), "Missing values (%)")
    if not bands:
        return show_message(ax, "Every value is missing")
    shares = [100 * np.isnan(values[rows]).mean() for rows in bands]
    points = ax.scatter([mean[rows].mean() for rows in bands], shares, s=20, color=DOWN, linewidths=0)
    entries: list[tuple[Artist, str]] = [(points, "Features, by their observed mean")]
    if dropout := detection_curves(source):
        low, high = np.nanquantile(mean, (0.001, 0.999))
        grid = np.linspace(low - 0.1 * (high - low), high, 200)
        curves = 100 * _chance_missing(dropout, grid)
        edges = curves.min(axis=0), curves.max(axis=0)
        band = ax.fill_between(grid, *edges, color=FAINT, alpha=0.4, linewidth=0, zorder=0)
        line = ax.plot(grid, curves.mean(axis=0), **CURVE, zorder=0.5)[0]
        entries += [(line, "Fitted, by true intensity"), (band, "Its range over the samples")]
    ax.set_ylim(-3, 103)
    heading(ax, entries)
    return ax


def detection_curves(source: Experiment | ResultRecord) -> dict[str, Any] | None:
    dropout = source.info.get("dropout") if isinstance(source, ResultRecord) else None
    return dropout if isinstance(dropout, dict) and "intercepts" in dropout else None


def _chance_missing(dropout: dict[str, Any], intensity: Floats) -> Floats:
    """Samples × intensities. A sample without values has no curve."""
    intercepts = np.array([value for value in dropout["intercepts"] if value is not None], dtype=float)
    return np.asarray(
        1 - (1 - dropout["at_random"]) * ndtr(intercepts[:, None] + dropout["slope"] * intensity)
    )


def intensity_bands(mean: Floats, most: int) -> list[Ints]:
    """The rows that have a mean, in equal parts from the lowest to the highest."""
    order = np.argsort(mean)[: np.isfinite(mean).sum()]
    return np.array_split(order, np.clip(len(order) // 10, 1, most)) if len(order) else []
