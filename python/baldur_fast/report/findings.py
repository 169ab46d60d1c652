"""What was found in each contrast, as the command's closing lines and as a notebook's summary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.defaults import FDR
from ..core.errors import counted, percent
from ..core.html import summary_html
from ..results.abundance import number_features, on_one_side_only, unquantified_on_one_side
from ..results.record import ResultRecord, hypothesis, method_name, unit_of

# All pairs of ten groups. More would bury the notices.
_MOST_LINES = 45


@dataclass(frozen=True)
class Finding:
    contrast: str
    tested: int
    untested: int
    up: int
    down: int

    @property
    def hits(self) -> int:
        return self.up + self.down


def findings(result: ResultRecord, fdr: float = FDR) -> list[Finding]:
    """A hit is up or down according to its side of the null hypothesis."""
    found = []
    for contrast, rows in result.table[["comparison", "lfc", "fdr"]].groupby(
        "comparison", sort=False, observed=True
    ):
        hit = rows["fdr"].to_numpy() <= fdr
        up = int(np.sum(hit & (rows["lfc"].to_numpy() > result.info["settings"]["null"])))
        tested = int(rows["fdr"].count())
        found.append(Finding(str(contrast), tested, len(rows) - tested, up, int(hit.sum()) - up))
    return found


def one_sided_note(result: ResultRecord) -> str:
    """An absence is no fault, so this is no notice."""
    table, unit, sentences = result.table, unit_of(result), []
    one_sided, detected = on_one_side_only(table), unquantified_on_one_side(table)
    if not (one_sided | detected).any():
        return ""
    numbers = number_features(table)[0]
    found, untested, unquantified = (
        len(np.unique(numbers[rows])) for rows in (one_sided, one_sided & table["fdr"].isna(), detected)
    )
    if found:
        sentences.append(f"Present on one side of a contrast only: {counted(found, unit)}.")
    if untested:
        sentences.append(
            f"No test was made for {untested:,} of them, and the largest changes can be among those."
        )
    if unquantified:
        sentences.append(
            f"Detected on both sides but quantified on one, and so not counted as on/off: "
            f"{counted(unquantified, unit)}. The export's plain intensities can compare those."
        )
    return " ".join(sentences)


def closing_lines(result: ResultRecord, fdr: float = FDR, gene_sets: pd.DataFrame | None = None) -> list[str]:
    """Hits per contrast."""
    unit, outcome = unit_of(result), hypothesis(result)
    sets = {
        contrast: f"; gene sets: {(rates <= fdr).sum():,} of {len(rates):,}"
        for contrast, rates in (() if gene_sets is None else gene_sets.groupby("comparison")["fdr"])
    }
    lines = [
        f"{one.contrast}: {one.hits:,} of {counted(one.tested, unit)} {outcome} at {percent(fdr)} FDR"
        + (f" ({one.up:,} up, {one.down:,} down)" if one.hits else "")
        + sets.get(one.contrast, "")
        for one in findings(result, fdr)
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"The other {len(lines) - _MOST_LINES:,} contrasts are in the table."]
    return [*lines, *filter(None, [one_sided_note(result)])]


def result_html(result: ResultRecord) -> str:
    rows = [[one.contrast, *map("{:,}".format, (one.tested, one.up, one.down))] for one in findings(result)]
    title = f"{method_name(result)}: {unit_of(result)}s that {hypothesis(result)} at {percent(FDR)} FDR"
    return summary_html(
        title,
        ["Contrast", "Tested", "Up", "Down"],
        rows,
        [*filter(None, [one_sided_note(result)]), *map(str, result.notices)],
    )
