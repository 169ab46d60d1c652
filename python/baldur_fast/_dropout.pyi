from collections.abc import Callable

from .core.arrays import Floats, Ints

def integrate(
    cell_of_sample: Ints,
    contrasts: Floats,
    spreads: Floats,
    log_shares: Floats,
    narrow: int,
    level_sd: float,
    log_sigma_sd: float,
    slope: float,
    at_random: float,
    information: Floats,
    score: Floats,
    detection: Floats,
    squares: Floats,
    count: Floats,
    log_sigma_mean: Floats,
    threads: int,
    tick: Callable[[int], None] | None,
    /,
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
