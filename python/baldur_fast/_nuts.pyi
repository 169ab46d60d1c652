from collections.abc import Callable, Sequence

from .core.arrays import Floats
from .sampling.sampler import SamplerSettings

STATISTICS: tuple[str, ...]

class Library:
    """A BridgeStan shared library. Raises ValueError if the file is not one."""

    def __init__(self, path: bytes, /) -> None: ...
    def describe(self, data: str, /) -> tuple[str, str] | str:
        """The build information and the comma-separated outputs, or why the data were refused."""

    def sample(
        self,
        datasets: Sequence[str],
        keys: Sequence[int],
        variables: Sequence[str] | None,
        settings: SamplerSettings,
        seed: int,
        threads: int,
        tick: Callable[[int], None] | None,
        /,
    ) -> list[tuple[str, Floats, int, int, str] | str]:
        """For each JSON dataset, why it failed, or else the comma-separated stored outputs, their draws
        followed by the STATISTICS as (rows, chains, draws), the number of gradients, the number of draws
        whose outputs failed, and the first such failure."""
