"""From an export to the experiment that is tested: the steps that were asked for, in their order."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError, check_choice, check_integer, counted, listing
from ..core.experiment import Experiment, annotation_of
from ..design.formula import parse_formula, spelling
from ..design.injections import BY_NAMES, with_sources_by_name
from ..design.naming import REPLICATE_WORDS, is_named
from ..design.replication import combining_flag
from ..preprocess.aggregate import METHODS as AGGREGATIONS
from ..preprocess.aggregate import aggregate
from ..preprocess.combine import combine_samples, plexes
from ..preprocess.filters import filter_features
from ..preprocess.normalize import METHODS as NORMALISATIONS
from ..preprocess.normalize import as_analysed, normalize
from ..preprocess.rows import are_parts_of_proteins, shared_rows
from ..readers.reading import read_names
from ..readers.samples.exclusion import Exclusion

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Preparation:
    sum_by: str | None
    average: str | None
    unique_peptides: bool
    min_peptides: int | None
    normalize: str | None
    reference: Path | None
    aggregate: str | None

    def __post_init__(self) -> None:
        """Before a large export is read."""
        for name, choices in (("normalize", NORMALISATIONS), ("aggregate", AGGREGATIONS)):
            if getattr(self, name):
                check_choice(f"--{name}", getattr(self, name), choices)
        if self.min_peptides is not None:
            check_integer("--min-peptides", self.min_peptides, 1)
        if self.reference and self.normalize in ("quantile", "none"):
            raise InputError(f"--normalize {self.normalize} takes no --reference. Leave one of them out.")

    def combined(
        self, table: Experiment, remaining: Exclusion, design: str, one_of_two: bool = False
    ) -> Experiment:
        """With its runs summed and averaged. A name that no run had may exclude a sample that those have made."""
        for how, columns in (("sum", self.sum_by), ("mean", self.average)):
            # Sites and their proteins need not both have been injected twice.
            if (
                one_of_two
                and columns == BY_NAMES
                and (with_sources_by_name(table.samples)[BY_NAMES] == "").all()
            ):
                logger.info("In one of the two tables, no name shows a repeated injection.")
            elif columns is not None:
                table = _combined(table, columns, how, design)
                if (left_out := remaining.among([[name] for name in table.samples.index])).any():
                    table = table.select(~left_out)
                    logger.info("%s", table.history[-1])
        return table

    def apply(self, experiment: Experiment) -> tuple[Experiment, str | None]:
        """The steps after ``combined``. Also gives the normalisation that is left for ``analyze`` to do."""
        if self.unique_peptides or self.min_peptides is not None:
            experiment = filter_features(
                experiment, unique=self.unique_peptides, min_peptides=self.min_peptides
            )
        features = annotation_of(experiment)
        if are_parts_of_proteins(features) and (shared := shared_rows(features).sum()):
            rows = counted(shared, "row")
            logger.info("Shared between protein groups: %s, which --unique-peptides leaves out.", rows)
        method = self.normalize
        if self.reference:
            experiment = normalize(experiment, method or "psrn", reference=read_names(self.reference))
            method = None
        if self.aggregate:
            # Peptides are normalised first: a protein's summary mixes its samples.
            experiment, method = aggregate(as_analysed(experiment, method), method=self.aggregate), None
        return experiment, method


def _combined(table: Experiment, columns: str, how: str, design: str) -> Experiment:
    sheet = [str(name) for name in table.samples.columns]
    by = [spelling(name.strip(), sheet) for name in ([columns] if columns in sheet else columns.split(","))]
    needed = [
        name for term in parse_formula(design).spelled_as(sheet).terms for name in term if name in sheet
    ]
    # Replicates are often counted afresh in each group.
    if len(by) == 1 and is_named(by[0], REPLICATE_WORDS):
        within = ("condition", *plexes(table.samples), *needed)
        by = [*dict.fromkeys(name for name in within if name in sheet and name != by[0]), *by]
    combined = combine_samples(table, by, how)
    if lost := list(dict.fromkeys(name for name in needed if name not in combined.samples)):
        remedy = f"Give {combining_flag(how, [*lost, *by])}, or take" if {*by} <= {*sheet} else "Take"
        raise InputError(
            f"{combining_flag(how, [columns])} would combine samples that differ in {listing(lost)}, which the "
            f"design needs. {remedy} that out of the design."
        )
    return combined
