"""``Task.map_batches``: batches for a function that knows nothing of records, threads or progress."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Arrays, Rows
from ..core.errors import InputError, check_integer
from .run import Run, Tick, in_threads


@dataclass(frozen=True, eq=False)
class _Unnamed(Rows):
    by_place: Arrays
    """Under "0", "1" and so on; or under "only", for an array that was not in a tuple."""

    def arrays(self) -> Arrays:
        return dict(self.by_place)

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        return replace(self, by_place={name: change(array) for name, array in self.by_place.items()})


def map_arrays(run: Run, function: Callable[..., Any], arrays: Sequence[ArrayLike], batch_size: int) -> Any:
    rows = _Unnamed({str(place): np.asarray(array) for place, array in enumerate(arrays)})
    shapes = [array.shape for array in rows.by_place.values()]
    if not all(shapes) or len({shape[0] for shape in shapes}) != 1:
        raise InputError(f"map_batches needs arrays with equal numbers of rows, not the shapes {shapes}.")
    # Two calls may have the same function and arrays, so only their order tells their checkpoints apart.
    label, size = f"Step {next(run.steps) + 1}", check_integer("batch_size", batch_size, 1)
    with in_threads(run) if shapes[0][0] > size else nullcontext(run) as spread:
        found = spread.map_batches(
            label, partial(_call, function), rows, size, lambda **joined: _Unnamed(joined)
        ).by_place
    return found["only"] if "only" in found else tuple(found.values())


def _call(function: Callable[..., Any], batch: _Unnamed, threads: int, tick: Tick) -> _Unnamed:
    answer, rows = function(*batch.by_place.values()), len(batch.by_place["0"])
    parts = enumerate(answer) if isinstance(answer, tuple) else [("only", answer)]
    found = {str(place): np.asarray(part) for place, part in parts}
    for array in found.values():
        if array.dtype == object or array.shape[:1] != (rows,):
            raise InputError(
                f"map_batches gave its function {rows} rows, and got back the shape {array.shape} and type "
                f"{array.dtype}. It needs an array of numbers or str, or a tuple of them, with as many rows."
            )
    return _Unnamed(found)
