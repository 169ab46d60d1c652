"""The short summaries that a notebook shows for an Experiment and a Result."""

from __future__ import annotations

import numpy as np

from ..core.errors import counted, listing
from ..core.experiment import Experiment
from ..quality.cautions import cautions
from ..results.record import Result
from ..results.wording import FDR, method_name, percent, unit_of
from .findings import findings
from .rendering import render

_MOST_ROWS = 12


def experiment_html(experiment: Experiment) -> str:
    values, features = experiment.values.to_numpy(), experiment.features
    rows = [["Scale", experiment.scale], ["Missing", f"{np.isnan(values).mean():.1%}"]]
    if "protein" in features:
        rows.append(["Proteins", f"{features['protein'].nunique():,}"])
    if len(features.columns):
        rows.append(["Annotation", listing(features.columns)])
    for factor, column in experiment.samples.items():
        counts = column.astype(str).value_counts(sort=False, dropna=False)
        levels = ", ".join(f"{level} ({count})" for level, count in counts.head(8).items())
        rows.append([str(factor), levels + (f" and {len(counts) - 8} more" if len(counts) > 8 else "")])
    title = f"Experiment: {counted(len(values), 'feature')} in {counted(values.shape[1], 'sample')}"
    return _summary(title, [], rows, list(experiment.history))


def result_html(result: Result) -> str:
    rows = [[one.contrast, *map("{:,}".format, (one.tested, one.up, one.down))] for one in findings(result)]
    title = f"{method_name(result)}: {unit_of(result)}s that changed at {percent(FDR)} FDR"
    return _summary(title, ["Contrast", "Tested", "Up", "Down"], rows, cautions(result))


def _summary(title: str, header: list[str], rows: list[list[str]], notes: list[str]) -> str:
    more = max(len(rows) - _MOST_ROWS, 0)
    return render("summary.html", title=title, header=header, rows=rows[:_MOST_ROWS], more=more, notes=notes)
