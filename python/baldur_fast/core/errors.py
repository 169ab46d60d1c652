"""The exceptions that callers catch, and the checks that raise them."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
from collections.abc import Collection, Iterable
from types import ModuleType


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and what to do."""


class Cancelled(Exception):
    """The progress callback asked for the run to stop."""


def listing(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """A sentence, with a leading space, that offers the nearest known name; empty if none is near."""
    by_folded = {str(option).casefold(): str(option) for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def check_choice(setting: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{setting} must be one of {listing(choices, 30)}, not {value!r}.{did_you_mean(value, choices)}"
        )


def check_integer(setting: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{setting} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_number(setting: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{setting} must be a finite number, not {value!r}.")
    return float(value)


def check_flag(setting: str, value: object) -> None:
    import numpy as np  # The command's help imports this module, and should start at once.

    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{setting} must be True or False, not {value!r}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"This needs {module}: install baldur-fast with its [{extra}] extra.") from error


def check_between(setting: str, value: object, low: float, high: float) -> float:
    number = check_number(setting, value)
    if not low <= number <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{setting} must be {bounds}, not {value!r}.")
    return number
