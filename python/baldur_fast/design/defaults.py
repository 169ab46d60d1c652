"""The contrasts that are made when none is written."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from numbers import Real

from ..core.errors import InputError, did_you_mean, listing
from ..core.notices import Notice, notice
from ..core.remedies import argument, either
from .naming import CONTROL_WORDS, mentions
from .symbols import Symbols
from .tokens import quote
from .variables import label_of

CONTROL_FIRST = "control-first"


def default_contrasts(symbols: Symbols) -> Iterator[str]:
    """All pairs of the first factor's levels, later minus earlier; or the slope that the formula starts with."""
    layout = symbols.layout
    if not layout.cell_term:
        return iter([":".join(quote(name) for name in layout.first_term if name in layout.covariates)])
    first = layout.factors[layout.cell_term[0]]
    levels = [symbols.spell(first.name, code) for code in range(len(first.levels))]
    return (f"{later} - {earlier}" for earlier, later in itertools.combinations(levels, 2))


def against_control(symbols: Symbols, control: object) -> list[str]:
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
