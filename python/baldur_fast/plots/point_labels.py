"""Writes names beside points so that they do not overlap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..core.arrays import Floats
from .lettering import as_typed
from .style import MUTED, size_in_points, text_width

_SIZE = 7.5
_HEIGHT = 11.5
_DOT = 3
# In points from the dot, nearest first.
_PLACES = [(side * dx, dy) for dx, dy in ((9, 0), (9, 10), (9, -10), (18, 21), (18, -21)) for side in (1, -1)]
_FAR_PLACES = [
    (side * dx, up * dy)
    for dx in (24, 60, 100)
    for dy in range(0, 120, 12)
    for side in (1, -1)
    for up in (1, -1)
]


def label_points(
    ax: Axes, x: Floats, y: Floats, names: Sequence[str], avoid: tuple[Floats, Floats], insist: bool = False
) -> None:
    """In order of importance: a name for which no place is left is not written. Call it last.

    With ``insist``, every name is written: farther off or over other points if need be.
    """
    ax.autoscale_view()
    # Once the figure is laid out, the legend will have taken some of the room.
    room = size_in_points(ax)
    if legend := ax.get_legend():
        room[1] = max(room[1] - legend.get_window_extent().height * 72 / ax.figure.dpi, 0.5 * room[1])

    def in_points(x: Floats, y: Floats) -> Floats:
        return np.asarray((ax.transScale + ax.transLimits).transform(np.column_stack([x, y])) * room)

    others, places = in_points(*avoid), _PLACES + _FAR_PLACES * insist
    taken: list[tuple[Floats, Floats]] = []
    for name, point, spot in zip(names, zip(x, y, strict=True), in_points(x, y), strict=True):
        half = np.array([text_width(name, _SIZE), _HEIGHT]) / 2
        free: list[tuple[int, int, int, int, Floats]] = []
        reach = np.abs(places).max(axis=0) + 2 * half + _DOT
        near = others[(np.abs(others - spot) < reach).all(axis=1)]
        for dx, dy in places:
            centre = spot + np.array([dx + np.sign(dx) * half[0], dy])
            inside = (centre - half >= 0).all() and (centre + half <= room + np.array([0, 4])).all()
            if inside and not any((np.abs(centre - other) < half + size).all() for other, size in taken):
                covered = (np.abs(near - centre) < half + _DOT).all(axis=1).sum()
                free.append((covered, len(free), dx, dy, centre))
                if not covered:
                    break
        if not insist and (not free or min(free)[0] > 2):
            continue
        _, _, dx, dy, centre = min(free, default=(0, 0, *_PLACES[0], spot))
        taken.append((centre, half))
        line = {
            "arrowstyle": "-",
            "color": MUTED,
            "lw": 0.5,
            "shrinkA": 0,
            # Cutting the line at the text's box, or short of the point, would take longer than drawing both.
            "shrinkB": 0,
            "patchA": None,
            "relpos": (float(dx < 0), 0.5),
        }
        text = ax.annotate(
            name,
            point,
            (dx, dy),
            textcoords="offset points",
            ha="left" if dx > 0 else "right",
            va="center",
            fontsize=_SIZE,
            parse_math=False,
            arrowprops=line,
        )
        as_typed(text).set_in_layout(False)
