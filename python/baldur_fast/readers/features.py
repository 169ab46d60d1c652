"""Build the features' ids and annotation from the columns that play a role."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Mask
from ..core.errors import counted, listing
from ..core.experiment import ANNOTATIONS
from ..core.notices import notice
from .formats.description import MS1_TRACES
from .mapping import ColumnMapping
from .names import INVISIBLE, header_key, tidy
from .notes import Notes
from .tables.decoding import UNDECODED, refuse_undecoded
from .tables.table import as_text, count_groups

Names = dict[str, pa.Array]
"""Cells of text by role, one for each feature."""
Rewrites = Mapping[str, tuple[str, str]]
# Details that tools fill with a word for "none". In a name, NA is a gene.
_UNSET = {
    "charge": ("NA", "NaN", "nan", "null"),
    "fragment": ("NA", "NaN", "nan", "null"),
    "fragment_charge": ("NA", "NaN", "nan", "null", "0"),
    "loss": ("NA", "noloss"),
    "label": ("NA", "L", "light"),
    "modifications": ("NA", "null", "Unmodified"),
    "modified_at": ("NA", "null"),
}

_OF_PROTEINS = ("protein", "gene")


def identifying(roles: Collection[str], level: str | None) -> list[str]:
    """The roles that tell features apart; the others follow from them."""
    implied = {"gene"} if level != "gene" else {"protein"}
    if "precursor" in roles:
        # A tool's own precursor id is unique; one in a plain table may count within its protein.
        implied |= {"peptide", "modified", "charge", *(("protein",) if level else ())}
    return [role for role in roles if role not in implied] or list(roles)


def tidy_names(role: str, column: pa.ChunkedArray | pa.Array, rewrites: Rewrites) -> pa.Array:
    cells = pc.utf8_trim(as_text(column), INVISIBLE)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pa.array([tidy(cell) for cell in cells.to_pylist()], pa.string())
    if role in rewrites:
        cells = pc.replace_substring_regex(cells, *rewrites[role])
    if role in (
        "charge",
        "fragment_charge",
        "position",
        "modified_at",
        "multiplicity",
        "replicate",
        "fraction",
    ):
        cells = pc.replace_substring_regex(cells, r"^(\d+)[.,]0+$", r"\1")
    if role == "file":  # For labelled samples, OpenMS refers to the spectrum within the file.
        cells = pc.replace_substring_regex(cells, "_(controllerType|scan|index|spectrum)=.*", "")
    if role in _UNSET:
        cells = pc.if_else(pc.is_in(cells, pa.array(_UNSET[role])), "", cells)
    return cells


def _append(first: pa.Array | None, joint: str, second: pa.Array | None) -> Any:
    """Join where both are filled in; elsewhere whichever is."""
    if first is None or second is None:
        return second if first is None else first
    joints = pc.if_else(pc.or_(pc.equal(first, ""), pc.equal(second, "")), "", joint)
    return pc.binary_join_element_wise(first, second, joints)


def _bare_sequence(modified: pa.Array) -> pa.Array:
    """A small letter is a modified residue, except in MaxQuant's ``_ApSK_`` and FragPipe's ``n[42]AK``."""
    bare = pc.replace_substring_regex(modified, r"[nc]?\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)", "")
    bare = pc.if_else(pc.starts_with(bare, "_"), bare, pc.ascii_upper(bare))
    return pc.replace_substring_regex(bare, "[^A-Z]", "")


def _sequence(names: Mapping[str, pa.Array]) -> Any:
    """With its modifications; None if the features have none. Some tools leave an unmodified form blank."""
    bare, written = names.get("peptide"), names.get("modified", names.get("form"))
    if bare is None and written is None:
        return None
    if bare is not None and written is not None:
        written = pc.if_else(pc.equal(written, ""), bare, written)
    modifications = _append(names.get("modifications"), " ", names.get("modified_at"))
    return _append(bare if written is None else written, " ", modifications)


def feature_table(names: Mapping[str, pa.Array], level: str | None, file: str) -> pd.DataFrame:
    """The annotation, indexed by id."""
    known = dict(names)
    sequence = _sequence(known)
    if "peptide" not in known and (
        written := known.get("modified", known.get("precursor") if level else None)
    ):
        known["peptide"] = _bare_sequence(written)
    if "precursor" not in known and "charge" in known and sequence is not None:
        known["precursor"] = _append(sequence, "/", known["charge"])
    site = _append(known.get("residue"), "", known.get("position"))
    ids: pa.Array = known.get("precursor", sequence)
    if ids is None:
        ids = _append(
            known.get("member", known.get("gene" if level == "gene" else "protein", known.get("gene"))),
            "_",
            site,
        )
    ids = _append(ids, "/", known.get("label"))
    if "label" in known and "precursor" in known:
        known["precursor"] = ids
    if "fragment" in known:
        ion = _append(_append(known["fragment"], "-", known.get("loss")), "/", known.get("fragment_charge"))
        ion = pc.if_else(pc.equal(known["fragment"], ""), "", ion)
        ids = _append(ids, "/", ion)
        known["fragment"] = pc.if_else(pc.match_substring_regex(ion, MS1_TRACES.pattern), "", ion)
    ids = known.get("id", ids)
    if level == "site":
        multiplicity = known.get("multiplicity")
        ids = _append(ids, "_M", multiplicity and pc.replace_substring_regex(multiplicity, r"^_+", ""))
        ids = _append(ids, " ", known.get("modifications"))

    columns = {role: known[role] for role in ANNOTATIONS if role in known}
    for cells in (ids, *columns.values()):
        if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
            refuse_undecoded(file, cells.filter(pc.match_substring_regex(cells, UNDECODED)).to_pylist())
    filled = {role: pc.if_else(pc.equal(cells, ""), None, cells) for role, cells in columns.items()}
    return pd.DataFrame(
        {role: cells.to_pandas().array for role, cells in filled.items() if cells.null_count < len(cells)},
        index=pd.Index(ids.to_pandas(), name="feature"),
    )


def blank_names(names: Names) -> Mask:
    return np.logical_and.reduce(
        [pc.equal(cells, "").to_numpy(zero_copy_only=False) for cells in names.values()]
    )


def without_isotopes(names: Names, notes: Notes) -> tuple[Names, bool]:
    """If all fragments are MS1 traces, the names of their precursors, and True."""
    if (
        "fragment" in names
        and pc.all(pc.match_substring_regex(names["fragment"], MS1_TRACES.pattern)).as_py()
    ):
        notes.say("There are only MS1 traces, so each precursor is the sum of its isotopes.")
        return {
            role: cells for role, cells in names.items() if role not in ("fragment", "fragment_charge")
        }, True
    return names, False


def _without_redundant_roles(names: Names, mapping: ColumnMapping) -> Names:
    """Drop each optional role without which as many features can be told apart."""
    names = {role: cells for role, cells in names.items() if role != "group"}
    optional = [role for role in reversed(mapping.format.only_if_needed) if role in names]
    distinct = count_groups(names.values()) if optional else 0
    for role in optional:
        rest = {other: cells for other, cells in names.items() if other != role}
        if rest and count_groups(rest.values()) == distinct:
            names = rest
    if needed := [mapping.table.header[mapping.feature_roles[role]] for role in optional if role in names]:
        mapping.notes.say(f"Told features apart by {listing(needed)} too.")
    return names


def named_features(mapping: ColumnMapping, names: Names) -> pd.DataFrame:
    names = _without_redundant_roles(names, mapping)
    features = feature_table(names, mapping.quantity.level, mapping.table.name)
    if "variant" in names:
        shown = [cells for role, cells in names.items() if role != "variant"]
        if variants := count_groups(names.values()) - count_groups(shown):
            column = mapping.table.header[mapping.feature_roles["variant"]]
            cause = f"Kept apart {counted(variants, 'feature')} that only {column!r} tells from another."
            remedy = "If those are labelled standards, export the label too, or leave them out."
            mapping.notes.warn(
                notice("possible-labelled-standards", cause, remedy, features=variants, column=column)
            )
    return features


def detail_columns(mapping: ColumnMapping) -> dict[str, int]:
    """The positions of those that suit the quantity's level. A doubled column is no reason to refuse a file."""
    layout, taken = mapping.format, {*mapping.values, *mapping.run_roles.values()}
    of_proteins = {"peptide", "modified", "precursor"}.isdisjoint(mapping.feature_roles)
    of_proteins &= mapping.quantity.level in (*_OF_PROTEINS, None) and "position" not in mapping.feature_roles
    wanted = {"description": layout.descriptions}
    if of_proteins:
        wanted["n_peptides"] = layout.peptide_counts
    # A plain table's rows may be peptides though no column names them.
    if not of_proteins or layout.plain:
        wanted["shared"] = tuple(layout.shared)
    found = {
        detail: next((at for name in names for at in mapping.table.find_all(name)), None)
        for detail, names in wanted.items()
    }
    return {
        detail: position
        for detail, position in found.items()
        if position is not None and position not in taken
    }


