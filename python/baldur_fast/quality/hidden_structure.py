"""The hidden factors of an analysis, and which of them may be adjusted for."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Mask, rows_with_values
from ..core.errors import InputError, check_integer, counted
from ..core.experiment import Experiment, derive, plain_annotation
from ..core.history import HiddenFactorsAdded
from ..core.notices import announce, notice
from ..core.remedies import argument, either
from ..design import Design
from ..design.build import basis_of, modelled_columns, tests_ratios
from ..design.estimability import indicators
from ..design.variables import labelled
from ..methods.base import Method, Traits, traits_of
from ..preprocess.rows import NESTING, label_codes
from ..results.abundance import mean_profiles
from ..statistics.groups import Conditions
from ..statistics.hidden_factors import FEWEST_ROWS, HiddenFactors, most_factors, rows_for_factors
from ..statistics.least_squares import sample_weights

logger = logging.getLogger(__name__)

Wanted = int | Literal["auto"]
# A factor is confounded where the conditions explain more of it than this. Two equal groups of normal scores are
# then over 3 sd apart, and a batch cannot be told from a real effect that varies between samples. A user who states
# a count has reason to expect a batch, so the limit is then wider.
_CONFOUNDED, _CONFOUNDED_IF_COUNTED = 0.7, 0.9
# A response of varying strength spares one condition, which lies at its end with this small share of the usual
# variance within conditions. If it also moves under this share of the features, as technical factors seldom do, much
# less confounding suffices.
_LEVEL_CONDITION, _FEW_FEATURES, _CONFOUNDED_RESPONSE = 0.35, 0.25, 0.15


def check_hidden_factors(wanted: object, method: Method) -> Wanted:
    name = either("hidden_factors", "--hidden-factors")
    if isinstance(wanted, str) and wanted != "auto":
        raise InputError(f"{name} must be a count or 'auto', not {wanted!r}.")
    checked: Wanted = "auto" if isinstance(wanted, str) else check_integer(name, wanted, 0)
    if checked and not traits_of(method).takes_covariates:
        raise InputError(
            f"The method {method.name!r} compares plain groups, and cannot adjust for hidden factors. Use "
            f"{argument('method', 'joint')} or {argument('method', 'linear')}."
        )
    return checked


@dataclass(frozen=True)
class HiddenStructure:
    design: Design
    """The user's, without the factors."""
    factors: HiddenFactors
    confounded: Mask
    """The factors that cannot be told from an effect of the conditions."""
    responses: Mask
    """The factors that look like the conditions' effect in varying strength, which most real effects have."""

    @classmethod
    def find(cls, experiment: Experiment, design: Design, traits: Traits, wanted: Wanted) -> Self | None:
        """None if the study is too small to look. That is an error if a count was ``wanted``."""
        y, asked = (
            rows_for_factors(_by_protein(experiment), design),
            None if wanted == "auto" else wanted or None,
        )
        if obstacle := _obstacle(len(y), design, asked):
            if asked:
                raise InputError(f"{argument('hidden_factors', wanted)} is not possible: {obstacle}.")
            if wanted:
                announce(
                    notice("hidden-factors-not-estimated", f"No hidden factor was estimated: {obstacle}.")
                )
            return None
        sheet, terms = labelled(design.samples), modelled_columns(design.samples, traits.modelled_terms)
        blocks = [indicators(sheet.groupby(term).ngroup().to_numpy()) for term in terms]
        factors = HiddenFactors.estimate(y, design, blocks, asked)
        if wanted and not factors.scores.size and factors.partners is None:
            logger.info("No hidden factor stands out from the noise, so none is adjusted for.")
        one_sided, narrow = (
            _spare_one_condition(factors.scores, Conditions.of(design)),
            factors.reach < _FEW_FEATURES,
        )
        limit = _CONFOUNDED_IF_COUNTED if asked else _CONFOUNDED
        # A broad factor that follows only conditions outside the contrasts is no obstacle.
        limits = np.select(
            [one_sided & narrow, one_sided, narrow], [_CONFOUNDED_RESPONSE, _CONFOUNDED, limit], 1
        )
        confounded = _with_those_that_separate(factors.scores, design, factors.explained > limits, limit)
        return cls(design, factors, confounded, one_sided & narrow)

    @property
    def adjustable(self) -> pd.DataFrame:
        """The scores of the other factors, under names that the sample sheet does not have."""
        samples = self.design.samples
        taken = {str(column).casefold() for column in samples.columns}
        names = (name for number in count(1) if (name := f"hidden{number}") not in taken)
        return pd.DataFrame(
            dict(zip(names, self.factors.scores.T[~self.confounded], strict=False)), samples.index
        )

    def added_to(self, experiment: Experiment) -> tuple[Experiment, str]:
        """The experiment with those scores in its sample sheet, and the formula that has them."""
        if (scores := self.adjustable).empty:
            return experiment, self.design.formula
        samples, step = (
            pd.concat([experiment.samples, scores], axis=1),
            HiddenFactorsAdded(list(scores.columns)),
        )
        formula = self.design.formula.strip() + "".join(f" + numeric({name})" for name in step.columns)
        return derive(experiment, experiment.values.to_numpy(), step, samples=samples), formula

    def details(self) -> dict[str, Any]:
        return {
            "columns": list(self.adjustable.columns),
            "explained_by_conditions": self.factors.explained[~self.confounded],
            "not_adjusted": self.confounded.sum(),
        }


