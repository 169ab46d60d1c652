"""Fold changes against their evidence, intensity and noise."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, check_integer, check_number, did_you_mean, listing
from ..design.build import tests_ratios
from ..results.record import ResultRecord, check_result, design_of
from ..statistics.groups import mean_and_sd
from ..statistics.status import Status
from .lettering import shortened
from .point_labels import label_points
from .style import DOWN, FAINT, GUIDE, INK, MUTED, UP, colour_of, dots, heading, key, prepare, show_message
from .tables import (
    covariate_of,
    evidence_column,
    evidence_name,
    feature_numbers,
    floats,
    hits_of,
    names_of,
    null_of,
    positions_of,
    rows_of,
    strongest_rows,
    title_of,
)
from .values import values_by_number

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
    labels: int | Sequence[str] = 10,
    ax: Axes | None = None,
) -> Axes:
    """Evidence against fold change, with the genes or ids of up to `labels` of the strongest hits.

    - `alpha` applies to `fdr`. In the table of `infer_data_and_decision_model`, which has none, it applies to `err`,
      as in R. The joint method's plot has no threshold line, since its hits are chosen by `log_odds`.
    - `lfc` draws lines at plus and minus that log2 fold change.
    - `labels` may also list the genes or ids to label, whether or not they are hits. Of a gene's rows, it marks the
      strongest.

    Beyond 10⁻³⁰ the y axis is compressed. A triangle above the scale is a probability of 0, and a ring is a row
    whose status is not `ok`. A peptide is labelled with both its gene and its id.
    """
    rows = rows_of(results, contrast, "lfc")
    hit, limits = hits_of(rows, alpha), _limits(lfc)
    named = _labelled(rows, labels, hit)
    x, probability = floats(rows, "lfc"), floats(rows, evidence_column(rows))
    y = -np.log10(np.where(probability > 0, probability, np.nan))
    top = float(np.fmax.reduce(y, initial=2))
    compressed, zero = top > _COMPRESS_ABOVE, probability == 0
    y[zero] = top * (1.2 if compressed else 1.06)

    name = evidence_name(rows)
    ax = prepare(
        ax, _change_label(results, rows), f"Evidence (−log₁₀ {name}{', compressed' if compressed else ''})"
    )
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
    named = named[np.isfinite(x[named] + y[named])]
    names = [shortened(name, 18) for name in names_of(rows.iloc[named])]
    if asked_for := isinstance(labels, Iterable):
        ax.plot(x[named], y[named], "o", color=INK, markerfacecolor="none", markersize=5, markeredgewidth=0.8)
    avoided = np.isfinite(x + y) if asked_for else hit
    label_points(ax, x[named], y[named], names, avoid=(x[avoided], y[avoided]), insist=asked_for)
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
    hit, limits, null = hits_of(rows, alpha), _limits(lfc), null_of(results)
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
    check_result(result, "plot_ma")
    if tests_ratios(design_of(result)):
        raise InputError("An MA plot needs intensities, and these values are log ratios. Use plot_volcano.")
    numbers = feature_numbers(result.table)[positions_of(result.table, contrast)]
    mean, rows = mean_and_sd(values_by_number(result))[0][numbers], rows_of(result, contrast)
    hit, null = hits_of(rows, alpha), null_of(result)
    ax = prepare(ax, "Mean intensity (log₂)", FOLD_CHANGE)
    entries = _scatter(ax, rows, mean, floats(rows, "lfc"), hit, null, alpha)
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


def _change_label(results: ResultRecord | pd.DataFrame, rows: pd.DataFrame) -> str:
    covariate = covariate_of(results, rows["comparison"].unique())
    return f"Slope (log₂ per unit of {shortened(covariate, 16)})" if covariate else FOLD_CHANGE


def _labelled(rows: pd.DataFrame, labels: int | Sequence[str], hit: Mask) -> Ints:
    """Positions: of the strongest hits, or of each named feature in the order given."""
    if isinstance(labels, Mapping):
        raise InputError(
            "labels must be a number, or a list of genes or ids. Edit a label's text in the saved figure."
        )
    if not isinstance(labels, Iterable):
        return strongest_rows(rows, np.flatnonzero(hit), check_integer("labels", labels, 0))
    ids = rows["feature"] if "feature" in rows else rows.iloc[:, 0]
    wanted = [labels] if isinstance(labels, str) else [str(name) for name in labels]
    known: dict[str, list[int]] = {}
    for column in (ids, *(rows[name] for name in ("gene", "protein") if name in rows)):
        for position, text in zip(np.flatnonzero(column.notna()), map(str, column.dropna()), strict=True):
            for name in {text, *map(str.strip, text.split(";"))}:
                known.setdefault(name, []).append(int(position))
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(
            f"Nothing has the id or gene {listing(unknown)}.{did_you_mean(unknown[0], list(known))}"
        )
    strongest = [strongest_rows(rows, np.array(known[name]), 1)[0] for name in wanted]
    return np.array(list(dict.fromkeys(strongest)), dtype=np.intp)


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
