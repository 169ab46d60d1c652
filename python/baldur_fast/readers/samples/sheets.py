"""Load a sample sheet that was typed by hand, written by a tool, or is in SDRF.

- In FragPipe's manifest, a sample is an experiment and a replicate, and the experiment is its condition. Beside DIA
  runs, the runs that only built the library are left out.
- MSstats's annotation, and the designs of MetaMorpheus and OpenMS, may list each fraction. Runs that the table has
  apart stay apart until the user sums them.
- With MSstatsTMT's annotation, fractions are summed, ``Empty`` channels are left out, and ``Norm`` stays a condition.
- An SDRF file may list files that the table lacks. If a source was injected more than once, the sheet gets the
  columns ``source_name`` and ``technical_replicate``.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from ...core.errors import InputError, listing
from ...core.notices import notice
from ...core.storage import unguard
from ..names import header_key, is_run_file, is_serial_number, repeated, run_name, tidy
from ..notes import Notes
from ..tables.opening import Source, open_table
from ..tables.table import as_text
from .conditions import guess_conditions

_NAME_COLUMNS = (
    *("sample", "samples", "samplename", "sampleid", "commentdatafile", "assayname", "sourcename", "run"),
    *("rawfile", "filename", "rfilename", "file", "runlabel", "replicatename"),
    *("rawfilename", "spectrumfile", "spectrafilepath", "filepath", "relativepath"),
    *("experiment", "name", "label"),
)
_OTHER_NAMES = {
    "condition": ("conditions", "rcondition", "msstatscondition"),
    "replicate": ("bioreplicate", "rreplicate", "msstatsbioreplicate"),
}

_MANIFEST_COLUMNS = ["file", "experiment", "replicate", "kind"]
_QUANTIFIED_BY_DIA = ("DIA", "DIA-Quant")


@dataclass(frozen=True)
class Sheet:
    name: str
    names: dict[str, list[str]]
    """The columns that may name the samples, likeliest first."""
    factors: pd.DataFrame
    parts_of: list[str] | None = None
    """For each row, the sample of which its file is a fraction. It is empty for an unfractionated sample."""
    channels: list[str] | None = None
    """For each row its label, where the names are those of runs or mixtures."""
    unused: list[bool] | None = None
    """Rows for channels that hold no sample."""
    checked: bool = True
    """Whether it must have a factor, and its levels are checked for typing mistakes."""
    other_names: dict[str, list[str]] = field(default_factory=dict)
    """The other columns with a different name in each row, which serve if none of ``names`` fits the table."""


def without_sample_column(name: str, frame: pd.DataFrame) -> InputError:
    return InputError(
        f"No column of {name} is called 'sample', or lists the table's samples; it has {listing(frame.columns)}. "
        "A sample sheet has a 'sample' column, and one for each factor, such as 'condition'."
    )


def load_sheet(source: Source, notes: Notes) -> Sheet:
    if isinstance(source, pd.DataFrame):
        name, frame = "the sample sheet", _from_frame(source)
    else:
        name, frame = _from_file(source, notes)
    frame = _without_copies(_with_openms_samples(frame))
    keys = [header_key(column) for column in frame.columns]
    naming = [keys.index(key) for key in _NAME_COLUMNS if key in keys]
    other_names = _other_names(frame, naming)
    if not naming and not other_names and "channel" not in keys:
        raise without_sample_column(name, frame)
    if frame.empty:
        raise InputError(f"There is no row in {name}. List one sample in each row.")
    names = {frame.columns[at]: [as_name(cell) for cell in frame.iloc[:, at]] for at in naming}
    if "sourcename" in keys and "commentdatafile" in keys:
        return _from_sdrf(name, names, frame, notes)
    if len(twice := frame.columns[pd.Index([column.casefold() for column in frame.columns]).duplicated()]):
        raise InputError(f"More than one column of {name} is called {listing(twice)}. Rename or remove one.")
    renames = {}
    for factor, others in _OTHER_NAMES.items():
        if key := factor if factor in keys else next((key for key in keys if key in others), None):
            renames[frame.columns[keys.index(key)]] = factor
    return _from_tool_sheet(Sheet(name, names, frame.rename(columns=renames), other_names=other_names), notes)


def _without_copies(frame: pd.DataFrame) -> pd.DataFrame:
    """Joining two sheets may give a column twice, as ``Sex`` and ``sex``."""
    keys = [str(column).casefold() for column in frame.columns]
    if not repeated(keys):
        return frame
    columns = [(key, *map(as_name, cells)) for key, (_, cells) in zip(keys, frame.items(), strict=True)]
    return frame.loc[:, ~pd.Series(columns, dtype=object).duplicated().to_numpy()]


def _other_names(frame: pd.DataFrame, naming: list[int]) -> dict[str, list[str]]:
    """Small numbers and single letters are left out, since a run order or a plate's rows would fit by chance."""
    columns = {
        str(frame.columns[at]): list(map(as_name, frame.iloc[:, at]))
        for at in range(frame.shape[1])
        if at not in naming
    }
    filled = {column: list(filter(None, names)) for column, names in columns.items()}
    return {
        column: columns[column]
        for column, names in filled.items()
        if len(set(names)) == len(names) > 0
        and not any(len(name) < 2 or is_serial_number(name) for name in names)
    }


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
    table = open_table(source, header_keys={*_NAME_COLUMNS[:-3], "condition"})
    columns: list[list[str | None]] = [[] for _ in table.header]
    for batch in table.batches(range(len(columns))):
        for position, cells in batch.items():
            columns[position] += [unguard(tidy(cell)) or None for cell in as_text(cells).to_pylist()]
    table.report(notes, titles_used=_is_manifest(table.header))
    if _is_manifest(table.header):
        rows = [*table.above, table.header, *zip(*columns, strict=True)]
        return table.name, _from_manifest(table.name, rows)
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


