"""Results against a known truth. ``results`` is one result, or a dict of several by the name to show."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..core.errors import InputError, check_between, check_choice
from ..results.record import ResultRecord
from ..scoring import aligned_rows, auroc, decision_curve, evidence_ranks, roc_curve, truth_by_comparison
from .lettering import shortened
from .style import COLOURS, GUIDE, colour_of, heading, marker_of, prepare
from .tables import floats, rows_of

Results = ResultRecord | pd.DataFrame | Mapping[str, ResultRecord | pd.DataFrame]
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_METRICS = {
    "tpr": "Power (true positive rate)",
    "fpr": "False positive rate",
    "fdp": "False discovery proportion",
    "precision": "Precision",
    "mcc": "Matthews correlation coefficient",
    "auroc": "Area under the ROC curve",
    "pauc10": "Partial area under the ROC curve (FPR ≤ 0.1)",
}


def plot_roc(
    results: Results,
    truth: pd.DataFrame | pd.Series,
    *,
    contrast: str | None = None,
    max_fpr: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """A ROC curve for each result and contrast, and its area up to `max_fpr`.

    `results` is one result or table, or a dict of several by name. `truth` is as in `evaluate.score`.
    """
    curves = []
    for name, rows, changed in _against_truth(results, truth, contrast):
        scores = evidence_ranks(rows)
        curves.append(
            (f"{name} (area {auroc(scores, changed, max_fpr=max_fpr):.3f})", roc_curve(scores, changed))
        )
    ax = prepare(ax, "False positive rate", "True positive rate")
    ax.plot((0, 1), (0, 1), **GUIDE)
    entries = [(ax.plot(c["fpr"], c["tpr"], **_line(k))[0], name) for k, (name, c) in enumerate(curves)]
    ax.set(xlim=(-0.01 * max_fpr, max_fpr), ylim=(0, 1.02))
    heading(ax, entries)
    return ax


def plot_fdp(
    results: Results,
    truth: pd.DataFrame | pd.Series,
    *,
    contrast: str | None = None,
    max_fdr: float = 0.2,
    ax: Axes | None = None,
) -> Axes:
    """The real share of false calls against the claimed FDR. Above the diagonal a method claims too much.

    `results` and `truth` are as in `plot_roc`.
    """
    claimed = np.linspace(0, check_between("max_fdr", max_fdr, 1e-6, 1), 401)
    curves = [
        (name, decision_curve(floats(rows, "fdr"), changed, thresholds=claimed)["fdp"])
        for name, rows, changed in _against_truth(results, truth, contrast)
    ]
    ax = prepare(ax, "Claimed false discovery rate", _METRICS["fdp"])
    entries = [(ax.plot(claimed, fdp, **_line(k))[0], name) for k, (name, fdp) in enumerate(curves)]
    entries.append((ax.plot(claimed, claimed, **GUIDE)[0], "As claimed"))
    ax.set_xlim(0, max_fdr)
    ax.locator_params(axis="x", nbins=5)
    heading(ax, entries)
    return ax


def plot_power(
    power: pd.DataFrame | Mapping[str, pd.DataFrame], *, metric: str = "tpr", ax: Axes | None = None
) -> Axes:
    """The column `metric` by number of replicates: the subsets' mean and range.

    `power` is a table from `evaluate.empirical_power`, or a dict of several by name.
    """
    check_choice("metric", metric, _METRICS)
    series = [(name, rows) for name, _, rows in _by_contrast(power, None, "replicates", metric)]
    ax = prepare(ax, "Replicates per group", _METRICS[metric])
    entries = []
    for number, (name, rows) in enumerate(series):
        summary = rows.groupby("replicates")[metric].agg(["min", "mean", "max"])
        ax.fill_between(
            summary.index, summary["min"], summary["max"], color=colour_of(number), alpha=0.15, lw=0
        )
        entries.append((ax.plot(summary["mean"], marker=marker_of(number), ms=5, **_line(number))[0], name))
    ax.set_xticks(sorted({size for _, rows in series for size in rows["replicates"]}))
    if metric == "tpr":
        ax.set_ylim(0, 1.02)
    heading(ax, entries)
    return ax


def _line(number: int) -> dict:
    dashes = _DASHES[number // len(COLOURS) % len(_DASHES)]
    return {"color": colour_of(number), "linestyle": dashes, "linewidth": 1.6}


def _by_contrast(
    results: Results, contrast: str | None, *needed: str
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The legend's name, the contrast and the rows of each line."""
    named = results if isinstance(results, Mapping) else {"": results}
    if not named:
        raise InputError("There is nothing to plot: the dict is empty.")
    for name, result in named.items():
        groups = rows_of(result, contrast, *needed).groupby("comparison", sort=False)
        for comparison, rows in groups:
            parts = [str(name)] * (name != "") + [str(comparison)] * (name == "" or groups.ngroups > 1)
            yield shortened(", ".join(parts), 32), str(comparison), rows


def _against_truth(
    results: Results, truth: pd.DataFrame | pd.Series, contrast: str | None
) -> Iterator[tuple[str, pd.DataFrame, np.ndarray]]:
    for name, comparison, rows in _by_contrast(results, contrast, "feature", "fdr"):
        known = truth_by_comparison(truth, [comparison])[comparison]
        yield name, aligned_rows(rows, known.index), known["changed"].to_numpy()
