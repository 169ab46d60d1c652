"""Fold changes against their evidence, intensity and noise."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..core.arrays import Floats, Mask
from ..core.errors import InputError, check_between, check_integer, check_number
from ..design.build import tests_ratios
from ..results.abundance import feature_values, number_features
from ..results.record import ResultRecord, design_of
from ..statistics.groups import mean_and_sd
from ..statistics.status import Status
from .lettering import shortened
from .point_labels import label_points
from .style import DOWN, FAINT, GUIDE, MUTED, UP, colour_of, dots, heading, key, prepare, show_message
from .tables import (
    evidence_column,
    evidence_name,
    floats,
    names_of,
    null_of,
    rows_of,
    strongest_first,
    title_of,
)

FOLD_CHANGE = "Fold change (log₂)"
_MOST_COLOURED = 4
_COMPRESS_ABOVE = 30
_COMPRESSED_TICKS = (0, 1, 2, 5, 10, 20, 50, 100, 200, 300)


def plot_volcano(
    results: ResultRecord | pd.DataFrame,
    alpha: float = 0.05,
    lfc: float | None = None,
    *,
    contrast: str | None = None,
    labels: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Evidence against fold change, with the genes or ids of up to `labels` of the strongest hits.

    - `alpha` applies to `fdr`. In the table of `infer_data_and_decision_model`, which has none, it applies to `err`,
      as in R. The joint method's plot has no threshold line, since its hits are chosen by `log_odds`.
    - `lfc` draws lines at plus and minus that log2 fold change.

    Beyond 10⁻³⁰ the y axis is compressed. A triangle above the scale is a probability of 0, and a ring is a row
    whose status is not `ok`. A peptide is labelled with both its gene and its id.
    """
    rows = rows_of(results, contrast, "lfc")
    hit, limits = _hits(rows, alpha), _limits(lfc)
    labels = check_integer("labels", labels, 0)
    x, probability = floats(rows, "lfc"), floats(rows, evidence_column(rows))
    y = -np.log10(np.where(probability > 0, probability, np.nan))
    top = float(np.fmax.reduce(y, initial=2))
    compressed, zero = top > _COMPRESS_ABOVE, probability == 0
    y[zero] = top * (1.2 if compressed else 1.06)

    name = evidence_name(rows)
    ax = prepare(ax, FOLD_CHANGE, f"Evidence (−log₁₀ {name}{', compressed' if compressed else ''})")
    if compressed:
        ax.set_yscale("function", functions=(lambda y: np.arcsinh(y / 2), lambda y: 2 * np.sinh(y)))
        ax.set_yticks([tick for tick in _COMPRESSED_TICKS if tick <= top])
    entries = _scatter(ax, rows, x, y, hit, null_of(results), alpha, zero)
    if zero.any():
        entries.append((key(FAINT, "^"), f"{name} = 0, off the scale"))
    line = alpha if "fdr" not in rows else probability[hit].max(initial=0)
    # Each contrast has a threshold of its own for the same FDR, and a list by log odds has none.
    if line > 0 and "log_odds" not in rows and ("fdr" not in rows or rows["comparison"].nunique() == 1):
        ax.axhline(-np.log10(line), **GUIDE)
    for limit in limits:
        ax.axvline(limit, **GUIDE)
    ax.set_ylim(0, top * (1.45 if compressed else 1.12))
    heading(ax, entries, title_of(rows))
    order = strongest_first(rows)
    named = order[hit[order]][:labels]
    names = [shortened(name, 18) for name in names_of(rows.iloc[named])]
    label_points(ax, x[named], y[named], names, avoid=(x[hit], y[hit]))
    return ax


