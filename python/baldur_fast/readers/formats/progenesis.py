"""Progenesis QI's measurements, whose header has three rows: the quantity, the condition and the run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ...core.errors import InputError, listing
from ..names import header_key, is_placeholder
from ..tables.table import Table
from .description import NO, Candidate, Flag, Format, Quantity
from .recognition import candidate_of

_BLOCKS = ("Normalized abundance", "Normalised abundance", "Raw abundance")
# Where only one block was exported, nothing else says where it ends.
_AFTER_BLOCKS = (
    *("Notes", "Tags", "Score", "Sequence", "Accession", "Protein", "Description", "Modifications", "Charge"),
    *("Anova (p)", "Anova", "q Value", "Power", "Max fold change", "Maximum CV", "Confidence score", "Mass"),
    *("Peptide count", "Unique peptides", "Use in quantitation"),
    *("Highest mean condition", "Lowest mean condition"),
)


def _titles(table: Table) -> Sequence[str]:
    keys = set(map(header_key, _BLOCKS))
    return next((row for row in table.above if not keys.isdisjoint(map(header_key, row))), ())


def _blocks(table: Table) -> dict[str, range]:
    """A title stands over its first run only, and other columns may lie between one block and the next."""
    titles = {at: title for at, title in enumerate(_titles(table)) if title and not is_placeholder(title)}
    others = {at for name in _AFTER_BLOCKS for at in table.find_all(name)}
    ends = {*titles, *others, len(table.header), *(at for at, name in enumerate(table.header) if not name)}
    blocks = {
        header_key(title): range(start, min((end for end in ends if end > start), default=start))
        for start, title in titles.items()
        if header_key(title) in map(header_key, _BLOCKS)
    }
    return {name: blocks[header_key(name)] for name in _BLOCKS if header_key(name) in blocks}


def _candidates(table: Table, layout: Format) -> list[Candidate]:
    below_titles = (row for titles, row in pairwise(table.above) if titles is _titles(table))
    conditions = next(below_titles, ())
    if table.has("Sequence"):
        layout = _PEPTIDES
    candidates = []
    blocks, counts = _blocks(table), Counter(table.header)
    for name, block in blocks.items():
        quantity = replace(layout.quantities[0], name=f"{name} {{}}")
        candidate = candidate_of(table, layout, quantity, {at: table.header[at] for at in block})
        # A run is in every block, and another column that follows the last is not.
        while len(blocks) > 1 and block and counts[table.header[block[-1]]] == 1:
            block = block[:-1]
        runs, condition = {}, ""
        for at, run in candidate.only(block).runs.items():
            written = conditions[at] if at < len(conditions) else ""
            condition = written if written and written != "NA" else condition
            runs[at] = replace(run, condition=condition)
        candidates.append(replace(candidate, runs=runs))
    if len({tuple(run.sample for run in candidate.runs.values()) for candidate in candidates}) > 1:
        raise InputError(
            f"In {table.name} the blocks {listing(blocks)} do not list the same runs, so columns were moved or "
            "removed. Give the table as Progenesis wrote it, and leave samples out afterwards."
        )
    return [candidate for candidate in candidates if candidate.runs]


MEASUREMENTS = Format(
    "progenesis",
    "Progenesis proteins",
    shape=lambda table: bool(_titles(table)),
    roles={"protein": ("Accession", "Protein")},
    quantities=(Quantity("Normalized abundance {}", "protein"),),
    custom_finder=_candidates,
    reads_titles=True,
    descriptions=("Description",),
    peptide_counts=("Peptide count",),
)
_PEPTIDES = replace(
    MEASUREMENTS,
    title="Progenesis peptides",
    roles={
        **MEASUREMENTS.roles,
        "peptide": ("Sequence",),
        "modifications": ("Modifications", "Variable modifications ([position] description)"),
        "charge": ("Charge",),
    },
    quantities=(Quantity("Normalized abundance {}", None),),
    flags=(
        Flag("not used in quantitation", ("Use in quantitation",), NO),
        Flag("not identified", ("Sequence",), ""),
    ),
    repeats=True,
    row_per_protein=True,
)
