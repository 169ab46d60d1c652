"""A method's settings from the command's flags."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from ..core.errors import InputError, did_you_mean, listing
from ..methods.base import Method, settings_of
from ..methods.registry import resolve_method


def method_settings(method: str, flags: dict[str, Any], assignments: Sequence[str]) -> Method:
    """``flags`` are the settings that have a flag of their own; ``assignments`` are NAME=VALUE."""
    if method.casefold() in ("anova", "f"):
        raise InputError(
            "The F test is not a --method. Add --anova, which writes anova.csv beside the contrasts."
        )
    default: Any = resolve_method(method)
    defaults = settings_of(default)
    given = {name: value for name, value in flags.items() if value is not None}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {assignment!r}.")
        given[name] = _value(text, defaults.get(name))
    for name in given:
        if name not in defaults:
            raise InputError(
                f"--method {method} has no setting {name!r}; it has {listing(defaults) or 'none'}."
                f"{did_you_mean(name, defaults)}"
            )
    settings: Method = dataclasses.replace(default, **given)
    return settings


def _value(text: str, default: object) -> object:
    """The settings object checks the value; this only gives it its likely type."""
    if isinstance(default, tuple):
        return tuple(part.strip() for part in text.split(","))
    if isinstance(default, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
