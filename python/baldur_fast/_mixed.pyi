from collections.abc import Callable

from .core.arrays import Floats, Ints

def fit(
    values: Floats,
    starts: Ints,
    sizes: Ints,
    feature_labels: Ints,
    sample_labels: Ints,
    design: Floats,
    weights: Floats,
    tests: Ints,
    threads: int,
    tick: Callable[[int], None] | None,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Ints]:
    """REML for the proteins that are ``sizes`` rows of ``values`` from ``starts``; see cpp/mixed/fit.hpp.

    Gives each protein's estimates, standard errors, degrees of freedom, variances and outcome.
    """
