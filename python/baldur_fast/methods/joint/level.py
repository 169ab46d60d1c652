"""Decides what is tested, proteins or single rows, and gathers the rows."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.arrays import Ints, Mask, rows_with_values
from ...core.errors import InputError
from ...core.experiment import Experiment
from ...execution.run import stream_keys
from ...preprocess.hierarchy import peptide_codes, units_at
from ...preprocess.rows import are_sites, rows_with_siblings
from ...statistics.status import Status
from .units import Units

logger = logging.getLogger(__name__)

LEVELS = ("auto", "protein", "feature")


@dataclass(frozen=True)
class Gathered:
    level: str | None
    """None where each row is a unit."""
    annotation: pd.DataFrame
    units: Units
    """Those that have a value, in the order of their ids' hashes: any first few are a fair sample."""
    places: Ints
    """Each of those units' row in ``annotation``."""
    new_peptide: Mask
    """The first of each peptide's rows in ``units``."""

    def one_row_per_peptide(self) -> Units:
        return Units(self.units.peptides, self.units.peptides, self.units.y[self.new_peptide])

    def in_input_order(self, column: NDArray[Any]) -> NDArray[Any]:
        """With the units that have no value."""
        blank = {"f": np.nan, "i": 0, "O": Status.NO_VALUES}[column.dtype.kind]
        placed = np.full((len(self.annotation), column.shape[1]), blank, column.dtype)
        placed[self.places] = column
        return placed


def chosen_level(features: pd.DataFrame, level: str) -> str | None:
    if level == "auto":
        level, reason = _level_for(features)
        logger.info("Each %s is tested, as %s.", level, reason)
    return None if level == "feature" else level


def _level_for(features: pd.DataFrame) -> tuple[str, str]:
    if not rows_with_siblings(features).size:
        return "feature", "no protein has several rows"
    if are_sites(features):
        return "feature", "the rows are modification sites, which change one by one"
    return "protein", "some proteins have several rows"


def gather(experiment: Experiment, level: str | None) -> Gathered:
    """Nothing in ``units`` depends on the order of the experiment's rows."""
    features, y = experiment.features, experiment.values.to_numpy()
    rows = np.flatnonzero(rows_with_values(y))
    if not rows.size:
        raise InputError("No feature could be fitted: the table has no values.")
    row_keys = stream_keys(features.index)
    unit, annotation = units_at(features, level) if level else (np.arange(len(y)), features)
    unit_keys = stream_keys(annotation.index) if level else row_keys
    rows = rows[np.lexsort((row_keys[rows], unit[rows], unit_keys[unit[rows]]))]
    starts = np.flatnonzero(np.diff(unit[rows], prepend=-1))
    new = ~pd.DataFrame({"unit": unit, "peptide": peptide_codes(features)}).iloc[rows].duplicated().to_numpy()
    units = Units(np.diff(starts, append=len(rows)), np.add.reduceat(new, starts, dtype=np.intp), y[rows])
    return Gathered(level, annotation, units, unit[rows[starts]], new)


def sibling_level(features: pd.DataFrame) -> str | None:
    """The level whose rows should change together, if they have one."""
    return "protein" if _level_for(features)[0] == "protein" else None
