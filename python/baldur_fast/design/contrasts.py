"""Turns the user's contrasts, or the default ones, into named and checked weights on a layout's columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, did_you_mean, listing
from ..core.notices import Notice, notice
from ..core.remedies import argument, either
from .expression import CONSTANT, Linear, Part, parse_expression
from .layout import ColumnLayout
from .naming import CONTROL_WORDS, mentions
from .symbols import MEAN, OVERALL_MEAN, Symbols
from .tokens import quote, shown, unquote
from .variables import label_of

MAX_CONTRASTS = 10_000
# Relative to a contrast's size: far above rounding, far below a typing slip such as 0.333 for a third.
_TOLERANCE = 1e-9
_NAMED = re.compile(r"((?:`[^`]*`|\[(?:`[^`]*`|[^\]`])*\]|[^=`\[])*)=(.*)", re.DOTALL)

Contrasts = str | Iterable[str] | Mapping[str, str] | None
_Given = TypeVar("_Given", bound=Contrasts)
CONTROL_FIRST = "control-first"


@dataclass(frozen=True)
class Contrast:
    name: str
    weights: Floats
    notices: tuple[Notice, ...]
    covariate: str
    """The one whose slope it is about; empty for a comparison of levels."""


def reusable(contrasts: _Given) -> _Given | list[str]:
    """For a caller that builds several designs, since a generator would serve only the first."""
    return (
        list(itertools.islice(contrasts, MAX_CONTRASTS + 1)) if isinstance(contrasts, Iterator) else contrasts
    )


def build_contrasts(symbols: Symbols, contrasts: Contrasts, control: object = None) -> list[Contrast]:
    layout = symbols.layout
    if control is not None and contrasts is not None:
        raise InputError(
            f"{either('control and contrasts', '--control and --contrast')} both say what to compare. Give one of them."
        )
    if control is not None and not layout.terms:
        raise InputError(
            f"The design '~ 1' has no groups: each ratio has its control in it. "
            f"Leave {either('control', '--control')} out."
        )
    if contrasts is None:
        contrasts = _default_contrasts(symbols) if control is None else _against_control(symbols, control)
    named: dict[str, Linear] = {}
    built = []
    for name, text in _named_expressions(contrasts):
        if name in named:
            raise InputError(f"The contrast {shown(name)} is given twice. Each needs a name of its own.")
        what = f"The contrast {shown(text)}"
        linear = named[name] = _parse(text, what, symbols, named)
        parts = (part for symbol in linear if symbol != OVERALL_MEAN for part, _ in symbol)
        covariate = min(layout.slopes_in(parts), default="")
        notices = _mixed_effects(_of_levels(linear, layout), name, layout)
        built.append(Contrast(name, _weights(linear, what, layout), notices, covariate))
    return built


def _named_expressions(contrasts: Contrasts) -> list[tuple[str, str]]:
    if isinstance(contrasts, str):
        contrasts = [contrasts]
    # A set has no order, and the order decides both the table's rows and which names are known.
    if isinstance(contrasts, Set) or not isinstance(contrasts, Iterable):
        raise InputError(
            f"contrasts must be a list or dict of expressions, not a {type(contrasts).__name__}."
        )
    entries = contrasts.items() if isinstance(contrasts, Mapping) else ((None, text) for text in contrasts)
    pairs = [_split(name, text) for name, text in itertools.islice(entries, MAX_CONTRASTS + 1)]
    if not pairs:
        raise InputError("contrasts is empty. Give one such as 'treated - control', or None for all pairs.")
    if len(pairs) > MAX_CONTRASTS:
        raise InputError(f"There are more than {MAX_CONTRASTS:,} contrasts. Name the ones that you need.")
    return pairs


def _split(name: object, text: object) -> tuple[str, str]:
    if not isinstance(text, str):
        raise InputError(f"A contrast must be text such as 'treated - control', not {text!r}.")
    if name is None:
        match = _NAMED.fullmatch(text)
        if not match:
            return text.strip(), text.strip()
        name, text = unquote(match[1].strip()), match[2]
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The name of the contrast {shown(text.strip())} must be text, not {name!r}.")
    return name, text.strip()


def _parse(text: str, what: str, symbols: Symbols, named: Mapping[str, Linear]) -> Linear:
    def look_up(parts: list[Part]) -> Linear:
        factor, name = parts[0]
        # A level comes first: in {"b": "b - a", "c": "c - b"} the last b is the level.
        if len(parts) == 1 and factor is None and name in named and name not in symbols.owners:
            return named[name]
        return {symbols.resolve(parts, what, named): 1.0}

    try:
        return _checked(parse_expression(text, what, look_up), what, symbols)
    except InputError as error:
        raise InputError(f"{error}{symbols.quoting_advice(text)}") from None


def _checked(linear: Linear, what: str, symbols: Symbols) -> Linear:
    linear = dict(linear)
    if linear.pop(CONSTANT, 0.0) != 0 or not linear:
        raise InputError(
            f"{what} adds or subtracts a plain number. To test against another fold change than 0, give "
            f"{either('null', '--null')}; for a change beyond a threshold, {either('min_lfc', '--min-lfc')}."
        )
    size = sum(map(abs, linear.values()))
    if size != 0 and not 1e-100 < size < 1e100:
        raise InputError(f"{what} has weights too large or too small to compute with.")
    levels = _of_levels(linear, symbols.layout)
    if abs(total := sum(levels.values())) > _TOLERANCE * size:
        raise InputError(
            f"{what} is not a difference: its weights sum to {total:.6g}, not 0. "
            "Compare averages, as in '(b + c)/2 - a'."
        )
    for factor in symbols.layout.factors.keys() - set(symbols.layout.cell_term):
        if abs(sum(c for symbol, c in levels.items() if factor in dict(symbol))) > _TOLERANCE * size:
            raise InputError(
                f"{what} compares a level of {factor!r} with a level of another factor. "
                f"Where two factors share a level's name, write {quote(factor)}[level]."
            )
    return linear


def _of_levels(linear: Linear, layout: ColumnLayout) -> Linear:
    """Without the slopes and the mean of log ratios, each of which is a difference already."""
    return {s: c for s, c in linear.items() if s != OVERALL_MEAN and not layout.slopes_in(dict(s))}


def _weights(linear: Linear, what: str, layout: ColumnLayout) -> Floats:
    shares = np.array([c * layout.mean_of({} if s == OVERALL_MEAN else dict(s)) for s, c in linear.items()])
    weights: Floats = shares.sum(axis=0)
    # Estimability asks which weights are zero, so what is left of a cancellation must be exactly that.
    weights[np.abs(weights) <= _TOLERANCE * np.abs(shares).sum(axis=0).max()] = 0.0
    if not weights.any():
        raise InputError(f"{what} cancels to zero in this design, so it compares nothing.")
    return weights


def _mixed_effects(linear: Linear, name: str, layout: ColumnLayout) -> tuple[Notice, ...]:
    """With an empty cell, two levels are averaged over different levels of another factor."""
    mixed = []
    for position, factor in enumerate(layout.cell_term):
        count = len(layout.factors[factor].levels)
        imbalance = np.zeros(count)
        for symbol, coefficient in linear.items():
            if factor not in dict(symbol):
                codes = layout.cell_codes[layout.cells_with(dict(symbol)), position]
                imbalance += coefficient * (np.bincount(codes, minlength=count) / len(codes) - 1 / count)
        if np.abs(imbalance).max() > _TOLERANCE * sum(map(abs, linear.values())):
            mixed.append(factor)
    if not mixed:
        return ()
    cause = (
        f"The contrast {name!r} also holds part of the effect of {listing(mixed)}, because some combinations of "
        "levels have no sample."
    )
    remedy = f"To keep the effects apart, compare single combinations: {listing(layout.cells)}."
    return (notice("contrast-mixes-effects", cause, remedy, contrast=name, factors=mixed),)


def _default_contrasts(symbols: Symbols) -> Iterator[str]:
    """All pairs of the first factor's levels, later minus earlier; the slope that comes first; or the mean."""
    layout = symbols.layout
    if not layout.terms:
        return iter([MEAN])
    if not layout.cell_term:
        return iter([":".join(quote(name) for name in layout.first_term if name in layout.covariates)])
    first = layout.factors[layout.cell_term[0]]
    levels = [symbols.spell(first.name, code) for code in range(len(first.levels))]
    return (f"{later} - {earlier}" for earlier, later in itertools.combinations(levels, 2))


