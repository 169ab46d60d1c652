"""Load a sample sheet, typed by hand or in SDRF."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from ...core.errors import InputError, listing
from ...core.spreadsheet import unguard
from ..notes import Notes
from ..spelling import header_key, run_name, tidy
from ..tables.decoding import refuse_undecoded
from ..tables.opening import Source, open_table
from ..tables.table import as_text

_NAME_COLUMNS = (
    *("sample", "samples", "samplename", "sampleid", "commentdatafile", "assayname", "sourcename", "run"),
    *("rawfile", "filename", "rfilename", "file", "runlabel", "replicatename", "experiment", "name", "label"),
)
_FIXED_NAMES = {"condition": "condition", "replicate": "replicate"}
_OTHER_NAMES = {
    "conditions": "condition",
    "rcondition": "condition",
    "bioreplicate": "replicate",
    "rreplicate": "replicate",
}


@dataclass(frozen=True)
class Sheet:
    name: str
    names: dict[str, list[str]]
    """The columns that may name the samples, likeliest first."""
    factors: pd.DataFrame
    parts_of: list[str] | None = None
    """SDRF only: for each row, the sample of which its file is a fraction, or the whole."""


def load_sheet(source: Source, notes: Notes) -> Sheet:
    if isinstance(source, pd.DataFrame):
        name, frame = "the sample sheet", _from_frame(source)
    else:
        name, frame = _from_file(source, notes)
    keys = [header_key(column) for column in frame.columns]
    naming = [keys.index(key) for key in _NAME_COLUMNS if key in keys]
    if not naming:
        raise InputError(
            f"No column of {name} is called 'sample'; it has {listing(frame.columns)}. "
            "A sample sheet has a 'sample' column, and one for each factor, such as 'condition'."
        )
    if frame.empty:
        raise InputError(f"There is no row in {name}. List one sample in each row.")
    names = {frame.columns[at]: [_as_name(cell) for cell in frame.iloc[:, at]] for at in naming}
    if "sourcename" in keys and "commentdatafile" in keys:
        return _from_sdrf(name, names, frame, notes)
    if len(repeated := frame.columns[pd.Index([column.casefold() for column in frame.columns]).duplicated()]):
        raise InputError(
            f"More than one column of {name} is called {listing(repeated)}. Rename or remove one."
        )
    renames: dict[str, str] = {}
    for spellings in (_FIXED_NAMES, _OTHER_NAMES):
        for column, key in zip(frame.columns, keys, strict=True):
            if key in spellings and spellings[key] not in renames.values():
                renames[column] = spellings[key]
    return Sheet(name, names, frame.rename(columns=renames))


def _as_name(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) else tidy(cell)  # type: ignore[call-overload]


def _from_frame(source: pd.DataFrame) -> pd.DataFrame:
    frame = source.set_axis([tidy(column) for column in source.columns], axis="columns")
    keys = {header_key(column) for column in frame.columns}
    labelled = source.index.name is not None or not pd.api.types.is_integer_dtype(source.index.dtype)
    numbered_on_purpose = not source.index.equals(pd.RangeIndex(len(source))) and keys.isdisjoint(
        _NAME_COLUMNS
    )
    if "sample" not in keys and (labelled or numbered_on_purpose):
        frame = frame.assign(sample=list(source.index))
    return frame.dropna(how="all").reset_index(drop=True)


def _from_file(source: Source, notes: Notes) -> tuple[str, pd.DataFrame]:
    table = open_table(source, anchors={*_NAME_COLUMNS[:-3], "condition"})
    columns: list[list[str | None]] = [[] for _ in table.header]
    for slab in table.slabs(range(len(columns))):
        for position, cells in slab.items():
            columns[position] += [unguard(tidy(cell)) or None for cell in as_text(cells).to_pylist()]
    notes.extend(table.notes)
    refuse_undecoded(table.name, [*table.header, *(cell for cells in columns for cell in cells if cell)])
    header = [unguard(cell) for cell in table.header]
    if not header[0] and any(columns[0]) and not any(header_key(cell) in _NAME_COLUMNS for cell in header):
        header[0] = "sample"
    for position in range(1, len(header)):
        if not header[position] and any(columns[position]):
            notes.warn(f"Column {position + 1} of {table.name} has no name, and was not read.")
    named = [position for position, cell in enumerate(header) if cell]
    frame = pd.DataFrame({position: columns[position] for position in named})
    frame = frame.set_axis([header[position] for position in named], axis="columns")
    return table.name, frame.dropna(how="all").reset_index(drop=True)


def _from_sdrf(name: str, names: dict[str, list[str]], frame: pd.DataFrame, notes: Notes) -> Sheet:
    """The factor values make the condition; characteristics that vary come along for designs."""
    terms: dict[str, dict[str, pd.Series]] = {"factorvalue": {}, "characteristics": {}, "comment": {}}
    for column, cells in frame.items():
        match = re.fullmatch(r"(.+?)\s*\[(.+)\](\.\d+)?", str(column))
        if match and (known := terms.get(header_key(match[1]))) is not None:
            term = re.sub(r"\W+", "_", match[2].strip().casefold())
            known[f"{term}_{len(known) + 1}" if term in known else term] = cells.map(_term_name)
    traits, comments = terms["characteristics"], terms["comment"]
    varying = {term: cells for term, cells in traits.items() if cells.nunique() > 1}
    factors = pd.DataFrame(varying | terms["factorvalue"], index=frame.index)
    factors = factors.rename(columns={"biological_replicate": "replicate"})
    levels = [cells for cells in terms["factorvalue"].values() if cells.nunique() > 1]
    if levels := levels or list(terms["factorvalue"].values()):
        factors["condition"] = ["_".join(row) for row in zip(*levels, strict=True)]
    if not levels or factors["condition"].nunique() == 1:
        notes.warn(
            f"No factor value varies in {name}. A design can use what does: "
            f"{listing(column for column in factors if factors[column].nunique() > 1) or 'nothing'}."
        )
    by_key = {header_key(column): cells for column, cells in names.items()}
    if "label" in comments and comments["label"].nunique() > 1:
        labels = [re.sub(r"(?i)^(TMT(pro)?|iTRAQ|SILAC)\W*", "", label) for label in comments["label"]]
        files = map(run_name, by_key["commentdatafile"])
        names = {
            "file and label": list(map("_".join, zip(files, labels, strict=True))),
            "label": labels,
            **names,
        }
    marks = {str(column): cells for column, cells in frame.items() if header_key(str(column)) == "exclude"}
    return Sheet(name, names, factors.assign(**marks), _wholes(by_key["sourcename"], factors, comments))


def _term_name(cell: object) -> str:
    """``liver`` for ``NT=liver;AC=UBERON:0002107``."""
    text = _as_name(cell)
    named = re.search(r"(?:^|;)\s*NT=([^;]+)", text)
    return named[1].strip() if named else text


def _wholes(sources: list[str], factors: pd.DataFrame, comments: dict[str, pd.Series]) -> list[str]:
    """Fractions are of one sample if they agree in all else, and none of them occurs twice."""
    fractions = comments.get("fraction_identifier")
    if fractions is None or fractions.nunique() == 1:
        return [""] * len(sources)
    parts = [factors[column] for column in factors] + [
        comments[term] for term in ("technical_replicate", "label") if term in comments
    ]
    seen: Counter[Hashable] = Counter()
    numbers: dict[str, dict[Hashable, int]] = defaultdict(dict)
    wholes = []
    for source, fraction, *whole in zip(sources, fractions, *parts, strict=True):
        seen[row := (source, fraction, *whole)] += 1
        number = numbers[source].setdefault((*whole, seen[row]), len(numbers[source]) + 1)
        wholes.append(source if number == 1 else f"{source}_{number}")
    return wholes
