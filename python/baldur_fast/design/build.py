"""Assemble the Design that every method takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.notices import Notice
from ..core.remedies import argument, either
from . import checks
from .contrasts import Contrasts, build_contrasts
from .defaults import control_first_notices
from .formula import parse_formula, spelling
from .layout import Layout
from .rank import independent_columns
from .replication import replication_notices
from .symbols import Symbols
from .variables import read_variables


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A model of N samples with K columns, and C contrasts to test in it."""

    formula: str
    samples: pd.DataFrame
    """The sample sheet, with a row for each row of ``matrix``."""
    factors: tuple[str, ...]
    """The factors whose observed combinations are the cells."""
    cells: tuple[str, ...]
    cell_of_sample: Ints
    matrix: Floats
    """N × K, of full column rank: an indicator per cell, then treatment-coded or centred columns."""
    columns: tuple[str, ...]
    contrast_names: tuple[str, ...]
    weights: Floats
    """K × C."""
    terms: dict[str, Floats]
    """For sequential ANOVA: each term's treatment-coded columns, main effects first; no intercept."""
    notices: tuple[Notice, ...] = ()
    redundant: Floats | None = None
    """The later terms' columns that ``matrix`` leaves out, as it does one of the subjects nested in a cell."""
    variables: tuple[str, ...] = ()
    """The sample sheet's columns that the formula names."""
    slopes: tuple[tuple[str, str], ...] = ()
    """The name of each contrast that is about a slope, with its covariate."""

    def __repr__(self) -> str:
        return f"<Design {self.formula!r}: {len(self.matrix)} samples, contrasts {list(self.contrast_names)}>"


def has_later_terms(design: Design) -> bool:
    return design.matrix.shape[1] > len(design.cells)


def refuse_slopes(design: Design, method: str) -> None:
    if design.slopes:
        raise InputError(
            f"{method} compares groups, and cannot test the slope {design.slopes[0][0]!r}. Use "
            f"{argument('method', 'linear')} or {argument('method', 'joint')}."
        )


def modelled_columns(samples: pd.DataFrame, random: Sequence[str]) -> list[list[str]]:
    """For each random term that has any: the sample sheet's columns in it."""
    sheet = [str(column) for column in samples.columns]
    terms = ([spelling(part.strip(), sheet) for part in term.split(":")] for term in random)
    return list(filter(None, ([name for name in term if name in sheet] for term in terms)))


def build_design(
    samples: pd.DataFrame,
    formula: str,
    contrasts: Contrasts = None,
    *,
    control: object = None,
    random: Sequence[str] = (),
    has_peptides: bool = False,
) -> Design:
    """``contrasts`` is an expression, a list or dict of them, or None for the default ones or those to ``control``.

    ``random`` names the terms that the method models itself, so that they need no warning. ``has_peptides`` only
    words one.
    """
    sheet = [str(column) for column in samples.columns]
    parsed = parse_formula(formula).spelled_as(sheet)
    if samples.empty:
        raise InputError(
            f"The samples have no conditions. Give a sample sheet ({either('samples=', '--samples')}) with a 'sample' "
            f"column and a {parsed.terms[0][0]!r} column; `baldur-fast inspect` can write one to fill in."
        )
    variables, notices = read_variables(samples, parsed)
    layout = Layout(parsed.terms, variables)
    checks.check_cells_have_replicates(layout)
    symbols = Symbols(layout)
    built = build_contrasts(symbols, contrasts, control)
    kept = independent_columns(layout.matrix)
    notices += checks.check_confounding(layout, kept, built)
    checks.check_residual_freedom(layout, kept)
    notices += [one for contrast in built for one in contrast.notices]
    notices += replication_notices(samples, layout, modelled_columns(samples, random), has_peptides)
    if contrasts is None and control is None:
        notices += control_first_notices(symbols)

    names = [*layout.cells, *map(layout.name_of, layout.auxiliary)]
    # An estimable contrast has the same value whichever redundant coefficients are set to zero.
    weights = np.column_stack([contrast.weights[kept] for contrast in built])
    return Design(
        formula=formula,
        samples=samples.copy(),
        factors=layout.cell_term,
        cells=layout.cells,
        cell_of_sample=layout.cell_of_sample,
        matrix=np.ascontiguousarray(layout.matrix[:, kept]),
        columns=tuple(name for name, keep in zip(names, kept, strict=True) if keep),
        contrast_names=tuple(contrast.name for contrast in built),
        weights=weights,
        terms=_anova_blocks(layout),
        notices=tuple(notices),
        redundant=layout.matrix[:, ~kept],
        variables=tuple(variables),
        slopes=tuple((contrast.name, contrast.covariate) for contrast in built if contrast.covariate),
    )


def _anova_blocks(layout: Layout) -> dict[str, Floats]:
    columns = layout.columns_of(layout.terms)
    matrix = layout.values(columns)
    kept = independent_columns(np.column_stack([np.ones(len(matrix)), matrix]))[1:]
    return {":".join(term): matrix[:, kept & [c.term == term for c in columns]] for term in layout.terms}
