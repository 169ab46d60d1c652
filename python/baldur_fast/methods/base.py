"""What every method takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ..core.experiment import Experiment
    from ..design import Design
    from ..execution import Run


@dataclass(frozen=True)
class Fit:
    """A method's answer, before it is laid out as the result table."""

    features: pd.DataFrame
    """A row per tested unit (feature, protein or precursor), indexed by its id, with its annotation."""
    columns: dict[str, NDArray[Any]]
    """Table columns, each units × contrasts. ``fdr`` is added later, from ``err`` or ``p_value``."""
    description: str
    """Sentences for the methods paragraph of a paper."""
    citations: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    """Experiment-wide estimates for run.json: plain numbers, text, lists and dicts."""
    warnings: tuple[str, ...] = ()
    """Whatever should worry the reader of the result, in plain words."""


class Method(ABC):
    """Base of the frozen settings objects that ``analyze`` takes as ``method``."""

    name: ClassVar[str]

    @abstractmethod
    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        """Test each contrast of ``design`` against the log2 fold change ``null``, on log2 values."""
