"""What was found in each contrast, as the command's closing lines and as a notebook's summary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import counted, percent
from ..core.html import summary_html
from ..quality.cautions import cautions
from ..results.record import ResultRecord
from ..results.wording import FDR, method_name, unit_of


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
    for contrast, rows in result.table[["comparison", "lfc", "fdr"]].groupby("comparison", sort=False):
        hit = rows["fdr"].to_numpy() <= fdr
        up = int(np.sum(hit & (rows["lfc"].to_numpy() > result.info["settings"]["null"])))
        tested = int(rows["fdr"].count())
        found.append(Finding(str(contrast), tested, len(rows) - tested, up, int(hit.sum()) - up))
    return found


def closing_lines(result: ResultRecord) -> list[str]:
    """Hits per contrast, then the warnings."""
    unit = unit_of(result)
    lines = [
        f"{one.contrast}: {one.hits:,} of {counted(one.tested, unit)} changed at {percent(FDR)} FDR"
        + (f" ({one.up:,} up, {one.down:,} down)" if one.hits else "")
        for one in findings(result)
    ]
    return lines + [f"Warning: {caution}" for caution in cautions(result)]


def result_html(result: ResultRecord) -> str:
    rows = [[one.contrast, *map("{:,}".format, (one.tested, one.up, one.down))] for one in findings(result)]
    title = f"{method_name(result)}: {unit_of(result)}s that changed at {percent(FDR)} FDR"
    return summary_html(title, ["Contrast", "Tested", "Up", "Down"], rows, cautions(result))
