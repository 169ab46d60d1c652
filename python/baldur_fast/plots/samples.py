"""Quality control of the samples. ``by`` names the factor that groups them."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..core.arrays import Floats
from ..core.experiment import Experiment, log2_values
from ..execution.threads import single_threaded_blas
from ..preprocess.normalize import as_analysed
from ..quality.samples import correlations, samples_of
from ..results.record import ResultRecord, original_of
from ..statistics.groups import mean_and_sd
from .lettering import shortened_together
from .point_labels import label_points
from .sample_axis import border_line, frame_heatmap, group_borders, group_keys, label_samples, sample_colours
from .style import (
    DARK,
    FAINT,
    INK,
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

_FEWEST_COMPLETE = 50
_MOST_NAMED_POINTS = 12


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
    samples = samples_of(source, by)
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
    samples = samples_of(source, by)
    counts = (~np.isnan(samples.values)).sum(axis=0)[samples.order]
    ax = prepare(ax, "Sample", f"Features with a value, of {len(samples.values):,}")
    ax.bar(range(len(counts)), counts, width=0.75, color=sample_colours(samples))
    ax.set(xlim=(-0.7, len(counts) - 0.3), ylim=(0, len(samples.values)))
    ax.yaxis.set_major_formatter("{x:,g}")
    label_samples(ax.xaxis, samples)
    heading(ax, group_keys(samples))
    return ax


def plot_correlation(
    source: Experiment | ResultRecord, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """Pearson's correlation of each pair of samples, over the log2 intensities that both have."""
    samples = samples_of(source, by)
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
    return ax


def plot_pca(source: Experiment | ResultRecord, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """The samples on the first two principal components of the complete features, centred but not scaled.

    With under 50 complete features all are used, and a missing value counts as its feature's mean.
    """
    samples = samples_of(source, by)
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
    entries = []
    for group, name in enumerate(shortened_together(samples.groups, 24)):
        members, colour, marker = samples.group_of == group, colour_of(group), marker_of(group)
        ax.scatter(x[members], y[members], s=42, color=colour, marker=marker, edgecolors="white", lw=0.5)
        entries.append((key(colour, marker), name))
    ax.margins(0.12)
    heading(ax, entries)
    sizes = np.bincount(samples.group_of)
    astray = np.hypot(
        *(axis - (np.bincount(samples.group_of, axis) / sizes)[samples.group_of] for axis in (x, y))
    )
    named = np.argsort(-astray)[: len(x) if len(x) <= _MOST_NAMED_POINTS else 5]
    names = shortened_together(samples.names, 20)
    label_points(ax, x[named], y[named], [names[sample] for sample in named], avoid=(x, y))
    return ax


def plot_cv(source: Experiment | ResultRecord, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """The features' coefficients of variation within each group, on the linear scale."""
    samples = samples_of(source, by)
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
    return ax


def _boxes(ax: Axes, columns: list[Floats], colours: list[str]) -> dict[int, float]:
    """Draws quartiles and the central 95% of each column, and returns the medians by position."""
    known = {place: values[~np.isnan(values)] for place, values in enumerate(columns)}
    places = np.array([place for place, values in known.items() if values.size], dtype=int)
    ax.set_xlim(-0.7, len(columns) - 0.3)
    if not places.size:
        return {}
    quantiles = [np.quantile(known[place], (0.025, 0.25, 0.5, 0.75, 0.975)) for place in places]
    low, first, median, third, high = np.transpose(quantiles)
    ax.vlines(places, low, high, color=FAINT, linewidth=min(1.2, 70 / len(columns)), zorder=1)
    ax.bar(places, third - first, 0.7, first, color=[colours[place] for place in places], zorder=2)
    ink = ["white" if colours[place] in DARK else INK for place in places]
    ax.hlines(median, places - 0.35, places + 0.35, color=ink, linewidth=1.4, zorder=3)
    return dict(zip(places.tolist(), median.tolist(), strict=True))
