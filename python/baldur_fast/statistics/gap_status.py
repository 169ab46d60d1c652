"""What a feature's pattern of gaps leaves of each contrast, in the words of the ``status`` column."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Mask, Texts
from ..design import Design
from ..design.estimability import estimable, gap_patterns
from .status import NO_VALUES, NOT_ESTIMABLE, OK

NO_VARIATION = "no variation within conditions"


def gap_status(design: Design, observed: Mask) -> tuple[Texts, Mask]:
    """Each (feature, contrast)'s status, and whether the observed values say anything about it."""
    cells = len(design.cells)
    involved = design.weights[:cells] != 0
    patterns, pattern_of_feature = gap_patterns(observed @ design.matrix[:, :cells] > 0)
    by_pattern = np.full((len(patterns), involved.shape[1]), OK, dtype=object)
    for pattern, contrast in np.argwhere(~patterns @ involved):
        empty = np.flatnonzero(involved[:, contrast] & ~patterns[pattern])
        by_pattern[pattern, contrast] = "never observed in " + ", ".join(design.cells[k] for k in empty)
    status, informed = by_pattern[pattern_of_feature], (patterns @ involved)[pattern_of_feature]
    status[~informed] = "never observed in either condition"
    status[~observed.any(axis=1)] = NO_VALUES
    confounded = (status == OK) & ~estimable(design, observed)
    status[confounded] = NOT_ESTIMABLE
    return status, informed & ~confounded
