"""Lets several plots of one result share what they compute from it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Source = TypeVar("Source")
Value = TypeVar("Value")

# By function and the id of its argument. The argument is kept too, so that no other object can take its id.
_KNOWN: ContextVar[dict[tuple[object, int], tuple[object, Any]] | None] = ContextVar("known", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    """The caller must change no result inside. Nothing is kept beyond it, since users do edit their tables."""
    known = _KNOWN.get()
    token = _KNOWN.set({} if known is None else known)
    try:
        yield
    finally:
        _KNOWN.reset(token)


def reused(compute: Callable[[Source], Value]) -> Callable[[Source], Value]:
    """Within ``reusing``, the function runs once for each argument."""

    @functools.wraps(compute)
    def once(source: Source) -> Value:
        if (known := _KNOWN.get()) is None:
            return compute(source)
        if (key := (compute, id(source))) not in known:
            known[key] = source, compute(source)
        value: Value = known[key][1]
        return value

    return once
