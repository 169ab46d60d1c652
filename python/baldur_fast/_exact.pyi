from collections.abc import Sequence

from .core.arrays import Floats

def instruction_sets() -> list[str]:
    """Those that this CPU can run, which all give the same bits. ``isa=None`` means the last and fastest."""

class Layout:
    """X (N × K) and contrasts (C × K), scaled so that each prior variance is ``fixed_variance`` + σ²."""

    def __init__(
        self,
        x: Floats,
        centred: Sequence[bool],
        contrasts: Floats,
        xi: Sequence[float],
        fixed_variance: float,
        /,
    ) -> None: ...
    def summarise(
        self,
        y: Floats,
        u: Floats,
        alpha: Floats,
        beta: Floats,
        sigma_quantiles: bool,
        threads: int,
        isa: str | None,
        /,
    ) -> Floats:
        """F × C × 9: mean, sd and three quantiles of D, then mean and three quantiles of σξ."""

    def draw(
        self,
        y: Floats,
        u: Floats,
        alpha: Floats,
        beta: Floats,
        keys: Sequence[int],
        draws: int,
        seed: int,
        threads: int,
        isa: str | None,
        /,
    ) -> tuple[Floats, Floats]:
        """D and σξ, each F × C × draws."""

def normal_cdf(x: Floats, /) -> Floats: ...
def lgmr(
    points: Floats,
    point_weights: Floats,
    x: Floats,
    sd: Floats,
    nodes: Floats,
    node_weights: Floats,
    threads: int,
    isa: str | None,
    /,
) -> tuple[Floats, Floats]:
    """Sums over blocks of features (blocks × points × 8), and each feature's weighted mean θ."""
