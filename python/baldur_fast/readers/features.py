"""Build the features' ids and annotation from the columns that play a role."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Ints, Mask
from ..core.errors import counted, listing
from ..core.experiment import ANNOTATIONS
from ..core.notices import notice
from .formats.description import MS1_TRACES
from .mapping import ColumnMapping
from .names import header_key, tidy
from .notes import Notes
from .tables.table import Cells, count_groups, group_rows, is_ascii, matching, trimmed

Names = dict[str, pa.Array]
"""Cells of text by role, one for each feature."""
_GENE_NAME = re.compile(r"\bGN=([^\s;]+)")
_NUMBERED = ("charge", "fragment_charge", "position", "modified_at", "multiplicity", "replicate", "fraction")
# Tools fill these roles with a word for "none". In other roles NA may be a name, such as a gene's.
_UNSET = {
    "charge": ("NA", "NaN", "nan", "null"),
    "fragment": ("NA", "NaN", "nan", "null"),
    "fragment_charge": ("NA", "NaN", "nan", "null", "0"),
    "channel": ("NA", "NaN", "nan", "null"),
    "loss": ("NA", "noloss"),
    "label": ("NA", "L", "light"),
    "modifications": ("NA", "null", "Unmodified"),
    "modified_at": ("NA", "null"),
}


def identifying(roles: Collection[str], level: str | None) -> list[str]:
    """The roles that tell features apart; the others follow from them."""
    implied = {"gene"} if level != "gene" else {"protein"}
    if "precursor" in roles:
        # A tool's own precursor id is unique; one in a plain table may count within its protein.
        implied |= {"peptide", "modified", "charge", *(("protein",) if level else ())}
    return [role for role in roles if role not in implied] or list(roles)


def take_rows(names: Mapping[str, Cells], rows: Ints) -> Names:
    return {role: cells.take(rows) for role, cells in names.items()}


def without_roles(names: Names, *roles: str) -> Names:
    return {role: cells for role, cells in names.items() if role not in roles}


def number_features(mapping: ColumnMapping, names: Names) -> tuple[Ints, Ints]:
    """The feature of each row, and the first row of each feature."""
    return group_rows([names[role] for role in identifying(names, mapping.quantity.level)])


def tidy_names(role: str, column: Cells, rewrites: Mapping[str, tuple[str, str]]) -> pa.Array:
    cells = trimmed(column)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if not is_ascii(cells):
        cells = pa.array([tidy(cell) for cell in cells.to_pylist()], pa.string())
    if role in rewrites:
        cells = pc.replace_substring_regex(cells, *rewrites[role])
    if role in _NUMBERED:
        cells = pc.replace_substring_regex(cells, r"^(\d+)[.,]0+$", r"\1")
    if role == "file":  # For labelled samples, OpenMS refers to the spectrum within the file.
        cells = pc.replace_substring_regex(cells, "_(controllerType|scan|index|spectrum)=.*", "")
    if role in _UNSET:
        cells = pc.if_else(pc.is_in(cells, pa.array(_UNSET[role])), "", cells)
    return cells


def _append(first: pa.Array | None, joint: str, second: pa.Array | None) -> Any:
    """Join the cells where both are filled in, and elsewhere take whichever is."""
    if first is None or second is None:
        return second if first is None else first
    joints = pc.if_else(pc.or_(pc.equal(first, ""), pc.equal(second, "")), "", joint)
    return pc.binary_join_element_wise(first, second, joints)


def _bare_sequence(modified: pa.Array) -> pa.Array:
    """A small letter is a modified residue, except in MaxQuant's ``_ApSK_`` and FragPipe's ``n[42]AK``."""
    bare = pc.replace_substring_regex(modified, r"[nc]?\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)", "")
    bare = pc.if_else(pc.starts_with(bare, "_"), bare, pc.ascii_upper(bare))
    return pc.replace_substring_regex(bare, "[^A-Z]", "")


def _sequence(names: Names) -> Any:
    """The sequence with its modifications, if there is one. Some tools leave an unmodified form blank."""
    bare, written = names.get("peptide"), names.get("modified", names.get("form"))
    if bare is None and written is None:
        return None
    if bare is not None and written is not None:
        written = pc.if_else(pc.equal(written, ""), bare, written)
    modifications = _append(names.get("modifications"), " ", names.get("modified_at"))
    return _append(bare if written is None else written, " ", modifications)


def _annotation(names: Names, level: str | None) -> pd.DataFrame:
    """The annotation, indexed by id."""
    known = dict(names)
    sequence = _sequence(known)
    written = known.get("modified", known.get("precursor") if level else None)
    if "peptide" not in known and written:
        known["peptide"] = _bare_sequence(written)
    if "precursor" not in known and "charge" in known and sequence is not None:
        known["precursor"] = _append(sequence, "/", known["charge"])
    site = _append(known.get("residue"), "", known.get("position"))
    ids: pa.Array = known.get("precursor", sequence)
    if ids is None:
        parent = known.get("gene" if level == "gene" else "protein", known.get("gene"))
        ids = known.get("member", parent)
    if "id" not in known:
        ids = _append(ids, "_", site)
    ids = _append(ids, "/", known.get("label"))
    if "label" in known and "precursor" in known:
        known["precursor"] = ids
    if "fragment" in known:
        ion = _append(_append(known["fragment"], "-", known.get("loss")), "/", known.get("fragment_charge"))
        ion = pc.if_else(pc.equal(known["fragment"], ""), "", ion)
        ids = _append(ids, "/", ion)
        known["fragment"] = pc.if_else(pc.match_substring_regex(ion, MS1_TRACES.pattern), "", ion)
    if "id" in known:
        ids = known["id"] if level else _append(known["id"], "_", site)
    if level == "site" or site is not None or "multiplicity" in known:
        multiplicity = known.get("multiplicity")
        ids = _append(ids, "_M", multiplicity and pc.replace_substring_regex(multiplicity, r"^_+", ""))
        ids = _append(ids, " ", known.get("modifications") if sequence is None else None)

    columns = {role: known[role] for role in ANNOTATIONS if role in known}
    filled = {role: pc.if_else(pc.equal(cells, ""), None, cells) for role, cells in columns.items()}
    return pd.DataFrame(
        {role: cells.to_pandas().array for role, cells in filled.items() if cells.null_count < len(cells)},
        index=pd.Index(ids.to_pandas(), name="feature"),
    )


def blank_names(names: Names) -> Mask:
    return np.logical_and.reduce([np.asarray(pc.equal(cells, "")) for cells in names.values()])


def without_isotopes(names: Names, notes: Notes) -> tuple[Names, bool]:
    """If all fragments are MS1 traces, drop the fragment roles, and return True with the names."""
    if "fragment" in names and matching(names["fragment"], MS1_TRACES.pattern).all():
        notes.say("There are only MS1 traces, so each precursor is the sum of its isotopes.")
        return without_roles(names, "fragment", "fragment_charge"), True
    return names, False


def _without_redundant_roles(names: Names, mapping: ColumnMapping) -> Names:
    """Drop each optional role without which as many features can be told apart."""
    names = without_roles(names, "group")
    optional = [role for role in reversed(mapping.format.only_if_needed) if role in names]
    distinct = count_groups(names.values()) if optional else 0
    for role in optional:
        rest = without_roles(names, role)
        if rest and count_groups(rest.values()) == distinct:
            names = rest
    if needed := [mapping.table.header[mapping.feature_roles[role]] for role in optional if role in names]:
        mapping.notes.say(f"Told features apart by {listing(needed)} too.")
    return names


def feature_table(mapping: ColumnMapping, names: Names, details: Mapping[str, Cells]) -> pd.DataFrame:
    """``details`` has the cells of the mapping's detail columns, one for each feature."""
    names = _with_whole_sites(names) if mapping.format.plain else names
    written, names = names, _without_redundant_roles(names, mapping)
    features = _annotation(names, mapping.quantity.level)
    if mapping.format.plain and _are_sites(mapping, written):
        features["site"] = (
            pc.if_else(pc.equal(written["position"], ""), None, written["position"]).to_pandas().array
        )
        column = mapping.table.header[mapping.feature_roles["position"]]
        mapping.notes.say(f"The rows are modification sites, with their positions in {column!r}.")
    # Where the ids leave the modifications out, those must still show that the peptides were enriched.
    forms = {"modified", "form", "modifications"} & {*written}
    if forms and ("id" in names or forms - {*names}) and (sequence := _sequence(written)) is not None:
        features["peptidoform"] = sequence.to_pandas().array
    if "variant" in names:
        column = mapping.table.header[mapping.feature_roles["variant"]]
        if count := count_groups(names.values()) - count_groups(without_roles(names, "variant").values()):
            cause = f"Features that differ only in {column!r} were kept separate, which adds {counted(count, 'row')}."
            remedy = "If those are labelled standards, export the label too, or leave them out."
            mapping.notes.warn(notice("possible-standards", cause, remedy, features=count, column=column))
    found = {name: _detail(mapping, name, trimmed(details[name])) for name in mapping.details}
    features = features.assign(**{name: column for name, column in found.items() if pd.notna(column).any()})
    return features if "gene" in features else _with_genes(mapping, features)


