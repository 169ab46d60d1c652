from collections.abc import Callable

from .core.arrays import Floats
from .methods.baldur.dropout.model import Inputs, KernelModel

def integrate(
    model: KernelModel, features: Inputs, threads: int, tick: Callable[[int], None] | None, /
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
