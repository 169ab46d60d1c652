"""Quality control of the samples. ``by`` names the factor that groups them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..core.arrays import Floats, Ints
from ..core.experiment import Experiment, log2_values
from ..execution.threads import single_threaded_blas
from ..preprocess.normalize import as_analysed
from ..quality.samples import Samples, correlations
from ..results.record import ResultRecord, original_of
from ..statistics.groups import mean_and_sd
from .lettering import shortened, shortened_together
from .point_labels import label_points
from .sample_axis import border_line, frame_heatmap, group_borders, group_keys, label_samples, sample_colours
from .style import (
    DARK,
    FAINT,
    INK,
    MUTED,
    colour_bar,
    colour_of,
    heading,
    key,
    marker_of,
    name_ticks,
    prepare,
    show_message,
)
from .tables import value_label, value_plural
from .values import adjustment_title, grouped_samples, to_remove, untested_factors, with_noise_restored

_FEWEST_COMPLETE = 50
_MOST_NAMED_POINTS = 12
# Together they fit a legend.
_MOST_SHAPES, _MOST_COLOURED = 8, 7
_MOST_JOINED = 50


def plot_intensities(
    source: Experiment | ResultRecord,
    *,
    normalized: bool | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each sample's median, quartiles and central 95% of log2 intensities.

    By default an Experiment is shown as it is, and a Result as its method saw it. ``normalized=False`` shows a
    Result's input, and ``normalized=True`` applies PSRN to an Experiment of linear values.
    """
    if normalized and isinstance(source, Experiment):
        source = as_analysed(source)
    samples = grouped_samples(source, by)
    values = samples.values
    if normalized is False and (original := original_of(source)) is not None:
        values = log2_values(original)
    ax = prepare(ax, "Sample", value_label(source))
    if not _boxes(ax, [values[:, sample] for sample in samples.order], sample_colours(samples)):
        return show_message(ax, "Every value is missing")
    label_samples(ax.xaxis, samples)
    heading(ax, group_keys(samples))
    return ax


