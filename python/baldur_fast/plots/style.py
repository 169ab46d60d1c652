"""The look that all plots and the report share. It is set on each Axes, because rcParams are the caller's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any
from unicodedata import east_asian_width

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, LogLocator, NullFormatter

from ..core.arrays import Floats
from ..core.errors import InputError
from .lettering import as_typed, shortened

# From Okabe and Ito's and Tol's colour-blind-safe sets.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#333333", "#999933", "#882255")
DARK = (COLOURS[6], COLOURS[8])
DOWN, UP = COLOURS[0], COLOURS[5]
INK, MUTED, FAINT = "#1d2733", "#66717e", "#aab2bb"
FIGURE_SIZE, TALL = (5.4, 4.0), (5.4, 4.9)
LABEL, SMALL = 10, 8.5
GUIDE: dict[str, Any] = {"color": MUTED, "linewidth": 0.8, "linestyle": (0, (4, 3))}
CURVE: dict[str, Any] = {"color": INK, "linewidth": 1.8}
_MARKERS = "osD^vPX<>"
_MOST_LEGEND_ENTRIES = 16
_LETTER_WIDTH = 0.62


def prepare(ax: Axes | None, x_label: str, y_label: str, *, size: tuple[float, float] = FIGURE_SIZE) -> Axes:
    """``size`` is that of the new figure, if one is needed."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL, length=3)
    as_typed(ax.set_xlabel(x_label, fontsize=LABEL))
    as_typed(ax.set_ylabel(y_label, fontsize=LABEL))
    return ax


def colour_of(group: int) -> str:
    return COLOURS[group % len(COLOURS)]


def marker_of(group: int) -> str:
    """Shifted each time that the colours start again, so that the pair stays unique."""
    return _MARKERS[(group + group // len(COLOURS)) % len(_MARKERS)]


def dots(count: int) -> dict[str, Any]:
    """Scatter settings: the more points, the smaller and fainter."""
    crowding = np.clip(math.log10(max(count, 1)), 2, 4.5)
    size, alpha = np.interp(crowding, (2, 4.5), (20, 4)), np.interp(crowding, (2, 4.5), (0.9, 0.45))
    return {"s": size, "alpha": alpha, "linewidths": 0, "rasterized": count > 2000}


def key(colour: str, marker: str = "o") -> Line2D:
    return Line2D([], [], color=colour, marker=marker, markersize=5.5, linestyle="none")


def size_in_points(ax: Axes) -> Floats:
    return np.asarray(ax.bbox.size) * 72 / ax.figure.dpi


def text_width(text: str, size: float = SMALL) -> float:
    """A guess in points, as the true width is known only when the figure is drawn."""
    letters = (len(line) + sum(east_asian_width(one) in "WF" for one in line) for line in text.split("\n"))
    return max(letters) * size * _LETTER_WIDTH


def heading(
    ax: Axes, entries: Sequence[tuple[Artist, str]] = (), title: str = "", clearance: float = 0
) -> None:
    """The legend goes above the plot, where it hides no data, and the title above that, by ``clearance`` more."""
    rows = 0
    if 0 < len(entries) <= _MOST_LEGEND_ENTRIES:
        labels = [shortened(label, 48) for _, label in entries]
        columns = _columns([0.92 * text_width(label) + 24 for label in labels], size_in_points(ax)[0])
        rows = math.ceil(len(labels) / columns)
        # Labelled afterwards, because matplotlib drops a label that starts with an underscore.
        legend = ax.legend(
            [handle for handle, _ in entries],
            ["-"] * len(entries),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
            borderaxespad=0.2,
            handlelength=1.3,
            handletextpad=0.4,
            columnspacing=1.1,
            labelspacing=0.3,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
            as_typed(text)
    if title:
        pad = 9 + clearance + 1.5 * SMALL * rows
        as_typed(ax.set_title(shortened(title, 52), loc="left", fontsize=LABEL, weight="bold", pad=pad))


def _columns(widths: list[float], room: float) -> int:
    """The fewest columns that give a legend its fewest rows."""
    for rows in range(1, len(widths)):
        columns = math.ceil(len(widths) / rows)
        if sum(max(column) for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def name_ticks(axis: Axis, positions: Sequence[float] | Floats, names: Sequence[str]) -> None:
    """On the x axis the names stand upright when they would not fit side by side."""
    axes = axis.axes
    width, height = size_in_points(axes)
    horizontal = axis is axes.xaxis
    # Long names on the y axis will take some of the width.
    if isinstance(beside := axes.yaxis.get_major_formatter(), FixedFormatter):
        width -= max(max(map(text_width, beside.seq), default=0) - 30, 0)
    room = (width if horizontal else height) / max(len(names), 1)
    axis.set_major_locator(FixedLocator(list(positions)))
    axis.set_major_formatter(FixedFormatter(list(names)))
    axis.set_tick_params(labelsize=float(np.clip(0.8 * room, 5, SMALL)))
    if horizontal and max(map(text_width, names)) > 0.95 * room:
        axis.set_tick_params(labelrotation=90)
    # Ticks are slow to make, and the report hides the axis to write its names without them.
    if axis.get_visible():
        for tick in axis.get_major_ticks():
            as_typed(tick.label1)
            as_typed(tick.label2)


def plain_log_axis(ax: Axes) -> None:
    """A logarithmic y axis with ordinary numbers: mathtext's parser cannot be shared between threads."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def colour_bar(ax: Axes, colours: ScalarMappable, label: str, **settings: Any) -> Colorbar:
    bar = ax.figure.colorbar(
        colours, ax=ax, use_gridspec=False, fraction=0.05, pad=0.025, aspect=28, **settings
    )
    bar.set_label(label, fontsize=SMALL + 0.5)
    bar.ax.tick_params(labelsize=SMALL, length=2)
    bar.ax.spines["outline"].set_visible(False)
    return bar


def show_message(ax: Axes, message: str) -> Axes:
    """In place of a plot for which there is nothing to draw."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=MUTED, fontsize=LABEL)
    ax.set(xticks=[], yticks=[])
    return ax
