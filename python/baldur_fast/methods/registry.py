"""The methods by name."""

from __future__ import annotations

import importlib

from ..core.errors import check_choice
from .base import Method

# Imported on first use: module and class of each one's settings.
METHODS = {
    "baldur": ("baldur", "Baldur"),
    "linear": ("linear", "Linear"),
    "mixed": ("mixed", "Mixed"),
    "ropeca": ("linear", "Ropeca"),
    "ttest": ("linear", "TTest"),
    "shrinkage": ("shrinkage", "Shrinkage"),
}


def resolve_method(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    check_choice("method", method, METHODS)
    module, settings = METHODS[method]
    default: Method = getattr(importlib.import_module(f"{__package__}.{module}"), settings)()
    return default
