"""data.npz: the values, sample sheet, design and abundances that a loaded result's plots and report need.

It holds arrays, and JSON under the name ``index``. Nothing in it is pickled, so opening it runs no code.
"""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.experiment import Experiment, annotation_of, assembled, marks_of, notices_of
from ..core.history import Step
from ..core.notices import Notice
from ..core.storage import plain
from ..design import Design
from ..methods.base import SampleEstimates
from .record import ResultRecord, design_of, estimates_of, experiment_of, original_of

_DESIGN_ARRAYS = ("cell_of_sample", "matrix", "weights", "redundant")
_DESIGN_NAMES = ("factors", "cells", "columns", "contrast_names", "variables")


def data_bytes(result: ResultRecord) -> bytes:
    experiment, original, design = experiment_of(result), original_of(result), design_of(result)
    arrays: dict[str, Any] = {"values": experiment.values.to_numpy()}
    index: dict[str, Any] = {
        "samples": _frame_record(experiment.samples),
        "features": _frame_record(annotation_of(experiment)),
        "visible_columns": experiment.features.shape[1],
        "notices": len(notices_of(experiment)),
    }
    if original is not None and original is not experiment:
        arrays["original"], index["original_scale"] = original.values.to_numpy(), original.scale
    for name, one in (("marks", experiment), ("original_marks", original if "original" in arrays else None)):
        if one is not None and (marks := marks_of(one)).any():
            arrays[name] = marks
    if (estimates := estimates_of(result)) is not None:
        arrays |= {"abundance": estimates.values, "abundance_sd": estimates.errors}
        index["units"] = _column_record(estimates.ids)
    if design is not None:
        arrays |= {name: array for name in _DESIGN_ARRAYS if (array := getattr(design, name)) is not None}
        arrays |= {f"term_{number}": block for number, block in enumerate(design.terms.values())}
        index["design"] = {name: getattr(design, name) for name in ("formula", "slopes", *_DESIGN_NAMES)}
        index["design"]["terms"] = list(design.terms)
    text = json.dumps(index, default=lambda cell: None if cell is pd.NA or cell is pd.NaT else plain(cell))
    np.savez(archive := io.BytesIO(), index=np.frombuffer(text.encode(), np.uint8), **arrays)
    return archive.getvalue()


def read_data(
    path: Path, steps: tuple[Step, ...], notices: tuple[Notice, ...]
) -> tuple[Experiment, Experiment, Design | None, SampleEstimates | None]:
    """The experiment as analysed and as given, the design, and the method's own abundances."""
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    index = json.loads(arrays["index"].tobytes())
    samples, features = _frame(index["samples"]), _frame(index["features"])
    values = pd.DataFrame(arrays["values"], features.index, samples.index)
    visible = features.columns[: index["visible_columns"]]
    experiment = original = assembled(
        values, samples, features, "log2", steps, notices[: index["notices"]], visible, arrays.get("marks")
    )
    if "original" in arrays:
        values = pd.DataFrame(arrays["original"], features.index, samples.index)
        shown, scale = experiment.features, index["original_scale"]
        original = assembled(values, samples, shown, scale, (), (), shown, arrays.get("original_marks"))
    design = estimates = None
    if "units" in index:
        estimates = SampleEstimates(_index(index["units"]), arrays["abundance"], arrays["abundance_sd"])
    if stored := index.get("design"):
        design = Design(
            formula=stored["formula"],
            samples=samples,
            terms={term: arrays[f"term_{number}"] for number, term in enumerate(stored["terms"])},
            slopes=tuple(map(tuple, stored["slopes"])),
            **{name: tuple(stored[name]) for name in _DESIGN_NAMES},  # type: ignore[arg-type]
            **{name: arrays.get(name) for name in _DESIGN_ARRAYS},  # type: ignore[arg-type]
        )
    return experiment, original, design, estimates


def _frame_record(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [_column_record(frame.index), *(_column_record(column) for _, column in frame.items())]


def _column_record(column: pd.Series | pd.Index) -> dict[str, Any]:
    """Numbers, text, dates and categories keep their type. A cell that JSON cannot hold becomes text."""
    if isinstance(kind := column.dtype, pd.CategoricalDtype):
        levels = {"levels": _column_record(kind.categories), "ordered": kind.ordered}
        return {"name": column.name, "cells": pd.Categorical(column).codes.tolist(), **levels}
    kept = isinstance(kind, pd.StringDtype) or kind.kind in "biufM"
    return {"name": column.name, "cells": column.tolist(), "type": str(kind) if kept else "object"}


def _index(record: dict[str, Any]) -> pd.Index:
    if "levels" in record:
        cells = pd.Categorical.from_codes(record["cells"], _index(record["levels"]), record["ordered"])
        return pd.Index(cells, name=record["name"])
    return pd.Index(
        pd.Series(record["cells"], dtype=record["type"]), dtype=record["type"], name=record["name"]
    )


def _frame(records: list[dict[str, Any]]) -> pd.DataFrame:
    ids, *columns = map(_index, records)
    frame = pd.DataFrame(
        {number: pd.Series(cells, dtype=cells.dtype) for number, cells in enumerate(columns)}
    )
    return frame.reindex(range(len(ids))).set_axis(ids).set_axis([cells.name for cells in columns], axis=1)
