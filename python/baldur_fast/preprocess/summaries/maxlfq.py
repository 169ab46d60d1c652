"""MaxLFQ (Cox et al. 2014): the profile that best fits the median ratios of all pairs of samples."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from .linked import linked_sets, same_set
from .stacks import last_axis_median


def maxlfq(stack: Floats) -> Floats:
    """One shared feature makes a ratio. Each linked set of samples is scaled to keep its summed intensity."""
    units, _, samples = stack.shape
    seen = ~np.isnan(stack)
    indicators = seen.astype(float)
    shared = (indicators.swapaxes(1, 2) @ indicators).astype(np.intp)
    by_sample = np.ascontiguousarray(stack.swapaxes(1, 2))
    net_ratio = np.zeros((units, samples))
    for sample in range(samples - 1):
        later = slice(sample + 1, None)
        ratios = last_axis_median(by_sample[:, later] - by_sample[:, sample, None], shared[:, sample, later])
        net_ratio[:, later] += ratios
        net_ratio[:, sample] -= ratios.sum(axis=1)

    of_sample = linked_sets(seen)[1]
    linked, compared = same_set(of_sample, of_sample), (shared > 0).astype(float)
    laplacian = compared.sum(axis=2, keepdims=True) * np.eye(samples) - compared
    # Adding ``linked`` makes the profile sum to zero within each set, and so fixes its free level.
    profile = np.linalg.solve(laplacian + linked, net_ratio[:, :, None])
    measured = linked @ np.nansum(np.exp2(by_sample), axis=2, keepdims=True)
    level = np.log2(np.where(measured > 0, measured, np.nan) / (linked @ np.exp2(profile)))
    return np.asarray((profile + level)[:, :, 0])
