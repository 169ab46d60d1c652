"""Finds the samples that do not fit in with their replicates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, evenly_by_intensity, rows_with_values
from ..core.errors import listing
from ..core.remedies import either, flag
from ..design.build import Design
from ..design.estimability import indicators
from ..design.naming import BATCH_WORDS, POOL_WORDS, SUBJECT_WORDS, is_named, mentions
from ..design.rank import independent_columns
from ..design.variables import labelled
from ..statistics.least_squares import Regression
from .samples import Samples, distances

_FEWEST_SHARED = 30
_SPARSE = 0.6
# Twice the distance between samples takes a sample with about 2.6 times the noise.
_FAR = 2.0
_NEARER_ELSEWHERE = 1.2
_MOST_SENTENCES = 3
_ROWS_TO_ADJUST = 2000


def odd_samples(samples: Samples, design: Design | None) -> list[str]:
    """A fault counts only if it also shows once the batches and the design's other terms are allowed for."""
    twins = _share_a_source(samples, design)
    strays, outliers, loose = _faults(samples, twins)
    if (
        (strays or outliers or loose)
        and design
        and (matrix := _with_batches(design)).shape[1] > len(design.cells)
    ):
        rows = evenly_by_intensity(samples.values[rows_with_values(samples.values)], _ROWS_TO_ADJUST)
        offsets = Regression.of(matrix, len(design.cells)).fit(rows).offsets
        still_strays, still_outliers, still_loose = _faults(replace(samples, values=rows - offsets), twins)
        strays, outliers = (
            {sample: why for sample, why in found.items() if sample in still_strays | still_outliers}
            for found in (strays, outliers)
        )
        loose = [group for group in loose if group in still_loose]
    sentences = []
    for faults in (strays, outliers, dict(_sparse(samples))):
        first, rest = list(faults)[:_MOST_SENTENCES], list(faults)[_MOST_SENTENCES:]
        sentences += [f"Sample {samples.names[sample]!r} {faults[sample]}" for sample in first]
        if rest:
            sentences[-1] += f" The same kind of fault shows in {listing(samples.names[s] for s in rest)}."
    if loose:
        sentences.append(
            f"The replicates of {listing(loose)} differ over twice as much as those of the other groups."
        )
    return sentences


def _with_batches(design: Design) -> Floats:
    """Also those that the design leaves out, which have a warning of their own."""
    matrix = design.matrix
    for name, labels in labelled(design.samples).items():
        if is_named(name, BATCH_WORDS) and 1 < labels.nunique() < len(labels) / 2:
            matrix = np.column_stack([matrix, indicators(pd.factorize(labels)[0])])
    return matrix[:, independent_columns(matrix)]


def _faults(samples: Samples, twins: Mask) -> tuple[dict[int, str], dict[int, str], list[str]]:
    apart = np.where(twins, np.nan, distances(samples.values, _FEWEST_SHARED))
    strays = dict(_strays(samples, apart))
    outliers = {sample: why for sample, why in _outliers(samples, apart) if sample not in strays}
    return strays, outliers, _loose_groups(samples, apart)


def _share_a_source(samples: Samples, design: Design | None) -> Mask:
    """Samples × samples: a group's repeated runs of one subject, which are no measure of how replicates differ."""
    twins = np.zeros((len(samples.names),) * 2, dtype=bool)
    for name, column in labelled(design.samples).items() if design else ():
        if is_named(name, SUBJECT_WORDS):
            labels = column.to_numpy()
            twins |= (labels[:, None] == labels) & (labels != "")
    return np.asarray(twins & (samples.group_of[:, None] == samples.group_of))


def _loose_groups(samples: Samples, apart: Floats) -> list[str]:
    """Also finds a bad sample in a group of two, where it cannot be told from its partner."""
    nearest = pd.Series(_nearest_replicate(samples, apart)).groupby(samples.group_of).median().dropna()
    # Injections of one pool agree better than any replicates can.
    usual = nearest[[not mentions(samples.groups[group], POOL_WORDS) for group in nearest.index]]
    return [
        samples.groups[group] for group in usual.index if 0 < _FAR * usual.drop(group).median() < usual[group]
    ]


