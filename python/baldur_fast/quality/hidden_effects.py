"""What hidden factors do to a result's contrasts, and the notices about that."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..core.arrays import Floats, Ints, Mask
from ..core.defaults import FDR
from ..core.errors import listing
from ..core.notices import Notice, notice
from ..core.remedies import argument, either, method_with
from ..design.replication import FRACTIONS_NOT_SUMMED, TECHNICAL_REPLICATES, how_to_combine
from ..execution import BatchRunner
from ..methods.base import Traits
from ..results.abundance import feature_values, number_features
from ..results.folder import FACTORS_FILE
from ..results.record import ResultRecord
from ..statistics.fdr import benjamini_hochberg
from ..statistics.group_variance import rows_to_learn_from
from ..statistics.groups import mean_and_sd
from ..statistics.least_squares import estimate_contrasts
from .hidden_structure import HiddenStructure

# Factors bear on a contrast if they account for this much of the change in so many hits and such a share of them;
# or if they hide so many more.
_EXPLAINED_CHANGE, _EXPLAINED_HITS, _HIDDEN_HITS = 1 / 3, (3, 0.05), (8, 0.2)
# Adjusting that costs so many hits, and such a share of them, deserves a second look.
_MOST_HITS = (20, 0.7)
# Most features differ between the conditions if the central peak of their z scores is this wide.
_BROAD_NULL, _CLIPPING_STEPS, _VARIANCE_WITHIN_2_SD = 1.5, 20, 0.7737
_CONFOUNDED = "hidden-factor-confounded"
_MOST_NAMED = 10
# Notices that name what a factor would stand for. It is better to mend that first.
_NAMED_CAUSES = {"column-omitted", "block-omitted", "labels-reused", "repeated-injections"}
_NAMED_CAUSES |= {"identical-samples", TECHNICAL_REPLICATES, FRACTIONS_NOT_SUMMED}


def hidden_notices(
    hidden: HiddenStructure, result: ResultRecord, traits: Traits, adjusted: bool, earlier: Iterable[Notice]
) -> Iterator[Notice]:
    """``adjusted`` is whether the user asked for that."""
    factors, design = hidden.factors, hidden.design
    explained = any(one.code in _NAMED_CAUSES for one in earlier)
    if factors.partners is not None:
        yield from _sets_of_samples(hidden, factors.partners, adjusted) if adjusted or not explained else ()
        return
    if not adjusted and (explained or not factors.scores.size):
        return
    plain, beside = (
        factors.model.p_values(design.weights, scores)
        for scores in (factors.scores[:, :0], hidden.adjustable.to_numpy())
    )
    before, after = (
        np.array([(benjamini_hochberg(own) <= FDR).sum() for own in p.T]) for p in (plain, beside)
    )
    names = np.array(design.contrast_names)
    if not adjusted and not hidden.confounded.all():
        yield from _not_adjusted(hidden, result, traits, _is_many(after - before, before, _HIDDEN_HITS))
    elif (lost := _is_many(before - after, before, _MOST_HITS)).any():
        cause = (
            f"The hidden factors account for most of the differences in {listing(names[lost], 3)}, which are no longer "
            "hits. That is right for a batch. If the factors are biology that belongs to the effect, it is not."
        )
        place = either("result.experiment.samples", FACTORS_FILE)
        remedy = (
            f"Compare their scores, {listing(hidden.adjustable.columns, 3)} in {place}, "
            "with what you know of the samples."
        )
        yield notice("hidden-factors-explain-hits", cause, remedy, contrasts=names[lost].tolist())
    # Unless the user asked for hidden factors, one that looks like a response to the condition draws no notice.
    if (doubtful := hidden.confounded & (adjusted | ~hidden.responses)).any():
        cause = (
            "The samples vary along a factor that the sample sheet lacks, and that sets the conditions apart. It may "
            "be a batch, the run order, or a response of varying strength. The data cannot tell, so it was not "
            "adjusted for."
        )
        remedy = (
            "If the conditions were prepared or run apart, many hits may be false: add the batch or the run order to "
            "the sample sheet and the design, or confirm the hits in another experiment."
        )
        facts = {"explained": factors.explained[doubtful].round(2), "scores": _scores(hidden, doubtful)}
        yield notice(_CONFOUNDED, cause, remedy, **facts)
    elif adjusted and (broad := _null_width(beside) > _BROAD_NULL).any():
        cause = (
            f"Most features differ by more than their noise in {listing(names[broad], 3)}. If a batch does that, the "
            "condition explains it wholly, so it cannot be told from a real effect and was not adjusted for."
        )
        remedy = "If the conditions were prepared or run apart, confirm the hits in another experiment."
        yield notice(_CONFOUNDED, cause, remedy, contrasts=names[broad].tolist())


def _null_width(p_values: Floats) -> Floats:
    """For each contrast, the sd of the central peak of the z scores, by clipping at 2 sd."""
    z = -ndtri(np.maximum(p_values, 1e-300) / 2)
    width = np.quantile(z, 0.25, axis=0) / ndtri(0.625)
    for _ in range(_CLIPPING_STEPS):
        inside = z <= 2 * width
        width = np.sqrt((z**2 * inside).sum(axis=0) / inside.sum(axis=0) / _VARIANCE_WITHIN_2_SD)
    return np.asarray(width)


def _sets_of_samples(hidden: HiddenStructure, partners: Ints, adjusted: bool) -> Iterator[Notice]:
    names = hidden.design.samples.index
    first = int(np.argmax(partners[partners] == np.arange(len(partners))))
    cause = (
        f"Within each condition, the runs fall into sets that are much more alike than the rest, such as "
        f"{listing([names[first], names[partners[first]]])}. Injections of one sample do, or animals of one cage. The "
        "design counts them as independent, which gives false hits."
    ) + " Hidden factors would make that worse, so none was adjusted for." * adjusted
    remedy = (
        f"Name the sets in a column of the sample sheet, and average them {how_to_combine([], 'mean')}; or give "
        f"{method_with('joint', 'block', 'COLUMN')}."
    )
    yield notice("correlated-samples", cause, remedy, partners=dict(zip(names, names[partners], strict=True)))


def _is_many(found: Ints, total: Ints, limits: tuple[int, float]) -> Mask:
    return np.asarray(found >= np.maximum(limits[0], limits[1] * total))


def _not_adjusted(
    hidden: HiddenStructure, result: ResultRecord, traits: Traits, missed: Mask
) -> Iterator[Notice]:
    hits, explained = _explained_hits(hidden, result)
    if not ((false := _is_many(explained, hits, _EXPLAINED_HITS)) | missed).any():
        return
    names, apart = np.array(hidden.design.contrast_names), _samples_apart(hidden.adjustable.iloc[:, 0])
    cause = (
        "The samples share variation that the design does not account for, such as a batch or the run order."
    )
    if len(apart) <= _MOST_NAMED:
        cause += f" Most of all it sets {listing(apart, _MOST_NAMED)} apart from the others."
    if false.any():
        share = explained[false].sum() / hits[false].sum()
        cause += (
            f" In {listing(names[false], 3)}, {share:.0%} of the hits owe over a third of their change to it."
        )
    if missed.any():
        cause += f" It hides changes in {listing(names[missed], 3)}."
    method = "" if traits.takes_covariates else f"{argument('method', 'joint')} with "
    remedy = (
        "If you know its cause, add that to the sample sheet and the design. Otherwise give "
        f"{method}{argument('hidden_factors', 'auto')}, unless it is biology that belongs to the effect, as the cell "
        "types of a tissue can."
    )
    scores = _scores(hidden, ~hidden.confounded)
    yield notice(
        "hidden-factor", cause, remedy, contrasts=names[false | missed].tolist(), apart=apart, scores=scores
    )


def _explained_hits(hidden: HiddenStructure, result: ResultRecord) -> tuple[Ints, Ints]:
    """By contrast: the hits that were looked at, and those that owe much of their change to the factors."""
    design, table, scores = hidden.design, result.table, hidden.adjustable
    numbers, is_hit = number_features(table)[0], (table["fdr"] <= FDR).to_numpy()
    hits = np.zeros((numbers.max() + 1, len(design.contrast_names)), dtype=bool)
    hits[
        numbers[is_hit], pd.Index(design.contrast_names).get_indexer(pd.Index(table["comparison"][is_hit]))
    ] = True
    y = feature_values(result)
    rows = rows_to_learn_from(np.where(hits.any(axis=1), mean_and_sd(y)[0], np.nan), design.matrix.size)
    y, hits = y[rows], hits[rows]
    if not rows.size:
        return hits.sum(axis=0), hits.sum(axis=0)
    wider = replace(
        design,
        matrix=np.column_stack([design.matrix, scores]),
        columns=(*design.columns, *scores.columns),
        weights=np.pad(design.weights, [(0, scores.shape[1]), (0, 0)]),
    )
    plain, adjusted = (estimate_contrasts(y, one, BatchRunner()).lfc for one in (design, wider))
    return hits.sum(axis=0), (hits & (adjusted * plain < (1 - _EXPLAINED_CHANGE) * plain**2)).sum(axis=0)


def _scores(hidden: HiddenStructure, chosen: Mask) -> list[dict[str, Floats]]:
    names = hidden.design.samples.index
    return [dict(zip(names, own.round(2), strict=True)) for own in hidden.factors.scores.T[chosen]]


def _samples_apart(scores: pd.Series) -> list[str]:
    """The smaller part of the split that leaves the least variance within its two parts."""
    ordered, sizes = scores.sort_values(), np.arange(1, len(scores))
    cut = int((ordered.cumsum().to_numpy()[:-1] ** 2 / sizes / sizes[::-1]).argmax()) + 1
    upper = scores >= ordered.iloc[cut]
    return list(scores.index[upper if upper.mean() <= 0.5 else ~upper])
