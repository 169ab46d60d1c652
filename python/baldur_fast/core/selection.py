"""The samples or features that a user picks, by name or with a mask."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .arrays import Mask
from .errors import InputError

Selection = str | Iterable[object]


def names_or_mask(what: str, selection: Selection, ids: pd.Index, unit: str) -> pd.Index | Mask:
    """The distinct names, or the mask in the order of ``ids``. ``what`` is the argument's name."""
    if isinstance(selection, pd.DataFrame) or not isinstance(selection, Iterable):
        raise InputError(f"{what} must be {unit} ids or a boolean mask, not a {type(selection).__name__}.")
    entries = [selection] if isinstance(selection, str) else list(selection)
    flags = [isinstance(entry, bool | np.bool_) for entry in entries]
    if not any(flags):
        return pd.Index([str(entry) for entry in entries], dtype=object).unique()
    if not all(flags):
        raise InputError(f"A {what} mask must be True or False for every {unit}, with no gaps.")
    # A Series with labels of its own goes by those, and anything else by position.
    mask, labels = np.array(entries), selection.index if isinstance(selection, pd.Series) else None
    if labels is not None and not labels.equals(ids) and not labels.equals(pd.RangeIndex(len(mask))):
        if labels.has_duplicates or not ids.isin(labels).all():
            raise InputError(f"A {what} mask given as a Series must be indexed like the {unit}s.")
        return mask[labels.get_indexer(ids)]
    if len(mask) != len(ids):
        raise InputError(f"The {what} mask has {len(mask)} entries, but there are {len(ids)} {unit}s.")
    return mask


def named_rows(names: pd.Index, features: pd.DataFrame) -> tuple[Mask, pd.Index]:
    """The rows with these feature or protein ids, and the names that fit none.

    A name that is neither may be a gene, or one protein of a group.
    """
    chosen = np.zeros(len(features), dtype=bool)
    ids = pd.Series(features.index.astype(str))
    labels = {
        name: features[name].reset_index(drop=True).dropna().astype(str)
        for name in ("protein", "gene")
        if name in features
    }
    whole = pd.concat([ids, labels["protein"]]) if "protein" in labels else ids
    for candidates in (lambda: whole, lambda: members(pd.concat([ids, *labels.values()]))):
        if len(names):
            known = candidates()
            chosen[known.index[known.isin(names)]] = True
            names = names[~names.isin(known)]
    return chosen, names


def members(groups: pd.Series) -> pd.Series:
    """Each member of a group such as ``sp|P1|A_HUMAN;P2``, as its accession, under the group's label in the index."""
    parts = groups.astype(str).str.split(r"[;,]", regex=True).explode().astype(str).str.strip()
    return parts.str.replace(r"^(?:sp|tr)\|([^|]+)\|.*", r"\1", regex=True)
