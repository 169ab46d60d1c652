"""Assembles the workbook, and writes the summary that it opens with."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..core.errors import InputError, check_between, counted, listing, percent
from ..core.history import TableRead, steps_of_kind
from ..core.notices import Notice, announce, notice
from ..core.remedies import either
from ..core.storage import check_folder, write_atomically
from ..results.enrichment import check_table_of_sets
from ..results.record import ResultRecord, hypothesis, method_name, steps_before, unit_of
from ..results.table import evidence_column
from . import methods_text, spreadsheet
from .contrast_sides import Sides, sides_by_contrast
from .findings import findings, one_sided_note
from .spreadsheet import Cell, Prose, Style
from .workbook_sheets import Sheet, Sheets, key_table

Rows = Iterator[list[Cell]]
_SUMMARY_WIDTHS = (38, 9, 9, 9, 9, 11, 56)


def write_workbook(
    result: ResultRecord, path: str | os.PathLike[str], fdr: float, gene_sets: pd.DataFrame | None
) -> None:
    if (path := Path(path)).is_dir():
        raise InputError(
            f"{path} is a folder. Give the workbook's file name, such as {path / 'results.xlsx'}."
        )
    if path.suffix.lower() != ".xlsx":
        raise InputError(
            f"The workbook's name must end with .xlsx for Excel to open it, and {path.name!r} does not."
        )
    check_folder(path.parent)
    write_atomically({path: workbook_bytes(result, fdr, gene_sets)})


def workbook_bytes(
    result: ResultRecord,
    fdr: float,
    gene_sets: pd.DataFrame | None = None,
    f_tests: pd.DataFrame | None = None,
) -> bytes:
    """`gene_sets` is a table from `enrich`, and `f_tests` one from `anova`."""
    fdr = check_between("fdr", fdr, 0, 1)
    _check_table(result.table)
    check_table_of_sets(gene_sets, result)
    sides = sides_by_contrast(result)
    made = Sheets(result, sides)
    sheets = [*made.hits(fdr), *made.on_off(), *made.all_results(), *made.gene_sets(gene_sets)]
    sheets += [*made.f_tests(f_tests), *made.values()]
    kept = [sheet for sheet in sheets if sheet.table.fits]
    key, too_large = key_table(kept), _size_notices(sheets)
    announce(*too_large)
    notices = [*too_large, *result.notices]
    summary = [
        *_opening(result, notices),
        *_contrasts(result, fdr, sides, kept),
        *_section("Notices", [[Cell(one.message, Style.NOTICE)] for one in notices]),
        *_section("Sheets", [*_contents(result, sheets, key.name)]),
        *_section("Methods", [[Cell(methods_text.methods_paragraph(result, fdr, gene_sets))]]),
        *_section("References", [[Cell(one)] for one in methods_text.citations(result, gene_sets)]),
        *_section("Settings", [[*map(Cell, row)] for row in methods_text.settings_rows(result).items()]),
    ]
    return spreadsheet.xlsx_bytes(
        Prose("Summary", _SUMMARY_WIDTHS, summary), [*(one.table for one in kept), key]
    )


def _check_table(table: pd.DataFrame) -> None:
    if table.empty:
        raise InputError("The result's table has no rows to write.")
    if absent := [name for name in ("feature", "comparison", "lfc", "fdr") if name not in table]:
        raise InputError(
            f"The workbook needs the columns {listing(absent)}, which the result's table does not have."
        )
    evidence_column(table)
    if len(repeated := table.columns[table.columns.astype(str).duplicated()]):
        raise InputError(f"The result's table has several columns called {listing(repeated)}. Rename them.")


def _size_notices(sheets: Sequence[Sheet]) -> list[Notice]:
    """A sheet that does not fit is left out, since part of one would pass for the whole."""
    left_out = [sheet for sheet in sheets if not sheet.table.fits]
    cut = [sheet for sheet in sheets if sheet.table.fits and any(one.column.is_cut for one in sheet.columns)]
    if not (left_out or cut):
        return []
    causes = []
    if left_out:
        causes.append(
            f"A sheet holds at most {spreadsheet.MOST_ROWS:,} rows and {spreadsheet.MOST_COLUMNS:,} columns, so the "
            f"workbook lacks {listing(sheet.name for sheet in left_out)}."
        )
    if cut:
        causes.append(
            f"A cell holds at most {spreadsheet.MOST_CHARACTERS:,} characters, so longer texts in "
            f"{listing(sheet.name for sheet in cut)} are cut, and end with {spreadsheet.CUT_MARK.strip()!r}."
        )
    files = list(dict.fromkeys(sheet.csv_file or "the sample sheet" for sheet in (*left_out, *cut)))
    remedy = f"Everything is in {' and '.join(files)}." + either(
        " Result.save writes a result's files; save a table from enrich with its to_csv.", ""
    )
    names = {"left_out": [sheet.name for sheet in left_out], "cut": [sheet.name for sheet in cut]}
    return [notice("workbook-too-large", " ".join(causes), remedy, files=files, **names)]


def _section(heading: str, rows: list[list[Cell]]) -> Rows:
    if rows:
        yield from ([], [Cell(heading, Style.HEADING)], *rows)


def _opening(result: ResultRecord, notices: Sequence[Notice]) -> Rows:
    source = next((step.name for step in steps_of_kind(steps_before(result), TableRead)), "")
    yield [Cell("Differential abundance", Style.TITLE)]
    facts = [f"Input: {source}." if source else "", f"Method: {method_name(result)}."]
    yield [Cell(" ".join([*facts, f"Design: {result.info['settings']['design']}"]).strip())]
    if notices:
        yield [
            Cell(
                f"Read the {counted(len(notices), 'notice')} below before you use the results.", Style.NOTICE
            )
        ]


def _contrasts(result: ResultRecord, fdr: float, sides: Mapping[str, Sides], sheets: Sequence[Sheet]) -> Rows:
    links = {contrast: sheet.name for sheet in sheets for contrast in sheet.hits_of}
    unit, null = unit_of(result), result.info["settings"]["null"]
    counts = [Cell(name, Style.HEADER, right=True) for name in ("Hits", "Up", "Down", "Tested", "Untested")]
    rows = [[Cell("Contrast", Style.HEADER), *counts, Cell("A positive lfc means", Style.HEADER)]]
    for one in findings(result, fdr):
        numbers = map(Cell, (one.hits, one.up, one.down, one.tested, one.untested))
        meaning = sides.get(one.contrast, Sides()).positive_means()
        rows.append([Cell(one.contrast, link=links.get(one.contrast)), *numbers, Cell(meaning)])
    notes = [f"Up means a log2 fold change (lfc) above {null:g}.", methods_text.fdr_worth(result)]
    if "adjusted_for" in result.info:
        notes.append(f"Each {unit}'s fold change is relative to its protein's, but its abundances are not.")
    rows += [[], [Cell(" ".join(notes))]]
    if one_sided := one_sided_note(result):
        rows.append([Cell(one_sided)])
    yield from _section(f"{unit.capitalize()}s that {hypothesis(result)} at {percent(fdr)} FDR", rows)


def _contents(result: ResultRecord, sheets: Sequence[Sheet], key: str) -> Rows:
    for sheet in sheets:
        table = sheet.table
        size = counted(table.rows, "row")
        if table.fits:
            yield [Cell(spreadsheet.shown_name(sheet.name), link=sheet.name), Cell(f"{sheet.about} {size}.")]
        else:
            absence = (
                f"Left out, since {size} of {counted(len(table.columns), 'column')} do not fit in a sheet."
            )
            yield [Cell(spreadsheet.shown_name(sheet.name)), Cell(absence)]
    yield [Cell(key, link=key), Cell("What each column and each status means.")]
    if result.experiment is None:
        yield [
            Cell("There are no sheets of abundances or samples, since the saved result does not hold them.")
        ]
