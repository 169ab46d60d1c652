"""Several contrasts together: which hits they share, and one fold change against another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..core.arrays import Ints, Mask, distinct_rows
from ..core.errors import InputError, check_choice, check_integer, counted
from ..results.record import ResultRecord
from .lettering import shortened, shortened_together
from .point_labels import label_points
from .style import (
    COLOURS,
    DOWN,
    FAINT,
    GUIDE,
    INK,
    MUTED,
    SMALL,
    TALL,
    dots,
    heading,
    key,
    name_ticks,
    prepare,
    show_message,
    size_in_points,
    text_width,
)
from .tables import contrast_numbers, feature_numbers, floats, hits_of, names_of, null_of, rows_of

_MOST_ROWS, _INCHES_PER_ROW = 45, 0.21
_STRIPE, _OFF = "#f1f3f5", "#d9dde2"
_NAMED_POINTS = 8


@dataclass(frozen=True, eq=False)
class HitMatrix:
    """A table laid out as features × contrasts."""

    table: pd.DataFrame
    contrasts: list[str]
    rows: Ints
    """Positions in the table, or −1."""
    hit: Mask

    @classmethod
    def of(cls, results: ResultRecord | pd.DataFrame, alpha: float) -> HitMatrix:
        table = rows_of(results, None, "lfc")
        numbers, (columns, contrasts) = feature_numbers(table), contrast_numbers(table)
        rows = np.full((numbers.max(initial=-1) + 1, len(contrasts)), -1)
        rows[numbers, columns] = np.arange(len(table))
        return cls(table, contrasts, rows, np.append(hits_of(table, alpha), False)[rows])

    def with_most_hits(self, count: int) -> Ints:
        """That many contrasts, in the table's order."""
        return np.sort(np.argsort(-self.hit.sum(axis=0), kind="stable")[:count])


def plot_overlap(
    results: ResultRecord | pd.DataFrame, *, alpha: float = 0.05, top: int = 15, ax: Axes | None = None
) -> Axes:
    """An UpSet plot: each bar counts the features that are hits in the marked contrasts, and in no other.

    It shows the `top` largest combinations, whatever the direction of the changes. Contrasts without hits are left
    out, and of more than 45, those with the fewest.
    """
    matrix, top = HitMatrix.of(results, alpha), check_integer("top", top, 1)
    shown = matrix.with_most_hits(_MOST_ROWS)
    shown = shown[matrix.hit[:, shown].any(axis=0)]
    ax = prepare(ax, "Combination of contrasts", "Contrast (hits)", size=overlap_size(len(shown)))
    if not shown.size:
        return show_message(ax, "No contrast has a hit")
    hit = matrix.hit[:, shown]
    hit = hit[hit.any(axis=1)]
    first, combination = distinct_rows(hit)
    sizes = np.bincount(combination)
    largest = np.lexsort((first, hit[first].sum(axis=1), -sizes))[:top]
    marked, counts = hit[first[largest]], sizes[largest]
    ax.set_xlabel(
        f"All {counted(len(sizes), 'combination')}, with {len(hit):,} features"
        if len(sizes) <= top
        else f"{top} of {len(sizes):,} combinations: {counts.sum():,} of {len(hit):,} features"
    )
    names = _short_names([matrix.contrasts[column] for column in shown], 34)
    labels = [f"{name} ({count:,})" for name, count in zip(names, hit.sum(axis=0), strict=True)]
    _upset(ax, marked, counts, labels)
    if len(shown) < len(matrix.contrasts):
        heading(ax, title=f"The {len(shown)} of {len(matrix.contrasts)} contrasts with the most hits")
    return ax


def overlap_size(contrasts: int) -> tuple[float, float]:
    """A figure that has room for the names of so many contrasts."""
    return TALL[0], max(TALL[1], _INCHES_PER_ROW * min(contrasts, _MOST_ROWS))


