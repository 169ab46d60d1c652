"""Tables from no particular tool, by the usual names for their columns."""

from __future__ import annotations

from dataclasses import replace

from . import discoverer, fragpipe, maxquant
from .description import NO, Format, Quantity

_FEATURE = {
    "id": ("identifier", "feature", "feature id", "id"),
    "protein": (
        *(
            "protein",
            "protein id",
            "protein ids",
            "protein group",
            "protein groups",
            "leading razor protein",
            "proteins",
        ),
        *("majority protein ids", "accession", "protein accession", "uniprot", "uniprot id", "protein name"),
    ),
    "peptide": ("peptide", "peptide id", "peptide sequence", "sequence", "stripped sequence"),
    "modified": ("modified sequence", "modified peptide"),
    "charge": ("charge", "precursor charge"),
    "precursor": ("precursor", "precursor id"),
    "fragment": ("fragment", "fragment id", "fragment ion"),
    "fragment_charge": ("fragment charge", "product charge"),
    "gene": ("gene", "genes", "gene name", "gene names", "gene symbol"),
}
_LONG_QUANTITIES = (
    *("intensity", "abundance", "quantity", "area", "peak area", "fragment peak area", "value", "signal"),
    *("lfq intensity", "log2 intensity", "log intensity", "log intensities", "intensities", "expression"),
)
_TOOLS = (maxquant.PROTEIN_GROUPS, fragpipe.PROTEINS, discoverer.PROTEINS)

WIDE = Format(
    "wide",
    "wide table",
    roles=_FEATURE,
    required=(),
    flags=maxquant.FLAGS,
    # The owner of a plain table has chosen its rows; a name alone is no reason to remove one.
    name_flags=(),
    descriptions=("description", "protein description", "protein descriptions", "protein names"),
    peptide_counts=(
        "n peptides",
        "number of peptides",
        "razor + unique peptides",
        "peptide count",
        "peptides",
    ),
    shared={"proteotypic": NO, "unique": NO, "shared": r"\+|true|wahr|vrai|yes|1|1[.,]0"},
)
LONG = replace(
    WIDE,
    name="long",
    title="long table",
    roles={
        **_FEATURE,
        "sample": (
            "sample",
            "sample name",
            "sample id",
            "original run",
            "run",
            "raw file",
            "file name",
            "file",
            "variable",
        ),
        "channel": ("channel",),
        "condition": ("condition", "group"),
        "replicate": ("replicate", "bioreplicate", "biological replicate"),
    },
    quantities=tuple(Quantity(name, None) for name in _LONG_QUANTITIES),
    q_values=maxquant.PROTEIN_GROUPS.q_values,
)
EXCERPTS = tuple(
    replace(
        WIDE,
        quantities=tuple(replace(quantity, level=None) for quantity in tool.quantities),
        ignored=tool.ignored,
        name_flags=tool.name_flags,
        sample_pattern=tool.sample_pattern,
        runs_of=tool.runs_of,
        sums_runs=tool.sums_runs,
    )
    for tool in _TOOLS
)
"""Wide tables that someone cut out of an export, and whose quantities kept the tool's headers."""
