"""A figure of one plot, with margins that fit its text.

matplotlib's constrained layout measures every label several times, and each tick is five artists. Together they take
longer than all the rest of a figure. So here each label is one Text, which is measured once.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT, TICKRIGHT
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from ..core.arrays import Floats
from ..plots.lettering import as_typed
from ..plots.style import MUTED, SMALL

# In points, as are all lengths here.
_EDGE, _TICK_PAD, _LABEL_PAD, _BAR_GAP, _BAR_WIDTH = 4, 3.5, 4, 8, 9


class FittedFigure(Figure):
    """To be drawn once, by a vector back end. The plot may add a colour bar."""

    def add_plot(self) -> Axes:
        ax = self.add_axes((0.12, 0.12, 0.84, 0.8))
        ax.xaxis.set_visible(False)
        ax.yaxis.set_visible(False)
        return ax

    def draw(self, renderer: RendererBase) -> None:
        ax, *bars = self.axes
        width, height = self.bbox.size
        below, beside = _Scale(ax.xaxis, TICKDOWN, renderer), _Scale(ax.yaxis, TICKLEFT, renderer)
        keys = [_Scale(bar.yaxis, TICKRIGHT, renderer) for bar in bars]
        above, start = _extents_of_text(ax, renderer), ax.bbox.x0
        top = _EDGE + max([SMALL / 2, *(box.y1 - ax.bbox.y1 for box in above.values())])
        left, bottom = _EDGE + beside.depth, _EDGE + below.depth
        right = _EDGE + max([0, *(_BAR_GAP + _BAR_WIDTH + key.depth for key in keys)])
        before, after = below.overhangs(width - left - right)
        left, right = max(left, _EDGE + before), max(right, _EDGE + after)
        frame = Bbox([[left, bottom], [width - right, height - top]])
        ax.set_position(frame.transformed(self.transFigure.inverted()))
        for bar in bars:
            place = Bbox.from_bounds(frame.x1 + _BAR_GAP, frame.y0, _BAR_WIDTH, frame.height)
            bar.set_box_aspect(None)
            bar.set_position(place.transformed(self.transFigure.inverted()))
        # Long names on the y axis can push the title and the legend over the right edge.
        for part, box in above.items():
            if (excess := box.x1 - start + left + _EDGE - width) > 0:
                if isinstance(part, Legend):
                    part.set_bbox_to_anchor((-excess / frame.width, 1))
                elif part not in ax.texts:
                    part.set_x(-excess / frame.width)
        super().draw(renderer)
        for scale in (below, beside, *keys):
            scale.draw(renderer)


def _extents_of_text(ax: Axes, renderer: RendererBase) -> dict[Legend | Text, Bbox]:
    parts = (part for part in ax.get_children() if isinstance(part, Legend | Text) and part.get_in_layout())
    return {
        part: part.get_window_extent(renderer)
        for part in parts
        if isinstance(part, Legend) or part.get_text()
    }


class _Scale:
    """Draws the ticks, their labels and the label of an axis, in its place."""

    def __init__(self, axis: Axis, side: int, renderer: RendererBase) -> None:
        axis.set_visible(False)
        self.axis, self.side, self.along = axis, side, int(side != TICKDOWN)
        settings, ticks = axis.get_tick_params(), np.asarray(axis.get_majorticklocs(), dtype=float)
        names = axis.get_major_formatter().format_ticks(ticks.tolist())
        low, high = axis.get_transform().transform(np.array(axis.get_view_interval()))
        shares = (axis.get_transform().transform(ticks) - low) / (high - low)
        shown = np.abs(shares - 0.5) <= 0.5 + 1e-9
        self.shares, self.tick_length = shares[shown], settings["length"]
        look: dict[str, Any] = {"size": settings["labelsize"], "ha": "right", "va": "center_baseline"}
        if side == TICKRIGHT:
            look["ha"] = "left"
        elif settings.get("labelrotation") or settings.get("rotation"):
            look["rotation"] = 90
        elif side == TICKDOWN:
            look |= {"ha": "center", "va": "top"}
        self.stacked = side != TICKDOWN or "rotation" in look
        self.names = [self._text(name, **look) for name, seen in zip(names, shown, strict=True) if seen]
        self.label = self._text(
            axis.get_label_text(),
            size=axis.label.get_fontsize(),
            rotation=90 * self.along,
            ha="center",
            va="center",
        )
        sizes = [text.get_window_extent(renderer).size for text in (self.label, *self.names)]
        (self.label_size, *_), self.sizes = sizes, np.reshape(sizes[1:], (-1, 2))
        self.names_end = self.tick_length + _TICK_PAD + self.sizes[:, 1 - self.along].max(initial=0)
        self.depth = self.names_end + (_LABEL_PAD + self.label_size[1 - self.along]) * bool(
            self.label.get_text()
        )

    def _text(self, words: str, **look: Any) -> Text:
        """Held by its anchor, it stays against the axis even if an SVG is shown in another font."""
        text = Text(0, 0, words, rotation_mode="anchor", transform=IdentityTransform(), **look)
        text.set_figure(self.axis.figure)
        return as_typed(text)

    def overhangs(self, length: float) -> Floats:
        """How far the names reach beyond the two ends of an axis of this length."""
        reach = self.sizes[:, self.along] / 2 - length * np.array([self.shares, 1 - self.shares])
        return np.asarray(reach.max(axis=1, initial=0))

    def draw(self, renderer: RendererBase) -> None:
        corners, outwards = self.axis.axes.bbox.get_points(), 1 if self.side == TICKRIGHT else -1
        edge, (start, end) = corners[int(outwards > 0), 1 - self.along], corners[:, self.along]

        def point(place: Any, distance: Any) -> Any:
            return (edge + outwards * distance, place) if self.along else (place, edge - distance)

        places = start + self.shares * (end - start)
        if self.tick_length and len(places):
            marks = Line2D(*point(places, 0 * places), ls="none", color=MUTED)
            marks.set(
                marker=self.side, markersize=self.tick_length, markeredgewidth=0.8, figure=self.axis.figure
            )
            marks.draw(renderer)
        # The plot chose the size of its names before the margins were known.
        needed = (self.sizes[1:, self.along] + self.sizes[:-1, self.along]) / 2 + (
            not self.stacked
        ) * _TICK_PAD
        shrinkage = (np.abs(np.diff(places)) / np.maximum(needed, 1)).min(initial=1)
        for text, place in zip(self.names, places, strict=True):
            text.set_position(point(place, self.tick_length + _TICK_PAD))
            text.set_fontsize(shrinkage * text.get_fontproperties().get_size_in_points())
            text.draw(renderer)
        # A label that is longer than its axis must still stay in the figure.
        half, room = self.label_size[self.along] / 2 + _EDGE, self.axis.figure.bbox.size[self.along]
        middle = np.clip((start + end) / 2, half, room - half)
        self.label.set_position(point(middle, self.depth - self.label_size[1 - self.along] / 2))
        self.label.draw(renderer)
