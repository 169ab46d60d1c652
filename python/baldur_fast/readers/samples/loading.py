"""Load a sample sheet: typed by hand, written by a tool, or in SDRF."""

from __future__ import annotations

import pandas as pd

from ...core.errors import InputError, listing
from ...core.notices import notice
from ...core.spreadsheet import unguard
from ..notes import Notes
from ..spelling import header_key, tidy
from ..tables.decoding import refuse_undecoded
from ..tables.opening import Source, open_table
from ..tables.table import as_text
from .sdrf import from_sdrf
from .sheet import Sheet, as_name
from .tool_sheets import as_its_tool_means, from_manifest, is_manifest, with_openms_samples

_NAME_COLUMNS = (
    *("sample", "samples", "samplename", "sampleid", "commentdatafile", "assayname", "sourcename", "run"),
    *("rawfile", "filename", "rfilename", "file", "runlabel", "replicatename"),
    *("rawfilename", "spectrumfile", "spectrafilepath", "filepath", "relativepath"),
    *("experiment", "name", "label"),
)
_FIXED_NAMES = {"condition": "condition", "replicate": "replicate"}
_OTHER_NAMES = {
    "conditions": "condition",
    "rcondition": "condition",
    "bioreplicate": "replicate",
    "rreplicate": "replicate",
    "msstatscondition": "condition",
    "msstatsbioreplicate": "replicate",
}


def load_sheet(source: Source, notes: Notes) -> Sheet:
    if isinstance(source, pd.DataFrame):
        name, frame = "the sample sheet", _from_frame(source)
    else:
        name, frame = _from_file(source, notes)
    frame = with_openms_samples(frame)
    keys = [header_key(column) for column in frame.columns]
    naming = [keys.index(key) for key in _NAME_COLUMNS if key in keys]
    if not naming and "channel" not in keys:
        raise InputError(
            f"No column of {name} is called 'sample'; it has {listing(frame.columns)}. "
            "A sample sheet has a 'sample' column, and one for each factor, such as 'condition'."
        )
    if frame.empty:
        raise InputError(f"There is no row in {name}. List one sample in each row.")
    names = {frame.columns[at]: [as_name(cell) for cell in frame.iloc[:, at]] for at in naming}
    if "sourcename" in keys and "commentdatafile" in keys:
        return from_sdrf(name, names, frame, notes)
    if len(repeated := frame.columns[pd.Index([column.casefold() for column in frame.columns]).duplicated()]):
        raise InputError(
            f"More than one column of {name} is called {listing(repeated)}. Rename or remove one."
        )
    renames: dict[str, str] = {}
    for spellings in (_FIXED_NAMES, _OTHER_NAMES):
        for column, key in zip(frame.columns, keys, strict=True):
            if key in spellings and spellings[key] not in renames.values():
                renames[column] = spellings[key]
    return as_its_tool_means(Sheet(name, names, frame.rename(columns=renames)), notes)


def _from_frame(source: pd.DataFrame) -> pd.DataFrame:
    frame = source.set_axis([tidy(column) for column in source.columns], axis="columns")
    keys = {header_key(column) for column in frame.columns}
    labelled = source.index.name is not None or not pd.api.types.is_integer_dtype(source.index.dtype)
    numbered_on_purpose = not source.index.equals(pd.RangeIndex(len(source))) and keys.isdisjoint(
        (*_NAME_COLUMNS, "channel")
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
    refuse_undecoded(table.name, [*table.header, *(cell for cells in columns for cell in cells if cell)])
    if is_manifest(table.header):
        notes.extend(table.notes)
        return table.name, from_manifest(
            table.name, [*table.above, table.header, *zip(*columns, strict=True)]
        )
    notes.extend(table.notes_with_titles())
    header = [unguard(cell) for cell in table.header]
    if not header[0] and any(columns[0]) and not any(header_key(cell) in _NAME_COLUMNS for cell in header):
        header[0] = "sample"
    for position in range(1, len(header)):
        if not header[position] and any(columns[position]):
            cause = f"Column {position + 1} of {table.name} has no name, and was not read."
            notes.warn(notice("unnamed-sheet-column", cause, file=table.name, column=position + 1))
    named = [position for position, cell in enumerate(header) if cell]
    frame = pd.DataFrame({position: columns[position] for position in named})
    frame = frame.set_axis([header[position] for position in named], axis="columns")
    return table.name, frame.dropna(how="all").reset_index(drop=True)