def _upset(ax: Axes, marked: Mask, counts: Ints, labels: list[str]) -> None:
    """The bars stand on y = 0, and each contrast has a row of height 1 beneath."""
    (width, height), (columns, rows) = size_in_points(ax), marked.shape
    row_height = min(18, 0.75 * height / rows)
    column_width = (width + 30 - max(map(text_width, labels))) / max(columns, 4)
    room, places, levels = height / row_height - rows, np.arange(columns), -0.7 - np.arange(rows)
    size = float(np.clip(column_width / text_width(f"{counts.max():,}", 1), 0, SMALL))
    upright = size < 6
    size = min(SMALL, column_width) if upright else size
    above = (text_width(f"{counts.max():,}", size) if upright else size) + 5
    heights = counts / counts.max() * (room - above / row_height)
    ax.bar(places, heights, 0.7, color=DOWN)
    for place, (count, tall) in enumerate(zip(counts, heights, strict=True)):
        look: dict[str, Any] = {
            "rotation": 90 * upright,
            "size": size,
            "ha": "center",
            "va": "bottom",
            "in_layout": False,
        }
        ax.text(place, tall + 2 / row_height, f"{count:,}", **look)
    left, right = -0.6, max(columns, 4) - 0.4
    stripes = [[(left, y - 0.5), (right, y - 0.5), (right, y + 0.5), (left, y + 0.5)] for y in levels[::2]]
    ax.add_collection(PolyCollection(stripes, facecolors=_STRIPE, linewidths=0, zorder=0))
    area = (0.62 * min(row_height, column_width, 14)) ** 2
    for chosen, colour, order in ((~marked, _OFF, 1), (marked, INK, 3)):
        column, row = np.nonzero(chosen)
        ax.scatter(column, levels[row], s=area, color=colour, linewidths=0, zorder=order)
    ends = levels[marked.argmax(axis=1)], levels[rows - 1 - marked[:, ::-1].argmax(axis=1)]
    ax.vlines(places, *ends, color=INK, linewidth=min(1.3, row_height / 8), zorder=2)
    ax.set(xlim=(left, right), ylim=(-rows - 0.3, room), xticks=[])
    ax.spines[:].set_visible(False)
    name_ticks(ax.yaxis, levels.tolist(), labels)
    ax.tick_params(axis="y", length=0, labelsize=min(SMALL, 0.85 * row_height))


def plot_fold_changes(
    results: ResultRecord | pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Each feature's fold change in the contrast `y` against that in `x`; by default, the two with the most hits.

    Contrasts that share a group share its error, so their fold changes correlate even if nothing changed.
    """
    matrix = HitMatrix.of(results, alpha)
    pair = _pair(matrix, x, y)
    changes = np.append(floats(matrix.table, "lfc"), np.nan)[matrix.rows[:, pair]]
    known = np.isfinite(changes).all(axis=1)
    changes, hit, rows = changes[known], matrix.hit[:, pair][known], matrix.rows[known, pair[0]]
    names = _short_names([matrix.contrasts[column] for column in pair], 44)
    ax = prepare(ax, *(f"{name} (log₂)" for name in names))
    if not known.any():
        return show_message(ax, "No feature has both fold changes")
    kind, look, null = hit @ np.array([1, 2]), dots(len(changes)), null_of(results)
    kinds = ["Neither", *(f"Only {name}" for name in (names if max(map(len, names)) <= 32 else "xy")), "Both"]
    entries: list[tuple[Artist, str]] = []
    for number, (name, colour) in enumerate(zip(kinds, (FAINT, *COLOURS[:3]), strict=True)):
        ax.scatter(*changes[kind == number].T, color=colour, **look)
        entries.append((key(colour), f"{name} ({(kind == number).sum():,})"))
    ax.axhline(null, **GUIDE)
    ax.axvline(null, **GUIDE)
    ax.axline((null, null), slope=1, color=MUTED, linewidth=0.6)
    heading(ax, entries)
    hits = np.flatnonzero(kind > 0)
    named = hits[np.argsort(-np.hypot(*(changes[hits] - null).T), kind="stable")[:_NAMED_POINTS]]
    labels = [shortened(name, 18) for name in names_of(matrix.table.iloc[rows[named]])]
    across, up = changes.T
    label_points(ax, across[named], up[named], labels, avoid=(across[hits], up[hits]))
    return ax


def _short_names(contrasts: list[str], limit: int) -> list[str]:
    """Each side is shortened by itself, so that a side which all contrasts share does not vanish."""
    if max(map(len, contrasts)) <= limit:
        return [shortened(name, limit) for name in contrasts]
    sides = [name.split(" - ", 1) for name in contrasts]
    distinct = list(dict.fromkeys(side for own in sides for side in own))
    short = dict(zip(distinct, shortened_together(distinct, (limit - 3) // 2), strict=True))
    return [" - ".join(short[side] for side in own) if own[1:] else shortened(own[0], limit) for own in sides]


def _pair(matrix: HitMatrix, x: str | None, y: str | None) -> list[int]:
    if len(matrix.contrasts) < 2:
        raise InputError("This plot needs two contrasts, and the table has one. Use plot_volcano.")
    for argument, name in (("x", x), ("y", y)):
        if name is not None:
            check_choice(argument, name, matrix.contrasts)
    others = (int(column) for column in matrix.with_most_hits(2) if matrix.contrasts[column] not in (x, y))
    return [next(others) if name is None else matrix.contrasts.index(name) for name in (x, y)]
