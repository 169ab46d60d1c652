"""A result's folder on disk."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from ..core.errors import InputError
from ..core.spreadsheet import csv_bytes, guard, unguard
from ..core.storage import check_folder, check_format_version, write_atomically
from .info import RunInfo

FORMAT_VERSION = 1
TABLE_FILE, RUN_FILE = "results.csv", "run.json"
_BESIDE = "files_of_the_command"
RESERVED_KEYS = RunInfo.__required_keys__ | {"presentation", _BESIDE, "format_version", "rows", "columns"}
_STORED_TYPES = {"f": "float64", "i": "int64", "u": "uint64", "b": "bool"}


def write_folder(
    folder: Path,
    table: pd.DataFrame,
    info: RunInfo,
    beside: Mapping[str, bytes] | None = None,
    inputs: Collection[Path] = (),
) -> list[str]:
    """The command's further files, ``beside``, replace those of its last run, which run.json lists.

    One whose name is taken, by a user's file or one of the run's ``inputs``, gets a number. Returns their names.
    """
    check_folder(folder)
    earlier = [path for path in _written_beside(folder) if not any(map(path.samefile, inputs))]
    files: dict[str, bytes] = {}
    for name, content in (beside or {}).items():
        files[_free_name(folder / name, earlier, {*files, *(beside or ())} - {name})] = content
    names = [path.name for path in earlier] if beside is None else list(files)
    types = {str(name): _STORED_TYPES.get(dtype.kind, "text") for name, dtype in table.dtypes.items()}
    listed = {_BESIDE: names} if names else {}
    run = {"format_version": FORMAT_VERSION, **info, **listed, "rows": len(table), "columns": types}
    text = json.dumps(run, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    files = {TABLE_FILE: csv_bytes(table), RUN_FILE: text.encode(errors="replace"), **files}
    write_atomically({folder / name: content for name, content in files.items()})
    # By the file, since where letter case does not count an old name may be a new file's.
    for path in earlier:
        if path.name not in names and not any(path.samefile(folder / name) for name in names):
            path.unlink()
    return names


def _free_name(wanted: Path, ours: list[Path], taken: Collection[str]) -> str:
    path, number = wanted, 1
    while path.name in taken or (path not in ours and path.exists() and not any(map(path.samefile, ours))):
        number += 1
        path = wanted.with_stem(f"{wanted.stem}_{number}")
    return path.name


def _written_beside(folder: Path) -> list[Path]:
    """Only files of the folder itself, whatever its run.json says."""
    try:
        listed = set(json.loads((folder / RUN_FILE).read_bytes())[_BESIDE])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [path for path in folder.iterdir() if path.name in listed and path.is_file()]


def read_folder(folder: Path) -> tuple[pd.DataFrame, RunInfo]:
    for name in (RUN_FILE, TABLE_FILE):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a saved result: it has no {name}.")
    try:
        info = json.loads((folder / RUN_FILE).read_bytes())
        check_format_version(folder / RUN_FILE, info.pop("format_version"), FORMAT_VERSION)
        rows = info.pop("rows")
        info.pop(_BESIDE, None)
        table = _read_table(folder / TABLE_FILE, info.pop("columns"))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The result in {folder} is damaged: {error!r}") from error
    if len(table) != rows:
        raise InputError(f"{folder / TABLE_FILE} has {len(table)} rows, but {rows} were saved.")
    return table, info


def _read_table(path: Path, types: dict[str, str]) -> pd.DataFrame:
    from pyarrow import csv

    # Only an unquoted empty cell is missing, so that ids such as NA and 007 stay as typed.
    conversion = csv.ConvertOptions(
        column_types={guard(name): "string" if kind == "text" else kind for name, kind in types.items()},
        include_columns=[guard(name) for name in types],
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    parsing = csv.ParseOptions(newlines_in_values=True)
    stored = csv.read_csv(path, csv.ReadOptions(use_threads=False), parsing, conversion)
    table: pd.DataFrame = stored.rename_columns(list(types)).to_pandas(use_threads=False)
    for name in (name for name, kind in types.items() if kind == "text"):
        texts = table[name].map(unguard, na_action="ignore")
        table[name] = texts.where(texts.notna(), float("nan"))
    return table
