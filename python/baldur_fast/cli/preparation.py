"""From an export to the experiment that ``run`` tests: the steps that its flags ask for, in their order."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

import baldur_fast as bf

from ..core.errors import InputError, check_choice, check_integer, counted
from ..core.experiment import annotation_of
from ..preprocess.aggregate import METHODS as AGGREGATIONS
from ..preprocess.normalize import METHODS as NORMALISATIONS
from ..preprocess.normalize import as_analysed
from ..preprocess.rows import are_parts_of_proteins, shared_rows
from ..readers.name_list import read_names

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Steps:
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

    def apply(self, experiment: bf.Experiment) -> tuple[bf.Experiment, str | None]:
        """Also the normalisation that is left for ``analyze`` to do."""
        for how, columns in (("sum", self.sum_by), ("mean", self.average)):
            if columns is not None:
                by = (
                    [columns]
                    if columns in experiment.samples
                    else [name.strip() for name in columns.split(",")]
                )
                experiment = bf.combine_samples(experiment, by, how)
        if self.unique_peptides or self.min_peptides is not None:
            experiment = bf.filter_features(
                experiment, unique=self.unique_peptides, min_peptides=self.min_peptides
            )
        if are_parts_of_proteins(experiment.features) and (
            shared := shared_rows(annotation_of(experiment)).sum()
        ):
            logger.info(
                "Shared between protein groups: %s, which --unique-peptides leaves out.",
                counted(shared, "row"),
            )
        method = self.normalize
        if self.reference:
            experiment, method = (
                bf.normalize(experiment, method or "psrn", reference=read_names(self.reference)),
                None,
            )
        if self.aggregate:
            # Peptides are normalised first: a protein's summary mixes its samples.
            experiment, method = bf.aggregate(as_analysed(experiment, method), method=self.aggregate), None
        return experiment, method
