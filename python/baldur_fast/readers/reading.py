"""Read a table of intensities and its sample sheet."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import missing_share
from ..core.contents import Contents
from ..core.errors import InputError, counted, listing
from ..core.experiment import Experiment, assembled
from ..core.logarithms import sum_columns
from ..core.remedies import either, flag
from ..core.sources import checksum_sentence
from ..design.replication import uneven_sums
from .engine import Matrix, extract
from .formats.description import Format
from .notes import Notes
from .options import Columns, Options, make_options
from .plan import Plan, choose_format, find_offers, plans
from .samples.conditions import factors_without_sheet
from .samples.exclusion import Exclusion, without
from .samples.joining import choose_samples, join_sheet, names_of
from .samples.runs import Sample, samples_of
from .samples.sheet import Sheet, load_sheet
from .tables.decoding import refuse_undecoded
from .tables.opening import Source, existing_file, open_table

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """An experiment, and what was recognised on the way to it."""

    experiment: Experiment
    format: Format
    quantity: str
    other_quantities: tuple[str, ...]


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
) -> Experiment:
    """Read a search engine's export, or any wide or long table, from a path or a DataFrame.

    The format, the quantity, the scale (``"linear"`` or ``"log2"``) and the decimal mark are recognised
    unless given. ``samples`` is a sheet with a ``sample`` column and one column per factor, or SDRF; without
    it, conditions come from the export or from names such as ``ng50_1``. Decoys, contaminants and rows with a
    q-value over ``max_q`` are removed, unless ``keep_flagged``. ``columns`` names the columns of an unknown
    layout: ``{"id": "Name", "samples": ["a1", "a2", ...]}`` for a wide table, and
    ``{"id": "Name", "sample": "File", "intensity": "Height"}`` for a long one.

    What was done is logged, and kept in the experiment's ``history``.
    """
    options = make_options(
        format=format,
        quantity=quantity,
        scale=scale,
        keep_flagged=keep_flagged,
        columns=columns,
        max_q=max_q,
        decimal=decimal,
    )
    return read_table(source, samples, options).experiment


def read_table(
    source: Source,
    samples: Source | None,
    options: Options,
    exclusion: Exclusion | None = None,
    *,
    one_of_two: bool = False,
) -> Reading:
    """Only the command has an ``exclusion``. With ``one_of_two``, the sheet may also list another table's samples."""
    table = open_table(source)
    sheet_notes = Notes()
    sheet = None if samples is None else load_sheet(samples, sheet_notes)
    listed = [name for names in sheet.names.values() for name in names] if sheet else []
    layout = choose_format(table, options)
    offers = find_offers(table, layout)

    empty = []
    for plan in plans(table, layout, offers, options, listed):
        if (matrix := extract(plan, options)) is not None:
            break
        empty.append(plan.quantity.label)
    else:
        where = f" under {listing(empty)}" if all(empty) else ""
        raise InputError(f"{table.name} has no quantities: every value{where} is empty or zero.")

    notes = Notes()
    label = plan.quantity.label
    notes.say(f"Read {table.name} as {layout.title}" + (f", with the quantity {label!r}." if label else "."))
    if empty:
        notes.warn(f"Took {label!r} because {listing(empty)} holds no values.")
    for part in (plan.table.notes, plan.notes, sheet_notes):
        notes.extend(part)
    for file in (source, samples):
        if file is not None and not isinstance(file, pd.DataFrame):
            notes.record(checksum_sentence(existing_file(file)))
    kept, factors = _samples(plan, matrix, sheet, options, exclusion, one_of_two, notes)
    experiment = _experiment(matrix, kept, factors, notes)
    for sentence, level in notes.levels.items():
        logger.log(level, "%s", sentence)
    others = tuple(offer.quantity.label for offer in offers if offer.quantity.label not in (label, *empty))
    return Reading(experiment, layout, label, others)


def _samples(
    plan: Plan,
    matrix: Matrix,
    sheet: Sheet | None,
    options: Options,
    exclusion: Exclusion | None,
    one_of_two: bool,
    notes: Notes,
) -> tuple[list[Sample], pd.DataFrame]:
    samples = samples_of(matrix.runs, plan.format.sums_runs, plan.table.name)
    if options.samples and plan.quantity.name:
        samples = choose_samples(samples, options.samples, plan.table.name, notes)
    if sheet is None:
        if exclusion is not None:
            samples = without(samples, exclusion.among(names_of(samples)), notes)
        factors = factors_without_sheet(samples, notes)
    else:
        samples, factors = join_sheet(samples, sheet, notes, one_of_two or bool(options.samples), exclusion)
    refuse_undecoded(
        plan.table.name, (*factors.index, *(sample.condition for sample in samples if not sheet))
    )
    return samples, factors


def _experiment(matrix: Matrix, samples: list[Sample], factors: pd.DataFrame, notes: Notes) -> Experiment:
    groups = [sample.columns for sample in samples]
    if (runs := sum(map(len, groups))) > len(groups):
        notes.say(
            f"Summed {runs} runs, as fractions or parts of a sample, into {counted(len(groups), 'sample')}."
        )
        for warning in uneven_sums(groups):
            notes.warn(warning)
    values = sum_columns(matrix.values, groups, matrix.scale)
    missing = np.isnan(values)
    if len(empty := factors.index[np.flatnonzero(missing.all(axis=0))]):
        flags = " ".join(flag("exclude", name) for name in empty[:8])
        notes.warn(f"There are no values for {listing(empty)}.{either('', f' To leave them out: {flags}')}")
    blank = int(missing.all(axis=1).sum())
    notes.say(
        f"There are {counted(len(values), 'feature')} and {counted(len(groups), 'sample')} on the {matrix.scale} "
        f"scale, with {missing_share(values):.1%} of the values missing"
        + (f", not counting {counted(blank, 'feature')} without any." if blank else ".")
    )
    frame = pd.DataFrame(values, index=matrix.features.index, columns=factors.index, copy=False)
    return assembled(Contents(frame, factors, matrix.features, matrix.scale, list(notes.levels)))
