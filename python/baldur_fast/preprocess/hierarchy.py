"""Which rows make up each protein, peptide or precursor, and what is known about it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.errors import InputError, listing

NESTING = ("protein", "peptide", "precursor", "fragment")
LEVELS = ("gene", *NESTING)


def label_codes(features: pd.DataFrame, level: str) -> Ints:
    """A number for each row's label, in order of first appearance; −1 where it is missing or blank."""
    if level not in features:
        known = [name for name in LEVELS if name in features]
        raise InputError(
            f"The features have no {level!r} annotation{f', only {listing(known)}' if known else ''}. "
            f"Read an export that has it, or give Experiment a features table with a {level!r} column."
        )
    codes, labels = pd.factorize(features[level])
    blank = [code for code, label in enumerate(labels.tolist()) if not str(label).strip()]
    return np.where(np.isin(codes, blank), -1, codes)


def peptide_codes(features: pd.DataFrame) -> Ints:
    """Where the peptide is not known, the precursor stands in for it, and failing that the row."""
    peptide = -1 - np.arange(len(features))
    for offset, level in enumerate(("precursor", "peptide")):
        if level in features:
            codes = label_codes(features, level)
            peptide = np.where(codes < 0, peptide, 2 * codes + offset)
    return peptide


def units_at(features: pd.DataFrame, level: str) -> tuple[Ints, pd.DataFrame]:
    """Each row's unit, numbered in order of first appearance, and the units' annotation.

    A peptide listed under two proteins is two units. A row without a label is a unit by itself, under its own id.
    """
    own = label_codes(features, level)
    if (own < 0).all():
        raise InputError(f"The {level!r} annotation is empty for every feature.")
    depth = NESTING.index(level) if level in NESTING else 0
    key = own
    for parent in (name for name in NESTING[:depth] if name in features):
        key = pd.factorize(key * (len(key) + 1) + label_codes(features, parent))[0]
    unit = pd.factorize(np.where(own < 0, -1 - np.arange(len(key)), key))[0]
    first = np.unique(unit, return_index=True)[1]

    annotation: dict[object, object] = {}
    for name, column in features.items():
        if name in NESTING[depth + 1 :]:
            continue
        if name in ("gene", "protein") and name != level:
            annotation[name] = _joined_labels(column, label_codes(features, str(name)), unit, first)
        elif name == level or _same_within(column, first[unit]):
            annotation[name] = column.array[first]
    ids = np.where(own[first] < 0, features.index[first], features[level].array[first].astype(object))
    return unit, pd.DataFrame(
        annotation, index=pd.Index(ids.tolist(), name=features.index.name and "feature")
    )


def _same_within(column: pd.Series, leader: Ints) -> bool:
    try:
        codes = pd.factorize(column)[0]
    except TypeError:  # Lists and the like cannot be compared.
        return False
    return bool((codes == codes[leader]).all())


def _joined_labels(column: pd.Series, codes: Ints, unit: Ints, first: Ints) -> np.ndarray:
    """Each unit's distinct labels, joined by semicolons."""
    labels = column.to_numpy(dtype=object)
    rows = np.flatnonzero((codes >= 0) & ~pd.Index(unit * (len(unit) + 1) + codes).duplicated())
    result = labels[first]
    result[unit[rows]] = labels[rows]
    shared = rows[np.bincount(unit[rows], minlength=len(first))[unit[rows]] > 1]
    if shared.size:
        names = pd.Series(labels[shared], index=unit[shared]).astype(str).str.split(";").explode()
        joined = names.groupby(level=0).agg(lambda own: ";".join(dict.fromkeys(own)))
        result[joined.index] = joined.to_numpy()
    return result