def as_name(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) else tidy(cell)  # type: ignore[call-overload]


def _is_manifest(first_row: Sequence[str]) -> bool:
    """FragPipe's manifest has no header: a file, its experiment, its replicate and its kind of data."""
    if not 2 <= len(first_row) <= len(_MANIFEST_COLUMNS) or not is_run_file(first_row[0]):
        return False
    return all(re.fullmatch(r"\d*", cell) for cell in first_row[2:3]) and all(
        re.search("D[DI]A|^$", cell) for cell in first_row[3:]
    )


def _from_manifest(name: str, rows: Iterable[Sequence[str | None]]) -> pd.DataFrame:
    width = len(_MANIFEST_COLUMNS)
    files = pd.DataFrame([[*row, *[""] * width][:width] for row in rows if row[0]], columns=_MANIFEST_COLUMNS)
    files = files.fillna("")
    if (dia := files["kind"].isin(_QUANTIFIED_BY_DIA)).any():
        files = files[dia]  # The others only build the library.
    if len(unnamed := files["file"][files["experiment"] == ""]):
        raise InputError(
            f"{name} is a FragPipe manifest that gives no experiment for {listing(unnamed, 3)}. Fill in its second "
            "column, or give a sheet with the columns 'sample' and 'condition'."
        )
    numbered = files["replicate"] != ""
    samples = files["experiment"].where(~numbered, files["experiment"] + "_" + files["replicate"])
    conditions = None if numbered.any() else _conditions_of(list(samples))
    frame = pd.DataFrame(
        {"sample": samples, "file": files["file"], "condition": conditions or files["experiment"]}
    )
    return (frame.assign(replicate=files["replicate"]) if numbered.all() else frame).reset_index(drop=True)


def _conditions_of(experiments: list[str]) -> list[str] | None:
    distinct = list(dict.fromkeys(experiments))
    guessed = guess_conditions(distinct)
    return guessed and list(map(dict(zip(distinct, guessed, strict=True)).__getitem__, experiments))


def _with_openms_samples(frame: pd.DataFrame) -> pd.DataFrame:
    """OpenMS's design numbers the samples of its files, and may describe them in a second table below."""
    if not {"Spectra_Filepath", "Fraction_Group"} <= set(frame.columns):
        return frame
    starts = frame.index[frame.iloc[:, 0] == "Sample"]
    if len(starts) and "Sample" in frame:
        described = frame.loc[starts[0] + 1 :].set_axis(frame.loc[starts[0]], axis="columns")
        described = described.loc[:, described.columns.notna()].drop_duplicates("Sample")
        frame = frame.loc[: starts[0] - 1].merge(
            described, how="left", on="Sample", suffixes=("", " of sample")
        )
    labelled = "Label" in frame and frame["Label"].nunique() > 1
    frame = frame.drop(columns=["Sample", *([] if labelled else ["Label"])], errors="ignore")
    return frame.rename(columns={"Label": "Channel", "MSstats_Mixture": "mixture"})


def _from_tool_sheet(sheet: Sheet, notes: Notes) -> Sheet:
    columns = {header_key(str(name)): str(name) for name in sheet.factors.columns}
    cells = {key: [as_name(cell) for cell in sheet.factors[name]] for key, name in columns.items()}
    if "channel" in cells:
        sheet = replace(sheet, channels=cells["channel"])
        names_samples = any(len(set(names)) == len(names) for names in sheet.names.values())
        if not names_samples and "sample" not in cells and {"mixture", "condition"} <= set(cells):
            return _msstats_tmt(sheet, columns, cells, notes)
    if set(cells) - {"ptm", "exclude", "referencechannels"} == {"name", "experiment", "fraction"}:
        return _maxquant_design(sheet, cells, notes)
    if {"condition", "biorep"} <= set(cells):
        # MetaMorpheus names the columns of its proteins so.
        by_design = list(map("_".join, zip(cells["condition"], cells["biorep"], strict=True)))
        return replace(sheet, names={**sheet.names, "Condition and Biorep": by_design})
    return sheet