def _with_whole_sites(names: Names) -> Names:
    """``S15`` for a residue and a position, unless the position has its letter already."""
    if not {"residue", "position"} <= names.keys():
        return names
    position = names["position"]
    whole = pc.if_else(
        pc.match_substring_regex(position, r"^\d"), _append(names["residue"], "", position), position
    )
    return without_roles(names, "residue") | {"position": whole}


def _are_sites(mapping: ColumnMapping, names: Names) -> bool:
    """Beside ids that do not repeat it, a bare position may be where a peptide starts."""
    if "position" not in names:
        return False
    if (
        "id" not in names
        or "position" in mapping.options.columns
        or matching(names["position"], r"^\pL").any()
    ):
        return True
    pairs = zip(names["id"].to_pylist(), names["position"].to_pylist(), strict=True)
    called_so = "site" in mapping.table.header[mapping.feature_roles["position"]].casefold()
    return called_so or all(one.isdigit() or one.endswith(position) for one, position in pairs)


def _with_genes(mapping: ColumnMapping, features: pd.DataFrame) -> pd.DataFrame:
    """For a table without a column of genes: they may be its ids, or stand in UniProt's descriptions."""
    if mapping.format.ids_may_be_genes and "protein" in features and "peptide" not in features:
        accessions = features["protein"].fillna("").str.findall(r"[^|;,\s]{4,}")
        named = [
            any(accession in one for accession in own)
            for one, own in accessions.items()
            if isinstance(one, str)
        ]
        if np.mean(named) < 0.5:
            return features.assign(gene=features.index)
    if "description" in features:
        texts = features["description"].dropna().unique()
        genes = {
            text: ";".join(dict.fromkeys(found)) for text in texts if (found := _GENE_NAME.findall(text))
        }
        if genes:
            return features.assign(gene=features["description"].map(genes))
    return features


def _detail(mapping: ColumnMapping, name: str, text: Cells) -> Any:
    if name == "description":
        return pc.if_else(pc.is_in(text, pa.array(["", "NA", "NaN", "null"])), None, text).to_pandas().array
    if name == "n_peptides":
        whole = pc.struct_field(pc.extract_regex(text, r"^(?P<count>\d{1,9})(?:[.,]0+)?$"), "count")
        return pc.cast(whole, pa.int64()).to_pandas().to_numpy()
    # In a plain table, "Unique" may as well count a protein's peptides.
    if mapping.format.plain and matching(text, r"^([2-9]|1\d)").any():
        return []
    patterns = {header_key(column): pattern for column, pattern in mapping.format.shared.items()}
    return matching(text, f"(?i)^(?:{patterns[header_key(mapping.table.header[mapping.details[name]])]})$")
