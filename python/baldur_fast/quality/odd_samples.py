"""Finds the samples that do not fit in with their replicates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import listing
from .samples import Samples, distances

_FEWEST_SHARED = 30
_SPARSE = 0.6
# Twice the distance between samples takes a sample with about 2.6 times the noise.
_FAR = 2.0
_NEARER_ELSEWHERE = 1.2
_MOST_SENTENCES = 3


def odd_samples(samples: Samples) -> list[str]:
    apart = distances(samples.values, _FEWEST_SHARED)
    strays = dict(_strays(samples, apart))
    outliers = {sample: why for sample, why in _outliers(samples, apart) if sample not in strays}
    sentences = []
    for faults in (strays, outliers, dict(_sparse(samples))):
        first, rest = list(faults)[:_MOST_SENTENCES], list(faults)[_MOST_SENTENCES:]
        sentences += [f"Sample {samples.names[sample]!r} {faults[sample]}" for sample in first]
        if rest:
            sentences[-1] += f" The same kind of fault shows in {listing(samples.names[s] for s in rest)}."
    return sentences + _loose_groups(samples, apart)


def _loose_groups(samples: Samples, apart: Floats) -> list[str]:
    """Also finds a bad sample in a group of two, where it cannot be told from its partner."""
    nearest = pd.Series(_nearest_replicate(samples, apart)).groupby(samples.group_of).median().dropna()
    loose = [
        samples.groups[group]
        for group in nearest.index
        if 0 < _FAR * nearest.drop(group).median() < nearest[group]
    ]
    if not loose:
        return []
    return [f"The replicates of {listing(loose)} differ over twice as much as those of the other groups."]


def _sparse(samples: Samples) -> Iterator[tuple[int, str]]:
    counts = (~np.isnan(samples.values)).sum(axis=0)
    for sample, count in enumerate(counts):
        replicates = samples.replicates_of(sample)
        if len(replicates) and count < _SPARSE * (usual := np.median(counts[replicates])):
            yield sample, f"has {count:,} values, where its replicates have about {usual:,.0f}."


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
                "much as is usual here. Check that run, and consider leaving it out."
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
        if sizes[samples.group_of[sample]] > 2:
            yield sample, f"is labelled {own!r} but looks more like {other!r}. Check for a mix-up."
