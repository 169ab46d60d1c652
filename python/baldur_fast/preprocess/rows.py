"""What the rows of a table are, and what they say about their proteins."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, whole_if_complete
from ..core.selection import members
from .hierarchy import NESTING, label_codes, peptide_codes

# As in P12345_S15, AKT1-pS473 or P12345|S15T17.
RESIDUES = re.compile(r"[_:|.\-\s(;]((?:p?[STYKCNRMst]\d+[sty]?)+)(?![A-Za-z\d])")
_PHOSPHATE = re.compile(r"[(\[]Phospho|\(ph\)|\(UniMod:21\)|[STY]\[\+?(79\.9|80\])")
_IDS_TO_READ = 2000


def rows_with_siblings(features: pd.DataFrame) -> Ints:
    """Those whose protein has several."""
    codes = label_codes(features, "protein") if "protein" in features else np.arange(0)
    return np.flatnonzero((codes >= 0) & (np.bincount(codes + 1)[codes + 1] > 1))


def are_sites(features: pd.DataFrame) -> bool:
    """Residues count only if they differ within a protein, whose own name may look like one, as g123.t1 does."""
    if "site" in features:
        return True
    if not (rows := rows_with_siblings(features)).size:
        return False
    codes = label_codes(features, "protein")
    rows = rows[np.argsort(codes[rows], kind="stable")[:_IDS_TO_READ]]
    ids = [str(name) for name in features.index[rows]]
    residues = pd.Series([" ".join(RESIDUES.findall(name)) or None for name in ids])
    differ = residues.groupby(codes[rows]).transform("nunique").to_numpy() > 1
    return bool(np.mean(differ | [_PHOSPHATE.search(name) is not None for name in ids]) > 0.5)


def kind_of_rows(features: pd.DataFrame) -> str:
    """``"site"``, the finest level that the annotation names, or ``"feature"`` where there is no telling."""
    if are_sites(features):
        return "site"
    for level in NESTING[:0:-1]:
        if level in features and (label_codes(features, level) >= 0).any():
            return level
    if "protein" in features and (features.index.astype(str) == features["protein"].astype(str)).all():
        return "protein"
    return "feature"


def are_parts_of_proteins(features: pd.DataFrame) -> bool:
    """A few repeated ids do not make a table of proteins one of peptides."""
    named = any(level in features for level in NESTING[1:])
    return "protein" in features and (named or len(rows_with_siblings(features)) > len(features) / 4)


def peptides_of_protein(features: pd.DataFrame, counted: Mask) -> Floats:
    """For each row: its protein's distinct peptides among the ``counted`` rows, or the number that it states."""
    if "n_peptides" in features and not are_parts_of_proteins(features):
        return pd.to_numeric(features["n_peptides"], errors="coerce").to_numpy(float, na_value=np.nan)
    protein = label_codes(features, "protein")
    distinct = pd.DataFrame({"protein": protein, "peptide": peptide_codes(features)})[
        counted
    ].drop_duplicates()
    known = distinct["protein"].to_numpy()
    return np.r_[np.bincount(known[known >= 0], minlength=protein.max() + 1), np.nan][protein]


def shared_rows(features: pd.DataFrame) -> Mask:
    """Peptides of several protein groups, by the search engine's word and by the table itself."""
    shared = np.zeros(len(features), dtype=bool)
    # In a plain table, peptides may be numbered within each protein.
    if "protein" in features and _named_by_sequence(features):
        protein = label_codes(features, "protein")
        pairs = pd.DataFrame({"peptide": peptide_codes(features), "protein": protein})
        shared |= (
            pairs[protein >= 0].groupby("peptide")["protein"].transform("nunique").reindex(pairs.index) > 1
        )
    if "shared" in features:
        return shared | features["shared"].isin([True]).to_numpy()
    return shared | _bridges(features) if "protein" in features else shared


def _named_by_sequence(features: pd.DataFrame) -> bool:
    level = next((level for level in ("peptide", "precursor") if level in features), None)
    if level is None:
        return False
    pairs = features[[level, "protein"]].dropna().drop_duplicates()
    return bool(pairs[level].nunique() > len(pairs) / 2)


def _bridges(features: pd.DataFrame) -> Mask:
    """Rows of a group such as ``P1;P2``, where P1 or P2 is also in another group."""
    labels = pd.Series(features["protein"].dropna().unique())
    accessions = members(labels)
    several = accessions.index.duplicated(keep=False) & accessions.duplicated(keep=False)
    return features["protein"].isin(labels[accessions.index[several]]).to_numpy()


def protein_details(features: pd.DataFrame, unit: Ints, measured: Mask) -> dict[str, Any]:
    """What becomes of the rows' details when each ``unit`` is a protein."""
    first = np.unique(unit, return_index=True)[1]
    details: dict[str, Any] = {}
    if "description" in features:
        details["description"] = features["description"].groupby(unit).first().array
    if are_parts_of_proteins(features):
        details["n_peptides"] = whole_if_complete(peptides_of_protein(features, measured)[first])
        if (shared := shared_rows(features) & measured).any():
            details["shared"] = 2 * np.bincount(unit, shared) >= np.maximum(np.bincount(unit, measured), 1)
    return details
