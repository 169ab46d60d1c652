"""Decide whether raw files that an export does not number as fractions are parts of one sample."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.errors import listing
from ...core.notices import notice
from ...core.remedies import naming_column
from ...design.naming import names_a_part
from ..names import header_key, positions_by, run_name
from ..notes import Notes
from .conditions import guess_conditions
from .matching import is_label
from .runs import MsRun
from .sheets import Sheet

# Of one file's precursors, a repeated run finds 60% and more again, and another fraction 30% at most.
_SHARED_BY_REPEATS = 0.5


def separate_repeats(
    runs: Sequence[MsRun],
    values: Floats,
    sheet: Sheet | None,
    roles: Mapping[str, Sequence[str]],
    notes: Notes,
) -> Sequence[MsRun]:
    """Make samples of an experiment's raw files if the sheet says so, or if the experiments can only be conditions.

    Otherwise the files are summed, as the tool does.
    """
    files: dict[str, dict[str, str]] = defaultdict(dict)
    for run in runs:
        if run.sample and run.file:
            files[run.sample][run.file] = run.fraction
    doubtful = [name for name, fractions in files.items() if len(set(fractions.values())) < len(fractions)]
    if not doubtful:
        return runs
    seen = (
        f"Several raw files share the experiment {listing(doubtful, 4)} without being numbered as fractions"
    )
    rows = _rows_of_files(sheet, [file for own in files.values() for file in own]) if sheet else None
    labels = _sample_labels(sheet) if sheet and rows else {}
    if sheet is not None and rows is not None:
        # Where only some files differ, the sheet has a mistake, which is reported when they are summed.
        own_rows = all(
            len({tuple(column[rows[file]] for column in labels.values()) for file in files[name]})
            == len(files[name])
            for name in doubtful
        )
        if (apart := sheet.parts_of is not None or own_rows) or set(labels) - {"condition"}:
            notes.say(f"{seen}. They were {'kept apart' if apart else 'summed'}, as {sheet.name} has them.")
            return _files_as_samples(runs) if apart else runs
    conditions = guess_conditions(list(files)) if sheet is None else None
    if rows is not None and "condition" in labels:
        conditions = [labels["condition"][rows[next(iter(own))]] for own in files.values()]
    may_guess = (sheet is None or rows is not None) and not runs[0].channel
    experiments = positions_by(run.sample for run in runs).values()
    if may_guess and _are_conditions(files, doubtful, conditions) and _are_repeats(values, experiments):
        cause = f"{seen}, and have most of their precursors in common. Each file was read as a sample"
        cause += "." if sheet else ", and its experiment as the condition."
        remedy = f"If they are one sample, give {naming_column('sample', roles['sample'][0])}."
        notes.warn(notice("raw-files-as-samples", cause, remedy, experiments=doubtful))
        return _files_as_samples(runs)
    cause = f"{seen}. They were summed as parts of one sample."
    remedy = f"If each is a sample, give {naming_column('sample', roles['file'][0])}."
    notes.warn(notice("raw-files-summed", cause, remedy, experiments=doubtful))
    return runs


def separate_mixtures(
    runs: Sequence[MsRun], values: Floats, sheet: Sheet | None, notes: Notes
) -> Sequence[MsRun]:
    """The files of a labelled table are one mixture, unless an annotation says which belong together."""
    files = list(dict.fromkeys(run.file for run in runs))
    if not is_label(runs[0].channel):
        return runs
    if sheet is not None and sheet.parts_of is not None and _rows_of_files(sheet, files):
        return [replace(run, name=None, mixture=run_name(run.file)) for run in runs]
    if _are_repeats(values, [[at for at, run in enumerate(runs) if run.channel == runs[0].channel]]):
        cause = (
            f"The files {listing(files, 4)} were summed as fractions of one mixture, but have most of their precursors "
            "in common."
        )
        remedy = "If they are several mixtures, give MSstatsTMT's annotation as the sample sheet."
        notes.warn(notice("raw-files-as-one-mixture", cause, remedy, files=files))
    return runs


def warn_of_ungrouped_files(runs: Sequence[MsRun], notes: Notes) -> None:
    """Fractions that pass for mixtures would count as replicates."""
    if len(files := dict.fromkeys(run.mixture for run in runs if not (run.sample or run.name))) > 1:
        cause = (
            f"The table does not say which raw files belong together, so each of {listing(files, 3)} was read as a "
            "mixture."
        )
        remedy = "If some are fractions of one, give MSstatsTMT's annotation as the sample sheet."
        notes.warn(notice("raw-files-as-mixtures", cause, remedy, files=list(files)))


def _files_as_samples(runs: Sequence[MsRun]) -> Sequence[MsRun]:
    return tuple(
        replace(run, sample=run.file, condition=run.sample, mixture=run.channel and run_name(run.file))
        for run in runs
    )


def _rows_of_files(sheet: Sheet, files: list[str]) -> dict[str, int] | None:
    """Each file's row, by the column that names the most files, or None if that is only half or fewer."""
    best: dict[str, int] = {}
    for names in sheet.names.values():
        rows = {run_name(name).casefold(): row for row, name in enumerate(names)}
        found = {file: rows[key] for file in files if (key := run_name(file).casefold()) in rows}
        best = max(best, found, key=len)
    return defaultdict(lambda: next(iter(best.values())), best) if 2 * len(best) > len(files) else None


def _sample_labels(sheet: Sheet) -> dict[str, list[str]]:
    """The columns in which the rows of one sample must agree."""
    columns = {header_key(str(name)): cells for name, cells in sheet.factors.items()}
    if "sample" in columns and columns["sample"].is_unique and len(sheet.names) == 1:
        del columns["sample"]  # It only lists the files.
    return {
        key: list(map(str, columns[key])) for key in ("sample", "condition", "replicate") if key in columns
    }


def _are_conditions(
    files: Mapping[str, Collection[str]], doubtful: list[str], conditions: list[str] | None
) -> bool:
    """Whether summing would leave no replicates, and no name says that the files are parts of a sample."""
    numbered = len({re.sub(r"\d+", "", name) for name in files}) == 1
    replicated = len(set(conditions or files)) < len(files)
    parts = all(names_a_part(run_name(file)) for own in files.values() for file in own)
    return not (numbered or replicated or parts or len(doubtful) < len(files))


def _are_repeats(values: Floats, groups: Iterable[list[int]]) -> bool:
    """Whether the files of each group find the same precursors, as repeated runs do and fractions do not."""
    again = possible = 0
    for columns in groups:
        found = ~np.isnan(values[:, columns])
        counts = found.sum(axis=1)
        again += int((counts * (counts - 1)).sum())
        possible += int(counts.sum()) * (found.shape[1] - 1)
    return again > _SHARED_BY_REPEATS * possible
