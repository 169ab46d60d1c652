"""Fills in HTML templates, escaping every value; and the short summaries that a notebook shows."""

from __future__ import annotations

from typing import Any

from .errors import counted, percent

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
