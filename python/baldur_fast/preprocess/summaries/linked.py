"""Samples can be compared only through features that they share."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Ints, Mask


def linked_sets(seen: Mask) -> tuple[Ints, Ints]:
    """For a stack, the connected set of each feature and of each sample, named by its first sample.

    A sample or a feature with no value is a set by itself.
    """
    samples = seen.shape[2]
    of_sample = np.tile(np.arange(samples), (len(seen), 1))
    while True:
        of_feature = np.where(seen, of_sample[:, None, :], samples).min(axis=2)
        lowest = np.minimum(of_sample, np.where(seen, of_feature[:, :, None], samples).min(axis=1))
        if (lowest == of_sample).all():
            return np.where(of_feature < samples, of_feature, samples + np.arange(seen.shape[1])), of_sample
        of_sample = lowest


def same_set(first: Ints, second: Ints) -> Mask:
    return np.asarray(first[:, :, None] == second[:, None, :])
