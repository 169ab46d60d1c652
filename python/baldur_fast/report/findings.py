"""What was found in each contrast, and the lines with which the command ends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import counted
from ..quality.cautions import cautions
from ..results.record import Result
from ..results.wording import FDR, percent, unit_of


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


def findings(result: Result, fdr: float = FDR) -> list[Finding]:
    """A hit is up or down according to its side of the null hypothesis."""
    found = []
    for contrast, rows in result.table[["comparison", "lfc", "fdr"]].groupby("comparison", sort=False):
        hit = rows["fdr"].to_numpy() <= fdr
        up = int(np.sum(hit & (rows["lfc"].to_numpy() > result.info["settings"]["null"])))
        tested = int(rows["fdr"].count())
        found.append(Finding(str(contrast), tested, len(rows) - tested, up, int(hit.sum()) - up))
    return found


def closing_lines(result: Result) -> list[str]:
    """Hits per contrast, then the warnings."""
    unit = unit_of(result)
    lines = [
        f"{one.contrast}: {one.hits:,} of {counted(one.tested, unit)} changed at {percent(FDR)} FDR"
        + (f" ({one.up:,} up, {one.down:,} down)" if one.hits else "")
        for one in findings(result)
    ]
    return lines + [f"Warning: {caution}" for caution in cautions(result)]
