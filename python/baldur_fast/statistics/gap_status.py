"""What a feature's pattern of gaps leaves of each contrast, in the words of the ``status`` column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Mask, Texts
from ..design import Design
from ..design.build import has_later_terms
from ..design.estimability import estimable, gap_patterns
from ..design.pairing import design_factors
from ..design.variables import labels_of
from .groups import group_contrasts
from .status import NO_VALUES, NOT_ESTIMABLE, OK

NO_VARIATION = "no variation within conditions"


class Compared(NamedTuple):
    """Some of a design's contrasts, as weights on the means of groups."""

    contrasts: Ints
    names: Sequence[str]
    members: Floats
    """Samples × groups."""
    weights: Floats


def compared_groups(design: Design) -> Iterator[Compared]:
    """The cells with all their contrasts, then each contrast about a later factor that groups can express."""
    cells = len(design.cells)
    later = np.asarray(design.weights[cells:].any(axis=0))
    yield Compared(
        np.flatnonzero(~later), design.cells, design.matrix[:, :cells], design.weights[:cells, ~later]
    )
    if not later.any():
        return
    factors = design_factors(design)
    labels = np.array([labels_of(column) for name, column in design.samples.items() if str(name) in factors])
    for number, contrast in enumerate(group_contrasts(design)):
        if later[number] and contrast is not None:
            group = contrast.group_of_sample
            firsts = labels[:, np.unique(group, return_index=True)[1]]
            constant = np.asarray((firsts[:, group] == labels).all(axis=1))
            names = [":".join(own) for own in firsts[constant].T]
            yield Compared(np.array([number]), names, np.eye(len(names))[group], contrast.weights[:, None])


def gap_status(design: Design, observed: Mask) -> tuple[Texts, Mask]:
    """Each (feature, contrast)'s status, and whether the observed values say anything about it."""
    determined = estimable(design, observed)
    status, informed = np.full(determined.shape, NOT_ESTIMABLE, dtype=object), np.zeros_like(determined)
    for groups in compared_groups(design):
        involved = groups.weights != 0
        patterns, pattern_of_feature = gap_patterns(observed @ groups.members > 0)
        words = np.full((len(patterns), involved.shape[1]), NOT_ESTIMABLE, dtype=object)
        for pattern, contrast in np.argwhere(~patterns @ involved):
            empty = np.flatnonzero(involved[:, contrast] & ~patterns[pattern])
            words[pattern, contrast] = "never observed in " + ", ".join(
                groups.names[k] for k in empty.tolist()
            )
        words[~(patterns @ involved)] = "never observed in either condition"
        status[:, groups.contrasts] = words[pattern_of_feature]
        informed[:, groups.contrasts] = ((patterns @ involved) & (~patterns @ involved))[pattern_of_feature]
        if not has_later_terms(design):
            continue
        for contrast, compared in zip(groups.contrasts, involved.T, strict=True):
            rows = np.flatnonzero(informed[:, contrast] & ~determined[:, contrast])
            filled = (
                observed[rows] | ((~patterns & compared) @ groups.members.T > 0)[pattern_of_feature[rows]]
            )
            # Gaps bound nothing that values in their place would not fix, as when they all lie in other plexes.
            apart = rows[~estimable(design, filled, design.weights[:, [contrast]])[:, 0]]
            status[apart, contrast], informed[apart, contrast] = NOT_ESTIMABLE, False
    status[determined] = OK
    status[~observed.any(axis=1)] = NO_VALUES
    return status, informed | determined
