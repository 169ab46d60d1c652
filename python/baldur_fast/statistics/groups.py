"""Contrasts as weights on plain group means, and the means themselves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask
from ..design import Design
from ..design.naming import POOL_WORDS, UNUSED_WORDS, mentions
from ..design.pairing import design_factors
from ..design.variables import labelled

NEGLIGIBLE_WEIGHT = 1e-9
# A spread this small, relative to the values, is rounding error.
ROUNDING = 1e-12


@dataclass(frozen=True)
class GroupContrast:
    group_of_sample: Ints
    weights: Floats
    """One for each group."""


@dataclass(frozen=True)
class GroupMoments:
    """Each array is features × groups."""

    count: Ints
    mean: Floats
    """Zero in an empty group."""
    squares: Floats
    """The sum of squares about the mean."""


def group_moments(y: Floats, group_of_sample: Ints) -> GroupMoments:
    shape = (len(y), group_of_sample.max() + 1)
    count, mean, squares = np.empty(shape, dtype=np.intp), np.empty(shape), np.empty(shape)
    for group in range(shape[1]):
        values = np.ascontiguousarray(y[:, group_of_sample == group])
        count[:, group] = (~np.isnan(values)).sum(axis=1)
        mean[:, group] = np.nansum(values, axis=1) / np.maximum(count[:, group], 1)
        squares[:, group] = np.nansum((values - mean[:, [group]]) ** 2, axis=1)
    return GroupMoments(count, mean, squares)


def group_contrasts(design: Design) -> list[GroupContrast | None]:
    """Each contrast on the coarsest groups that can express it; None if there are none.

    The groups are the cells, unless the contrast is about a later factor, as ``y - x`` is in
    ``~ genotype + treatment``.
    """
    factors = design_factors(design)
    later = [name for name in factors if name not in design.factors]
    sheet = labelled(design.samples)
    choices = [*([name] for name in later), later, factors] if later else []
    groupings = [np.asarray(sheet.groupby(names, sort=False).ngroup(), dtype=np.intp) for names in choices]

    def express(weights: Floats) -> GroupContrast | None:
        if not weights[len(design.cells) :].any():
            return GroupContrast(design.cell_of_sample, weights[: len(design.cells)])
        return next(filter(None, (_on_groups(design, weights, groups) for groups in groupings)), None)

    return [express(weights) for weights in design.weights.T]


@dataclass(frozen=True)
class Conditions:
    """The groups of samples that a study is about, wherever their factor stands in the formula."""

    names: tuple[str, ...]
    of_sample: Ints

    @classmethod
    def of(cls, design: Design) -> Conditions:
        """The crossing of all groups that are compared, and of the sheet's ``condition`` if the design has no other."""
        sheet, compared = labelled(design.samples), filter(None, group_contrasts(design))
        keys = [one.group_of_sample for one in compared]
        if design.weights[: len(design.cells)].any():
            keys.append(design.cell_of_sample)
        factors = design_factors(design)
        named = [name for name in factors or sheet.columns if name.casefold() == "condition"][:1]
        keys += [pd.factorize(sheet[name])[0] for name in named if sheet[name].duplicated().any()]
        levels = np.unique(
            np.column_stack([np.zeros(len(sheet), np.intp), *keys]), axis=0, return_inverse=True
        )[1]
        levels = pd.factorize(levels.ravel())[0]
        if np.array_equal(levels, pd.factorize(design.cell_of_sample)[0]):
            return cls(design.cells, design.cell_of_sample)
        labels = sheet[
            [name for name in factors or named if (sheet[name].groupby(levels).nunique() == 1).all()]
        ]
        return cls(
            tuple(":".join(row) for row in labels.groupby(levels).first().to_numpy()) or ("all",), levels
        )

    @classmethod
    def as_one(cls, design: Design) -> Conditions:
        return cls(("all",), np.zeros(len(design.matrix), np.intp))

    @property
    def members(self) -> Floats:
        """Samples × conditions."""
        return np.eye(len(self.names))[self.of_sample]

    @property
    def technical(self) -> Mask:
        """Those that are named as pools or unused channels."""
        return np.array([mentions(name, POOL_WORDS | UNUSED_WORDS) for name in self.names])


def _on_groups(design: Design, weights: Floats, group_of_sample: Ints) -> GroupContrast | None:
    """Solve for the group weights that put ``weights`` on the columns which are constant within groups."""
    rows = design.matrix[np.unique(group_of_sample, return_index=True)[1]]
    constant = (rows[group_of_sample] == design.matrix).all(axis=0)
    if weights[~constant].any():
        return None
    system = np.vstack([np.ones(len(rows)), rows[:, constant].T])
    target = np.append(weights[: len(design.cells)].sum(), weights[constant])
    solution = np.linalg.lstsq(system, target)[0]
    negligible = NEGLIGIBLE_WEIGHT * np.abs(weights).max()
    if np.abs(system @ solution - target).max() > negligible:
        return None
    return GroupContrast(group_of_sample, np.where(np.abs(solution) > negligible, solution, 0.0))


def mean_and_sd(values: Floats) -> tuple[Floats, Floats]:
    """Of each row's observed values. The mean needs one value and the sd two; otherwise they are NaN."""
    seen = ~np.isnan(values)
    counts = seen.sum(axis=1)
    mean = np.where(seen, values, 0.0).sum(axis=1) / np.where(counts > 0, counts, np.nan)
    squares = np.where(seen, (values - mean[:, None]) ** 2, 0.0).sum(axis=1)
    sd = np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))
    return mean, np.where(sd <= ROUNDING * np.abs(mean), 0.0, sd)
