"""The files of a saved result. Format version 1 has results.csv and run.json; version 2 adds what the plots need."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.experiment import Experiment
from ..core.history import HiddenFactorsAdded, as_records, from_records, steps_of_kind
from ..core.notices import Notice, announce, as_record, notice
from ..core.storage import check_format_version, csv_bytes, draft_of, guard, sha256_of, unguard
from .abundance import abundance_of
from .added_files import RECORD_FILE
from .data_file import data_bytes, read_data
from .effects import nuisance_of
from .output_folder import (
    REPORT_FILE,
    RUN_FILE,
    TABLE_FILE,
    OutputFolder,
    checksum,
    page_id,
    protein_folders,
    run_id,
)
from .ranks import rank_files
from .record import (
    FORMAT_VERSION,
    AnyResult,
    ResultRecord,
    info_of,
    level_of,
    new_result,
    protein_result_of,
    release_of,
    restore_notices,
    set_estimates,
    set_protein_result,
    steps_before,
)

FACTORS_FILE = "hidden_factors.csv"
_WITHOUT_EFFECTS_FILE = "abundance_adjusted.csv"
_DATA_FILE = "data.npz"
_STORED_TYPES = {"f": "float64", "i": "int64", "u": "uint64", "b": "bool"}
# A method's details may have one of these names, and then go under the last.
_ADDED_KEYS = ("notices", "steps", "files", "data_file", "checksum", "details")


def write_folder(
    result: ResultRecord, folder: OutputFolder, extra: Mapping[str, bytes] | None = None
) -> list[str]:
    """Gives the names of the files, and of the proteins' subfolder. Our files of other runs are removed.

    Those of this run stay, such as its page, unless the caller states with ``extra`` all that there should be.
    """
    folder.check_free(TABLE_FILE, RUN_FILE)
    further = _further_files(result, extra or {})
    names = dict(zip(further, named := folder.with_free_names(further), strict=True))
    files = {TABLE_FILE: csv_bytes(result.table), **named}
    if (proteins := protein_result_of(result)) is not None:
        files |= folder.in_protein_folder(_all_files(proteins))
    checksums = {name: checksum(content) for name, content in files.items()}
    same = (run_id(result.info, checksums[TABLE_FILE]), page_id(result)) if extra is None else ()
    keep = {
        folder.name_of(path): path for path, run in folder.ours.items() if run in same and not draft_of(path)
    }
    recorded_elsewhere = (RUN_FILE, REPORT_FILE, RECORD_FILE, *(one.name for one in folder.added_files))
    kept = {name: sha256_of(path) for name, path in keep.items() if name not in (*files, *recorded_elsewhere)}
    files[RUN_FILE] = _run_bytes(result, checksums, kept, names.get(_DATA_FILE))
    folder.replace(files, keep.values())
    return list(dict.fromkeys("".join(name.partition("/")[:2]) for name in files))


def _version_to_write(result: ResultRecord) -> int:
    """What came in format 1 stays in it, unless it has intensities to save, as a pickle may."""
    return 1 if release_of(result) and result.experiment is None else FORMAT_VERSION


def _further_files(result: ResultRecord, extra: Mapping[str, bytes]) -> dict[str, bytes]:
    return {} if _version_to_write(result) == 1 else {**_values(result), **extra, **rank_files(result)}


def _all_files(result: ResultRecord) -> dict[str, bytes]:
    """As they would be in an empty folder."""
    files = {TABLE_FILE: csv_bytes(result.table), **_further_files(result, {})}
    checksums = {name: checksum(content) for name, content in files.items()}
    return files | {RUN_FILE: _run_bytes(result, checksums, {}, _DATA_FILE if _DATA_FILE in files else None)}


def _run_bytes(
    result: ResultRecord, written: dict[str, str], kept: dict[str, str], data_file: str | None
) -> bytes:
    """``written`` and ``kept`` have the checksums of the folder's other files, by name."""
    table, version = result.table, _version_to_write(result)
    run: dict[str, Any] = {"format_version": version, **(result.info if version == 1 else info_of(result))}
    if version == 1:
        run |= {"files_of_the_command": list(kept)} if kept else {}
    else:
        displaced = {key: run.pop(key) for key in _ADDED_KEYS if key in run}
        run |= {"details": displaced} if displaced else {}
        run["warnings"] = list(map(str, notices := result.notices))
        run["notices"] = list(map(as_record, notices))
        run["steps"] = as_records(steps_before(result))
        run["files"] = written | kept
        run["data_file"] = data_file
    types = {str(name): _STORED_TYPES.get(dtype.kind, "text") for name, dtype in table.dtypes.items()}
    run |= {"rows": len(table), "columns": types}
    if version > 1:
        run["checksum"] = checksum(json.loads(_json_bytes(run)))
    return _json_bytes(run)


