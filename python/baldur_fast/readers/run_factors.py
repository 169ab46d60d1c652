"""Find the columns of a plain long table that describe its samples, such as a treatment or a batch."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa

from ..core.arrays import Ints, Mask
from .grouping import group_rows
from .plan import Plan
from .spelling import tidy
from .tables.table import Slab, as_text, slab_length


def run_factors(plan: Plan, run_of_row: Ints, real: Mask, runs: int) -> dict[str, list[str]]:
    """The level in each run, for the spare columns that vary between runs and never within one."""
    table = plan.table
    taken = {*plan.feature_roles.values(), *plan.run_roles.values(), *plan.values}
    spare = [at for at, name in enumerate(table.header) if name and at not in taken]
    # The first rows rule out nearly all, so that the rest of the table is read only for likely columns.
    likely = _levels([next(table.slabs(spare))], spare, run_of_row, real) if spare else {}
    found = _levels(table.slabs(likely), likely, run_of_row, real) if likely else {}
    return {
        table.header[at]: [levels.get(run, "") for run in range(runs)]
        for at, levels in found.items()
        if len(set(levels.values())) > 1 and np.count_nonzero(real) > len(levels)
    }


def _levels(
    slabs: Iterable[Slab], positions: Collection[int], run_of_row: Ints, real: Mask
) -> dict[int, dict[int, str]]:
    found: dict[int, dict[int, str]] = {at: {} for at in positions}
    start = 0
    for slab in slabs:
        rows = slice(start, start := start + slab_length(slab))
        runs = run_of_row[rows][real[rows]]
        for at, levels in list(found.items()):
            cells = as_text(slab[at]).filter(real[rows])
            first = group_rows([pa.array(runs), cells])[1]
            pairs = zip(runs[first].tolist(), map(tidy, cells.take(first).to_pylist()), strict=True)
            if any(levels.setdefault(run, level) != level for run, level in pairs):
                del found[at]
    return found
