"""Check and name the columns of a contrast matrix."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError, did_you_mean, listing

# Thirds typed with seven digits pass.
_TOLERANCE = 1e-6


def contrast_weights(
    contrasts: ArrayLike | pd.DataFrame, columns: Sequence[Hashable], conditions: Sequence[Hashable]
) -> pd.DataFrame:
    """A row for each of the design's ``columns``. Rows match by name where they have names, else in order."""
    try:
        given = pd.DataFrame(contrasts).astype(float)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise InputError(f"contrast_matrix must hold numbers, with a column per contrast: {error}") from error
    labelled = isinstance(contrasts, pd.DataFrame | pd.Series | dict)
    known = {str(name): name for name in columns}
    rows = [str(name) for name in given.index]
    if labelled and (set(rows) <= set(known) or not all(name.isdigit() for name in rows)):
        if unknown := [name for name in rows if name not in known]:
            raise InputError(
                f"contrast_matrix has the row {unknown[0]!r}, but design_matrix has only {listing(columns)}."
                + did_you_mean(unknown[0], known)
            )
        if len(set(rows)) < len(rows):
            raise InputError(
                f"contrast_matrix repeats the row {listing(given.index[given.index.duplicated()])}."
            )
        given = given.set_axis([known[name] for name in rows]).fillna(0.0)
    elif len(given) in (len(columns), len(conditions)):
        given = given.set_axis(list(columns if len(given) == len(columns) else conditions))
    else:
        raise InputError(
            f"contrast_matrix has {len(given)} rows. It needs one for each of {listing(conditions)}, "
            "and a column per contrast."
        )
    if given.empty:
        raise InputError("contrast_matrix has no contrast.")
    weights = given.reindex(list(columns), fill_value=0.0)
    for number, (_, contrast) in enumerate(weights.items(), start=1):
        _check(number, contrast.to_numpy(), weights.index.isin(conditions))
    return weights.set_axis([_name(contrast) for _, contrast in weights.items()], axis=1)


def _check(number: int, contrast: Floats, is_condition: np.ndarray) -> None:
    what = f"Contrast {number}, ({', '.join(f'{weight:g}' for weight in contrast)}),"
    if not np.isfinite(contrast).all() or abs(contrast.sum()) > _TOLERANCE:
        raise InputError(f"{what} must sum to zero.")
    if contrast[~is_condition].any():
        raise InputError(f"{what} has a weight on an auxiliary column. Compare conditions only.")
    if abs(np.abs(contrast).sum() - 2) > _TOLERANCE:
        raise InputError(f"{what} must compare two means: scale it so that its absolute values sum to 2.")


def _name(contrast: pd.Series) -> str:
    sides = (contrast.index[contrast > 0], contrast.index[contrast < 0])
    return " vs ".join(" and ".join(map(str, side)) for side in sides)
