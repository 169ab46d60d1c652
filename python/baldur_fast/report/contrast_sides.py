"""Which groups each contrast sets against which, and so what a positive fold change means."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..design.build import ratio_contrasts
from ..results.record import ResultRecord, design_of
from ..statistics.groups import NEGLIGIBLE_WEIGHT
from ..statistics.status import compared_groups

_MOST_NAMED = 8


@dataclass(frozen=True)
class Sides:
    weights: Mapping[str, float] = field(default_factory=dict)
    """By group. Empty if the contrast is no difference of groups."""
    of_ratios: bool = False
    covariate: str | None = None
    """Where the contrast is about slopes."""
    is_one_slope: bool = False

    @property
    def names(self) -> tuple[str, str]:
        """Of the side that is added, and of the one that is subtracted."""
        first, second = ([name for name, own in self.weights.items() if sign * own > 0] for sign in (1, -1))
        return _joined(first) or "the first side", _joined(second) or "the second side"

    def positive_means(self) -> str:
        if self.covariate is not None:
            rise = (
                f"Rising with {self.covariate}"
                if self.is_one_slope
                else "This slope or difference of slopes is above 0"
            )
            return f"{rise}; lfc is in log2 per unit of {self.covariate}"
        if self.of_ratios:
            return "The mean log2 ratio is above 0"
        if not self.weights:
            return "The contrast, as it is written, is above 0"
        first, second = self.names
        if len(self.weights) == 2:
            return f"Higher in {first} than in {second}"
        if math.isclose(sum(map(abs, self.weights.values())), 2):
            return f"Higher on average in {first} than in {second}"
        return f"The contrast is above 0; it adds {first}, and subtracts {second}"


def sides_by_contrast(result: ResultRecord) -> dict[str, Sides]:
    """A folder of release 1 or 2 has no design, but its settings name the groups."""
    design = design_of(result)
    if design is None:
        return {name: _of_groups(own) for name, own in result.info["settings"]["contrasts"].items()}
    sides = dict.fromkeys(design.contrast_names, Sides())
    for groups in compared_groups(design):
        for number, weights in zip(groups.contrasts, groups.weights.T, strict=True):
            sides[design.contrast_names[number]] = _of_groups(dict(zip(groups.names, weights, strict=True)))
    slopes = dict(design.slopes)
    for name, weights, of_ratios in zip(sides, design.weights.T, ratio_contrasts(design), strict=True):
        rising = bool(weights.min() > -NEGLIGIBLE_WEIGHT)
        if name in slopes:
            sides[name] = Sides(covariate=slopes[name], is_one_slope=rising and name == slopes[name])
        elif of_ratios:
            sides[name] = Sides(of_ratios=rising)
    return sides


def _of_groups(weights: Mapping[str, float]) -> Sides:
    kept = {name: float(own) for name, own in weights.items() if abs(own) > NEGLIGIBLE_WEIGHT}
    return Sides(kept if abs(sum(kept.values())) < NEGLIGIBLE_WEIGHT else {})


def _joined(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} other groups"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
