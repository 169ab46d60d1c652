"""Hidden factors in an analysis: which may be adjusted for, and what the user is told about them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress, count
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, rows_with_values
from ..core.errors import InputError, check_integer, counted, listing
from ..core.experiment import Experiment, derive
from ..core.history import Remark
from ..core.notices import Notice, notice
from ..core.remedies import argument, either
from ..design import Design
from ..design.build import modelled_columns, tests_ratios
from ..design.estimability import indicators
from ..design.replication import FRACTIONS_NOT_SUMMED, TECHNICAL_REPLICATES
from ..design.variables import labelled
from ..execution import BatchRunner
from ..methods.base import Method, Traits, traits_of
from ..preprocess.rows import rows_with_siblings, units_at
from ..results.abundance import feature_values, mean_profiles, number_features
from ..results.record import FDR, ResultRecord
from ..statistics.fdr import benjamini_hochberg
from ..statistics.group_variance import rows_to_learn_from
from ..statistics.groups import mean_and_sd
from ..statistics.hidden_factors import FEWEST_ROWS, HiddenFactors, rows_for_factors
from ..statistics.least_squares import estimate_contrasts

Wanted = int | Literal["auto"]
# Where the conditions explain more of a factor than this, their samples no longer overlap in it. Two equal groups
# of normal scores are then over 3 sd apart, and a batch cannot be told from a response of varying strength.
_CONFOUNDED = 0.7
# Much less suffices where the factor looks like a response that only some treated samples show. It then moves few
# features, and one condition lies at its end with a small share of its usual variance within conditions.
_CONFOUNDED_RESPONSE, _FEW_FEATURES, _LEVEL_CONDITION = 0.15, 0.25, 0.1
# Factors bear on a contrast if they account for this much of the change in so many hits and such a share of them;
# or if they hide so many more.
_EXPLAINED_CHANGE, _EXPLAINED_HITS, _HIDDEN_HITS = 1 / 3, (3, 0.05), (8, 0.2)
# With the median p-value below this, most features differ between the conditions.
_MOSTLY_CHANGED = 0.2
# Notices that name what a factor would stand for. It is better to mend that first.
_NAMED_CAUSES = {
    "column-omitted",
    "block-omitted",
    "labels-reused",
    "repeated-injections",
    TECHNICAL_REPLICATES,
    FRACTIONS_NOT_SUMMED,
}


def check_hidden_factors(wanted: object, method: Method) -> Wanted:
    if isinstance(wanted, str) and wanted != "auto":
        raise InputError(
            f"{either('hidden_factors', '--hidden-factors')} must be a count or 'auto', not {wanted!r}."
        )
    if wanted != "auto" and not (
        wanted := check_integer(either("hidden_factors", "--hidden-factors"), wanted, 0)
    ):
        return 0
    if not traits_of(method).takes_covariates:
        raise InputError(
            f"The method {method.name!r} compares plain groups, and cannot adjust for hidden factors. Use "
            f"{argument('method', 'joint')} or {argument('method', 'linear')}."
        )
    return wanted if isinstance(wanted, int) else "auto"


@dataclass(frozen=True)
class HiddenStructure:
    design: Design
    """The user's, without the factors."""
    factors: HiddenFactors
    confounded: Mask
    """The factors that cannot be told from an effect of the conditions."""

    @classmethod
    def find(cls, experiment: Experiment, design: Design, traits: Traits, wanted: Wanted) -> Self | None:
        """None if the study is too small to look, which is an error only if a count was ``wanted``."""
        y, df = rows_for_factors(_by_protein(experiment), design), len(design.matrix) - len(design.columns)
        asked = wanted if isinstance(wanted, int) and wanted else None
        if obstacle := _obstacle(len(y), df, design, asked or 1):
            if asked:
                raise InputError(f"{argument('hidden_factors', wanted)} is not possible: {obstacle}.")
            return None
        sheet = labelled(design.samples)
        blocks = [
            indicators(sheet.groupby(term).ngroup().to_numpy())
            for term in modelled_columns(design.samples, traits.modelled_terms)
        ]
        factors = HiddenFactors.estimate(y, design, blocks, asked)
        responses = (factors.reach < _FEW_FEATURES) & _spare_one_condition(factors.scores, design)
        return cls(
            design, factors, factors.explained > np.where(responses, _CONFOUNDED_RESPONSE, _CONFOUNDED)
        )

    @property
    def adjusted(self) -> pd.DataFrame:
        """The scores of the other factors, under names that the sample sheet does not have."""
        scores, taken = (
            self.factors.scores[:, ~self.confounded],
            {str(c).casefold() for c in self.design.samples},
        )
        names = (name for number in count(1) if (name := f"hidden{number}") not in taken)
        return pd.DataFrame(dict(zip(names, scores.T, strict=False)), self.design.samples.index)

    def added_to(self, experiment: Experiment) -> tuple[Experiment, str]:
        """The experiment with those scores in its sample sheet, and the formula that has them."""
        scores = self.adjusted
        step = Remark(
            f"Hidden factors joined the design ({', '.join(scores.columns)}). Their scores came from a factor analysis "
            "of the residuals and a robust regression (after Wang et al. 2017)."
        )
        samples = pd.concat([experiment.samples, scores], axis=1)
        formula = self.design.formula.strip() + "".join(f" + numeric({name})" for name in scores)
        return derive(experiment, experiment.values.to_numpy(), step, samples=samples), formula

    def details(self) -> dict[str, Any]:
        return {
            "columns": list(self.adjusted),
            "scores": {name: scores.to_dict() for name, scores in self.adjusted.items()},
            "explained_by_conditions": self.factors.explained[~self.confounded],
            "not_adjusted": self.confounded.sum(),
        }

    def notices(
        self, result: ResultRecord, traits: Traits, wanted: Wanted, earlier: Iterable[Notice]
    ) -> Iterator[Notice]:
        scores, design = self.factors.scores, self.design
        if not wanted and (not scores.size or any(one.code in _NAMED_CAUSES for one in earlier)):
            return
        adjusted = self.factors.model.p_values(design.weights, scores[:, ~self.confounded])
        if not wanted and (~self.confounded).any():
            yield from self._unadjusted(result, adjusted, traits)
        # A response of varying strength is part of most real effects. A factor that moves many features may not be.
        if (doubtful := self.confounded & (bool(wanted) | (self.factors.reach >= _FEW_FEATURES))).any():
            share = float(self.factors.explained[doubtful].max())
            cause = (
                "The samples vary along a factor that the sample sheet lacks, and their condition explains "
                f"{share:.0%} of it. It may be a batch, the run order, or a response of varying strength. The data "
                "cannot tell, so it was not adjusted for."
            )
            yield _confounded(cause, explained=share, scores=self._by_sample(doubtful))
        elif wanted and (
            names := list(compress(design.contrast_names, np.median(adjusted, axis=0) < _MOSTLY_CHANGED))
        ):
            cause = (
                f"Most features differ in {listing(names, 3)}. If a batch does that, the condition explains it "
                "wholly, so it cannot be told from a real effect and was not adjusted for."
            )
            yield _confounded(cause, explained=1.0, contrasts=names)

    def _unadjusted(self, result: ResultRecord, adjusted: Floats, traits: Traits) -> Iterator[Notice]:
        hits, explained = self._explained_hits(result)
        plain = self.factors.model.p_values(self.design.weights, self.factors.scores[:, :0])
        before, after = (
            np.array([(benjamini_hochberg(own) <= FDR).sum() for own in p.T]) for p in (plain, adjusted)
        )
        false, missed = (
            found >= np.maximum(fewest, share * total)
            for found, total, (fewest, share) in (
                (explained, hits, _EXPLAINED_HITS),
                (after - before, before, _HIDDEN_HITS),
            )
        )
        if not (false | missed).any():
            return
        names = np.array(self.design.contrast_names)
        effects = [f" It hides changes in {listing(names[missed], 3)}."] * bool(missed.any())
        if false.any():
            share = explained[false].sum() / hits[false].sum()
            effects += [
                f" In {listing(names[false], 3)}, {share:.0%} of the hits owe over a third of their change to it."
            ]
        apart = _samples_apart(self.adjusted.iloc[:, 0])
        cause = (
            "The samples share variation that the design does not account for, such as a batch or the run order. "
            f"Most of all it sets {listing(apart, 10)} apart from the others.{''.join(effects)}"
        )
        method = "" if traits.takes_covariates else f"{argument('method', 'joint')} with "
        remedy = (
            "If you know its cause, add that to the sample sheet and the design. Otherwise give "
            f"{method}{argument('hidden_factors', 'auto')}."
        )
        facts = {
            "contrasts": names[false | missed].tolist(),
            "apart": apart,
            "scores": self._by_sample(~self.confounded),
        }
        yield notice("hidden-factor", cause, remedy, **facts)

    def _explained_hits(self, result: ResultRecord) -> tuple[Ints, Ints]:
        """By contrast: the hits that were looked at, and those that owe much of their change to the factors."""
        design, table, scores = self.design, result.table, self.factors.scores[:, ~self.confounded]
        numbers, is_hit = number_features(table)[0], (table["fdr"] <= FDR).to_numpy()
        contrast = pd.Index(design.contrast_names).get_indexer(pd.Index(table["comparison"][is_hit]))
        hits = np.zeros((numbers.max() + 1, len(design.contrast_names)), dtype=bool)
        hits[numbers[is_hit], contrast] = True
        rows = np.flatnonzero(hits.any(axis=1))
        y = feature_values(result)[rows] if rows.size else np.empty((0, len(scores)))
        chosen = rows_to_learn_from(mean_and_sd(y)[0], design.matrix.size)
        y, hits = y[chosen], hits[rows[chosen]]
        if not len(y):
            return hits.sum(axis=0), hits.sum(axis=0)
        wider = replace(
            design,
            matrix=np.column_stack([design.matrix, scores]),
            columns=(*design.columns, *self.adjusted.columns),
            weights=np.pad(design.weights, [(0, scores.shape[1]), (0, 0)]),
        )
        plain, adjusted = (estimate_contrasts(y, one, BatchRunner()).lfc for one in (design, wider))
        return hits.sum(axis=0), (hits & (adjusted * plain < (1 - _EXPLAINED_CHANGE) * plain**2)).sum(axis=0)

    def _by_sample(self, chosen: Mask) -> list[dict[str, float]]:
        return [
            dict(zip(self.design.samples.index, own.round(2), strict=True))
            for own in self.factors.scores.T[chosen]
        ]


