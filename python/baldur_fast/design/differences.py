"""Reads each contrast as a difference of two conditions, for the tests that can do no more."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Mask
from ..core.errors import InputError, listing
from .build import Design


@dataclass(frozen=True)
class Difference:
    """The contrast ``scale`` × (first − second); the masks mark the two conditions' samples."""

    name: str
    first: Mask
    second: Mask
    scale: float


def differences(design: Design, remedy: str) -> list[Difference]:
    """``remedy`` completes the advice for any other contrast."""
    found = []
    for name, weights in zip(design.contrast_names, design.weights.T, strict=True):
        used = np.flatnonzero(np.abs(weights) > 1e-12 * np.abs(weights).max())
        if len(used) != 2 or used.max() >= len(design.cells) or not np.isclose(*(weights[used] * [1, -1])):
            raise InputError(
                f"This test compares two conditions at a time, but the contrast {name!r} is not the "
                f"difference of two of {listing(design.cells)}. Write it as one, or {remedy}."
            )
        first, second = (design.cell_of_sample == cell for cell in (weights.argmax(), weights.argmin()))
        found.append(Difference(name, first, second, float(weights.max())))
    return found
