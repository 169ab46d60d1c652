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
from .variables import Factor, Variable

MAX_COLUMNS = 10_000

Choice = Mapping[str, int]
"""A level's position, for each of some factors. A covariate in it stands for its slope."""
_ONE_CELL = "all samples"


@dataclass(frozen=True)
class Column:
    """The product of a term's covariates, in the samples with the chosen level of each of its factors."""

    term: Term
    choice: Choice


class ColumnLayout:
    """Every column that the terms could need, redundant ones included, so that any mean has weights."""

    def __init__(self, terms: tuple[Term, ...], variables: Mapping[str, Variable], samples: int) -> None:
        self.variables, self.samples = variables, samples
        self.factors = {name: found for name, found in variables.items() if isinstance(found, Factor)}
        self.covariates = [name for name in variables if name not in self.factors]
        self.first_term = terms[0] if terms else ()
        self.cell_term = _cell_term(terms, set(self.covariates)) if terms else ()
        self.cell_codes, self.cell_of_sample = self.combinations(self.cell_term)

        # Main effects before interactions, as in R, so that a term only adds what its margins lack.
        self.terms = sorted(terms, key=len)
        sizes = (math.prod(len(self.factors[n].levels) for n in term if n in self.factors) for term in terms)
        if sum(sizes) > MAX_COLUMNS:
            raise InputError(f"The design needs more than {MAX_COLUMNS:,} columns. Take interactions out.")
        cells = [dict(zip(self.cell_term, row, strict=True)) for row in self.cell_codes.tolist()]
        self.auxiliary = self.columns_of(term for term in self.terms if not set(term) <= set(self.cell_term))
        self.columns = [Column(self.cell_term, cell) for cell in cells] + self.auxiliary
        self.matrix = self.values(self.columns)
        self.cells = tuple(
            ":".join(self.factors[name].levels[code] for name, code in cell.items()) or _ONE_CELL
            for cell in cells
        )

    def combinations(self, factors: Iterable[str]) -> tuple[Ints, Ints]:
        """The combinations of levels that occur, and each sample's position among them."""
        codes = np.column_stack([np.zeros(self.samples, np.intp), *(self.factors[n].codes for n in factors)])
        found, inverse = np.unique(codes, axis=0, return_inverse=True)
        return found[:, 1:], inverse.reshape(-1)

    def slopes_in(self, names: Iterable[str]) -> set[str]:
        return set(names).difference(self.factors)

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
        chosen = np.array([choice.get(name, -1) for name in self.cell_term], dtype=np.intp)
        return np.asarray(((self.cell_codes == chosen) | (chosen < 0)).all(axis=1))

    def mean_of(self, choice: Choice) -> Floats:
        """Weights of the unweighted mean over the matching cells and over the levels of the other factors.

        Covariates stand at their means, where their centred columns are zero. With a covariate in ``choice``,
        it is the mean of that one's slopes.
        """
        matching, slopes = self.cells_with(choice), self.slopes_in(choice)
        share = matching / matching.sum()
        auxiliary = np.zeros(len(self.auxiliary))
        for position, column in enumerate(self.auxiliary):
            if self.slopes_in(column.term) != slopes:
                continue
            crossed = any(name in self.cell_term for name in column.term)
            weight = share[self.cells_with(column.choice)].sum() if crossed else 1.0
            for name, code in column.choice.items():
                if name not in self.cell_term:
                    weight *= choice[name] == code if name in choice else 1 / len(self.factors[name].levels)
            auxiliary[position] = weight
        return np.concatenate([share * (not slopes), auxiliary])


def _cell_term(terms: tuple[Term, ...], covariates: set[str]) -> Term:
    """The first term, widened by each later interaction of factors that contains it. A slope has no groups."""
    cell_term = terms[0]
    if not covariates.isdisjoint(cell_term):
        return ()
    for term in terms:
        if set(term) > set(cell_term) and covariates.isdisjoint(term):
            cell_term = term
    return cell_term
