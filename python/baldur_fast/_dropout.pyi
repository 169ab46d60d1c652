from collections.abc import Callable

from .core.arrays import Floats, Mask
from .methods.baldur.dropout.model import Inputs
from .methods.baldur.dropout.posterior import KernelFeatures

def integrate(
    model: Inputs,
    features: KernelFeatures,
    threads: int,
    tick: Callable[[int], None] | None,
    isa: str | None,
    /,
) -> Floats: ...
def log_pattern_chance(
    probits: Floats, missing: Mask, shifts: Floats, at_random: float, isa: str | None, /
) -> Floats:
    """Features × shifts, like the next. See cpp/dropout/kernels.hpp."""

def chance_of_gaps(probits: Floats, shifts: Floats, at_random: float, isa: str | None, /) -> Floats: ...
def quantiles(mass: Floats, probabilities: Floats, /) -> Floats:
    """Rows × rising probabilities, in steps from the grid's lower edge."""
