"""Read a table of intensities with its sample sheet, or a list of names."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.arrays import missing_share, sum_columns
from ..core.errors import InputError, counted, listing
from ..core.experiment import Experiment, assembled
from ..core.filled_values import filling_notices, nothing_to_undo, without_constant
from ..core.history import InputFile, RunsSummed, TableRead
from ..core.notices import announce, notice
from ..core.remedies import argument, either, excluding
from ..core.storage import sha256_of, unguard
from ..design.replication import uneven_sums
from .channels import by_channel
from .filtering import NoValueLeft
from .formats import KNOWN_SHEETS, plain_format, recognise
from .formats.description import Format
from .long import read_long
from .mapping import ColumnMapping, IncompleteExport, choose_candidates, map_columns
from .matrix import RunMatrix
from .names import header_key, tidy
from .notes import Notes
from .options import Columns, ReadOptions, make_options
from .orientation import with_samples_in_columns
from .samples.conditions import factors_without_sheet
from .samples.exclusion import Exclusion, without_excluded
from .samples.fractions import separate_mixtures, separate_repeats, warn_of_ungrouped_files
from .samples.joining import join_sheet, select_samples
from .samples.runs import Sample, names_of, samples_of
from .samples.sheets import Sheet
from .tables.opening import Source, existing_file, open_table, plain_text
from .tables.table import Table
from .verdicts import JudgedColumn, judged_columns
from .wide import read_wide

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """An experiment, and what was recognised on the way to it."""

    experiment: Experiment
    format: Format
    quantity: str
    other_quantities: tuple[str, ...]
    columns: Callable[[], list[JudgedColumn]]


def read(
    source: Source,
    *,
    samples: Source | None = None,
    format: str | None = None,
    quantity: str | None = None,
    scale: str | None = None,
    keep_flagged: bool = False,
    columns: Columns | None = None,
    max_q: float = 0.01,
    decimal: str | None = None,
    sheet: str | None = None,
    max_channel_q: float | None = None,
    unimpute: bool = False,
    max_run_q: float | None = None,
    min_localization: float | None = None,
) -> Experiment:
    """Read a search engine's export, or any wide or long table, from a path or a DataFrame.

    The format, the quantity, the scale (``"linear"`` or ``"log2"``) and the decimal mark are recognised
    unless given. ``samples`` is a sheet with a ``sample`` column and one column per factor, or SDRF; without
    it, conditions come from the export or from names such as ``ng50_1``. Decoys, contaminants and rows with a
    q-value over ``max_q`` are removed, unless ``keep_flagged``. ``columns`` names the columns of an unknown
    layout: ``{"id": "Name", "samples": ["a1", "a2", ...]}`` for a wide table, and
    ``{"id": "Name", "sample": "File", "intensity": "Height"}`` for a long one. ``sheet`` names a workbook's
    sheet. ``max_channel_q`` limits the q-values of DIA-NN's channels, by default to 0.2 or a higher ``max_q``.
    ``max_run_q`` limits the q-values within a run, and leaves ``max_q`` to those over the whole experiment.
    ``min_localization`` is the least localisation probability of a modification site, such as 0.75.
    ``unimpute`` turns a constant that was filled in, for the table or for each sample or row, back into gaps.

    **Formats.** ``format`` is ``wide``, ``long``, or one of these:

    - ``maxquant_proteingroups``, ``maxquant_peptides``, ``maxquant_evidence``, ``maxquant_sites``
    - ``diann_report``, ``diann_site_report``, ``diann_pg_matrix``, ``diann_pr_matrix``, ``diann_site_matrix``
    - ``fragpipe_protein``, ``fragpipe_peptide``, ``fragpipe_ion``, ``fragpipe_psm``, ``tmt_integrator``
    - ``spectronaut_long``, ``spectronaut_pivot``, ``skyline``, ``skyline_pivot``, ``msstats``, ``mztab``
    - ``discoverer_proteins``, ``discoverer_peptides``, ``discoverer_psms``, ``chimerys``
    - ``alphadia_precursors``, ``alphadia_matrix``, ``sage_lfq``, ``sage_lfq_long``
    - ``peaks_proteins``, ``peaks_peptides``, ``progenesis``, ``proline_proteins``, ``proline_peptides``
    - ``metamorpheus_proteins``, ``flashlfq_peptides``, ``flashlfq_peaks``
    - ``olink_wide``, ``olink_long``, ``somascan``, ``perseus``

    **Columns.** In a known export, a role in ``columns`` replaces only that column. The roles are:

    - For a feature: ``id``, ``protein``, ``gene``, ``peptide``, ``modified``, ``charge``, ``precursor``,
      ``fragment``, ``fragment_charge``, ``residue`` and ``position``. A bare position beside peptides is taken for
      the peptide's start, so name ``position`` if the rows are sites.
    - For a long table: ``sample``, ``intensity``, ``condition``, ``replicate``, ``fraction``, ``channel``,
      ``mixture`` and ``injection``. Without a sheet, any other column with one value per sample becomes a factor.
    - ``samples`` lists the samples to read. ``{"sample": NAME}`` alone says that each row is a sample.

    **The sample sheet.** Cells from a file stay text, and a DataFrame keeps its types. Without a ``sample`` column,
    one such as ``Run``, ``Raw file`` or ``Experiment`` serves, or a DataFrame's index. Names match exactly if they
    can. Otherwise they match without folder and extension, in any case or punctuation, as numbers, or without words
    that all samples share. The samples take the sheet's names. An ambiguous name or a sample without a row is an
    error, and a row without a sample draws a warning. A sample may have a row for each of its files. A column
    ``exclude`` is kept like any other, because only the command acts on it.

    **Sums.** Repeated rows and fractions are summed as intensities, also in a log2 table, and a sum is missing only
    if every part is. A protein's quantity that is repeated on each of its precursors counts once. Different rows of
    a wide table that share an id stay apart, with a warning. A feature without any value stays.

    **Annotation.** ``features`` has whichever of ``protein``, ``peptide``, ``precursor``, ``fragment``, ``site`` and
    ``gene`` are known. Descriptions, peptide counts and the marks of shared peptides go with the experiment, but are
    not in ``features``. An Experiment that you build yourself needs the columns ``description``, ``n_peptides`` and
    ``shared`` to have them.

    **Files.** The content decides how a file is read, whatever its extension. Text may be UTF-8, UTF-16 or UTF-32,
    and is otherwise read as cp1252, with a warning. Its separator may be a tab, semicolon, comma or ``|``. If every
    number looks like ``1,234``, give ``decimal``. Titles above the header, and empty rows and columns, are skipped.
    Of a workbook, a tool's usual sheet is read, or else the first visible sheet with numbers.

    What was done is logged, and kept in the experiment's ``history``. Doubts are raised as ``AnalysisWarning``.
    """
    options = make_options(
        format=format,
        quantity=quantity,
        scale=scale,
        keep_flagged=keep_flagged,
        columns=columns,
        max_q=max_q,
        decimal=decimal,
        sheet=sheet,
        max_channel_q=max_channel_q,
        unimpute=unimpute,
        max_run_q=max_run_q,
        min_localization=min_localization,
    )
    return read_table(source, samples, options).experiment


def read_table(
    source: Source,
    samples: Source | None,
    options: ReadOptions,
    exclusion: Exclusion | None = None,
    *,
    one_of_two: bool = False,
) -> Reading:
    """Only the command has an ``exclusion``. With ``one_of_two``, the sheet may also list another table's samples."""
    table = open_table(source, sheet=options.sheet, usual=KNOWN_SHEETS)
    sheet_notes = Notes()
    table, sheet, options = with_samples_in_columns(table, source, samples, options, sheet_notes)
    listed = _listed(sheet, table) if sheet else []
    try:
        mapping, matrix, empty, labels = _as_export_or_plain(table, options, listed)
    except InputError as error:
        if not table.other_sheets:
            raise
        raise InputError(
            f"{error} That is in the sheet {table.sheet!r}; the workbook also has {listing(table.other_sheets, 20)}. "
            f"To read one of those, give {argument('sheet', table.other_sheets[0])}."
        ) from None

    notes = Notes()
    layout, label = mapping.format, mapping.quantity.label
    notes.record(TableRead(table.name, layout.title, label))
    if empty:
        cause = f"Took {label!r} because {listing(empty)} holds no values."
        notes.warn(notice("empty-quantity", cause, empty=empty, quantity=label))
    mapping.table.report(notes, titles_used=layout.reads_titles)
    notes.extend(mapping.notes)
    notes.extend(sheet_notes)
    for file in (source, samples):
        if file is not None and not isinstance(file, pd.DataFrame):
            notes.record(InputFile((path := existing_file(file)).name, sha256_of(path)))
    kept = _samples(mapping, matrix, sheet, notes)
    if sheet is None:
        if exclusion is not None:
            kept = without_excluded(kept, exclusion.among(names_of(kept)), notes)
        factors = factors_without_sheet(kept, notes)
    else:
        kept, factors = join_sheet(kept, sheet, notes, one_of_two or bool(options.samples), exclusion)
    matrix = _with_filling_checked(matrix, kept, options.unimpute, table.name, notes)
    experiment = _experiment(matrix, kept, factors, notes)
    for step in notes.steps:
        if step.of_reading:
            logger.info("%s", step.sentence())
    announce(*notes.notices)
    others = tuple(other for other in labels if other not in ("", label, *empty))
    runs = [matrix.runs[at] for sample in kept for at in sample.columns]
    return Reading(experiment, layout, label, others, partial(judged_columns, mapping, runs))


