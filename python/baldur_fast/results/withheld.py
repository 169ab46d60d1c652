"""Takes from any method's columns what an experiment's marks do not support, and says why in the status."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Arrays, Mask, Texts
from ..core.experiment import Experiment, marks_of
from ..core.marks import UNLINKED, Marks, gap_marks
from ..design import Design
from ..design.estimability import estimable
from ..statistics.linkage import unlinked_contrasts
from ..statistics.status import Status, both, compared_groups, mostly_absent, naming_groups
from .abundance import positions, units_of

_BESIDE_A_GAP = (Status.IMPUTED, Status.NOT_CONVERGED, Status.DIVERGENCES)


def without_numbers(columns: Arrays, blank: Mask) -> Arrays:
    return {
        name: np.where(blank, np.nan, values) if values.dtype.kind == "f" and name != "n_observed" else values
        for name, values in columns.items()
    }


def as_supported(
    columns: Arrays, experiment: Experiment, design: Design, ids: pd.Index, level: str | None
) -> Arrays:
    """``ids`` are the method's units, at its ``level``."""
    if not (marks := marks_of(experiment)).any():
        return columns
    unit, known = units_of(experiment, level)
    seen = experiment.values.notna().groupby(unit).any().to_numpy()
    reasons, blank = _reasons(design, seen, gap_marks(marks, unit) * ~seen)
    row, contrast = np.nonzero(unlinked_contrasts(experiment, design))
    reasons[unit[row], contrast], blank[unit[row], contrast] = Status.UNLINKED, True

    rows = positions(known, ids)
    marked = (reasons[rows] != "") & (rows >= 0)[:, None]
    status, blank = columns["status"].astype(object), blank[rows] & marked
    given, reasons = pd.Series(status[marked], dtype=object), reasons[rows][marked]
    for other in _BESIDE_A_GAP:
        twice = other.marks(given) & ~blank[marked]
        reasons[twice] = both(reasons[twice], other)
    status[marked] = reasons
    return without_numbers(columns, blank) | {"status": status}


def _reasons(design: Design, seen: Mask, marks: Marks) -> tuple[Texts, Mask]:
    """Units × contrasts: a status or "", and whether any numbers would rest on gaps that say nothing."""
    determined, unlinked = estimable(design, seen), marks == UNLINKED
    reasons, blank = np.full(determined.shape, "", dtype=object), np.zeros_like(determined)
    apart = estimable(design, seen | unlinked)
    undetected = ~seen & (marks == 0) & seen.any(axis=0)
    for groups in compared_groups(design):
        involved, empty = groups.weights != 0, seen @ groups.members == 0
        detected = empty & ((marks < 0) @ groups.members > 0)
        reasons[:, groups.contrasts] = naming_groups(Status.NOT_QUANTIFIED_IN, detected, groups, "")
        blank[:, groups.contrasts] = (detected & ~mostly_absent(undetected, marks < 0, groups)) @ involved
        apart[:, groups.contrasts] |= (empty & (unlinked @ groups.members > 0)) @ involved
    reasons[apart], blank[apart] = Status.UNLINKED, True
    reasons[determined | ~seen.any(axis=1, keepdims=True)] = ""
    return reasons, blank & (reasons != "")