def with_details(
    features: pd.DataFrame,
    mapping: ColumnMapping,
    columns: Mapping[str, int],
    cells: Mapping[str, pa.Array | pa.ChunkedArray],
) -> pd.DataFrame:
    """``cells`` are those of ``columns``, as ``detail_columns`` gives them, one for each feature."""
    details: dict[str, Any] = {}
    for detail, position in columns.items():
        text = pc.utf8_trim(as_text(cells[detail]), INVISIBLE)
        if detail == "shared":
            # In a plain table, "Unique" may as well count a protein's peptides.
            if mapping.format.plain and pc.any(pc.match_substring_regex(text, r"^([2-9]|1\d)")).as_py():
                continue
            patterns = {header_key(name): pattern for name, pattern in mapping.format.shared.items()}
            pattern = patterns[header_key(mapping.table.header[position])]
            details[detail] = pc.match_substring_regex(text, f"(?i)^(?:{pattern})$").to_numpy(
                zero_copy_only=False
            )
            continue
        if detail == "n_peptides":
            whole = pc.struct_field(pc.extract_regex(text, r"^(?P<count>\d{1,9})(?:[.,]0+)?$"), "count")
            column = pc.cast(whole, pa.int64()).to_pandas()
        else:
            text = pc.replace_substring_regex(text, UNDECODED, "?")
            column = pc.if_else(pc.is_in(text, pa.array(["", "NA", "NaN", "null"])), None, text).to_pandas()
        if column.notna().any():
            details[detail] = column.to_numpy() if detail == "n_peptides" else column.array
    return features.assign(**details)
