"""Experiments to and from AnnData, which has samples in rows."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .arrays import looks_logarithmic
from .errors import InputError, import_extra, listing
from .history import Remark, Step, as_records, from_records
from .marks import Marks
from .notices import Notice, announce, as_record, notice
from .released_history import released_steps
from .storage import check_format_version

logger = logging.getLogger(__name__)

_KEY = "baldur_fast"
# Format 1, of releases 1 and 2, does not state its version, and has the history only as sentences.
_FORMAT_VERSION = 2
# A layer, so that the marks follow the cells when the AnnData is subset or reordered.
_MARKS = "baldur_fast_marks"


def to_anndata(
    values: pd.DataFrame,
    samples: pd.DataFrame,
    features: pd.DataFrame,
    scale: str,
    steps: Sequence[Step],
    notices: Sequence[Notice],
    marks: Marks | None,
) -> Any:
    recorded = {
        "format_version": _FORMAT_VERSION,
        "scale": scale,
        "history": [step.sentence() for step in steps],
        # As text, since AnnData's files cannot hold a list of records.
        "steps": json.dumps(as_records(steps)),
        "notices": json.dumps([as_record(one) for one in notices]),
        "total": np.nansum(values),
    }
    return import_extra("anndata", "anndata").AnnData(
        X=values.to_numpy().T.copy(),
        obs=_with_plain_text(samples),
        var=_with_plain_text(features),
        uns={_KEY: recorded},
        layers=None if marks is None else {_MARKS: marks.T.copy()},
    )


def _with_plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Before version 0.13, anndata cannot write the string type that pandas 3 gives all text."""
    texts = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)]
    return frame.astype(dict.fromkeys(texts, object)).set_axis(frame.index.astype(str).astype(object))


def from_anndata(
    data: Any, layer: str | None, scale: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, str, list[Step], list[Notice], Marks | None]:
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
    check_format_version("The AnnData", version := int(recorded.get("format_version", 1)), _FORMAT_VERSION)
    if version > 1:
        steps = list(from_records(json.loads(recorded["steps"])))
    else:
        steps = list(released_steps([str(sentence) for sentence in recorded.get("history", ())]))
    earlier, notices = [Notice(**one) for one in json.loads(recorded.get("notices", "[]"))], []
    # Other tools transform X in place, and leave our record of its scale behind.
    untouched = "total" in recorded and np.isclose(recorded["total"], np.nansum(matrix), rtol=1e-5)
    if scale is None and untouched:
        scale = str(recorded["scale"])
    elif scale is None and layer is None and "log1p" in data.uns:
        scale, matrix = "linear", np.expm1(matrix * np.log(data.uns["log1p"].get("base") or np.e))
        steps.append(Remark("The log1p transform that the AnnData records was undone."))
        logger.info(steps[-1].sentence())
    elif scale is None and looks_logarithmic(np.where(matrix == 0, np.nan, matrix)):
        scale, cause = "log2", "The values look like logarithms, and were taken as log2."
        remedy = "Give scale='linear' if they are not, and convert those of another base."
        steps.append(Remark(cause))
        notices.append(notice("scale-guessed", cause, remedy, scale=scale))
    if scale == "log2" and not untouched and (zeros := matrix == 0).any():
        matrix[zeros], cause = np.nan, f"{zeros.sum():,} zeros among the logarithms were taken as missing."
        steps.append(Remark(cause))
        notices.append(notice("zeros-as-missing", cause, values=zeros.sum()))
    announce(*notices)
    values = pd.DataFrame(matrix, index=data.var_names, columns=data.obs_names)
    # A column called "sample" would be taken for the samples' names.
    samples = data.obs.rename(columns={"sample": "sample_label"})
    if (marks := data.layers.get(_MARKS)) is not None:
        # Joining AnnDatas pads a layer with NaN.
        marks = np.nan_to_num(marks.toarray() if sparse.issparse(marks) else marks).astype(np.int32).T
    return values, samples, data.var, scale or "linear", steps, earlier + notices, marks
