"""Gaps that were filled in before a test: the notices, and the undoing of a constant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Floats, evenly, rows_with_values
from .filled_constants import constant_filling
from .filled_draws import has_low_draws
from .history import FeaturesKept, Imputed, Remark, SamplesLeftOut, Step, Unimputed, steps_of_kind
from .notices import Notice, notice
from .remedies import argument, either

# Enough to judge by, so that a large table costs no more than a small one.
_MOST_VALUES, _FEWEST_ROWS = 100_000, 1000
_HARM = "A test takes them for measurements, which makes false hits and hides true ones."
_NO_NEED_TO_IMPUTE = "no method here needs complete data."


@np.errstate(all="ignore")  # Extreme values cost at most a notice.
def filling_notices(values: Floats, scale: str) -> list[Notice]:
    """At most one."""
    rows = evenly(
        np.flatnonzero(rows_with_values(values)), max(_MOST_VALUES // values.shape[1], _FEWEST_ROWS)
    )
    some = _log2(values[rows], scale)
    if constant_filling(some) and (step := without_constant(values, scale)[1]):
        cause = f"Missing values seem to have been filled in: {step.finding()}. {_HARM}"
        how = either("Give unimpute=True to read(), which also takes a DataFrame,", "Give --unimpute")
        remedy = f"{how} to turn them back into missing values."
        return [notice("filled-with-constant", cause, remedy, values=step.values, per=step.per)]
    if has_low_draws(some):
        cause = (
            "Missing values seem to have been filled with random low values, as by Perseus or MinProb: almost no value "
            f"is missing, and a band of low values is unrelated to the rest of their rows. {_HARM}"
        )
        remedy = f"That cannot be undone, so give the table from before imputation: {_NO_NEED_TO_IMPUTE}"
        remedy += " If nothing was imputed, the low values are background noise."
        return [notice("filled-with-draws", cause, remedy)]
    return []


def unchecked_filling_notices(values: Floats, scale: str, steps: Sequence[Step]) -> list[Notice]:
    """For an Experiment that was built and not read, until a step changes its values and may hide the filling."""
    as_given = all(type(step) in (Remark, SamplesLeftOut, FeaturesKept) for step in steps)
    return filling_notices(values, scale) if as_given else []


def imputation_notices(steps: Sequence[Step]) -> list[Notice]:
    """Only for a test. To impute for a figure or for another tool is no fault."""
    if not (count := sum(step.values for step in steps_of_kind(steps, Imputed))):
        return []
    cause = f"Missing values were filled by impute(): {count:,} of them. {_HARM}"
    remedy = f"Test the experiment from before imputation: {_NO_NEED_TO_IMPUTE}"
    return [notice("imputed-values", cause, remedy, values=count)]


@np.errstate(all="ignore")
def without_constant(values: Floats, scale: str) -> tuple[Floats, Unimputed | None]:
    """The values with gaps in place of a constant that was filled in, and the step, if there was one."""
    if (found := constant_filling(_log2(values, scale))) is None:
        return values, None
    filled = values[found.cells]
    constant = float(np.median(filled)) if found.per == "table" else None
    step = Unimputed(len(filled), len(filled) / int((~np.isnan(values)).sum()), found.per, constant)
    return np.where(found.cells, np.nan, values), step


def nothing_to_undo(table: str) -> Notice:
    cause = f"{argument('unimpute', True)} found no filled-in constant in {table}, so its values are as they were."
    return notice("nothing-to-unimpute", cause, table=table)


def _log2(values: Floats, scale: str) -> Floats:
    return values if scale == "log2" else np.log2(values)
