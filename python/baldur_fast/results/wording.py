"""Small pieces of the sentences about a result."""

from __future__ import annotations

from collections.abc import Sequence

from .info import presentation_of
from .record import ResultRecord

FDR = 0.05


def unit_of(result: ResultRecord) -> str:
    """What a row of the table is about, as far as that is known."""
    presentation = presentation_of(result.info)
    if unit := presentation["level"] or presentation.get("rows"):
        return unit
    table = result.table
    is_protein = "protein" in table and table["feature"].astype(str).equals(table["protein"].astype(str))
    return "protein" if is_protein else "feature"


def in_words(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def method_name(result: ResultRecord) -> str:
    return presentation_of(result.info)["title"]


def hypothesis(result: ResultRecord) -> str:
    """What a hit did, as in "changed by more than 1 in log2"."""
    null, min_lfc = result.info["settings"]["null"], result.info["settings"].get("min_lfc", 0)
    verb = f"differed from a log2 fold change of {null:g}" if null else "changed"
    return verb + (f" by more than {min_lfc:g}{'' if null else ' in log2'}" if min_lfc else "")