def _maxquant_design(sheet: Sheet, cells: dict[str, list[str]], notes: Notes) -> Sheet:
    """MaxQuant's design has no conditions, but the experiments' names usually give them."""
    experiments = cells["experiment"]
    fractions = Counter(zip(experiments, cells["fraction"], strict=True))
    fractionated = len(fractions) > len(set(experiments))
    if conditions := _conditions_of(experiments):
        notes.say(f"Guessed the conditions from the experiments' names in {sheet.name}.")
    elif not fractionated and max(fractions.values()) > 1:
        conditions = experiments
    else:
        cause = f"The experiments' names in {sheet.name} do not show their conditions."
        notes.warn(notice("sheet-without-conditions", cause, "Add a column 'condition'.", file=sheet.name))
        return sheet
    return replace(sheet, factors=sheet.factors.assign(condition=conditions))


def _msstats_tmt(sheet: Sheet, columns: dict[str, str], cells: dict[str, list[str]], notes: Notes) -> Sheet:
    """A sample is a channel of one injection of a mixture, over all its fractions."""
    injections = cells.get("techrepmixture", cells.get("techrep", []))
    fields = [cells["mixture"], *([injections] if len(set(injections)) > 1 else []), cells["channel"]]
    if "fraction" not in cells:
        fields = [next(iter(sheet.names.values()), cells["mixture"]), cells["channel"]]
    conditions = [condition.casefold() for condition in cells["condition"]]
    as_msstats = "techrepmixture" in cells or "empty" in map(str.casefold, cells.get("replicate", ()))
    if "norm" in conditions:
        level = cells["condition"][conditions.index("norm")]
        cause = f"The reference channels of {sheet.name} stay as the condition {level!r}."
        remedy = "They help to estimate the effect of 'mixture' in a design; name the contrasts so as not to test them."
        notes.warn(notice("reference-channels-kept", cause, remedy, file=sheet.name, condition=level))
    # MSstatsTMT's own examples repeat the condition as the replicate, which then marks no sample.
    redundant = ["replicate"] if cells.get("replicate") == cells["condition"] else []
    unwanted = ["run", "fraction", "channel", *redundant]
    factors = sheet.factors.drop(columns=[columns[key] for key in unwanted if key in columns])
    return replace(
        sheet,
        factors=factors.rename(columns={columns["mixture"]: "mixture"}),
        parts_of=list(map("_".join, zip(*fields, strict=True))),
        # In a typed sheet, Empty may be the empty vector.
        unused=[condition == "empty" and as_msstats for condition in conditions],
    )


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
        usable = [column for column in factors if factors[column].nunique() > 1]
        cause = f"No factor value varies in {name}."
        remedy = f"A design can use the columns that vary: {listing(usable) or 'there are none'}."
        notes.warn(notice("sdrf-without-conditions", cause, remedy, file=name, varying=usable))
    by_key = {header_key(column): cells for column, cells in names.items()}
    if "label" in comments and comments["label"].nunique() > 1:
        labels = [re.sub(r"(?i)^(TMT(pro)?|iTRAQ|SILAC)\W*", "", label) for label in comments["label"]]
        pairs = zip(map(run_name, by_key["commentdatafile"]), labels, strict=True)
        names = {"file and label": list(map("_".join, pairs)), "label": labels, **names}
    exclude = {str(column): cells for column, cells in frame.items() if header_key(str(column)) == "exclude"}
    parts_of = _parts_of(by_key["sourcename"], factors, comments)
    # Several injections of one source are no independent samples, and a design must be able to tell.
    sources = by_key["sourcename"]
    samples = {
        (source, part or row) for row, (source, part) in enumerate(zip(sources, parts_of, strict=True))
    }
    repeats = comments.get("technical_replicate", pd.Series(dtype=object))
    if 1 < len(set(sources)) < len(samples) or repeats.nunique() > 1:
        factors["source_name"] = sources
    if repeats.nunique() > 1:
        factors["technical_replicate"] = repeats
    return Sheet(name, names, factors.assign(**exclude), parts_of, checked=False)


def _term_name(cell: object) -> str:
    """``liver`` for ``NT=liver;AC=UBERON:0002107``."""
    text = as_name(cell)
    named = re.search(r"(?:^|;)\s*NT=([^;]+)", text)
    return named[1].strip() if named else text


def _parts_of(sources: list[str], factors: pd.DataFrame, comments: dict[str, pd.Series]) -> list[str]:
    """Fractions are of one sample if they agree in all else, and none of them occurs twice."""
    fractions = comments.get("fraction_identifier")
    if fractions is None or fractions.nunique() == 1:
        return [""] * len(sources)
    parts = [factors[column] for column in factors] + [
        comments[term] for term in ("technical_replicate", "label") if term in comments
    ]
    seen: Counter[Hashable] = Counter()
    numbers: dict[str, dict[Hashable, int]] = defaultdict(dict)
    samples = []
    for source, fraction, *key in zip(sources, fractions, *parts, strict=True):
        seen[row := (source, fraction, *key)] += 1
        number = numbers[source].setdefault((*key, seen[row]), len(numbers[source]) + 1)
        samples.append(source if number == 1 else f"{source}_{number}")
    return samples
