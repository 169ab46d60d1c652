"""mzTab: a file of sections, of which the proteins and the peptides are wide tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from ...core.errors import InputError
from ..names import run_name, tidy
from ..samples.runs import MsRun
from ..tables.delimited import Blocks, TextTable, records
from ..tables.table import Table
from .description import DECOYS, NO, Candidate, Flag, Format, Quantity
from .recognition import named_candidates

_DECOY = Flag(DECOYS, ("opt_global_cv_PRIDE:0000303_decoy_hit", "opt_global_cv_MS:1002217_decoy_peptide"))


def _quantities(section: str, level: str) -> tuple[Quantity, ...]:
    return tuple(Quantity(f"{section}_abundance_{unit}{{}}", level) for unit in ("assay", "study_variable"))


def _is_mztab(table: Table) -> bool:
    start = next(table.blocks()) if isinstance(table, TextTable) else b""
    return b"mzTab-" in start and bool(re.search(rb'(^|[\r\n])"?MTD\W+mzTab-', start))


def _candidates(table: Table, proteins: Format) -> list[Candidate]:
    """Each section that is present, once for its assays and once for its study variables."""
    if not isinstance(table, TextTable) or not _is_mztab(table):
        raise InputError(f"{table.name} is not mzTab: it has no 'MTD mzTab-version' line.")
    start = re.search(rb'MTD"?(\W)', next(table.blocks()))
    separator = start[1].decode() if start else "\t"
    lines = b"".join(_lines(table.blocks, b"MTD")).decode().split("\n")
    metadata = {tidy(row[1]): tidy(row[2]) for row, _ in records(lines, separator) if len(row) > 2}
    found: list[tuple[Table, Format]] = []
    for prefixes, layout in (((b"PRH", b"PRT"), proteins), ((b"PEH", b"PEP"), _PEPTIDES)):
        every_line = chain.from_iterable(block.splitlines() for block in table.blocks())
        before = next(
            (at for at, line in enumerate(every_line) if line.lstrip(b'"').startswith(prefixes)), None
        )
        if before is None:
            continue
        blocks = partial(_lines, table.blocks, *prefixes)
        section = TextTable(
            table.name,
            blocks,
            table.notes,
            header_keys={"accession"},
            separator=separator,
            rows_before=before,
        )
        for quantity, unit in zip(layout.quantities, ("assay", "study_variable"), strict=True):
            found.append(
                (section, replace(layout, quantities=(quantity,), runs_of=partial(_runs, metadata, unit)))
            )
    if not found:
        raise InputError(
            f"{table.name} has no quantities: this mzTab file has no protein or peptide section."
        )
    return [candidate for section, layout in found for candidate in named_candidates(section, layout)]


def _lines(blocks: Blocks, *prefixes: bytes) -> Iterator[bytes]:
    for block in blocks():
        if lines := [line for line in block.splitlines() if line.lstrip(b'"').startswith(prefixes)]:
            yield b"\n".join([*lines, b""])


def _runs(metadata: Mapping[str, str], unit: str, numbers: Sequence[str]) -> list[MsRun | None]:
    """An assay is named after its file if it has one to itself; its study variable is the condition."""
    conditions: dict[str, str] = {}
    for key, assays in metadata.items():
        if variable := re.fullmatch(r"study_variable\[(\d+)\]-assay_refs", key):
            described = metadata.get(f"study_variable[{variable[1]}]-description", "")
            usable = described.casefold() not in ("", "null", "no description given")
            condition = described if usable else f"study_variable_{variable[1]}"
            conditions |= dict.fromkeys(re.findall(r"assay\[\d+\]", assays), condition)
    names = [f"{unit}[{number.strip('[]')}]" for number in numbers]
    assays_of = [re.findall(r"assay\[\d+\]", metadata.get(f"{name}-assay_refs", name)) for name in names]
    files = [
        tuple(
            run_name(metadata.get(f"{run}-location", run))
            for assay in assays
            for run in re.findall(r"ms_run\[\d+\]", metadata.get(f"{assay}-ms_run_ref", ""))
        )
        for assays in assays_of
    ]
    own = len(set(files)) == len(files) and all(len(some) == 1 for some in files)
    return [
        MsRun(some[0] if own else name, condition=conditions.get(name, ""), aliases=(name, *some))
        for name, some in zip(names, files, strict=True)
    ]


PROTEINS = Format(
    "mztab",
    "mzTab",
    shape=_is_mztab,
    roles={"protein": ("accession",)},
    quantities=_quantities("protein", "protein"),
    custom_finder=_candidates,
    flags=(
        _DECOY,
        Flag("details of a protein group's members", ("opt_global_result_type",), "protein_details"),
    ),
    sample_pattern=r"\[?\d+\]?",
    descriptions=("description",),
    peptide_counts=("opt_global_nr_found_peptides",),
    shared={"unique": NO},
)
_PEPTIDES = replace(
    PROTEINS,
    roles={
        "protein": ("accession",),
        "peptide": ("sequence",),
        "modifications": ("modifications",),
        "charge": ("charge",),
    },
    quantities=_quantities("peptide", "precursor"),
)
