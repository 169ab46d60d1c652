"""Groups profiles by their shape: k-means without random numbers, in a time linear in the number of profiles."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Ints, evenly
from ..execution.threads import single_threaded_blas

_MOST_FITTED = 3000
_MOST_ITERATIONS = 30
# Two centres at a smaller angle, given as its cosine, are one shape that noise has split.
_SAME_SHAPE = 0.9


def clusters_of(profiles: Floats, most: int) -> Ints:
    """Each row's cluster, numbered from those that are high in the first columns to those high in the last.

    It starts from three times too many centres and merges them, which makes up for a poor choice of the first ones.
    """
    profiles = np.nan_to_num(profiles)
    fitted = evenly(profiles, _MOST_FITTED)
    with single_threaded_blas():
        centres, sizes = _k_means(fitted, _far_apart(fitted, 3 * most))
        while pair := _pair_to_merge(centres, sizes, most):
            merged = np.average(centres[pair], axis=0, weights=sizes[pair])
            centres, sizes = _k_means(fitted, np.vstack([np.delete(centres, pair, axis=0), merged]))
        peaks = np.maximum(centres, 0) + 1e-12
        centres = centres[np.argsort(peaks @ np.arange(peaks.shape[1]) / peaks.sum(axis=1), kind="stable")]
        return np.unique(_nearest(profiles, centres), return_inverse=True)[1]


def _far_apart(points: Floats, count: int) -> Floats:
    """The first point, and then each time the one that is farthest from all those chosen."""
    chosen, distance = [0], np.full(len(points), np.inf)
    for _ in range(count - 1):
        distance = np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return points[list(dict.fromkeys(chosen))]


def _nearest(points: Floats, centres: Floats) -> Ints:
    return np.asarray((points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1))


def _k_means(points: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Lloyd's algorithm, until under 1% of the points move. Returns the centres that have points, and how many."""
    cluster = _nearest(points, centres)
    for _ in range(_MOST_ITERATIONS):
        members = np.equal.outer(np.flatnonzero(np.bincount(cluster)), cluster).astype(float)
        sizes = members.sum(axis=1)
        centres = members @ points / sizes[:, None]
        cluster, before = _nearest(points, centres), cluster
        if (cluster != before).mean() < 0.01:
            break
    return centres, sizes


def _pair_to_merge(centres: Floats, sizes: Floats, most: int) -> list[int]:
    """Two of one shape; or else, while there are too many, the two that Ward's criterion picks."""
    if len(centres) < 2:
        return []
    first, second = np.triu_indices(len(centres), 1)
    directions = centres / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-12)
    cosines = (directions[first] * directions[second]).sum(axis=1)
    if cosines.max() > _SAME_SHAPE:
        best = cosines.argmax()
    elif len(centres) > most:
        distances = ((centres[first] - centres[second]) ** 2).sum(axis=1)
        best = (distances / (1 / sizes[first] + 1 / sizes[second])).argmin()
    else:
        return []
    return [int(first[best]), int(second[best])]
