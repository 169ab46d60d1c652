"""FragPipe's combined tables, old and new."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..samples.runs import Run
from .description import Format, Quantity


def _runs(names: Sequence[str]) -> list[Run | None]:
    """A single run's table has ``Total Intensity`` and ``Razor Intensity``, which are no samples."""
    kinds = {"total", "unique", "razor", "maxlfq"}
    totals = {"combined", "summarized"} | (
        kinds if all(name.casefold() in kinds for name in names) else set()
    )
    return [None if name.casefold() in totals else Run(name) for name in names]


_PROTEIN = {"protein": ("Protein",), "gene": ("Gene", "Gene Names")}
_KINDS = ("MaxLFQ ", "MaxLFQ Razor ", "", "Razor ", "MaxLFQ Total ", "Total ", "MaxLFQ Unique ", "Unique ")

PROTEINS = Format(
    "fragpipe_protein",
    "FragPipe combined_protein",
    marks=(
        *("{} MaxLFQ Intensity", "{} Razor Intensity", "{} Spectral Count", "Mapped Proteins", "Prev AA"),
        *("Protein Probability", "Indistinguishable Proteins"),
    ),
    # The site tables have this layout too, with the site in Index.
    roles={**_PROTEIN, "id": ("Index",)},
    quantities=tuple(Quantity(f"{{}} {kind}Intensity", "protein") for kind in _KINDS),
    runs_of=_runs,
    descriptions=("Protein Description", "Description"),
    peptide_counts=("Combined Total Peptides", "Unique Stripped Peptides", "Total Peptides"),
    shared={"Mapped Proteins": ".{4,}"},
)
PEPTIDES = replace(
    PROTEINS,
    name="fragpipe_peptide",
    title="FragPipe combined_peptide",
    needs=("Peptide Sequence", "Sequence", "Peptide", "Modified Sequence", "Prev AA", "Peptide Length"),
    roles={
        **PROTEINS.roles,
        "peptide": ("Peptide Sequence", "Sequence", "Peptide"),
        "modified": ("Modified Sequence",),
    },
    quantities=(Quantity("{} Intensity", "peptide"), Quantity("{} MaxLFQ Intensity", "peptide")),
)
IONS = replace(
    PEPTIDES,
    name="fragpipe_ion",
    title="FragPipe combined_ion",
    needs=("Charge", "M/Z", "Compensation Voltage"),
    roles={**PEPTIDES.roles, "charge": ("Charge",)},
    quantities=(Quantity("{} Intensity", "precursor"),),
    required=("protein", "modified"),
)