def _sparse(samples: Samples) -> Iterator[tuple[int, str]]:
    counts = (~np.isnan(samples.values)).sum(axis=0)
    for sample, count in enumerate(counts):
        replicates = samples.replicates_of(sample)
        if len(replicates) and count < _SPARSE * (usual := np.median(counts[replicates])):
            yield (
                sample,
                f"has {count:,} values, where its replicates have about {usual:,.0f}. {_remedy(samples, sample)}",
            )


def _nearest_replicate(samples: Samples, apart: Floats) -> Floats:
    """The nearest one, because batches and pairing rightly put some replicates far away."""
    together = (samples.group_of[:, None] == samples.group_of) & ~np.eye(len(apart), dtype=bool)
    return np.asarray(np.fmin.reduce(np.where(together, apart, np.nan), axis=1))


def _outliers(samples: Samples, apart: Floats) -> Iterator[tuple[int, str]]:
    nearest = _nearest_replicate(samples, apart)
    known = np.isfinite(nearest)
    for sample in np.flatnonzero(known).tolist():
        replicates = samples.replicates_of(sample)
        replicates = replicates[known[replicates]]
        # Of two samples, neither can be blamed.
        if len(replicates) < 2:
            continue
        usual = max(np.median(nearest[replicates]), np.median(nearest[known]))
        if 0 < _FAR * usual < nearest[sample]:
            why = (
                f"is an outlier: it differs from its closest replicate {nearest[sample] / usual:.1f} times as "
                f"much as is usual here. {_remedy(samples, sample)}"
            )
            yield sample, why


def _strays(samples: Samples, apart: Floats) -> Iterator[tuple[int, str]]:
    """Samples that are clearly nearer to most of another group than to any of their own."""
    nearest = _nearest_replicate(samples, apart)
    sizes = np.bincount(samples.group_of)
    to_group = np.full((len(apart), len(sizes)), np.inf)
    for group in np.flatnonzero(sizes > 1):
        members = np.sort(np.nan_to_num(apart[:, samples.group_of == group], nan=np.inf), axis=1)
        to_group[:, group] = members[:, sizes[group] // 2]
    to_group[np.arange(len(apart)), samples.group_of] = np.inf
    for sample in np.flatnonzero(_NEARER_ELSEWHERE * to_group.min(axis=1) < nearest).tolist():
        own, other = samples.groups[samples.group_of[sample]], samples.groups[to_group[sample].argmin()]
        # Beside a noisy partner, a good sample too is nearer to any quiet group.
        if sizes[samples.group_of[sample]] <= 2:
            continue
        # A pool lies in the middle, and so is nearer to any sample than that one's replicates are.
        others = np.flatnonzero(samples.group_of == to_group[sample].argmin())
        if _NEARER_ELSEWHERE * _to_centre(apart, sample, others) < _to_centre(
            apart, sample, samples.replicates_of(sample)
        ):
            yield (
                sample,
                (
                    f"is labelled {own!r} but looks more like {other!r}. Check for a mix-up; correct the sample "
                    f"sheet, or leave it out with {_leaving_out(samples, sample)}."
                ),
            )


def _to_centre(apart: Floats, sample: int, group: Ints) -> float:
    """The distance to the group's true centre. Its members' scatter about that is half of theirs to each other."""
    between = pd.Series(apart[np.ix_(group, group)][np.triu_indices(len(group), 1)] ** 2)
    # The lower half, since the group may hold a stray of its own.
    scatter = between.quantile(0.5, interpolation="lower") / 2
    return float(np.sqrt(max(pd.Series(apart[sample, group] ** 2).median() - np.nan_to_num(scatter), 0)))


def _leaving_out(samples: Samples, sample: int) -> str:
    name = samples.names[sample]
    return either(f"experiment.select(experiment.samples.index != {name!r})", flag("exclude", name))


def _remedy(samples: Samples, sample: int) -> str:
    return f"Check that run; {_leaving_out(samples, sample)} leaves it out."
