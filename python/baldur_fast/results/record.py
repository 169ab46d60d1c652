"""What an analysis found, as the plots and the report take it. ``Result`` adds the calls to those."""

from __future__ import annotations

import pandas as pd

from ..core.errors import InputError
from ..core.experiment import Experiment, check_experiment
from ..design import Design
from ..methods.base import SampleEstimates
from .info import RunInfo


class ResultRecord:
    _abundance: SampleEstimates | None = None

    def __init__(
        self,
        table: pd.DataFrame,
        info: RunInfo,
        experiment: Experiment | None = None,
        *,
        original: Experiment | None = None,
        design: Design | None = None,
    ) -> None:
        self.table = table
        """A row per feature and contrast, in input order."""
        self.info = info
        """What run.json holds: versions, settings, seed, input checksum, warnings and the method's estimates."""
        self.experiment = experiment
        """The log2 values that the method saw; None in a loaded result."""
        self._original = original
        self._design = design


def experiment_of(source: Experiment | ResultRecord) -> Experiment:
    if not isinstance(source, ResultRecord):
        check_experiment(source)
        return source
    if source.experiment is None:
        raise InputError("A loaded result does not hold the intensities. Give the Experiment instead.")
    return source.experiment


def keep_abundance(result: ResultRecord, abundance: SampleEstimates | None) -> None:
    result._abundance = abundance


def abundance_of(source: object) -> SampleEstimates | None:
    return source._abundance if isinstance(source, ResultRecord) else None


def design_of(source: object) -> Design | None:
    return source._design if isinstance(source, ResultRecord) else None


def original_of(source: object) -> Experiment | None:
    """What ``analyze`` was given, before normalisation."""
    return source._original if isinstance(source, ResultRecord) else None