def plot_sa(
    results: ResultRecord | pd.DataFrame,
    alpha: float = 0.05,
    lfc: float | None = None,
    *,
    contrast: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Fold change against ``sigma``, or against ``lfc_sd`` for other methods. Arguments as in ``plot_volcano``."""
    rows = rows_of(results, contrast, "lfc")
    noise = "sigma" if "sigma" in rows else "lfc_sd"
    x, y = floats(rows_of(rows, None, noise), noise), floats(rows, "lfc")
    hit, limits, null = _hits(rows, alpha), _limits(lfc), null_of(results)
    ax = prepare(ax, "σ (log₂)" if noise == "sigma" else "Standard error (log₂)", FOLD_CHANGE)
    entries = _scatter(ax, rows, x, y, hit, null, alpha)
    for limit in limits:
        ax.axhline(limit, **GUIDE)
    ax.set_xlim(left=0)
    if (sloped := hit & (x > 0)).any():
        ax.set_ylim(ax.get_ylim())
        slope = np.min(np.abs(y[sloped] - null) / x[sloped])
        lines = [ax.axline((0, null), slope=sign * slope, **GUIDE) for sign in (1, -1)]
        entries.append((lines[0], "No hit in between"))
    heading(ax, entries, title_of(rows))
    return ax


def plot_ma(
    result: ResultRecord, *, alpha: float = 0.05, contrast: str | None = None, ax: Axes | None = None
) -> Axes:
    """Fold change against the mean log2 intensity over all samples."""
    if not isinstance(result, ResultRecord):
        raise InputError(f"plot_ma needs a Result, not a {type(result).__name__}. Make one with analyze().")
    if tests_ratios(design_of(result)):
        raise InputError("An MA plot needs intensities, and these values are log ratios. Use plot_volcano.")
    mean = mean_and_sd(feature_values(result))[0][number_features(result.table)[0]]
    rows = rows_of(result.table.assign(mean=mean), contrast)
    hit, null = _hits(rows, alpha), null_of(result)
    ax = prepare(ax, "Mean intensity (log₂)", FOLD_CHANGE)
    entries = _scatter(ax, rows, floats(rows, "mean"), floats(rows, "lfc"), hit, null, alpha)
    ax.axhline(null, **GUIDE)
    heading(ax, entries, title_of(rows))
    return ax


def plot_p_values(
    results: ResultRecord | pd.DataFrame, *, contrast: str | None = None, ax: Axes | None = None
) -> Axes:
    """A histogram of ``err`` or ``p_value``."""
    rows = rows_of(results, contrast)
    values = rows[evidence_column(rows)].dropna().to_numpy(dtype=float)
    ax = prepare(ax, {"err": "Probability of error (err)", "p": "p-value"}[evidence_name(rows)], "Tests")
    if not values.size:
        return show_message(ax, "Nothing was tested")
    ax.hist(values, bins=20, range=(0, 1), color=DOWN, rwidth=0.92)
    level = ax.axhline(values.size / 20, **GUIDE)
    ax.set_xlim(0, 1)
    heading(ax, [(level, "If spread evenly")], title_of(rows))
    return ax


def _hits(rows: pd.DataFrame, alpha: float) -> Mask:
    return floats(rows, "fdr" if "fdr" in rows else evidence_column(rows)) <= check_between(
        "alpha", alpha, 0, 1
    )


def _limits(lfc: float | None) -> set[float]:
    return set() if lfc is None else {check_number("lfc", lfc), -lfc}


def _scatter(
    ax: Axes,
    rows: pd.DataFrame,
    x: Floats,
    y: Floats,
    hit: Mask,
    null: float,
    alpha: float,
    off_scale: Mask | None = None,
) -> list[tuple[Artist, str]]:
    """Hits are coloured by direction, or by contrast where there are a few. Returns the legend's entries."""
    shown, up = np.isfinite(x) & np.isfinite(y), floats(rows, "lfc") > null
    codes, contrasts = pd.factorize(rows["comparison"])
    kinds = [(hit & ~up, DOWN, "Down"), (hit & up, UP, "Up")]
    if 1 < len(contrasts) <= _MOST_COLOURED:
        kinds = [(hit & (codes == k), colour_of(k), shortened(name, 28)) for k, name in enumerate(contrasts)]
    rule = f"{'FDR' if 'fdr' in rows else evidence_name(rows)} > {alpha:g}"
    if np.isnan(floats(rows, evidence_column(rows))[shown]).any():
        rule += " or untested"
    off_scale = np.zeros_like(hit) if off_scale is None else off_scale
    flagged = (
        rows["status"].ne(Status.OK).to_numpy() & shown & ~off_scale
        if "status" in rows
        else np.zeros_like(hit)
    )
    look = dots(int(shown.sum()))
    entries: list[tuple[Artist, str]] = []
    for members, colour, name in [(~hit, FAINT, rule), *kinds]:
        shapes: list[tuple[Mask, dict[str, Any]]] = [
            (~off_scale & ~flagged, {}),
            (flagged, {"facecolors": "none", "linewidths": 0.7}),
            (off_scale, {"marker": "^", "s": 24}),
        ]
        for part, shape in shapes:
            if (chosen := shown & members & part).any():
                ax.scatter(x[chosen], y[chosen], color=colour, **(look | shape))
        entries.append((key(colour), f"{name} ({(shown & members).sum():,})"))
    if flagged.any():
        ring = key(MUTED)
        ring.set_markerfacecolor("none")
        entries.append((ring, "See status"))
    return entries
