from collections.abc import Callable

from .core.arrays import Floats, Ints
from .statistics.mixed_model import RemlWork, Spans

def fit(
    work: RemlWork, spans: Spans, threads: int, tick: Callable[[int], None] | None, /
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """REML for each span of rows, as the fields of MixedFit; see cpp/mixed/fit.hpp."""
