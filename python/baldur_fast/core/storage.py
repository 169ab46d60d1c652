"""Writes files so that a crash or a full disk leaves what was there, and so that users' text stays text."""

from __future__ import annotations

import hashlib
import io
import math
import os
import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError

_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.unfinished", re.DOTALL)
# A leading apostrophe is guarded too, so that taking one off always gives the original.
_NEEDS_GUARD = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")


def write_atomically(files: Mapping[Path, bytes], removing: Iterable[Path] = ()) -> None:
    """Write every file in full beside its place before any older one is replaced or removed."""
    drafts = {path: path.with_name(f".{path.name}.{secrets.token_hex(4)}.unfinished") for path in files}
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        for path, draft in drafts.items():
            with draft.open("xb") as stream:
                stream.write(files[path])
                stream.flush()
                os.fsync(stream.fileno())
        for path in removing:
            path.unlink(missing_ok=True)
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def draft_of(path: Path) -> str | None:
    """The name of the file that this was to become, if it is a draft that a killed process left."""
    return match[1] if (match := _DRAFT.fullmatch(path.name)) else None


def check_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that cannot be made or written to."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write to the folder {folder}: {existing} is a file.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to the folder {folder}: no permission for {existing}.")


def check_format_version(path: Path | str, version: object, newest: int) -> None:
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{path} has format version {version!r}, and this baldur-fast reads up to {newest}. Upgrade it."
        )


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cache_folder() -> Path:
    if chosen := os.environ.get("BALDUR_FAST_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "baldur-fast"


def plain(value: Any, describe: Callable[[object], object] = str) -> Any:
    """The value in what strict JSON can hold: NaN becomes null, infinity its name, and other objects text."""
    if isinstance(value, np.ndarray | np.generic | pd.Index):
        return plain(value.tolist(), describe)
    if isinstance(value, pd.Series | pd.DataFrame):
        return plain(value.to_dict(), describe)
    if isinstance(value, Mapping):
        return {str(key): plain(item, describe) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        items = [plain(item, describe) for item in value]
        return items if isinstance(value, list | tuple) else sorted(items, key=str)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else describe(value)


def guard(text: str) -> str:
    """Keeps a spreadsheet from running the text as a formula."""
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
            guarded = pa.array([guard(str(text)) for text in texts.tolist()], pa.large_string())
            columns.append(pa.DictionaryArray.from_arrays(codes, guarded, mask=codes < 0))
    output = io.BytesIO()
    csv.write_csv(pa.table(columns, names=[guard(str(name)) for name in frame.columns]), output)
    return output.getvalue()


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    write_atomically({Path(path): csv_bytes(frame)})
