from collections.abc import Callable

from .core.arrays import Floats
from .methods.baldur.dropout.model import Inputs
from .methods.baldur.dropout.posterior import KernelFeatures

def integrate(
    model: Inputs, features: KernelFeatures, threads: int, tick: Callable[[int], None] | None, /
) -> Floats: ...
