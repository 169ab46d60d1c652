"""Finds the samples that do not fit in with their replicates: copies, mix-ups, outliers and nearly empty runs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, evenly_by_intensity, rows_with_values
from ..core.errors import listing
from ..core.notices import Notice, notice
from ..core.remedies import excluding
from ..design.build import Design
from ..design.estimability import indicators
from ..design.naming import BATCH_WORDS, POOL_WORDS, SUBJECT_WORDS, is_named, mentions
from ..design.rank import independent_columns
from ..design.variables import labelled
from ..statistics.least_squares import Regression
from .samples import Samples, distances

# Two samples need this many shared features to have a distance, which is the sd of their log2 ratios.
_FEWEST_SHARED = 30
# A sample with less than this share of its replicates' values is sparse.
_SPARSE_SHARE = 0.6
# Twice the distance between samples takes a sample with about 2.6 times the noise.
_OUTLIER_RATIO = 2.0
# How much nearer to another group than to its own a sample must be to count as a mix-up.
_MIX_UP_RATIO = 1.2
_NO_DISTANCE = 1e-4
_MOST_NAMED = 3
_ROWS_TO_ADJUST = 2000


def sample_notices(samples: Samples, design: Design | None) -> Iterator[Notice]:
    """A fault counts only if it also shows once the batches and the design's other terms are allowed for."""
    same_subject = _of_one_subject(samples, design)
    distance = distances(samples.values, _FEWEST_SHARED)
    if copies := _copies(samples, distance):
        check = "Check whether a column or a run was given twice"
        yield _about_samples("identical-samples", samples, copies, check)
    mix_ups, outliers, noisy = _faults(samples, distance, same_subject)
    if (
        (mix_ups or outliers or noisy)
        and design
        and (matrix := _with_batches(design)).shape[1] > len(design.cells)
    ):
        rows = evenly_by_intensity(samples.values[rows_with_values(samples.values)], _ROWS_TO_ADJUST)
        offsets = Regression.of(matrix, len(design.cells)).fit(rows).offsets
        adjusted_mix_ups, adjusted_outliers, adjusted_noisy = _faults(
            samples, distances(rows - offsets, _FEWEST_SHARED), same_subject
        )
        confirmed = {*adjusted_mix_ups, *adjusted_outliers}
        mix_ups = {sample: group for sample, group in mix_ups.items() if sample in confirmed}
        outliers = {sample: ratio for sample, ratio in outliers.items() if sample in confirmed}
        noisy = [group for group in noisy if group in adjusted_noisy]
    if mix_ups:
        findings = {
            sample: f"is labelled {samples.groups[samples.group_of[sample]]!r} but looks more like {other!r}"
            for sample, other in mix_ups.items()
        }
        check = "Check for a mix-up, and correct the sample sheet"
        yield _about_samples("possible-mix-up", samples, findings, check, looks_like=[*mix_ups.values()])
    if outliers:
        findings = {
            sample: f"is an outlier: it differs from its closest replicate {ratio:.1f} times as much as is usual here"
            for sample, ratio in outliers.items()
        }
        yield _about_samples(
            "outlier-samples", samples, findings, "Check the raw data", ratios=[*outliers.values()]
        )
    if sparse := dict(_sparse(samples)):
        findings = {
            sample: f"has {count:,} values, where its replicates have about {usual:,.0f}"
            for sample, (count, usual) in sparse.items()
        }
        counts = [count for count, _ in sparse.values()]
        yield _about_samples("sparse-samples", samples, findings, "Check the raw data", values=counts)
    if noisy:
        cause = f"The replicates of {listing(noisy)} differ over twice as much as those of the other groups."
        yield notice("noisy-groups", cause, groups=noisy)


def _about_samples(
    code: str, samples: Samples, findings: dict[int, str], check: str, **facts: object
) -> Notice:
    names = [samples.names[sample] for sample in findings]
    sentences = [
        f"Sample {name!r} {finding}." for name, finding in zip(names, findings.values(), strict=True)
    ]
    if len(names) > _MOST_NAMED:
        sentences[_MOST_NAMED:] = [f"The same kind of fault shows in {listing(names[_MOST_NAMED:])}."]
    return notice(code, " ".join(sentences), f"{check}; {leaving_out(names)}.", samples=names, **facts)


def leaving_out(names: list[str]) -> str:
    """The end of a remedy."""
    return f"{excluding(names)} leaves {'them' if len(names) > 1 else 'it'} out"


def _with_batches(design: Design) -> Floats:
    """Also those that the design leaves out, which have a notice of their own."""
    matrix = design.matrix
    for name, labels in labelled(design.samples).items():
        if is_named(name, BATCH_WORDS) and 1 < labels.nunique() < len(labels) / 2:
            matrix = np.column_stack([matrix, indicators(pd.factorize(labels)[0])])
    return matrix[:, independent_columns(matrix)]


def _faults(
    samples: Samples, distance: Floats, same_subject: Mask
) -> tuple[dict[int, str], dict[int, float], list[str]]:
    distance = np.where(same_subject, np.nan, distance)
    mix_ups = dict(_mix_ups(samples, distance))
    outliers = {sample: ratio for sample, ratio in _outliers(samples, distance) if sample not in mix_ups}
    return mix_ups, outliers, _noisy_groups(samples, distance)


