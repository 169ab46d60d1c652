"""Fills in the HTML templates, escaping every value."""

from __future__ import annotations

from typing import Any

import jinja2

from ..core.errors import counted
from ..results.wording import percent


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "percent": percent, "number": "{:,}".format}
    return environment.get_template(template).render(values)
