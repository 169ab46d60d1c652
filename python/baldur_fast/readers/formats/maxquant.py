"""MaxQuant's tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ..samples.runs import MsRun
from .description import (
    BY_LEADING_PROTEIN,
    CONTAMINANTS,
    DECOYS,
    NO,
    POSITIVE,
    Flag,
    Format,
    Quantity,
    QValue,
)

FLAGS = (
    Flag(DECOYS, ("Reverse", "Decoy")),
    Flag(CONTAMINANTS, ("Potential contaminant", "Contaminant")),
    Flag("only identified by site", ("Only identified by site",)),
)
REPORTERS = ("Reporter intensity corrected {}", "Reporter intensity {}")
# LFQ needs enough peptide ratios to other samples, and Top3 enough peptides. A summed intensity needs one peak.
_DETECTED_IN = dict.fromkeys(
    ("LFQ intensity {}", "Top3 {}"), dict.fromkeys(("Intensity {}", "iBAQ {}"), POSITIVE)
)


def _runs(names: Sequence[str]) -> list[MsRun | None]:
    """Leave out totals: over experiments (``L`` beside ``L a1``), labels (``a1``) or multiplicities."""
    split = [match for name in names if (match := re.fullmatch(r"([LMH]|\d+)[ .](.+)", name))]
    labels = {match[1] for match in split if " " in match[0] or not match[2].isdigit()}
    totals = labels if len(labels & set(names)) > 1 or {"L", "H"} <= labels else set()
    if {"L", "H"} <= totals:
        totals |= {match[2] for match in split}
    known = set(names)
    runs: list[MsRun | None] = []
    for name in names:
        whole = re.sub(r"___\d$", "", name)
        repeated = whole in totals or (whole != name and whole in known)
        runs.append(None if repeated else MsRun(whole))
    return runs


def _quantities(level: str, *templates: str) -> tuple[Quantity, ...]:
    return tuple(
        Quantity(
            template, level, by_channel=template in REPORTERS, detected_in=_DETECTED_IN.get(template, {})
        )
        for template in (*REPORTERS, *templates)
    )


PROTEIN_GROUPS = Format(
    "maxquant_proteingroups",
    "MaxQuant proteinGroups",
    signature=(
        *("Potential contaminant", "Leading razor protein", "Majority protein IDs", "Peptide counts (all)"),
        *("Only identified by site", "Protein group IDs", "Evidence IDs", "Localization prob"),
    ),
    roles={"protein": ("Protein IDs",), "gene": ("Gene names",)},
    quantities=_quantities("protein", "LFQ intensity {}", "Intensity {}", "iBAQ {}", "Top3 {}"),
    ignored=("iBAQ peptides", "Reporter intensity count {}", "Reporter intensity not corrected {}"),
    flags=FLAGS,
    # MaxQuant does not flag a group for a contaminant among its minor members.
    name_flags=BY_LEADING_PROTEIN,
    # MaxQuant's own cut at 1% leaves q-values such as 0.01005.
    q_values=(QValue(("Q-value",), tolerance=1.1, maybe_from_test=True),),
    runs_of=_runs,
    sums_runs=True,
    descriptions=("Protein names", "Fasta headers"),
    peptide_counts=("Razor + unique peptides", "Peptides"),
    shared={"Unique (Groups)": NO, "Protein group IDs": ".*;.*"},
)
PEPTIDES = replace(
    PROTEIN_GROUPS,
    name="maxquant_peptides",
    title="MaxQuant peptides",
    needs=("Sequence", "Leading razor protein", "Unique (Groups)"),
    roles={
        "protein": ("Leading razor protein", "Proteins"),
        "gene": ("Gene names",),
        "peptide": ("Sequence",),
        "modifications": ("Modifications",),
    },
    quantities=_quantities("peptide", "Intensity {}", "LFQ intensity {}"),
    # MaxDIA's evidence holds matches between runs whose q-values are above the limit.
    q_values=(),
)
SITES = replace(
    PEPTIDES,
    name="maxquant_sites",
    title="MaxQuant sites",
    needs=("Localization prob", "Positions within proteins", "Sequence window"),
    roles={
        "protein": ("Protein", "Leading proteins", "Proteins"),
        "gene": ("Gene names",),
        "residue": ("Amino acid", "Residue"),
        "position": ("Position", "Positions", "Positions within proteins"),
        # Perseus makes a row of each multiplicity when it expands a site table.
        "multiplicity": ("Multiplicity",),
    },
    only_if_needed=("multiplicity",),
    # The best of all samples, as is usual: a sample's own is empty where the site was matched between runs.
    localization=("Localization prob",),
    or_plain=True,
    quantities=_quantities("site", "Intensity {}"),
)
EVIDENCE = replace(
    PEPTIDES,
    name="maxquant_evidence",
    title="MaxQuant evidence",
    needs=("Raw file", "Modified sequence"),
    unless=("Unique (Groups)", "Positions within proteins", "Sequence window", "Amino acid"),
    roles={
        "protein": ("Leading razor protein", "Leading proteins", "Proteins"),
        "gene": ("Gene names",),
        "peptide": ("Sequence",),
        "modified": ("Modified sequence",),
        "charge": ("Charge",),
        "sample": ("Experiment",),
        "file": ("Raw file",),
        "fraction": ("Fraction",),
    },
    quantities=tuple(Quantity(name, "precursor") for name in (*REPORTERS, "Intensity")),
    sample_pattern=r"\d+",
    required=("protein", "modified", "file"),
    repeats=True,
    labelled=(*REPORTERS, "Intensity H"),
)
