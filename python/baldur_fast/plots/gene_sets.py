"""The gene sets with the strongest evidence in one contrast."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .lettering import shortened
from .style import DOWN, GUIDE, MUTED, UP, heading, key, name_ticks, prepare, show_message
from .tables import floats

_MOST_SETS = 20


def plot_gene_sets(sets: pd.DataFrame, *, contrast: str, alpha: float, ax: Axes | None = None) -> Axes:
    """A dot for each set of ``enrich``'s table, at its members' fold change. Its area grows with their number."""
    rows = sets[sets["comparison"] == contrast].dropna(subset="p_value")
    rows = rows.sort_values("p_value", kind="stable").head(_MOST_SETS)
    ax = prepare(ax, "Fold change of the members (log₂)", "")
    if rows.empty:
        return show_message(ax, "No set was tested")
    change, size, fdr = (floats(rows, name) for name in ("lfc", "n", "fdr"))
    places, colours = np.arange(len(rows)), np.where(rows["direction"] == "up", UP, DOWN)
    ax.hlines(places, 0, change, color=MUTED, linewidth=0.5, zorder=1)
    faces = np.where(fdr <= alpha, colours, "white")
    ax.scatter(change, places, s=14 + 110 * size / size.max(), c=faces, edgecolors=colours.tolist(), zorder=2)
    ax.axvline(0, **GUIDE)
    ax.margins(x=0.1)
    ax.locator_params(axis="x", nbins=5)
    ax.set_ylim(len(rows) - 0.3, -0.7)
    names = [shortened(name, 48) for name in rows["set"]]
    labels = [
        f"{name} (n = {n:,.0f}, FDR {value:.2g})" for name, n, value in zip(names, size, fdr, strict=True)
    ]
    name_ticks(ax.yaxis, places.tolist(), labels)
    ring = key(MUTED)
    ring.set_markerfacecolor("white")
    entries: list[tuple[Artist, str]] = [(key(DOWN), "Down"), (key(UP), "Up"), (ring, f"FDR > {alpha:g}")]
    heading(ax, entries, contrast)
    return ax