def plot_feature_counts(
    source: Experiment | ResultRecord, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """How many features have a value in each sample."""
    samples = grouped_samples(source, by)
    counts = (~np.isnan(samples.values)).sum(axis=0)[samples.order]
    ax = prepare(ax, "Sample", f"Features with a value, of {len(samples.values):,}")
    ax.bar(range(len(counts)), counts, width=0.75, color=sample_colours(samples))
    ax.set(xlim=(-0.7, len(counts) - 0.3), ylim=(0, len(samples.values)))
    ax.yaxis.set_major_formatter("{x:,g}")
    label_samples(ax.xaxis, samples)
    heading(ax, group_keys(samples))
    return ax


def plot_correlation(
    source: Experiment | ResultRecord,
    *,
    by: str | None = None,
    adjusted: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Pearson's correlation of each pair of samples, over the log2 intensities that both have."""
    samples = grouped_samples(source, by, adjusted)
    matrix = correlations(samples.values)[np.ix_(samples.order, samples.order)]
    # The diagonal's ones would take up most of the colour scale.
    np.fill_diagonal(matrix, np.nan)
    ax = prepare(ax, "Sample", "Sample")
    if np.isnan(matrix).all():
        return show_message(ax, "No two samples share enough features")
    colours = colormaps["viridis"].with_extremes(bad="#eef0f2")
    image = ax.imshow(matrix, cmap=colours, interpolation="nearest", aspect="auto")
    colour_bar(ax, image, f"Pearson correlation of log₂ {value_plural(source)}")
    label_samples(ax.yaxis, samples)
    frame_heatmap(ax, samples)
    for border in group_borders(samples):
        ax.axhline(border, **border_line(samples))
    heading(ax, title=adjustment_title(source, adjusted))
    return ax


def plot_pca(
    source: Experiment | ResultRecord,
    *,
    by: str | None = None,
    adjusted: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The samples on the first two principal components of the complete features, centred but not scaled.

    With under 50 complete features all are used, and a missing value counts as its feature's mean. If a Result's
    design has a batch of up to eight levels, the markers show it. Lines join the two samples of a pair.
    """
    samples = grouped_samples(source, by, adjusted)
    centred = samples.values - mean_and_sd(samples.values)[0][:, None]
    complete = ~np.isnan(centred).any(axis=1)
    centred = centred[complete] if complete.sum() >= _FEWEST_COMPLETE else np.nan_to_num(centred)
    with single_threaded_blas():
        variances, vectors = np.linalg.eigh(centred.T @ centred)
    if len(variances) < 2 or variances[-1] <= 0:
        return show_message(prepare(ax, "PC1", "PC2"), "The samples do not differ")
    variances = np.maximum(variances, 0)
    x, y = (vectors[:, k] * np.sqrt(variances[k]) * (-1 if vectors[0, k] > 0 else 1) for k in (-1, -2))
    shares = variances[[-1, -2]] / variances.sum()
    ax = prepare(ax, *(f"PC{k + 1} ({share:.0%} of the variance)" for k, share in enumerate(shares)))
    entries = _sample_points(ax, x, y, samples, untested_factors(source))
    ax.margins(0.12)
    heading(ax, entries, adjustment_title(source, adjusted))
    sizes = np.bincount(samples.group_of)
    astray = np.hypot(
        *(axis - (np.bincount(samples.group_of, axis) / sizes)[samples.group_of] for axis in (x, y))
    )
    named = np.argsort(-astray)[: len(x) if len(x) <= _MOST_NAMED_POINTS else 5]
    names = shortened_together(samples.names, 20)
    label_points(ax, x[named], y[named], [names[sample] for sample in named], avoid=(x, y))
    return ax


def _sample_points(
    ax: Axes, x: Floats, y: Floats, samples: Samples, factors: dict[str, tuple[Ints, list[str]]]
) -> list[tuple[Artist, str]]:
    """Coloured by group, and shaped by batch if the colours are enough to tell the groups apart."""
    shape_of, entries, batch_keys = samples.group_of, list[tuple[Artist, str]](), []
    for name, (level_of, levels) in factors.items():
        if np.bincount(level_of).max() == 2 and len(levels) <= _MOST_JOINED:
            pairs = [np.column_stack([x, y])[level_of == level] for level in range(len(levels))]
            ax.add_collection(LineCollection(pairs, colors=FAINT, linewidths=0.6, zorder=0.5))
            batch_keys = [(Line2D([], [], color=FAINT, linewidth=0.8), f"Same {shortened(name, 20)}")]
            break
    few = [name for name, (level_of, levels) in factors.items() if len(levels) <= _MOST_SHAPES]
    if by_batch := bool(few) and len(samples.groups) <= _MOST_COLOURED:
        shape_of, levels = factors[few[0]]
        for level, name in enumerate(shortened_together(levels, 16)):
            named = name if few[0].casefold() in name.casefold() else f"{shortened(few[0], 12)} {name}"
            batch_keys.append((key(MUTED, marker_of(level)), named))
    for group, name in enumerate(shortened_together(samples.groups, 24)):
        colour = colour_of(group)
        for shape in np.unique(shape_of[samples.group_of == group]):
            members = (samples.group_of == group) & (shape_of == shape)
            look: dict[str, Any] = {"s": 42 if len(x) <= 100 else 26, "edgecolors": "white", "lw": 0.5}
            ax.scatter(x[members], y[members], color=colour, marker=marker_of(shape), **look)
        entries.append((Patch(color=colour) if by_batch else key(colour, marker_of(group)), name))
    return entries + batch_keys


def plot_cv(
    source: Experiment | ResultRecord,
    *,
    by: str | None = None,
    adjusted: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The features' coefficients of variation within each group, on the linear scale.

    With `adjusted`, they are corrected for the degrees of freedom that the removed terms used.
    """
    samples = grouped_samples(source, by)
    if nuisance := to_remove(source, adjusted):
        samples = replace(samples, values=with_noise_restored(source, nuisance, samples.group_of))
    # Relative to each feature's highest value, so that no logarithm can overflow.
    linear = np.exp2(samples.values - np.fmax.reduce(samples.values, axis=1)[:, None])
    groups = range(len(samples.groups))
    moments = [mean_and_sd(linear[:, samples.group_of == group]) for group in groups]
    ax = prepare(ax, "Group", "Coefficient of variation (%)")
    cvs = [100 * sd / np.where(mean > 0, mean, np.nan) for mean, sd in moments]
    medians = _boxes(ax, cvs, [colour_of(group) for group in groups])
    if not medians:
        return show_message(ax, "No feature has two values in one group")
    name_ticks(ax.xaxis, groups, shortened_together(samples.groups, 20))
    ax.set_ylim(bottom=0)
    if len(groups) <= 10:
        for group, median in medians.items():
            ax.text(
                group,
                1.01,
                f"{'median ' * (len(groups) <= 4)}{median:.1f}%",
                transform=ax.get_xaxis_transform(),
                ha="center",
                size=8.5,
            )
    heading(ax, title=adjustment_title(source, adjusted), clearance=10)
    return ax


def _boxes(ax: Axes, columns: list[Floats], colours: list[str]) -> dict[int, float]:
    """Draws quartiles and the central 95% of each column, and returns the medians by position."""
    known = {place: values[~np.isnan(values)] for place, values in enumerate(columns)}
    places = np.array([place for place, values in known.items() if values.size], dtype=int)
    ax.set_xlim(-0.7, len(columns) - 0.3)
    if not places.size:
        return {}
    # NumPy sorts faster than it selects five quantiles.
    quantiles = [np.quantile(np.sort(known[place]), (0.025, 0.25, 0.5, 0.75, 0.975)) for place in places]
    low, first, median, third, high = np.transpose(quantiles)
    ax.vlines(places, low, high, color=FAINT, linewidth=min(1.2, 70 / len(columns)), zorder=1)
    ink = ["white" if colours[place] in DARK else INK for place in places]
    ax.hlines(median, places - 0.35, places + 0.35, color=ink, linewidth=1.4, zorder=3)
    left, right = places - 0.35, places + 0.35
    corners = np.transpose([(left, first), (right, first), (right, third), (left, third)], (2, 0, 1))
    faces = [colours[place] for place in places]
    ax.add_collection(PolyCollection(list(corners), facecolors=faces, linewidths=0, zorder=2))
    return dict(zip(places.tolist(), median.tolist(), strict=True))
