"""Refuse designs that cannot answer their contrasts."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Mask
from ..core.errors import InputError, listing
from ..core.notices import Notice, notice
from ..core.remedies import method_with
from .contrasts import Contrast
from .layout import Layout
from .rank import RANK_TOLERANCE
from .variables import slope_remedy


def check_cells_have_replicates(layout: Layout) -> None:
    if len(layout.cells) == len(layout.cell_of_sample):
        numeric = len(layout.cell_term) == 1 and layout.factors[layout.cell_term[0]].numeric
        advice = "Add replicates, or correct the sample sheet so that replicates share a label"
        if len(layout.cell_term) > 1:
            advice += f", or leave the interaction out: '~ {' + '.join(layout.cell_term)}'"
        raise InputError(
            f"Each {':'.join(layout.cell_term)!r} has only one sample ({listing(layout.cells)}), and the "
            f"noise cannot be estimated without replicates. {advice}."
            + (f" {slope_remedy(layout.cell_term[0])}" if numeric else "")
        )


def check_residual_freedom(layout: Layout, kept: Mask) -> None:
    if kept.sum() >= len(layout.matrix):
        raise InputError(
            f"The terms {listing(map(':'.join, layout.terms))} use up all {len(layout.matrix)} samples and "
            "leave no residual degrees of freedom for the noise. Add replicates, or take a term out."
        )


def check_confounding(layout: Layout, kept: Mask, contrasts: list[Contrast]) -> list[Notice]:
    """Refuse a term that adds nothing and a contrast that a term hides; warn of harmless overlap."""
    if kept.all():
        return []
    lengths = np.linalg.norm(layout.matrix, axis=0)
    lengths[lengths == 0] = 1.0
    scaled = layout.matrix / lengths
    # Each redundant column, less its recipe from the kept ones, is a direction that the data cannot see.
    blind = np.zeros((len(kept), (~kept).sum()))
    blind[kept] = -np.linalg.lstsq(scaled[:, kept], scaled[:, ~kept])[0]
    blind[~kept] = np.eye(blind.shape[1])
    terms = np.array([":".join(column.term) for column in layout.columns], dtype=object)
    overlaps = np.array([_is_overlap(layout, position) for position in np.flatnonzero(~kept).tolist()])

    def involved(directions: Floats) -> list[str]:
        return list(dict.fromkeys(terms[(np.abs(directions) > RANK_TOLERANCE).any(axis=1)]))

    for contrast in contrasts:
        weights = contrast.weights / lengths
        if (unseen := np.abs(weights @ blind) > RANK_TOLERANCE * np.linalg.norm(weights)).any():
            raise InputError(_cannot_estimate(contrast.name, involved(blind[:, unseen])))
    for term in dict.fromkeys(terms):
        if not kept[terms == term].any():
            others = involved(blind[:, (terms[~kept] == term) & overlaps])
            raise InputError(
                f"The terms {listing(others or [term])} are confounded: {term!r} says nothing that the other "
                "terms do not. Take it out of the design."
            )
    if not overlaps.any():
        return []
    overlapping = involved(blind[:, overlaps])
    cause = (
        f"The terms {listing(overlapping)} overlap, so redundant columns were dropped. The contrasts can still be "
        "estimated."
    )
    return [notice("terms-overlap", cause, terms=overlapping)]


def _is_overlap(layout: Layout, position: int) -> bool:
    """Whether a column is redundant for another reason than being a reference level or an empty cell."""
    return 0 not in layout.columns[position].choice.values() and bool(layout.matrix[:, position].any())


def _cannot_estimate(name: str, terms: list[str]) -> str:
    if len(terms) == 1:
        return (
            f"The contrast {name!r} cannot be estimated, because some combinations of {terms[0]!r} have no "
            "sample. Take that term out of the design."
        )
    return (
        f"The terms {listing(terms)} are confounded, so the contrast {name!r} cannot be told apart from "
        "their other effects. Take one out of the design. If several samples come from one subject and each "
        "subject is in one group only, average each subject's samples, or use the mixed method, or the joint "
        f"method with the subject as its block: {method_with('joint', 'block', terms[-1])}."
    )