def _listed(sheet: Sheet, table: Table) -> list[str]:
    """The sheet's names for the samples, and those of another column if only that has the table's headers."""
    listed = [name for names in sheet.names.values() for name in names]
    others = [] if any(map(table.has, listed)) else sheet.other_names.values()
    return listed + [
        name for names in others if 2 * sum(map(table.has, names)) > len(names) for name in names
    ]


def _as_export_or_plain(
    table: Table, options: ReadOptions, listed: list[str]
) -> tuple[ColumnMapping, RunMatrix, list[str], list[str]]:
    """An excerpt of an export may have kept one of the tool's own columns, and little else."""
    try:
        return _first_with_values(table, options, listed)
    except IncompleteExport as error:
        refusal, tool = InputError(str(error)), recognise(table)
    if options.format:
        raise refusal
    layout = plain_format(table)
    try:
        found = _first_with_values(table, replace(options, format=layout.name), listed)
    except InputError:
        raise refusal from None
    if set(map(header_key, tool.filter_columns)) <= set(map(header_key, layout.filter_columns)):
        return found
    cause = (
        f"{table.name} looks like {tool.title} but lacks some of its columns, so it was read as a plain table, without "
        "that tool's filters."
    )
    remedy = f"Give the whole export or, if this table is meant, {argument('format', layout.name)}."
    table.notes.warn(notice("incomplete-export", cause, remedy, format=tool.name))
    return found


