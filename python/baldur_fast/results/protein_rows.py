"""Finds, for each row of a result of sites, the row of its protein and its contrast in a result of proteins."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, listing
from ..core.remedies import naming_columns
from ..core.selection import members
from ..preprocess.rows import RESIDUES
from .record import ResultRecord, RunInfo


def proteins_of(table: pd.DataFrame, by: str = "protein") -> pd.Series:
    ids = table["feature"].astype(str)
    return table[by].astype(object).where(table[by].notna(), ids).astype(str) if by in table else ids


def protein_rows(sites: ResultRecord, proteins: ResultRecord) -> tuple[Ints, Floats]:
    """For each site's row: its protein's row or −1, and −1 where the proteins' contrast runs the other way."""
    # Some tables of sites name only their genes.
    only_genes = "protein" not in sites.table and "gene" in sites.table
    for by in ("protein", "gene") if only_genes else ("protein",):
        label, labels = pd.factorize(proteins_of(proteins.table, by))
        wanted, wanted_labels = pd.factorize(proteins_of(sites.table, by))
        owners = _owners(pd.Series(wanted_labels), pd.Series(labels))
        if (owners >= 0).any():
            break
    else:
        raise InputError(
            f"No site's protein is among the proteins. The sites have {listing(wanted_labels, 3)}, and the proteins "
            f"{listing(labels, 3)}. "
            + (
                "Search both against the same database."
                if "protein" in sites.table
                else f"The sites have no column of proteins. Add one, or name it with {naming_columns('protein')}."
            )
        )
    theirs = pd.Index(proteins.info["settings"]["comparisons"])
    lookup = np.full((len(labels) + 1, len(theirs)), -1)
    contrast = theirs.get_indexer(pd.Index(proteins.table["comparison"]))
    # A protein that is listed twice has no one number.
    once = ~pd.Index(label * len(theirs) + contrast).duplicated(keep=False)
    lookup[label[once], contrast[once]] = np.flatnonzero(once)
    ours, names = pd.factorize(sites.table["comparison"])
    places, signs = np.array([_same_contrast(name, sites.info, proteins.info) for name in names]).T
    return lookup[owners[wanted], places[ours]], signs[ours].astype(float)


def _owners(wanted: pd.Series, groups: pd.Series) -> Ints:
    """The group with that name; else the one that the site's leading protein leads; else the only one that holds it."""
    parts = members(groups)
    leading = parts[~parts.index.duplicated()]
    found = np.full(len(wanted), -1)
    for names in (wanted, wanted.str.replace(RESIDUES.pattern + ".*$", "", regex=True)):
        accessions = members(names)
        first = accessions[~accessions.index.duplicated()]
        for asked, offered in ((names, groups), (first, leading), (first, parts)):
            offered = offered.drop_duplicates(keep=False)
            found = np.where(
                found >= 0,
                found,
                np.append(offered.index, -1)[pd.Index(offered).get_indexer(pd.Index(asked))],
            )
    return found


def _same_contrast(name: str, sites: RunInfo, proteins: RunInfo) -> tuple[int, int]:
    """Its place among the proteins' contrasts, and its sign there. The weights decide, where the columns are alike."""
    weights, theirs = sites["settings"]["contrasts"][name], proteins["settings"]["contrasts"]
    for place, other in enumerate(theirs.values()):
        for sign in (1, -1):
            if other.keys() == weights.keys() and all(
                np.isclose(sign * other[key], weights[key]) for key in other
            ):
                return place, sign
    if name in theirs and theirs[name].keys() != weights.keys():
        return list(theirs).index(name), 1
    raise InputError(
        f"The proteins were not tested for the sites' contrast {name!r}; they have {listing(theirs)}. Analyse both "
        "with the same contrasts."
    )