def _copies(samples: Samples, distance: Floats) -> dict[int, str]:
    """A reference to which all values are ratios is the same in every plex, which is no slip."""
    varies = np.fmax.reduce(samples.values, axis=0) > np.fmin.reduce(samples.values, axis=0)
    same = np.tril(distance < _NO_DISTANCE, -1) & varies
    return {
        sample: f"has the same values as {samples.names[same[sample].argmax()]!r}, and so is no replicate"
        for sample in np.flatnonzero(same.any(axis=1)).tolist()
    }


def _of_one_subject(samples: Samples, design: Design | None) -> Mask:
    """Samples × samples: a group's repeated runs of one subject, which are no measure of how replicates differ."""
    same_subject = np.zeros((len(samples.names),) * 2, dtype=bool)
    for name, column in labelled(design.samples).items() if design else ():
        if is_named(name, SUBJECT_WORDS):
            labels = column.to_numpy()
            same_subject |= (labels[:, None] == labels) & (labels != "")
    return np.asarray(same_subject & (samples.group_of[:, None] == samples.group_of))


def _noisy_groups(samples: Samples, distance: Floats) -> list[str]:
    """Also finds a bad sample in a group of two, where it cannot be told from its partner."""
    nearest = pd.Series(_nearest_replicate(samples, distance)).groupby(samples.group_of).median().dropna()
    # Injections of one pool agree better than any replicates can.
    usual = nearest[[not mentions(samples.groups[group], POOL_WORDS) for group in nearest.index]]
    return [
        samples.groups[group]
        for group in usual.index
        if 0 < _OUTLIER_RATIO * usual.drop(group).median() < usual[group]
    ]


def _sparse(samples: Samples) -> Iterator[tuple[int, tuple[int, float]]]:
    counts = (~np.isnan(samples.values)).sum(axis=0)
    for sample, count in enumerate(counts):
        replicates = samples.replicates_of(sample)
        if len(replicates) and count < _SPARSE_SHARE * (usual := np.median(counts[replicates])):
            yield sample, (count, usual)


def _nearest_replicate(samples: Samples, distance: Floats) -> Floats:
    """The nearest one, because batches and pairing rightly put some replicates far away."""
    together = (samples.group_of[:, None] == samples.group_of) & ~np.eye(len(distance), dtype=bool)
    return np.asarray(np.fmin.reduce(np.where(together, distance, np.nan), axis=1))


def _outliers(samples: Samples, distance: Floats) -> Iterator[tuple[int, float]]:
    """A sample's distance to its nearest replicate must stand out both in its group and among all samples."""
    nearest = _nearest_replicate(samples, distance)
    known = np.isfinite(nearest)
    for sample in np.flatnonzero(known).tolist():
        replicates = samples.replicates_of(sample)
        replicates = replicates[known[replicates]]
        # Of two samples, neither can be blamed.
        if len(replicates) < 2:
            continue
        usual = max(np.median(nearest[replicates]), np.median(nearest[known]))
        if 0 < _OUTLIER_RATIO * usual < nearest[sample]:
            yield sample, nearest[sample] / usual


def _mix_ups(samples: Samples, distance: Floats) -> Iterator[tuple[int, str]]:
    """Samples that are clearly nearer to most of another group than to any of their own; with that group."""
    nearest = _nearest_replicate(samples, distance)
    sizes = np.bincount(samples.group_of)
    to_group = np.full((len(distance), len(sizes)), np.inf)
    for group in np.flatnonzero(sizes > 1):
        members = np.sort(np.nan_to_num(distance[:, samples.group_of == group], nan=np.inf), axis=1)
        to_group[:, group] = members[:, sizes[group] // 2]
    to_group[np.arange(len(distance)), samples.group_of] = np.inf
    for sample in np.flatnonzero(_MIX_UP_RATIO * to_group.min(axis=1) < nearest).tolist():
        # Beside a noisy partner, a good sample too is nearer to any quiet group.
        if sizes[samples.group_of[sample]] <= 2:
            continue
        # A pool lies in the middle, and so is nearer to any sample than that one's replicates are.
        others = np.flatnonzero(samples.group_of == to_group[sample].argmin())
        if _MIX_UP_RATIO * _to_centre(distance, sample, others) < _to_centre(
            distance, sample, samples.replicates_of(sample)
        ):
            yield sample, samples.groups[to_group[sample].argmin()]


def _to_centre(distance: Floats, sample: int, group: Ints) -> float:
    """The distance to the group's true centre. Its members' scatter about that is half of theirs to each other."""
    between = pd.Series(distance[np.ix_(group, group)][np.triu_indices(len(group), 1)] ** 2)
    # The lower half, since the group may hold a mix-up of its own.
    scatter = between.quantile(0.5, interpolation="lower") / 2
    return float(np.sqrt(max(pd.Series(distance[sample, group] ** 2).median() - np.nan_to_num(scatter), 0)))