def _first_with_values(
    table: Table, options: ReadOptions, listed: list[str]
) -> tuple[ColumnMapping, RunMatrix, list[str], list[str]]:
    """Read the first quantity that has values. Also give the labels of the empty quantities, and of all."""
    candidates, labels = choose_candidates(table, options, listed)
    empty: list[str] = []
    filtered: list[NoValueLeft] = []
    for candidate in candidates:
        mapping = map_columns(candidate, options)
        try:
            if (matrix := (read_long if mapping.format.long else read_wide)(mapping)) is not None:
                return mapping, by_channel(mapping, matrix), empty, labels
        except NoValueLeft as error:
            filtered.append(error)
        empty.append(mapping.quantity.label)
    if filtered:
        raise InputError(str(filtered[0]))
    where = f" under {listing(empty)}" if all(empty) else ""
    raise InputError(f"{table.name} has no quantities: every value{where} is empty or zero.")


def _samples(mapping: ColumnMapping, matrix: RunMatrix, sheet: Sheet | None, notes: Notes) -> list[Sample]:
    runs, layout, options, file = matrix.runs, mapping.format, mapping.options, mapping.table.name
    if layout.sums_runs and "fraction" in layout.roles and "sample" not in options.columns:
        runs = separate_repeats(runs, matrix.values, sheet, layout.roles, notes)
    elif layout.one_mixture and runs[0].name:
        runs = separate_mixtures(runs, matrix.values, sheet, notes)
    if layout.long and mapping.runs[0].channel and not (sheet and sheet.parts_of):
        warn_of_ungrouped_files(runs, notes)
    samples = samples_of(runs, layout.sums_runs, file)
    if options.samples and mapping.quantity.name:
        return select_samples(samples, options.samples, file, notes)
    return samples


