"""Draws one plot as SVG or PDF, with text that stays text, and the same bytes each time."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox

from ..plots.lettering import fonts_left_to_viewer
from ..plots.style import INK, MUTED

Medium = Literal["page", "svg", "pdf"]

# Only dense scatter and heat maps have a resolution.
_DPI = {"page": 144, "svg": 400, "pdf": 400}
_STYLE: dict[str, Any] = {
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    # Whoever lacks the first gets a narrower font, so that the text still fits.
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "baldur-fast",
    "text.color": INK,
    "xtick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.color": MUTED,
    "ytick.labelcolor": INK,
}
_NOT_STYLE = ("backend", "interactive")
# matplotlib takes the kind of font from rcParams alone, which all threads share.
_RC_PARAMS = threading.Lock()
# In points.
_EDGE, _TICK_AND_PAD, _LABEL_PAD, _BAR_GAP, _BAR_WIDTH = 4, 6.5, 4, 8, 9


def drawn(plot: Callable[..., object], size: tuple[float, float], medium: Medium) -> bytes:
    """``plot`` takes the keyword ``ax``, and ``size`` is in inches."""
    content = io.BytesIO()
    with _own_style(), fonts_left_to_viewer(medium != "pdf"):
        figure = _FittedFigure(size, _DPI[medium])
        plot(ax=(ax := figure.add_axes((0.12, 0.12, 0.84, 0.8))))
        if medium == "pdf":
            from matplotlib.backends.backend_pdf import FigureCanvasPdf

            FigureCanvasPdf(figure).print_pdf(content, metadata={"CreationDate": None})
            return content.getvalue()
        if medium == "page":
            # A browser enlarges a heat map's cells sharply, where some editors and PDF viewers would blur them.
            for image in ax.images:
                image.set_interpolation("none")
        FigureCanvasSVG(figure).print_svg(
            content, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return content.getvalue()


@contextmanager
def _own_style() -> Iterator[None]:
    """The caller's style has no effect inside, and is as it was afterwards."""
    with _RC_PARAMS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        # As plain dicts, since reading the back end from rcParams would start one.
        wanted = dict(dict.items(matplotlib.rcParamsDefault)) | _STYLE
        changes = {
            name: wanted[name]
            for name, value in dict.items(matplotlib.rcParams)
            if name not in _NOT_STYLE and wanted.get(name, value) != value
        }
        with matplotlib.rc_context(changes):
            yield


class _FittedFigure(Figure):
    """One Axes and perhaps its colour bar, with margins that fit their text.

    It measures each label once. matplotlib's constrained layout takes longer than all the rest of a figure.
    """

    def draw(self, renderer: RendererBase) -> None:
        ax, *bars = self.axes
        width, height = self.bbox.size
        below, beside = _Labels(ax.xaxis, renderer), _Labels(ax.yaxis, renderer)
        scales = [_Labels(bar.yaxis, renderer) for bar in bars]
        above = [one for one in ax.get_children() if isinstance(one, Legend | Text) and one.get_in_layout()]
        boxes = {one: one.get_window_extent(renderer) for one in above if not _is_empty(one)}
        start = ax.bbox.x0
        top = _EDGE + max([4, *(box.y1 - ax.bbox.y1 for box in boxes.values())])
        left, bottom = _EDGE + max(beside.depth, below.overhang), _EDGE + below.depth
        right = _EDGE + max([below.overhang, *(_BAR_GAP + _BAR_WIDTH + scale.depth for scale in scales)])
        frame = Bbox([[left, bottom], [width - right, height - top]])
        to_figure = self.transFigure.inverted()
        ax.set_position(frame.transformed(to_figure))
        below.place(_EDGE + below.thickness, frame.intervalx, width)
        beside.place(_EDGE + beside.thickness, frame.intervaly, height)
        for bar, scale in zip(bars, scales, strict=True):
            bar.set_box_aspect(None)
            place = Bbox.from_bounds(frame.x1 + _BAR_GAP, frame.y0, _BAR_WIDTH, frame.height)
            bar.set_position(place.transformed(to_figure))
            scale.place(width - _EDGE - scale.thickness, frame.intervaly, height)
        # Long names on the y axis can push the title and the legend over the right edge.
        for part, box in boxes.items():
            if (excess := box.x1 - start + left + _EDGE - width) > 0 and part not in ax.texts:
                _move_heading(part, -excess / frame.width)
        super().draw(renderer)


class _Labels:
    """The room that an axis needs, in points. Its ticks are fixed, so that they stay those that were measured."""

    def __init__(self, axis: Axis, renderer: RendererBase) -> None:
        self.axis, self.across = axis, int(axis is axis.axes.xaxis)
        low, high = sorted(axis.get_view_interval())
        ticks = np.asarray(axis.get_majorticklocs())
        if not isinstance(axis.get_major_locator(), FixedLocator):
            slack = 1e-9 * (high - low)
            axis.set_major_locator(
                FixedLocator(ticks[(ticks >= low - slack) & (ticks <= high + slack)].tolist())
            )
        boxes = [text.get_window_extent(renderer) for text in axis.get_majorticklabels()]
        label = axis.label.get_window_extent(renderer).size if axis.get_label_text() else np.zeros(2)
        self.length, self.thickness = label[1 - self.across], label[self.across]
        deepest = max((box.size[self.across] for box in boxes), default=0)
        self.depth = _TICK_AND_PAD + deepest + _LABEL_PAD + self.thickness
        self.overhang = max([4, *(box.x1 - axis.axes.bbox.x1 + 2 for box in boxes)])

    def place(self, across: float, span: Any, room: float) -> None:
        """The label is centred on the axis, unless it would then leave the figure."""
        along = np.clip(np.mean(span), self.length / 2 + _EDGE, room - self.length / 2 - _EDGE)
        x, y = (along, across) if self.across else (across, along)
        figure = self.axis.axes.figure
        self.axis.set_label_coords(*figure.transFigure.inverted().transform((x, y)), figure.transFigure)


def _is_empty(part: Legend | Text) -> bool:
    return isinstance(part, Text) and not part.get_text()


def _move_heading(part: Legend | Text, x: float) -> None:
    if isinstance(part, Legend):
        part.set_bbox_to_anchor((x, 1))
    else:
        part.set_x(x)
