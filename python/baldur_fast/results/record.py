"""The outcome of an analysis, and its folder on disk."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.errors import InputError, listing
from ..core.experiment import Experiment
from ..core.spreadsheet import csv_bytes, guard, unguard
from ..core.storage import check_folder, check_format_version, write_atomically

if TYPE_CHECKING:
    from ..design import Design

FORMAT_VERSION = 1
TABLE_FILE, RUN_FILE = "results.csv", "run.json"
_STORED_TYPES = {"f": "float64", "i": "int64", "u": "uint64", "b": "bool"}


class Result:
    """Made by ``analyze`` and ``load_result``."""

    def __init__(
        self,
        table: pd.DataFrame,
        info: dict[str, Any],
        experiment: Experiment | None = None,
        *,
        original: Experiment | None = None,
        design: Design | None = None,
    ) -> None:
        self.table = table
        """A row per feature and contrast, in input order."""
        self.info = info
        """What run.json holds: versions, settings, seed, input checksum, warnings and the method's estimates."""
        self.experiment = experiment
        """The log2 values that the method saw; None in a loaded result."""
        self._original = original
        self._design = design

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.csv and run.json. Earlier ones are replaced only once both are written in full."""
        folder = Path(folder)
        check_folder(folder)
        types = {
            str(name): _STORED_TYPES.get(dtype.kind, "text") for name, dtype in self.table.dtypes.items()
        }
        run = {"format_version": FORMAT_VERSION, **self.info, "rows": len(self.table), "columns": types}
        text = json.dumps(run, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        write_atomically(
            {folder / TABLE_FILE: csv_bytes(self.table), folder / RUN_FILE: text.encode(errors="replace")}
        )

    def report(self, path: str | os.PathLike[str], *, fdr: float = 0.05) -> None:
        """Write one HTML file that needs no network. A hit is a row whose FDR is at most ``fdr``."""
        from ..report.page import write_report

        write_report(self, path, fdr)

    def _repr_html_(self) -> str:
        from ..report.notebook import result_html

        return result_html(self)

    def _require_experiment(self) -> Experiment:
        if self.experiment is None:
            raise InputError("A loaded result does not hold the intensities. Give the Experiment instead.")
        return self.experiment

    def __repr__(self) -> str:
        settings = self.info["settings"]
        return (
            f"<Result of {settings['method']['name']}: {len(self.table):,} rows, "
            f"contrasts {listing(settings['comparisons'])}>"
        )


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back what ``Result.save`` wrote."""
    folder = Path(folder)
    for name in (RUN_FILE, TABLE_FILE):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a saved result: it has no {name}.")
    try:
        info = json.loads((folder / RUN_FILE).read_bytes())
        check_format_version(folder / RUN_FILE, info.pop("format_version"), FORMAT_VERSION)
        rows = info.pop("rows")
        table = _read_table(folder / TABLE_FILE, info.pop("columns"))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The result in {folder} is damaged: {error!r}") from error
    if len(table) != rows:
        raise InputError(f"{folder / TABLE_FILE} has {len(table)} rows, but {rows} were saved.")
    return Result(table, info)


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
