"""Keys that tie a random stream to a feature's id, and so not to its place in a table or a batch."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import numpy as np

from ..core.arrays import Keys
from ..core.errors import InputError, check_integer


def stream_keys(ids: Iterable[object]) -> Keys:
    digests = (hashlib.blake2b(str(name).encode(errors="replace"), digest_size=8).digest() for name in ids)
    return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


def check_seed(seed: object) -> int:
    checked = check_integer("seed", seed, 0)
    if checked >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed!r}.")
    return checked
