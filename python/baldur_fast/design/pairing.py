"""For the tests that compare two conditions at a time: which two, and which of their samples are pairs."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, listing
from .build import Design, refuse_ratios
from .variables import labelled

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pairing:
    pair_of_sample: Ints
    """Counted from 0. Samples of one group that share a pair are repeats, which ``pair_means`` averages."""
    by: tuple[str, ...]
    """The sample sheet's columns that made the pairs; none if only the order of the samples did."""

    @property
    def sentence(self) -> str:
        by = " and ".join(map(repr, self.by)) or "their order within each condition"
        return f"Samples were paired by {by}."


def pair_samples(design: Design, group_of_sample: Ints | None = None) -> Pairing:
    """Pair across groups, which are the design's cells unless given, and log how.

    The formula's other factors decide if they single out each sample of a group. Otherwise a ``replicate``
    column does, within those factors. With neither, a sample's place in its group does.
    """
    groups = design.cell_of_sample if group_of_sample is None else group_of_sample
    sheet = labelled(design.samples)
    keys = [name for name in design_factors(design) if (sheet[name].groupby(groups).nunique() > 1).any()]
    if not keys or sheet[keys].set_index(groups).reset_index(allow_duplicates=True).duplicated().any():
        keys += [name for name in sheet.columns if name.casefold() == "replicate" and name not in keys][:1]

    if keys:
        if (blank := (sheet[keys] == "").any(axis=1).to_numpy()).any():
            raise InputError(
                f"Samples are paired by {listing(keys)}, which is blank for "
                f"{listing(design.samples.index[blank])}. Fill it in."
            )
        pairs = sheet.groupby(keys, sort=False).ngroup()
    else:
        pairs = pd.Series(groups).groupby(groups).cumcount()
    pairing = Pairing(np.asarray(pairs, dtype=np.intp), tuple(keys))
    logger.info("%s", pairing.sentence)
    return pairing


def pair_means(values: Floats, members: Mask, pair_of_sample: Ints, pairs: Ints) -> Floats:
    """From … × samples to … × ``pairs``: the mean of the observed ``members`` in each, or NaN."""
    means = np.full((*values.shape[:-1], len(pairs)), np.nan)
    for position, pair in enumerate(pairs):
        repeats = np.ascontiguousarray(values[..., members & (pair_of_sample == pair)])
        counts = (~np.isnan(repeats)).sum(axis=-1)
        np.divide(np.nansum(repeats, axis=-1), counts, out=means[..., position], where=counts > 0)
    return means


def design_factors(design: Design) -> list[str]:
    """The sample sheet's columns that the formula uses as labels."""
    auxiliary = design.columns[len(design.cells) :]
    return [
        name
        for name in map(str, design.samples.columns)
        if name in design.factors or any(f":{name}[" in f":{column}" for column in auxiliary)
    ]


@dataclass(frozen=True)
class Difference:
    """The contrast ``scale`` × (first − second); the masks mark the two conditions' samples."""

    name: str
    first: Mask
    second: Mask
    scale: float


def differences(design: Design, remedy: str) -> list[Difference]:
    """``remedy`` completes the advice for any other contrast."""
    refuse_ratios(design, "This test")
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
