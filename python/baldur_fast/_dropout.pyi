from collections.abc import Callable

from .core.arrays import Floats
from .methods.baldur.dropout.posterior import KernelFeatures, KernelModel

def integrate(
    model: KernelModel, features: KernelFeatures, threads: int, tick: Callable[[int], None] | None, /
) -> Floats: ...
