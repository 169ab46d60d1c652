"""The methods by name."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from ..core.errors import InputError, check_choice

if TYPE_CHECKING:
    from .base import Method

# Imported on first use: module and class of each one's settings.
METHODS = {
    "baldur": ("baldur", "Baldur"),
    "joint": ("joint", "Joint"),
    "linear": ("linear", "Linear"),
    "mixed": ("mixed", "Mixed"),
    "ropeca": ("ropeca", "Ropeca"),
    "ttest": ("ttest", "TTest"),
    "shrinkage": ("shrinkage", "Shrinkage"),
    "rots": ("rots", "Rots"),
}


def resolve_method(method: str | Method) -> Method:
    # Imported here, since the command's help lists the names above and must start without pandas.
    from .base import Method

    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(f"method must be an instance: write {method.__name__}(), with the brackets.")
    if isinstance(method, Method):
        if not isinstance(getattr(method, "name", None), str) or not method.name:
            raise InputError(
                f"{type(method).__name__} has no name. Add a line such as name = 'mine' to the class."
            )
        return method
    check_choice("method", method, METHODS)
    module, settings = METHODS[method]
    default: Method = getattr(importlib.import_module(f"{__package__}.{module}"), settings)()
    return default
