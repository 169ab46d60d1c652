"""The sample sheets that tools write or ask for, brought to the form of a typed one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from ...core.errors import InputError, listing
from ...core.notices import notice
from ..notes import Notes
from ..spelling import header_key, is_run_file
from .guessing import guess_conditions
from .sheet import Sheet, as_name

_MANIFEST_COLUMNS = ["file", "experiment", "replicate", "kind"]
_QUANTIFIED_BY_DIA = ("DIA", "DIA-Quant")


def is_manifest(first_row: Sequence[str]) -> bool:
    """FragPipe's has no header: a file, its experiment, its replicate and its kind of data."""
    if not 2 <= len(first_row) <= len(_MANIFEST_COLUMNS) or not is_run_file(first_row[0]):
        return False
    return all(re.fullmatch(r"\d*", cell) for cell in first_row[2:3]) and all(
        re.search("D[DI]A|^$", cell) for cell in first_row[3:]
    )


def from_manifest(name: str, rows: Iterable[Sequence[str | None]]) -> pd.DataFrame:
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


def with_openms_samples(frame: pd.DataFrame) -> pd.DataFrame:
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


def as_its_tool_means(sheet: Sheet, notes: Notes) -> Sheet:
    columns = {header_key(str(name)): str(name) for name in sheet.factors.columns}
    cells = {key: [as_name(cell) for cell in sheet.factors[name]] for key, name in columns.items()}
    if "channel" in cells:
        sheet = replace(sheet, channels=cells["channel"])
        names_samples = any(len(set(names)) == len(names) for names in sheet.names.values())
        if not names_samples and "sample" not in cells and {"mixture", "condition"} <= set(cells):
            return _msstats_tmt(sheet, columns, cells, notes)
    if (
        {"name", "experiment", "fraction"}
        <= set(cells)
        <= {"name", "experiment", "fraction", "ptm", "exclude", "referencechannels"}
    ):
        return _maxquant_design(sheet, cells, notes)
    if {"condition", "biorep"} <= set(cells):
        # MetaMorpheus names the columns of its proteins so.
        by_design = list(map("_".join, zip(cells["condition"], cells["biorep"], strict=True)))
        return replace(sheet, names={**sheet.names, "Condition and Biorep": by_design})
    return sheet


def _maxquant_design(sheet: Sheet, cells: dict[str, list[str]], notes: Notes) -> Sheet:
    """It has no conditions, but the experiments' names usually give them."""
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
    whole = [cells["mixture"], *([injections] if len(set(injections)) > 1 else []), cells["channel"]]
    if "fraction" not in cells:
        whole = [next(iter(sheet.names.values()), cells["mixture"]), cells["channel"]]
    conditions = [condition.casefold() for condition in cells["condition"]]
    as_msstats = "techrepmixture" in cells or "empty" in map(str.casefold, cells.get("replicate", ()))
    if "norm" in conditions:
        level = cells["condition"][conditions.index("norm")]
        cause = f"The reference channels of {sheet.name} stay as the condition {level!r}."
        remedy = "They help to estimate the effect of 'mixture' in a design; name the contrasts so as not to test them."
        notes.warn(notice("reference-channels-kept", cause, remedy, file=sheet.name, condition=level))
    # MSstatsTMT's own examples repeat the condition as the replicate, which then marks no sample.
    unwanted = [
        "run",
        "fraction",
        "channel",
        *(["replicate"] if cells.get("replicate") == cells["condition"] else []),
    ]
    factors = sheet.factors.drop(columns=[columns[key] for key in unwanted if key in columns])
    return replace(
        sheet,
        factors=factors.rename(columns={columns["mixture"]: "mixture"}),
        parts_of=list(map("_".join, zip(*whole, strict=True))),
        # In a typed sheet, Empty may be the empty vector.
        unused=[condition == "empty" and as_msstats for condition in conditions],
    )
