"""Lay a formula's terms out as columns: one per cell, then the auxiliary ones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError
from .formula import Term
from .variables import Covariate, Factor, Variable

MAX_COLUMNS = 10_000

Choice = Mapping[str, int]
"""A level's position, for each of some factors."""


@dataclass(frozen=True)
class Column:
    """The product of a term's covariates, in the samples with the chosen level of each of its factors."""

    term: Term
    choice: Choice


class Layout:
    """Every column that the terms could need, redundant ones included, so that any mean has weights."""

    def __init__(self, terms: tuple[Term, ...], variables: Mapping[str, Variable]) -> None:
        self.variables = variables
        self.factors = {name: found for name, found in variables.items() if isinstance(found, Factor)}
        self.cell_term = _cell_term(terms, variables)
        codes = np.column_stack([self.factors[name].codes for name in self.cell_term])
        self.cell_codes, inverse = np.unique(codes, axis=0, return_inverse=True)
        self.cell_of_sample: Ints = inverse.reshape(-1)

        # Main effects before interactions, as in R, so that a term only adds what its margins lack.
        self.terms = sorted(terms, key=len)
        sizes = (math.prod(len(self.factors[n].levels) for n in term if n in self.factors) for term in terms)
        if sum(sizes) > MAX_COLUMNS:
            raise InputError(f"The design needs more than {MAX_COLUMNS:,} columns. Take interactions out.")
        cells = [dict(zip(self.cell_term, row, strict=True)) for row in self.cell_codes.tolist()]
        self.auxiliary = self.columns_of(term for term in self.terms if not set(term) <= set(self.cell_term))
        self.columns = [Column(self.cell_term, cell) for cell in cells] + self.auxiliary
        self.matrix = self.values(self.columns)
        self.cells = tuple(":".join(self.factors[n].levels[code] for n, code in c.items()) for c in cells)

    def columns_of(self, terms: Iterable[Term]) -> list[Column]:
        """Reference levels come last in a term, so that dropping redundant columns is treatment coding."""
        columns = []
        for term in terms:
            names = [name for name in term if name in self.factors]
            grid = itertools.product(*(range(len(self.factors[name].levels)) for name in names))
            for codes in sorted(grid, key=lambda codes: codes.count(0)):
                columns.append(Column(term, dict(zip(names, codes, strict=True))))
        return columns

    def values(self, columns: list[Column]) -> Floats:
        matrix = np.ones((len(self.cell_of_sample), len(columns)))
        for position, column in enumerate(columns):
            for variable in map(self.variables.__getitem__, column.term):
                if isinstance(variable, Factor):
                    matrix[:, position] *= variable.codes == column.choice[variable.name]
                else:
                    matrix[:, position] *= variable.centred
        return matrix

    def name_of(self, column: Column) -> str:
        return ":".join(
            f"{name}[{self.factors[name].levels[column.choice[name]]}]" if name in column.choice else name
            for name in column.term
        )

    def cells_with(self, choice: Choice) -> Mask:
        chosen = np.array([choice.get(name, -1) for name in self.cell_term])
        return np.asarray(((self.cell_codes == chosen) | (chosen < 0)).all(axis=1))

    def mean_of(self, choice: Choice) -> Floats:
        """Weights of the unweighted mean over the matching cells and over the levels of the other factors.

        Covariates stand at their means, where their centred columns are zero.
        """
        matching = self.cells_with(choice)
        share = matching / matching.sum()
        auxiliary = np.zeros(len(self.auxiliary))
        for position, column in enumerate(self.auxiliary):
            if len(column.choice) < len(column.term):
                continue
            crossed = any(name in self.cell_term for name in column.term)
            weight = share[self.cells_with(column.choice)].sum() if crossed else 1.0
            for name, code in column.choice.items():
                if name not in self.cell_term:
                    weight *= choice[name] == code if name in choice else 1 / len(self.factors[name].levels)
            auxiliary[position] = weight
        return np.concatenate([share, auxiliary])


def _cell_term(terms: tuple[Term, ...], variables: Mapping[str, Variable]) -> Term:
    """The first term, widened by each later interaction of factors that contains it."""
    covariates = {name for name, variable in variables.items() if isinstance(variable, Covariate)}
    cell_term = terms[0]
    if continuous := [name for name in cell_term if name in covariates]:
        raise InputError(
            f"The design's first term gives the groups to compare, but {continuous[0]!r} is continuous. "
            "Put a factor first, as in '~ condition + age'."
        )
    for term in terms:
        if set(term) > set(cell_term) and covariates.isdisjoint(term):
            cell_term = term
    return cell_term
