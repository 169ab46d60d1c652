"""The sampler's settings."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.errors import InputError, check_integer, check_number

_LARGEST_COUNT = 10**9
_DEEPEST_TREE = 20


@dataclass(frozen=True)
class SamplerSettings:
    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    target_accept: float = 0.8
    max_depth: int = 10

    def __post_init__(self) -> None:
        limits = {
            "chains": (1, 10**5),
            "warmup": (0, _LARGEST_COUNT),
            "draws": (1, _LARGEST_COUNT),
            "max_depth": (1, _DEEPEST_TREE),
        }
        for name, (least, most) in limits.items():
            if check_integer(name, getattr(self, name), least) > most:
                raise InputError(f"{name} may be at most {most:,}, not {getattr(self, name):,}.")
        if not 0 < check_number("target_accept", self.target_accept) < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
