"""Small pieces of the report's sentences."""

from __future__ import annotations

from collections.abc import Sequence

from .profiles import pooled_level
from .record import Result

FDR = 0.05
_METHOD_NAMES = {
    "baldur": "Baldur",
    "linear": "Linear model",
    "mixed": "Mixed model",
    "ropeca": "ROPECA",
    "shrinkage": "Shrinkage t-test",
    "fragment_ttest": "t-test on fragments",
    "ttest": "t-test",
}


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def unit_of(result: Result) -> str:
    """What a row of the table is about, as far as that is known."""
    if unit := pooled_level(result):
        return unit
    table = result.table
    is_protein = "protein" in table and table["feature"].astype(str).equals(table["protein"].astype(str))
    return "protein" if is_protein else "feature"


def in_words(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def method_name(result: Result) -> str:
    name: str = result.info["settings"]["method"]["name"]
    return _METHOD_NAMES.get(name, name)