def _against_control(symbols: Symbols, control: object) -> list[str]:
    """Every other level of the control's factor, minus the control."""
    if isinstance(control, bool) or not isinstance(control, str | Real):
        raise InputError(f"control must be the name of one level, such as 'WT', not {control!r}.")
    level = label_of(control)
    if level not in symbols.owners:
        raise InputError(
            f"{either('control', '--control')} names {level!r}, which is no level of the design."
            f"{did_you_mean(level, symbols.owners)} The levels are {listing(symbols.owners, 12) or 'none, in a slope'}."
        )
    factor = symbols.factor_with(level, either("control", "--control"))
    own = symbols.owners[level][factor]
    others = (code for code in range(len(symbols.layout.factors[factor].levels)) if code != own)
    return [f"{symbols.spell(factor, code)} - {symbols.spell(factor, own)}" for code in others]


def control_first_notices(symbols: Symbols) -> list[Notice]:
    """The default contrasts follow the order of the samples, which may put the control first in a subtraction."""
    layout = symbols.layout
    if not layout.cell_term:
        return []
    first = layout.factors[layout.cell_term[0]]
    controls = [mentions(level, CONTROL_WORDS) for level in first.levels]
    if all(controls) or not any(controls[(other := controls.index(False)) :]):
        return []
    late = controls.index(True, other)
    contrast = f"{symbols.spell(first.name, late)} - {symbols.spell(first.name, other)}"
    control = first.levels[late]
    cause = (
        f"{control!r} looks like the control, but comes first in {contrast!r}: there, 'up' means higher in the "
        "control."
    )
    remedy = f"To compare the others with it, give {argument('control', control)}."
    return [notice(CONTROL_FIRST, cause, remedy, control=control, contrast=contrast)]
