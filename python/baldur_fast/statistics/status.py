"""Why a row has no numbers or needs care, and what a feature's gaps leave of each contrast."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, Texts
from ..design import Design
from ..design.build import has_later_terms
from ..design.estimability import estimable, gap_patterns
from ..design.pairing import design_factors
from ..design.variables import labels_of
from .groups import group_contrasts


class Status(StrEnum):
    """The texts are released, and stay as they are. A method of the user's own may give others."""

    OK = "ok"
    NO_VALUES = "no values"
    NOT_TESTED = "not tested"
    CONSTANT = "constant before normalisation"
    EMPTY_GROUP = "a group never observed"
    NEVER_OBSERVED_IN = "never observed in"
    NEVER_OBSERVED = "never observed in either condition"
    NOT_QUANTIFIED_IN = "detected but not quantified in"
    UNLINKED = "no peptide in common"
    NOT_ESTIMABLE = "not estimable"
    NO_DF = "no residual degrees of freedom"
    ONE_DF = "fewer than two residual degrees of freedom"
    NO_VARIANCE = "no residual variance"
    NO_VARIATION = "no variation within conditions"
    NO_FRAGMENT_VARIANCE = "no variance"
    ONE_VALUE = "only one value"
    SMALL_GROUP = "fewer than 2 values in a group"
    NO_PAIR = "no complete pair"
    FEW_PAIRS = "fewer than 3 complete replicate pairs"
    FEW_VALUE_PAIRS = "fewer than 3 pairs of values"
    FEW_REPLICATES = "fewer than 3 replicates in a group"
    EMPTY_FRAGMENT = "a fragment never observed in one group"
    NO_PEPTIDE = "no peptide could be tested"
    CONFOUNDED = "confounded with a random term"
    HAS_GAPS = "has missing values"
    IMPUTED = "imputed"
    NO_PRIOR = "no usable prior"
    NOT_CONVERGED = "not converged"
    DIVERGENCES = "divergences"
    NOT_COMPUTED = "could not be computed"
    SAMPLING_FAILED = "sampling failed:"
    NOT_ADJUSTED = "not adjusted: its protein has no number"
    WENT_WITH_PROTEIN = "only went with its protein"
    PROTEIN_ALONE = "from its protein alone"
    DOUBTFUL_PROTEIN = "from its protein alone: a doubtful change"
    NO_FOLD_CHANGE = "no fold change"
    STANDARDISED = "intensities are standardised"

    def naming(self, detail: str) -> str:
        return f"{self} {detail}"

    def everywhere(self, shape: tuple[int, ...]) -> Texts:
        """All entries are one string. ``np.full`` would make one for each, which is slow to build and to compare."""
        status = np.empty(shape, dtype=object)
        status.fill(self.value)
        return status

    def marks(self, column: pd.Series) -> Mask:
        """The rows of a table's ``status`` column that have this reason, alone or joined to another by ``both``."""
        codes, texts = pd.factorize(column)
        marked = [any(f"{part} ".startswith(f"{self} ") for part in text.split(", ")) for text in texts]
        return np.array([*marked, False])[codes]


def both(first: Texts, second: Texts | Status) -> Texts:
    """For rows that have two reasons."""
    return first + ", " + second


def in_empty_group(observed: Mask, design: Design, marked: Mask | None = None) -> Mask:
    """Features × contrasts: whether a compared group has no value, and a ``marked`` gap if those are given."""
    marked = ~observed if marked is None else marked
    empty = np.zeros((len(observed), len(design.contrast_names)), dtype=bool)
    for position, contrast in enumerate(group_contrasts(design)):
        if contrast is not None:
            for group in np.flatnonzero(contrast.weights):
                members = contrast.group_of_sample == group
                empty[:, position] |= ~observed[:, members].any(axis=1) & marked[:, members].any(axis=1)
    return empty


def statuses(observed: Mask, design: Design, lfc: Floats, variance: Floats) -> Texts:
    """``variance`` is the row's own, before any moderation: NaN without degrees of freedom."""
    status = Status.OK.everywhere(lfc.shape)
    status[np.broadcast_to(variance == 0, lfc.shape)] = Status.NO_VARIANCE
    status[np.broadcast_to(np.isnan(variance), lfc.shape)] = Status.NO_DF
    return explain_missing(status, observed, design, lfc)


def explain_missing(status: Texts, observed: Mask, design: Design, lfc: Floats) -> Texts:
    """``status``, with the reason in each row that has no ``lfc``."""
    status = status.copy()
    status[np.isnan(lfc)] = Status.NOT_ESTIMABLE
    status[np.isnan(lfc) & in_empty_group(observed, design)] = Status.EMPTY_GROUP
    status[~observed.any(axis=1)] = Status.NO_VALUES
    return status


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


def mostly_absent(absent: Mask, detected: Mask, groups: Compared) -> Mask:
    """Rows × groups: where gaps may bound a group's mean. A stray absence among detections is no sign of a fall."""
    return np.asarray(absent @ groups.members > detected @ groups.members)


def naming_groups(status: Status, named: Mask, groups: Compared, otherwise: str) -> Texts:
    """Rows × contrasts: the status with those of a row's ``named`` groups that the contrast involves, if any."""
    involved, (patterns, pattern_of_row) = groups.weights != 0, gap_patterns(named)
    words = np.full((len(patterns), involved.shape[1]), otherwise, dtype=object)
    for pattern, contrast in np.argwhere(patterns @ involved):
        chosen = np.flatnonzero(involved[:, contrast] & patterns[pattern])
        words[pattern, contrast] = status.naming(", ".join(groups.names[k] for k in chosen.tolist()))
    return words[pattern_of_row]


def gap_status(design: Design, observed: Mask) -> tuple[Texts, Mask]:
    """Each (feature, contrast)'s status, and whether the observed values say anything about it."""
    determined = estimable(design, observed)
    status, informed = Status.NOT_ESTIMABLE.everywhere(determined.shape), np.zeros_like(determined)
    for groups in compared_groups(design):
        involved = groups.weights != 0
        patterns, pattern_of_feature = gap_patterns(observed @ groups.members > 0)
        words = naming_groups(Status.NEVER_OBSERVED_IN, ~patterns, groups, Status.NOT_ESTIMABLE)
        words[~(patterns @ involved)] = Status.NEVER_OBSERVED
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
            status[apart, contrast], informed[apart, contrast] = Status.NOT_ESTIMABLE, False
    status[determined] = Status.OK
    status[~observed.any(axis=1)] = Status.NO_VALUES
    return status, informed | determined
