"""What a kind of study must provide for its rows in the table."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

import baldur_fast as bf


@dataclass(frozen=True)
class Study:
    """One simulated study. Each analysis gives a result, or a table with ``feature`` and ``fdr``."""

    changed: Collection[str]
    """The ids that are right to call."""
    plain: Callable[[], bf.Result | pd.DataFrame]
    """The joint method, as a user would run it first."""
    informed: Callable[[], bf.Result | pd.DataFrame]
    """limma's model, told the truth."""
    remedies: Mapping[str, Callable[[], bf.Result | pd.DataFrame]] = field(default_factory=dict)
    """By a notice's code, or "refusal": the joint method with that remedy. It is used only if it was advised."""


@dataclass(frozen=True)
class Kind:
    name: str
    sizes: Sequence[int]
    """Samples in each group."""
    simulate: Callable[[int, int], Study]
    """From a size and a seed."""
