"""Draws one plot as SVG or PDF, with text that stays text, and the same bytes each time."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG

from ..plots.lettering import fonts_left_to_viewer
from ..plots.style import INK, MUTED
from .layout import FittedFigure

Medium = Literal["page", "svg", "pdf"]

# Only dense scatter and heat maps have a resolution.
_DPI = {"page": 190, "svg": 300, "pdf": 300}
_STYLE: dict[str, Any] = {
    "axes.edgecolor": MUTED,
    "axes.formatter.limits": [-99, 99],
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,
    # Whoever lacks the first gets a narrower font, so that the text still fits.
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "baldur-fast",
    "text.color": INK,
}
_NOT_STYLE = ("backend", "interactive")
# matplotlib takes the kind of font from rcParams alone, which all threads share.
_RC_PARAMS = threading.Lock()


def drawn(plot: Callable[..., object], size: tuple[float, float], medium: Medium) -> bytes:
    """``plot`` takes the keyword ``ax``, and ``size`` is in inches."""
    content = io.BytesIO()
    with _own_style(), fonts_left_to_viewer(medium != "pdf"):
        figure = FittedFigure(size, _DPI[medium])
        plot(ax=(ax := figure.add_plot()))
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