def _obstacle(rows: int, design: Design, asked: int | None) -> str | None:
    df, needed = len(design.matrix) - len(design.columns), max(FEWEST_ROWS, 2 * (asked or 0))
    if tests_ratios(design):
        return "in a test of ratios, a factor cannot be told from the change itself"
    if asked >= df if asked else not most_factors(df):
        return f"the design leaves only {counted(df, 'degree')} of freedom, and the noise needs some of them"
    if rows < needed:
        return f"it takes {needed} features or proteins with few missing values, and the table has {rows}"
    return None


def _by_protein(experiment: Experiment) -> Floats:
    """The rows of one protein, or failing that of one peptide or precursor, vary together. That is no hidden factor."""
    y, features = experiment.values.to_numpy(), plain_annotation(experiment)
    named = [
        codes
        for level in NESTING[:3]
        if level in features and (codes := label_codes(features, level)).max() >= 0
    ]
    if not named:
        return y
    seen = rows_with_values(y)
    return mean_profiles(y[seen], np.where(named[0] < 0, -1 - np.arange(len(y)), named[0])[seen])


def _spare_one_condition(scores: Floats, conditions: Conditions) -> Mask:
    by_condition = pd.DataFrame(scores).groupby(conditions.of_sample)
    variance, means = by_condition.var(), by_condition.mean()
    at_an_end = (means == means.min()) | (means == means.max())
    at_an_end[conditions.technical] = False
    return np.asarray((at_an_end & (variance < _LEVEL_CONDITION * variance.mean())).any(), dtype=bool)


def _with_those_that_separate(scores: Floats, design: Design, confounded: Mask, limit: float) -> Mask:
    """Factors can also separate the two sides of one contrast, alone or together. Those are given up, worst first."""
    weights = sample_weights(design)
    weights, confounded = 2 * weights / np.abs(weights).sum(axis=0), confounded.copy()
    residuals = basis_of(design).residuals(scores.T).T
    within = residuals.T @ residuals / (len(scores) - len(design.columns))
    while (kept := np.flatnonzero(~confounded)).size:
        differences = scores[:, kept].T @ weights
        parts = differences * np.linalg.lstsq(within[np.ix_(kept, kept)], differences)[0]
        # The squared Mahalanobis distance between the sides, less twice what chance gives.
        distances = parts.sum(axis=0) - 2 * len(kept) * (weights**2).sum(axis=0)
        if distances.max() < 4 * limit / (1 - limit):
            break
        confounded[kept[parts[:, distances.argmax()].argmax()]] = True
    return confounded