def _confounded(cause: str, **facts: object) -> Notice:
    remedy = "Check whether the conditions were prepared or run apart. If so, confirm the hits in another experiment."
    return notice("hidden-factor-confounded", cause, remedy, **facts)


def _obstacle(rows: int, df: int, design: Design, factors: int) -> str | None:
    if tests_ratios(design):
        return "in a test of ratios, a factor cannot be told from the change itself"
    if df <= factors:
        return f"the design leaves {counted(df, 'degree')} of freedom, and at least one must remain for the noise"
    if rows < max(FEWEST_ROWS, 2 * factors):
        return f"it needs {max(FEWEST_ROWS, 2 * factors)} features or proteins with few gaps, and the table has {rows}"
    return None


def _by_protein(experiment: Experiment) -> Floats:
    """The rows of one protein vary together, which is no hidden factor."""
    y = experiment.values.to_numpy()
    if not rows_with_siblings(experiment.features).size:
        return y
    seen = rows_with_values(y)
    return mean_profiles(y[seen], units_at(experiment.features, "protein")[0][seen])


def _spare_one_condition(scores: Floats, design: Design) -> Mask:
    by_cell = pd.DataFrame(scores).groupby(design.cell_of_sample)
    variance, means = by_cell.var(), by_cell.mean()
    at_an_end = (means == means.min()) | (means == means.max())
    return np.asarray((at_an_end & (variance < _LEVEL_CONDITION * variance.mean())).any())


def _samples_apart(scores: pd.Series) -> list[str]:
    """The smaller part of the split that leaves the least variance within its two parts."""
    ordered, sizes = scores.sort_values(), np.arange(1, len(scores))
    cut = int((ordered.cumsum().to_numpy()[:-1] ** 2 / sizes / sizes[::-1]).argmax()) + 1
    upper = scores >= ordered.iloc[cut]
    return list(scores.index[upper if upper.mean() <= 0.5 else ~upper])
