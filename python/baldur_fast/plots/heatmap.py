"""The strongest changes, or the most variable features, in every sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import check_integer
from ..core.experiment import Experiment
from ..design.build import tests_ratios
from ..design.variables import column_of, numbers_of
from ..quality.samples import Samples
from ..results.record import ResultRecord, design_of
from ..statistics.groups import ROUNDING, mean_and_sd
from .clusters import clusters_of
from .courses import course_of
from .gaps import absences, floors
from .lettering import shortened, shortened_together
from .sample_axis import MOST_NAMES, frame_heatmap
from .style import (
    FAINT,
    LABEL,
    colour_bar,
    colour_of,
    heading,
    key,
    name_ticks,
    prepare,
    show_message,
    size_in_points,
)
from .tables import covariate_of, feature_numbers, floats, names_of, positions_of, strongest_rows, value_label
from .values import adjustment_title, grouped_samples, to_remove, values_by_number

_LIMIT = 2.5
# Darker than the lowest measured value.
_ABSENT = "#0b1526"
_MOST_NAMES, _MOST_CLUSTERS = 60, 8


def plot_heatmap(
    source: Experiment | ResultRecord,
    *,
    top: int = 25,
    contrast: str | None = None,
    by: str | None = None,
    adjusted: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Z-scores of a Result's ``top`` strongest changes, or of an Experiment's most variable features.

    Where a group lacks a feature in all samples, or has low values and far more gaps than the highest group, its
    gaps are drawn as not detected, and count as low in the z-score. Other gaps are grey and do not count: a stray
    one, one that the export marks as random, and a whole plex or batch. Log ratios are shown as they are, since a
    z-score would take out the change itself.
    """
    top, samples, nuisance = (
        check_integer("top", top, 1),
        grouped_samples(source, by),
        to_remove(source, adjusted),
    )
    if isinstance(source, ResultRecord):
        rows, names = _strongest(source, contrast, top)
        values = values_by_number(source)[rows]
    else:
        # Times the count, so that a feature with two stray values does not come first.
        scatter = mean_and_sd(samples.values)[1] ** 2 * (~np.isnan(samples.values)).sum(axis=1)
        rows = np.argsort(-scatter)[: min(top, np.isfinite(scatter).sum())]
        features = source.features.iloc[rows]
        values, names = samples.values[rows], names_of(features.assign(feature=features.index))
    ax = prepare(ax, "Sample", "")
    if not names:
        return show_message(ax, "No feature to show")
    values = nuisance.removed_from(values) if nuisance else values
    absent = absences(source, rows, values, samples.group_of)
    if tests_ratios(design_of(source)):
        scores, label, limit = values, value_label(source), float(np.nanquantile(np.abs(values), 0.95))
    else:
        scores, label, limit = (
            _z_scores(values, absent, samples.group_of),
            "Z-score of log₂ intensity",
            _LIMIT,
        )
    design, covariate = design_of(source), None
    if by is None and design:
        covariate = covariate_of(source, [contrast] if contrast else design.contrast_names)
    if design and covariate:
        rising = np.argsort(numbers_of(column_of(design.samples, covariate)), kind="stable")
        scores, absent = scores[:, rising], absent[:, rising]
        in_order = tuple(samples.names[sample] for sample in rising)
        samples = Samples(samples.values[:, rising], in_order, ("",), np.zeros_like(rising))
    in_turn = course_of(samples.groups).order
    groups = tuple(samples.groups[group] for group in in_turn)
    samples = replace(samples, groups=groups, group_of=np.argsort(in_turn)[samples.group_of])
    order = np.argsort(clusters_of(scores[:, samples.order], _MOST_CLUSTERS), kind="stable")
    cells = np.ix_(order, samples.order)
    scores, absent = scores[cells], absent[cells]
    colours = colormaps["RdBu_r"].with_extremes(bad=FAINT)
    entries: list[tuple[Artist, str]] = []
    if absent.any():
        scores = np.where(absent, -limit - 1, np.maximum(scores, -limit))
        colours = colours.with_extremes(under=_ABSENT)
        entries.append((key(_ABSENT, "s"), "Not detected"))
    if np.isnan(scores).any():
        entries.append((key(FAINT, "s"), "Missing, not counted as low"))
    image = ax.imshow(scores, cmap=colours, vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    _cross_out(ax, absent)
    colour_bar(ax, image, label, extend="both")
    if len(names) <= _MOST_NAMES:
        name_ticks(ax.yaxis, range(len(order)), [shortened(names[row], 24) for row in order])
    else:
        ax.set_yticks([])
        ax.set_ylabel(f"{len(names):,} features", fontsize=LABEL)
    frame_heatmap(ax, samples)
    if covariate:
        ax.set_xlabel(f"Samples by rising {shortened(covariate, 24)}")
    if len(groups) > 1 and len(samples.names) <= MOST_NAMES:
        # The axis names the samples, which need not show their groups.
        entries += _group_strip(ax, samples, [colour_of(group) for group in in_turn], len(order))
    heading(ax, entries, adjustment_title(source, adjusted))
    return ax


def _strongest(result: ResultRecord, contrast: str | None, top: int) -> tuple[Ints, list[str]]:
    """The features' numbers and names."""
    table, numbers = result.table, feature_numbers(result.table)
    rows = positions_of(table, contrast)
    rows = rows[~np.isnan(floats(table, "fdr")[rows])]
    rows = strongest_rows(table, rows, top * np.bincount(numbers[rows]).max(initial=1))
    rows = rows[np.sort(np.unique(numbers[rows], return_index=True)[1])[:top]]
    return numbers[rows], names_of(table.iloc[rows])


def _z_scores(values: Floats, absent: Mask, group_of: Ints) -> Floats:
    """A row's absences together weigh as much as its values, so that it is red where present, whatever their number."""
    seen = ~np.isnan(values)
    filled = np.where(absent, floors(values, group_of)[:, None], values)
    counts = seen.sum(axis=1, keepdims=True)
    weights = seen + absent * counts / np.maximum(absent.sum(axis=1, keepdims=True), 1)
    total = np.maximum(weights.sum(axis=1, keepdims=True), 1)
    centred = filled - np.nansum(weights * filled, axis=1, keepdims=True) / total
    sd = np.sqrt(np.nansum(weights * centred**2, axis=1, keepdims=True) / np.maximum(total - 1, 1))
    return np.asarray(centred / np.where(sd > ROUNDING * np.nanmax(np.abs(filled), initial=1), sd, 1))


def _group_strip(ax: Axes, samples: Samples, colours: list[str], rows: int) -> list[tuple[Artist, str]]:
    """A bar above each group's columns. It returns their entries for the legend."""
    height, ends = rows / 40, np.cumsum(sizes := np.bincount(samples.group_of))
    ax.bar(ends - sizes - 0.45, -height, sizes - 0.1, -0.5 - height / 3, align="edge", color=colours)
    ax.set(xlim=(-0.5, ends[-1] - 0.5), ylim=(rows - 0.5, -0.5 - 1.4 * height))
    names = shortened_together(samples.groups, 24)
    return [(key(colour, "s"), name) for colour, name in zip(colours, names, strict=True)]


def _cross_out(ax: Axes, absent: Mask) -> None:
    """Where the cells are large enough, a cross tells them from the lowest measured values."""
    size = min(0.3 * (size_in_points(ax) / absent.shape[::-1]).min(), 4)
    if size >= 1.5 and absent.any():
        rows, columns = np.nonzero(absent)
        ax.plot(
            columns,
            rows,
            "x",
            color="white",
            markersize=size,
            markeredgewidth=0.6,
            scalex=False,
            scaley=False,
        )
