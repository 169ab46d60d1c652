"""What every method is, takes and gives. ``Method``, ``Task`` and ``Fit`` are public."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass
from typing import Any, ClassVar

import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.experiment import Experiment
from ..design import Design
from ..execution import Run
from ..execution.plain_arrays import map_arrays


@dataclass(frozen=True, eq=False)
class Task:
    """What ``analyze`` asks of a method. ``design``, ``run`` and ``min_lfc`` lie behind the rest, and may change."""

    experiment: Experiment
    """Normalised, and on the log2 scale."""
    null: float
    """The log2 fold change to test against."""
    design: Design
    run: Run
    min_lfc: float = 0.0

    @property
    def matrix(self) -> Floats:
        """Samples × columns, of full rank: an indicator for each condition, then the formula's other terms."""
        return self.design.matrix.copy()

    @property
    def contrasts(self) -> Floats:
        """Columns × contrasts: the weights on the coefficients."""
        return self.design.weights.copy()

    @property
    def seed(self) -> int:
        return self.run.seed

    def map_batches(self, function: Callable[..., Any], *arrays: ArrayLike, batch_size: int = 1024) -> Any:
        """``function(*arrays)``, computed on slices of rows with the run's threads, progress, checkpoint and executor.

        The function returns an array, or a tuple of arrays, with a row for each row that it was given.
        For an executor it must pickle, as a module's function or a ``functools.partial`` of one does.
        """
        return map_arrays(self.run, function, arrays, batch_size)


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's answer, before it is laid out as the result table."""

    features: pd.DataFrame
    """A row per tested unit (feature, protein or precursor), indexed by its id, with its annotation."""
    columns: Mapping[str, ArrayLike]
    """Each units × contrasts: ``lfc``, ``lfc_sd``, ``p_value`` and any more. ``analyze`` adds the other common ones."""
    description: str
    """Sentences for the methods paragraph of a paper."""
    _: KW_ONLY
    citations: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """Experiment-wide estimates for run.json: numbers, text, arrays, lists and dicts."""
    warnings: Sequence[str] = ()
    """Whatever should worry the reader of the result, in plain words."""
    level: str | None = None
    """The annotation, such as "protein", by which rows were pooled into units. By default their ids tell."""


@dataclass(frozen=True, eq=False)
class SampleEstimates:
    """Each unit's log2 abundance in each sample, with its standard error."""

    ids: pd.Index
    values: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class FitWithAbundance(Fit):
    """The plots show ``abundance`` in place of the mean of a unit's rows."""

    abundance: SampleEstimates | None = None


@dataclass(frozen=True)
class Traits:
    """What some methods tell the design's checks, the report and the command, beyond their Fit."""

    modelled_terms: Sequence[str] = ()
    """Sample-sheet columns that the method allows for by itself, so that they need no warning."""
    pairs_samples: bool = False
    tests_threshold: bool = False
    """Whether ``fit`` heeds ``Task.min_lfc``. For other methods, ``analyze`` tests the threshold afterwards."""
    fdr_worth: str = ""
    """A sentence for the report on how far the method's FDR can be trusted."""
    unused_settings: Sequence[str] = ()
    if_slow: str = ""
    """The command's advice when the run will take long."""
    afterwards: str = ""
    """The command's advice when the run has ended."""


class Method(ABC):
    """Subclass it as a frozen dataclass, whose fields are the settings, and give ``analyze`` an instance."""

    name: ClassVar[str]
    """For run.json and the log."""
    title: ClassVar[str] = ""
    """For the report; the name by default."""

    @abstractmethod
    def fit(self, task: Task) -> Fit:
        """Estimate each of the task's contrasts, and test it against ``task.null``."""

    def _traits(self) -> Traits:
        return Traits()


def traits_of(method: Method) -> Traits:
    return method._traits()


def settings_of(method: Method) -> dict[str, Any]:
    names = [field.name for field in fields(method)] if is_dataclass(method) else vars(method)
    return {name: getattr(method, name) for name in names}