def _json_bytes(run: dict[str, Any]) -> bytes:
    return (json.dumps(run, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode(errors="replace")


def _values(result: ResultRecord) -> dict[str, bytes]:
    if result.experiment is None:
        return {}
    files = {"intensities.csv": _values_csv(result.experiment, level_of(result))}
    if (nuisance := nuisance_of(result)) is not None or level_of(result):
        abundance = abundance_of(result)[0]
        if level_of(result):
            files["abundance.csv"] = _values_csv(abundance, "gene")
        if nuisance is not None:
            adjusted = nuisance.removed_from(abundance.values.to_numpy())
            files[_WITHOUT_EFFECTS_FILE] = _values_csv(abundance, "gene", adjusted)
    if added := steps_of_kind(steps_before(result), HiddenFactorsAdded):
        scores = result.experiment.samples.filter(added[-1].columns)
        files[FACTORS_FILE] = csv_bytes(scores.rename_axis("sample").reset_index())
    return files | {_DATA_FILE: data_bytes(result)}


def _values_csv(experiment: Experiment, annotation: str | None, instead: Floats | None = None) -> bytes:
    features, values = experiment.features, experiment.values
    labels = {annotation: features[annotation].array} if annotation in features else {}
    ids = pd.DataFrame({"feature": features.index, **labels})
    shown = pd.DataFrame(values.to_numpy() if instead is None else instead, columns=values.columns)
    return csv_bytes(pd.concat([ids, shown], axis=1))


def check_is_saved_result(folder: Path) -> None:
    for name in (RUN_FILE, TABLE_FILE):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a saved result: it has no {name}.")


def read_folder(folder: Path, kind: type[AnyResult]) -> AnyResult:
    check_is_saved_result(folder)
    try:
        return _read(folder, kind)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The result in {folder} is damaged: {error!r}") from error


def _read(folder: Path, kind: type[AnyResult]) -> AnyResult:
    info = json.loads((folder / RUN_FILE).read_bytes())
    check_format_version(folder / RUN_FILE, version := info.pop("format_version"), FORMAT_VERSION)
    rows, table = info.pop("rows"), _read_table(folder / TABLE_FILE, info.pop("columns"))
    if len(table) != rows:
        raise InputError(f"{folder / TABLE_FILE} has {len(table)} rows, but {rows} were saved.")
    if version == 1:
        info.pop("files_of_the_command", None)
        return kind(table, info)
    notices, steps = tuple(Notice(**one) for one in info.pop("notices")), from_records(info.pop("steps"))
    checksums, data_file, _ = (info.pop(key) for key in ("files", "data_file", "checksum"))
    info |= info.pop("details", {})
    if sha256_of(folder / TABLE_FILE) != checksums[TABLE_FILE]:
        if RUN_FILE in map(draft_of, folder.iterdir()):
            raise InputError(
                f"A run has not finished writing to {folder}. Wait for it, or repeat it if it was stopped."
            )
        cause = f"{TABLE_FILE} was changed after it was saved, so it may not belong with the folder's other files."
        notices += (notice("table-changed", cause, "Repeat the analysis if you did not mean that."),)
        info["warnings"].append(notices[-1].message)
        announce(notices[-1])
    experiment = original = design = estimates = None
    if data_file and (path := folder / Path(data_file).name).is_file():
        if sha256_of(path) != checksums[data_file]:
            raise InputError(
                f"{path} is damaged, or from another run. Without it, the table alone will load."
            )
        experiment, original, design, estimates = read_data(path, steps, notices)
    result = new_result(kind, table, info, experiment, original, design, steps)
    restore_notices(result, notices)
    set_estimates(result, estimates)
    if inner := _intact_subfolder(folder, checksums):
        set_protein_result(result, read_folder(inner, kind))
    return result


def _intact_subfolder(folder: Path, checksums: Mapping[str, str]) -> Path | None:
    """That of the proteins' result, unless it was changed or removed. The sites' result loads without it."""
    for inner in protein_folders(folder):
        listed = {
            inner / file: checksums.get(f"{inner.name}/{file}") for file in (RUN_FILE, TABLE_FILE, _DATA_FILE)
        }
        if listed[inner / RUN_FILE] and all(
            digest == (sha256_of(path) if path.is_file() else None) for path, digest in listed.items()
        ):
            return inner
    return None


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