def _with_filling_checked(
    matrix: RunMatrix, samples: list[Sample], unimpute: bool, name: str, notes: Notes
) -> RunMatrix:
    """Run by run, since a sum of fractions hides a constant."""
    if unimpute:
        # The runs that are left out count here, as a row's minimum may be theirs.
        values, step = without_constant(matrix.values, matrix.scale)
        if step is None:
            notes.warn(nothing_to_undo(name))
        else:
            notes.record(step)
        matrix = replace(matrix, values=values)
    runs = [run for sample in samples for run in sample.columns]
    kept = matrix.values if len(runs) == len(matrix.runs) else matrix.values[:, runs]
    for found in filling_notices(kept, matrix.scale):
        notes.warn(found)
    return matrix


def _experiment(matrix: RunMatrix, samples: list[Sample], factors: pd.DataFrame, notes: Notes) -> Experiment:
    groups = [sample.columns for sample in samples]
    if (runs := sum(map(len, groups))) > len(groups):
        notes.record(RunsSummed(runs, len(groups)))
        for warning in uneven_sums(groups):
            notes.warn(warning)
    values = sum_columns(matrix.values, groups, matrix.scale)
    missing = np.isnan(values)
    if len(empty := factors.index[np.flatnonzero(missing.all(axis=0))]):
        remedy = either("", f"To leave them out, give {excluding(list(empty[:8]))}.")
        notes.warn(
            notice("empty-samples", f"There are no values for {listing(empty)}.", remedy, samples=empty)
        )
    blank = int(missing.all(axis=1).sum())
    notes.say(
        f"There are {counted(len(values), 'feature')} and {counted(len(groups), 'sample')} on the {matrix.scale} "
        f"scale, with {missing_share(values):.1%} of the values missing"
        + (f", not counting {counted(blank, 'feature')} without any." if blank else ".")
    )
    frame = pd.DataFrame(values, index=matrix.features.index, columns=factors.index, copy=False)
    marks = matrix.marks(groups, missing, notes)
    return assembled(frame, factors, matrix.features, matrix.scale, notes.steps, notes.notices, marks=marks)


def read_names(source: str | os.PathLike[str]) -> list[str]:
    """The first cell of each line. A comma separates cells only in a .csv file, since an id may hold one."""
    path = existing_file(source)
    text = plain_text(path, "is a workbook. Save the list as text, with one name a line.")
    ends = "\t,;" if path.suffix.casefold() == ".csv" else "\t"
    first_cell = re.compile(f'"((?:[^"]|"")*)"|([^{ends}]*)')
    cells = (first_cell.match(tidy(line)) for line in text.splitlines())
    names = [unguard(tidy((cell[1] or "").replace('""', '"') or cell[2] or "")) for cell in cells if cell]
    if not any(names):
        raise InputError(f"{path.name} is empty. List the proteins, genes or feature ids, one a line.")
    return list(filter(None, names))
