from .core.arrays import Floats, Ints, Mask
from .methods.joint.additive import Search
from .methods.joint.likelihood import Likelihood
from .methods.joint.prior import Changes, Components

def fit(search: Search, /) -> tuple[Floats, Floats, Floats, Floats, Mask]: ...
def evaluate(
    likelihood: Likelihood, shifts: Floats, rows: Ints, fitted: Floats, isa: str | None, /
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The arrays of ``Evaluation`` in cpp/abundance/kernels.hpp."""

def mixture(
    changes: Changes, components: Components, min_lfc: float, isa: str | None, /
) -> tuple[Floats, Floats, Floats]:
    """The arrays of ``Mixture`` in cpp/abundance/kernels.hpp."""

def scaled_products(likelihood: Floats, scale: Floats, isa: str | None, /) -> Floats:
    """``ratios @ ratios.T`` for ``ratios = likelihood * scale``."""
