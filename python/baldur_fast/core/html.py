"""Fills in HTML templates, escaping every value; and the short summaries that a notebook shows."""

from __future__ import annotations

from typing import Any

from .arrays import missing_share
from .contents import Contents
from .errors import counted, listing, percent

_MOST_ROWS = 12


def render(package: str | None, template: str, **values: Any) -> str:
    """``template`` is a file in that package's templates folder."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(package), "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "percent": percent, "number": "{:,}".format}
    return environment.get_template(template).render(values)


def summary_html(title: str, header: list[str], rows: list[list[str]], notes: list[str]) -> str:
    more = max(len(rows) - _MOST_ROWS, 0)
    return render(
        __package__,
        "summary.html",
        title=title,
        header=header,
        rows=rows[:_MOST_ROWS],
        more=more,
        notes=notes,
    )


def experiment_html(experiment: Contents) -> str:
    values, features = experiment.values.to_numpy(), experiment.features
    rows = [["Scale", experiment.scale], ["Missing", f"{missing_share(values):.1%}"]]
    if "protein" in features:
        rows.append(["Proteins", f"{features['protein'].nunique():,}"])
    if len(features.columns):
        rows.append(["Annotation", listing(features.columns)])
    for factor, column in experiment.samples.items():
        counts = column.astype(str).value_counts(sort=False, dropna=False)
        levels = ", ".join(f"{level} ({count})" for level, count in counts.head(8).items())
        rows.append([str(factor), levels + (f" and {len(counts) - 8} more" if len(counts) > 8 else "")])
    title = f"Experiment: {counted(len(values), 'feature')} in {counted(values.shape[1], 'sample')}"
    return summary_html(title, [], rows, list(experiment.history))
