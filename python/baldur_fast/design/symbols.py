"""What a name in a contrast refers to, and how to spell a level so that it is understood."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..core.errors import InputError, did_you_mean, listing
from ..core.remedies import either
from .expression import Part, Symbol
from .formula import spelling
from .layout import ColumnLayout
from .tokens import is_number, quote

MEAN = "mean"
OVERALL_MEAN: Symbol = (("", 0),)
"""What ``MEAN`` refers to: the unweighted mean of all cells, which is a fold change if the values are log ratios."""


class Symbols:
    def __init__(self, layout: ColumnLayout) -> None:
        self.layout = layout
        self.owners: dict[str, dict[str, int]] = {}
        """For each level's name, the factors that have it and its position in each."""
        for factor in layout.factors.values():
            for code, level in enumerate(factor.levels):
                self.owners.setdefault(level, {})[factor.name] = code

    def spell(self, factor: str, code: int) -> str:
        level = self.layout.factors[factor].levels[code]
        if is_number(level):
            return f"{quote(factor)}[{level}]"
        return quote(level) if self._candidates(level) == [factor] else f"{quote(factor)}[{quote(level)}]"

    def quoting_advice(self, text: str) -> str:
        """A sentence, with a leading space, if the text holds a level that cannot be typed bare."""
        for level in sorted(self.owners, key=len, reverse=True):
            if quote(level) != level and re.search(rf"(?<![\w.`\[:]){re.escape(level)}(?![\w.`\]:])", text):
                factor = self._candidates(level)[0]
                return (
                    f" Type the level {level!r} as {self.spell(factor, self.owners[level][factor])}."
                    + either("", " In a shell, put single quotes round the contrast.")
                )
        return ""

    def _spell_levels(self) -> str:
        """A sentence, with a leading space, that shows how the levels of the cells are typed."""
        factors = [self.layout.factors[name] for name in self.layout.cell_term or self.layout.factors]
        levels = (self.spell(factor.name, code) for factor in factors for code in range(len(factor.levels)))
        known = {"levels": listing(levels, 12), "slopes": listing(map(quote, self.layout.covariates))}
        sentences = (f" The {kind} are {names}." for kind, names in known.items() if names)
        return "".join(sentences) or f" The design '~ 1' has only {MEAN!r}."

    def factor_with(self, level: str, what: str) -> str:
        return self._factor_of(Part(None, level), what, ())

    def _variable(self, part: Part) -> str:
        """The column of the formula that the part names, unless a level has that name too."""
        name = spelling(part.level, list(self.layout.variables))
        plain = part.factor is None and part.level not in self.owners
        return name if plain and name in self.layout.variables else ""

    def resolve(self, parts: list[Part], what: str, named: Iterable[str]) -> Symbol:
        """``named`` are the earlier contrasts, which a misspelt name may have meant."""
        if parts == [Part(None, MEAN)] and MEAN not in self.owners and not self._variable(parts[0]):
            return OVERALL_MEAN
        slopes = {name: 0 for name in map(self._variable, parts) if name in self.layout.covariates}
        parts = [part for part in parts if self._variable(part) not in slopes]
        if parts and all(part.factor is None for part in parts):
            # A colon may be part of a level's name (1:25), and backticks may hold a whole cell (`b:y`).
            joined = ":".join(part.level for part in parts)
            levels = joined.split(":") if len(parts) == 1 else [part.level for part in parts]
            is_cell = joined not in self.owners and any(level in self.owners for level in levels)
            parts = [Part(None, level) for level in (levels if is_cell else [joined])]

        choice: dict[str, int] = {}
        in_order = self._in_formula_order(parts)
        for position, part in enumerate(parts):
            factor = in_order[position] if in_order else self._factor_of(part, what, named)
            if factor in choice:
                raise InputError(f"{what} joins two levels of {factor!r}; a cell has one of each factor.")
            choice[factor] = self.owners[part.level][factor]
        if not self.layout.cells_with(choice).any():
            cell = ":".join(part.level for part in parts)
            raise InputError(
                f"{what} names the cell {cell!r}, which has no sample. "
                f"The cells are {listing(self.layout.cells, 12)}."
            )
        return tuple(sorted((choice | slopes).items()))

    def _candidates(self, level: str) -> list[str]:
        """The cells' factors come first, so that batches A and B do not hide conditions A and B."""
        factors = list(self.owners.get(level, ()))
        return [name for name in factors if name in self.layout.cell_term] or factors

    def _in_formula_order(self, parts: list[Part]) -> list[str]:
        """The parts' factors, if they are a whole cell in formula order, which settles shared names."""
        for factors in (list(self.layout.cell_term), list(self.layout.factors)):
            if len(factors) == len(parts) and all(
                part.factor in (None, factor) and factor in self.owners.get(part.level, ())
                for part, factor in zip(parts, factors, strict=True)
            ):
                return factors
        return []

    def _factor_of(self, part: Part, what: str, named: Iterable[str]) -> str:
        factors = self.layout.factors
        if part.factor is not None:
            if part.factor not in factors:
                raise InputError(
                    f"{what} names {part.factor!r}, but the design's factors are {listing(factors)}."
                    + did_you_mean(part.factor, factors)
                )
            levels = factors[part.factor].levels
            if part.level not in levels:
                raise InputError(
                    f"{what} names {part.level!r}, but the levels of {part.factor!r} are "
                    f"{listing(levels, 12)}.{did_you_mean(part.level, levels)}"
                )
            return part.factor
        candidates = self._candidates(part.level)
        if len(candidates) > 1:
            spellings = " or ".join(self.spell(name, self.owners[part.level][name]) for name in candidates)
            raise InputError(f"{what} names {part.level!r}, which several factors have. Write {spellings}.")
        if not candidates and (name := self._variable(part)) in factors and factors[name].numeric:
            raise InputError(
                f"{what} names {name!r}, whose numbers the design takes as groups. For a slope, write "
                f"numeric({quote(name)}) in the design."
            )
        if not candidates:
            raise InputError(
                f"{what} names {part.level!r}, which is no level of the design and no earlier contrast."
                f"{did_you_mean(part.level, [*self.owners, *self.layout.covariates, *named])}{self._spell_levels()}"
            )
        return candidates[0]
