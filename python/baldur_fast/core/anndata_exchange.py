"""Experiments to and from AnnData, which has samples in rows."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pandas as pd

from .contents import Contents
from .errors import InputError, import_extra, listing
from .logarithms import looks_logarithmic

logger = logging.getLogger(__name__)

_KEY = "baldur_fast"


def to_anndata(experiment: Contents) -> Any:
    return import_extra("anndata", "anndata").AnnData(
        X=experiment.values.to_numpy().T.copy(),
        obs=_with_plain_text(experiment.samples),
        var=_with_plain_text(experiment.features),
        uns={
            _KEY: {
                "scale": experiment.scale,
                "history": list(experiment.history),
                "total": np.nansum(experiment.values),
            }
        },
    )


def _with_plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Before version 0.13, anndata cannot write the string type that pandas 3 gives all text."""
    texts = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)]
    return frame.astype(dict.fromkeys(texts, object)).set_axis(frame.index.astype(str).astype(object))


def from_anndata(data: Any, layer: str | None, scale: str | None) -> Contents:
    from scipy import sparse

    if not isinstance(data, import_extra("anndata", "anndata").AnnData):
        raise InputError(f"Expected an AnnData, not a {type(data).__name__}.")
    data = data.to_memory() if data.isbacked else data
    stored = data.X if layer is None else data.layers.get(layer)
    if stored is None:
        raise InputError(
            f"The AnnData has no {layer or 'X'!r}. Its layers are: {listing(data.layers) or 'none'}."
        )
    matrix = np.array(stored.toarray() if sparse.issparse(stored) else stored, dtype=float).T
    if sparse.issparse(stored):
        matrix[matrix == 0] = np.nan  # an absent entry is a missing value on either scale

    recorded = data.uns.get(_KEY, {}) if layer is None else {}
    history = [str(step) for step in recorded.get("history", ())]
    # Other tools transform X in place, and leave our record of its scale behind.
    untouched = "total" in recorded and np.isclose(recorded["total"], np.nansum(matrix), rtol=1e-5)
    if scale is None and untouched:
        scale = str(recorded["scale"])
    elif scale is None and layer is None and "log1p" in data.uns:
        scale, matrix = "linear", np.expm1(matrix * np.log(data.uns["log1p"].get("base") or np.e))
        history.append("The log1p transform that the AnnData records was undone.")
        logger.info(history[-1])
    elif scale is None and looks_logarithmic(np.where(matrix == 0, np.nan, matrix)):
        scale = "log2"
        history.append("The values look like logarithms, and were taken as log2.")
        logger.warning(
            "%s Give scale='linear' if they are not, and convert those of another base.", history[-1]
        )
    if scale == "log2" and not untouched and (zeros := matrix == 0).any():
        matrix[zeros] = np.nan
        history.append(f"{zeros.sum():,} zeros among the logarithms were taken as missing.")
        logger.warning(history[-1])
    values = pd.DataFrame(matrix, index=data.var_names, columns=data.obs_names)
    # A column called "sample" would be taken for the samples' names.
    samples = data.obs.rename(columns={"sample": "sample_label"})
    return Contents(values, samples, data.var, scale or "linear", history)
