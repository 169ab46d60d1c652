"""What is known of single cells beyond their values. The marks are whole numbers, features × samples.

A value's mark numbers its linked set: within a row, only values of one set have a measured ratio. A gap's mark is 0 if
the feature was not detected, and negative if it was. Such a gap is missing at random, and no sign of low abundance.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, Mask

Marks = NDArray[np.int32]

UNQUANTIFIED = -1
"""The export has a signal in this cell, but no value of the quantity that was read."""
UNLINKED = -2
"""The cell had a value, which was left out because no peptide links it to the others."""


def settled(marks: NDArray[np.integer] | None, values: Floats) -> Marks | None:
    """Read-only, and without the marks that no longer apply to these values. None if there are none left."""
    if marks is None or not marks.any():
        return None
    seen, sets = ~np.isnan(values), np.maximum(marks, 0)
    several = (seen & (sets != (sets * seen).max(axis=1, keepdims=True))).any(axis=1, keepdims=True)
    kept = np.where(seen, sets * several, np.minimum(marks, 0)).astype(np.int32)
    kept.flags.writeable = False
    return kept if kept.any() else None


def gap_marks(marks: Marks, owner: Ints) -> Marks:
    """The marks of the gaps where rows are pooled: an owner was detected if any of its rows was."""
    pooled = np.zeros((owner.max() + 1, marks.shape[1]), np.int32)
    row, sample = np.nonzero(marks < 0)
    np.minimum.at(pooled, (owner[row], sample), marks[row, sample])
    return pooled


def linked_sets(seen: Mask, marks: Marks, owner: Ints) -> Marks:
    """The sets of the values where rows are pooled, numbered from 0 by size within each owner.

    Two of an owner's samples are linked if one row has comparable values in both, or through a chain of such samples.
    """
    owners, samples = owner.max() + 1, seen.shape[1]
    sets, has_value = np.zeros((owners, samples), np.int32), np.zeros((owners, samples), dtype=bool)
    row, sample = np.nonzero(seen)
    has_value[owner[row], sample] = True
    # Most owners have one row that spans all their samples.
    spanning = (seen.sum(axis=1) == has_value.sum(axis=1)[owner]) & (marks <= 0).all(axis=1)
    doubtful = ~np.isin(owner, owner[spanning])[row]
    if not doubtful.any():
        return sets
    row, sample = row[doubtful], sample[doubtful]
    cells, cell = np.unique(owner[row] * samples + sample, return_inverse=True)
    link = np.unique(row * (int(marks.max()) + 1) + marks[row, sample], return_inverse=True)[1]
    first, member, size = np.unique(_first_linked(cell, link), return_inverse=True, return_counts=True)
    sets.ravel()[cells] = ranks_within(cells[first] // samples, -size)[member]
    return sets


def _first_linked(cell: Ints, link: Ints) -> Ints:
    """For each cell, the lowest cell that it reaches. The arguments list which cells each link joins."""
    lowest = np.arange(cell.max() + 1)
    while True:
        of_link, reached = np.full(link.max() + 1, len(lowest)), lowest.copy()
        np.minimum.at(of_link, link, lowest[cell])
        np.minimum.at(reached, cell, of_link[link])
        if (reached == lowest).all():
            return lowest
        lowest = reached[reached]


def ranks_within(group: Ints, *keys: NDArray[np.number]) -> Ints:
    """From 0 in each group, by the first key and then by the later ones."""
    order, ranks = np.lexsort((*keys[::-1], group)), np.empty(len(group), np.intp)
    ranks[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return ranks
