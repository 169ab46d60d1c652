"""``baldur-fast inspect``."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.errors import InputError
from .options import READING_SECTION, Command, reading_options

if TYPE_CHECKING:
    import pandas as pd

    from ..readers.reading import Reading

_PATH = click.Path(path_type=Path)
_LINE = 100

_SECTIONS = {"Samples": "--samples --write-samples --exclude", **READING_SECTION}
_EXAMPLES = {
    "Start a sample sheet": "inspect proteinGroups.txt --write-samples new_samples.csv",
    "Check a sheet against the table": "inspect evidence.txt --samples annotation.csv",
}


@click.command(cls=Command, sections=_SECTIONS, examples=_EXAMPLES)
@click.argument("table", type=_PATH)
@click.option("--samples", type=_PATH, metavar="FILE", help="Check this sample sheet against the table.")
@click.option("--write-samples", type=_PATH, metavar="FILE", help="Write a sample sheet (CSV) to fill in.")
@reading_options
def inspect(
    table: Path, samples: Path | None, write_samples: Path | None, exclude: tuple[str, ...], **options: Any
) -> None:
    """Show what is recognised in TABLE.

    That is its format, quantity, samples, conditions and share of missing values, and the rule that decided on each
    column.
    """
    from ..core.storage import check_folder, write_csv
    from ..readers.options import make_options
    from ..readers.reading import read_table
    from ..readers.samples.exclusion import Exclusion

    if write_samples is not None:
        if write_samples.exists():
            raise InputError(
                f"{write_samples} exists, and may hold your work. Remove it or choose another name."
            )
        if write_samples.suffix.casefold() in (".xlsx", ".xls", ".tsv", ".parquet"):
            raise InputError(
                f"The sample sheet is written as CSV; call it {write_samples.with_suffix('.csv').name}."
            )
        check_folder(write_samples.parent)
    exclusion = Exclusion(exclude)
    reading = read_table(table, samples, make_options(**options), exclusion)
    exclusion.check_all_were_found()
    sheet = reading.experiment.samples
    if "condition" not in sheet.columns and samples is None:
        sheet.insert(0, "condition", "")
    for line in _description(reading, sheet):
        click.echo(line)
    if write_samples is not None:
        write_csv(sheet.reset_index(), write_samples)
        advice = (
            "Fill in or check its conditions, then give it as --samples."
            if samples is None
            else f"It lists the samples as {samples} makes them. If that sheet sums, renames or leaves out runs, "
            "keep giving it as --samples."
        )
        click.echo(f"\nWrote {write_samples}. {advice}", err=True)
    elif samples is None:
        click.echo("\nTo set the conditions, add --write-samples samples.csv and fill that in.", err=True)


def _description(reading: Reading, sheet: pd.DataFrame) -> Iterator[str]:
    experiment = reading.experiment
    missing = experiment.values.dropna(how="all").isna()
    blank = len(experiment.values) - len(missing)
    others = f" (also: {', '.join(reading.other_quantities)})" if reading.other_quantities else ""
    annotation = (
        f", with {', '.join(experiment.features.columns)}" if len(experiment.features.columns) else ""
    )
    yield f"Format    {reading.format.title} ({reading.format.name})"
    yield f"Quantity  {reading.quantity or 'a column for each sample'}{others}"
    yield f"Scale     {experiment.scale}"
    yield f"Features  {len(experiment.values):,}{annotation}"
    yield f"Samples   {len(sheet):,}"
    yield f"Missing   {missing.to_numpy().mean():.1%}" + (
        f", not counting {blank:,} features without any value" if blank else ""
    )
    yield from _columns(reading)
    yield ""
    cells = sheet.astype(object).where(sheet.notna(), "").reset_index().map(str).to_numpy().tolist()
    rows = [["sample", *sheet.columns, "missing"]]
    rows += [[*row, f"{share:.1%}"] for row, share in zip(cells, missing.mean(), strict=True)]
    rows = [list(map(_printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _columns(reading: Reading) -> Iterator[str]:
    """The columns of each rule, under its verdict, name and reason."""
    from ..readers.rules import Rule, Verdict

    names: dict[Rule, list[str]] = {}
    for column in reading.columns():
        role = f" ({column.role.replace('_', ' ')})" if column.role else ""
        names.setdefault(column.rule, []).append(_printable(column.name) + role)
    yield ""
    yield "Columns, by verdict and rule"
    for rule in sorted(names, key=lambda rule: list(Verdict).index(rule.value.verdict)):
        yield f"  {rule.value.verdict} [{rule.code}]: {rule.value.reason}"
        line = ""
        # A name is never broken, so that it can be searched for.
        for name in names[rule]:
            if line and len(line) + len(name) > _LINE:
                yield f"      {line},"
                line = ""
            line += f", {name}" if line else name
        yield f"      {line}"


def _printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return text if text.isprintable() else repr(text)
