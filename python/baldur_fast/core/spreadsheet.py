"""CSV in which users' text stays text when a spreadsheet opens it."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path

import pandas as pd

from .storage import write_atomically

# A leading apostrophe is guarded too, so that taking one off always gives the original.
_NEEDS_GUARD = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")


def guard(text: str) -> str:
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text, 1) else text


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 without the index. Numbers keep every bit; missing cells are empty, and all text is quoted."""
    import pyarrow as pa
    from pyarrow import csv

    columns = []
    for _, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            columns.append(pa.array(column, from_pandas=True))
        else:
            codes, texts = pd.factorize(column)
            guarded = pa.array([guard(str(text)) for text in texts], pa.large_string())
            columns.append(guarded.take(pa.array(codes, mask=codes < 0)))
    output = io.BytesIO()
    csv.write_csv(pa.table(columns, names=[guard(str(name)) for name in frame.columns]), output)
    return output.getvalue()


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    write_atomically({Path(path): csv_bytes(frame)})
