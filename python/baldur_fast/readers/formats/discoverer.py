"""Proteome Discoverer's exports, with ordinary or R-friendly headers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ..samples.conditions import guess_conditions
from ..samples.runs import Run
from .description import CONTAMINANTS, Flag, Format, Quantity, QValue, each_a_sample

_SAMPLE = re.compile(
    r"(?P<file>F\d+)[\W_]*(?:(?P<channel>1[1-3]\d[NC]?D?|Light|Medium|Heavy)(?:[\W_]+|$))?"
    r"(?:(?P<kind>Sample|Control|Standard|Blank)(?:[\W_]+|$))?(?P<factors>.*)",
    re.IGNORECASE,
)


def _runs(names: Sequence[str]) -> list[Run | None]:
    """``F1: 126, Sample, WT`` is the file, the label, the kind of sample and the study's factors."""
    parts = [match for name in names if (match := _SAMPLE.fullmatch(name))]
    factors = [[level for level in re.split(r",\s*", part["factors"]) if level != "n/a"] for part in parts]
    kinds = [part["kind"] or "" for part in parts]
    conditions = [
        "_".join(levels) or (kind if len(set(kinds)) > 1 else "")
        for levels, kind in zip(factors, kinds, strict=True)
    ]
    if len(set(conditions)) == len(conditions):
        # No two samples agree, so one of the factors may be the replicate.
        conditions = guess_conditions(conditions) or conditions
    return [
        Run(
            part["file"],
            channel=part["channel"] or "",
            condition=condition,
            mixture=part["file"] if (part["channel"] or "")[:1].isdigit() else "",
        )
        for part, condition in zip(parts, conditions, strict=True)
    ]


_TEMPLATES = ("Abundances (Normalized): {}", "Abundance: {}", "Abundances (Scaled): {}", "Area: {}")


def _with_groups(layout: Format) -> Format:
    """Many exports have only grouped abundances, often with one file or label to a group."""
    grouped = replace(
        layout,
        quantities=(replace(layout.quantities[0], name="Abundances (Grouped): {}"),),
        sample_pattern=r"(?!\W|(?:CV|Count|Standard.Error)\b).+",
        runs_of=each_a_sample,
    )
    return replace(layout, fallback=grouped)


_PROTEINS = Format(
    "discoverer_proteins",
    "Proteome Discoverer proteins",
    marks=(
        *("Protein FDR Confidence: Combined", "Exp. q-value: Combined", "Sum PEP Score", "Master"),
        *("Master Protein Accessions", "Annotated Sequence", "PSM Ambiguity", *_TEMPLATES),
    ),
    roles={"protein": ("Accession",), "gene": ("Gene Symbol",)},
    quantities=tuple(Quantity(template, "protein") for template in _TEMPLATES),
    flags=(
        Flag(CONTAMINANTS, ("Contaminant",)),
        # A workbook nests each protein's peptides below it, with their "Checked" under "Master".
        Flag("not master proteins", ("Master",), "None|.*Candidate|.*Rejected|Checked|True|False"),
    ),
    q_values=(QValue(("Exp. q-value: Combined", "Exp. q-value")),),
    sample_pattern=r"F\d+(?:[\W_].*)?",
    runs_of=_runs,
    descriptions=("Description", "Master Protein Descriptions", "Protein Descriptions"),
    peptide_counts=("# Peptides",),
    shared={"# Protein Groups": r"([2-9]|[1-9]\d+)([.,]0)?", "Master Protein Accessions": ".*;.*"},
)
_PEPTIDES = replace(
    _PROTEINS,
    name="discoverer_peptides",
    title="Proteome Discoverer peptide groups",
    needs=("Master Protein Accessions", "Annotated Sequence", "PSM Ambiguity"),
    roles={
        "protein": ("Master Protein Accessions", "Protein Group Accessions", "Protein Accessions"),
        "peptide": ("Sequence",),
        "modified": ("Annotated Sequence",),
        "modifications": ("Modifications",),
    },
    quantities=tuple(Quantity(template, "peptide") for template in _TEMPLATES),
    flags=_PROTEINS.flags[:1],
    q_values=(QValue(("Qvality q-value", "q-Value")),),
)
PROTEINS, PEPTIDES = _with_groups(_PROTEINS), _with_groups(_PEPTIDES)
SPECTRA = replace(
    _PEPTIDES,
    name="discoverer_psms",
    title="Proteome Discoverer PSMs",
    needs=("Spectrum File",),
    roles={**_PEPTIDES.roles, "charge": ("Charge",), "sample": ("Spectrum File",)},
    # Every spectrum of a peak carries that peak's area.
    quantities=tuple(
        Quantity(name, "precursor", once=True) for name in ("Precursor Abundance", "Precursor Area")
    ),
    q_values=(QValue(("Percolator q-Value", "q-Value")),),
    repeats=True,
    labelled=("Abundance: 126", "Abundance: 114", "126", "114"),
)
