"""What ``run`` and ``demo`` write and say at the end."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path

import click
import pandas as pd

from ..core.errors import InputError
from ..core.spreadsheet import csv_bytes
from ..report.findings import closing_lines
from ..result import Result
from ..results.folder import RUN_FILE, TABLE_FILE, write_folder
from ..results.info import presentation_of
from ..results.ranks import naming_column, rank_files
from ..results.record import experiment_of
from ..results.wording import FDR
from .f_test import f_test_lines

REPORT_FILE, INTENSITIES_FILE, ANOVA_FILE = "report.html", "intensities.csv", "anova.csv"


def write_outputs(
    result: Result,
    folder: Path,
    *,
    report: bool,
    fdr: float = FDR,
    f_test: Callable[[], pd.DataFrame] | None = None,
    advice: str = "",
    inputs: Collection[Path] = (),
) -> bool:
    """False if the F test or the report failed. The results are worth more than either, and are written anyway."""
    files, lines, errors = {INTENSITIES_FILE: csv_bytes(_intensities(result))}, closing_lines(result, fdr), []
    if f_test is not None:
        try:
            tests = f_test()
            files[ANOVA_FILE], lines = csv_bytes(tests), [*lines, *f_test_lines(tests, result, fdr)]
        except InputError as error:
            errors.append(f"{folder / ANOVA_FILE} could not be written. {error}")
    names = write_folder(folder, result.table, result.info, files | rank_files(result), inputs)
    tables, ranks = names[: len(files)], names[len(files) :]
    written = [TABLE_FILE, RUN_FILE, *tables, *(ranks if len(ranks) < 4 else [f"{len(ranks)} .rnk files"])]
    try:
        # An earlier run's report must not pass for this one's.
        if not (folder / REPORT_FILE).is_dir():
            (folder / REPORT_FILE).unlink(missing_ok=True)
        if report:
            result.report(folder / REPORT_FILE, fdr=fdr)
            written.insert(1, REPORT_FILE)
    except Exception as error:
        cause = "It is a folder." if (folder / REPORT_FILE).is_dir() else f"The cause: {error!r}."
        errors.append(f"The report could not be written to {folder / REPORT_FILE}. {cause}")
    if (named_by := naming_column(result.table)) != "gene":
        lines.append(f"The table has no genes, so the .rnk files list {named_by} ids.")
    for line in ["", *lines, *filter(None, [advice]), f"Wrote {', '.join(written)} to {folder}"]:
        click.echo(line, err=True)
    for message in errors:
        click.echo(f"Error: {message} {TABLE_FILE} is complete.", err=True)
    return not errors


def _intensities(result: Result) -> pd.DataFrame:
    """Where the method pooled the rows, each has the id of its protein or precursor too."""
    experiment, level = experiment_of(result), presentation_of(result.info)["level"]
    features = experiment.features
    ids = pd.DataFrame(
        {"feature": features.index, **({level: features[level].array} if level in features else {})}
    )
    return pd.concat([ids, experiment.values.reset_index(drop=True)], axis=1)
