"""Gene sets, from GMT files or a mapping."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import InputError
from .names import tidy
from .tables.opening import existing_file, plain_text

GmtPath = str | os.PathLike[str]
SetSource = GmtPath | Sequence[GmtPath] | Mapping[Any, Iterable[Any]]
_LINE_BREAK = re.compile(r"\r\n?|\n")
# A spreadsheet quotes a description that has a line break.
_QUOTED_CELL = re.compile(r'(?<=[\t,;])"(?:[^"\t]|"")*+"')
_LAYOUT = "Each line of a GMT file has a set's name, a description, and then its genes, separated by tabs."


@dataclass(frozen=True)
class GeneSets:
    members: dict[str, list[Any]] = field(default_factory=dict)
    """By the set's name. They are as typed, so some may be blank or repeated."""
    descriptions: list[str] = field(default_factory=list)
    """The second cell of each line, unless it only repeats the name."""


def read_gene_sets(source: SetSource) -> GeneSets:
    """A name that stands for two different sets is numbered the second time."""
    sets = GeneSets()
    if isinstance(source, Mapping):
        for name, members in source.items():
            if isinstance(members, str | bytes) or not isinstance(members, Iterable):
                raise InputError(
                    f"The set {name!r} must be a list of genes or accessions, not a {type(members).__name__}."
                )
            _add(sets, str(name), list(members))
    elif isinstance(source, str | os.PathLike | list | tuple):
        for path in source if isinstance(source, list | tuple) else [source]:
            for name, description, *members in _lines(path):
                # Some spreadsheets have a set's members in one cell.
                if len(filled := [*filter(None, members)]) == 1:
                    members = filled[0].split(",")
                _add(sets, tidy(name), members)
                sets.descriptions.extend({tidy(description)} - {tidy(name), ""})
    else:
        raise InputError(
            f"sets must be the path of a GMT file, or a dict from each set's name to its genes, not a "
            f"{type(source).__name__}."
        )
    if not any(sets.members.values()):
        raise InputError("No gene set was given, or all of them are empty.")
    return sets


def _add(sets: GeneSets, wanted: str, members: list[Any]) -> None:
    name, number = wanted, 1
    while name in sets.members and {*sets.members[name], ""} != {*members, ""}:
        name = f"{wanted} ({(number := number + 1)})"
    sets.members[name] = members


def _lines(source: object) -> Iterator[list[str]]:
    """The cells of each line that has a member. A spreadsheet may have saved the file with commas or semicolons."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A list of gene sets must hold paths of GMT files, not a {type(source).__name__}.")
    try:
        path = existing_file(source)
    except InputError as error:
        raise InputError(f"{error} Gene sets are read from a GMT file, and are never downloaded.") from error
    text = plain_text(path, f"is a workbook or an archive. Save the sets as text. {_LAYOUT}")
    lines = _LINE_BREAK.split(_QUOTED_CELL.sub(lambda cell: _LINE_BREAK.sub(" ", cell[0]), text))
    if any("\t" in line for line in lines):
        separator = "\t"
    else:
        separator = max(",;", key=lambda mark: sum(line.count(mark) for line in lines))
    rows = [_cells(line, separator) for line in lines]
    if not (rows := [cells for cells in rows if any(map(tidy, cells[2:]))]):
        raise InputError(f"{path.name} holds no gene set. {_LAYOUT}")
    if unnamed := [cells for cells in rows if not tidy(cells[0])]:
        first = next(filter(None, map(tidy, unnamed[0])))
        raise InputError(f"In {path.name}, the line that starts with {first!r} has no name. {_LAYOUT}")
    yield from rows


def _cells(line: str, separator: str) -> list[str]:
    """Line by line and strictly, so that a stray quotation mark in a description cannot swallow any genes."""
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, strict=True))
        except csv.Error:
            pass
    return line.split(separator)
