"""An Experiment's contents as a plain record, for the code that it calls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd


class Contents(NamedTuple):
    values: pd.DataFrame
    samples: pd.DataFrame
    features: pd.DataFrame
    scale: str
    history: Sequence[str]
