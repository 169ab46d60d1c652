"""The files of SAINTexpress (Teo et al. 2014), a separate program that scores protein interactions."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, check_choice, did_you_mean, listing
from ..core.experiment import Experiment, check_experiment, linear_values
from ..core.notices import announce, notice
from ..core.storage import check_folder, write_atomically
from ..preprocess.filters import sample_groups
from ..readers.tables.numbers import parse_numbers
from ..readers.tables.opening import existing_file, open_table
from ..readers.tables.table import Table, as_text, join_batches
from ..statistics.status import Status

# The prey file must hold a length. Where none is known, every prey gets this one, so that none is favoured.
_NOMINAL_LENGTH = 500

_TEXT_COLUMNS = {"feature": ("Prey",), "bait": ("Bait",), "gene": ("PreyGene",)}
_NUMBER_COLUMNS = {
    "fold_change": ("FoldChange",),
    "fdr": ("BFDR",),
    "saint_score": ("SaintScore",),
    "mean": ("AvgSpec", "AvgIntensity"),
}
_REPLICATE_COLUMNS = {"in_bait": ("Intensity",), "in_controls": ("ctrlIntensity",)}
# The list has three decimals. The relative part allows for a list that was rounded again on its way here.
_ROUNDING, _RELATIVE_ERROR = 5e-4, 1e-3
# The fitted line carries some of the other values' rounding.
_ALLOWED_ERRORS = 5


def write_saint(
    experiment: Experiment,
    folder: str | os.PathLike[str],
    *,
    controls: str | Sequence[str],
    bait: str = "condition",
    lengths: Mapping[str, float] | pd.Series | None = None,
) -> None:
    """Write SAINTexpress's input, from spectral counts or intensities with one row for each protein.

    The factor `bait` gives each sample's bait, and `controls` are those of its levels that are controls. `lengths`
    maps feature ids to sequence lengths. White space in a name becomes an underscore. The files' columns are:

    - interactions.txt: sample, bait, prey, linear quantity. Gaps are left out.
    - preys.txt: prey, length, gene. An unknown length is the mean of the known ones, or 500 if none is known.
    - baits.txt: sample, bait, `T` or `C`.
    """
    check_experiment(experiment)
    check_folder(folder := Path(folder))
    samples, features = experiment.samples, experiment.features
    check_choice("bait", bait, list(samples.columns))
    sample_groups(samples, bait)  # Refuses a sample without a bait.
    _check_one_row_per_protein(features)
    levels = [str(level) for level in samples[bait]]
    runs, baits = _words("Sample", samples.index), _words("Bait", levels)
    preys = _words("Feature", features.index)
    genes = features.get("gene", pd.Series(index=features.index, dtype=object)).astype("string").fillna("")
    gene_words = [_word(gene.strip()) or prey for gene, prey in zip(genes, preys, strict=True)]

    values = linear_values(experiment)
    found = np.argwhere(values.T > 0).tolist()
    tables = {
        "interactions.txt": ((runs[j], baits[j], preys[i], f"{values[i, j]:.15g}") for j, i in found),
        "preys.txt": zip(preys, map(str, _lengths(lengths, features.index)), gene_words, strict=True),
        "baits.txt": zip(runs, baits, _roles(levels, controls), strict=True),
    }
    texts = {name: "".join("\t".join(row) + "\n" for row in rows) for name, rows in tables.items()}
    write_atomically({folder / name: text.encode() for name, text in texts.items()})


def read_saint(
    source: str | os.PathLike[str] | pd.DataFrame, *, folder: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """Read SAINTexpress's list.txt under the result table's names, with a row for each prey and bait.

    `Prey`, `PreyGene`, `Bait`, `BFDR` and `SaintScore` become `feature`, `gene`, `bait`, `fdr` and `saint_score`.
    `comparison` reads as in `MYC - control`.

    **Spectral counts** (`SAINTexpress-spc`) need no `folder`. `lfc` and `log2_mean` are log2 of `FoldChange` and
    `AvgSpec`. Where `FoldChange` is 0, the `status` is "no fold change".

    **Intensities** (`SAINTexpress-int`) need `folder`, with the interactions.txt and baits.txt that the program was
    run on. The program lists an intensity x as exp((ln x − m) / s), where m and s are the mean and sd of all the
    logarithms, and gives neither. So log2 of its `FoldChange` is about the true change divided by s. Without
    `folder`, `lfc` and `log2_mean` are NaN, with a warning and the status "intensities are standardised". With it:

    - `lfc` is the bait's mean log2 intensity minus the controls', and `log2_mean` is log2 of the bait's mean
      intensity. Means are over observed values, without the one value with which the program fills all gaps.
    - There is no `lfc` if no control has the prey ("a group never observed") or the bait has only zeros ("no
      values"). `saint_score` and `fdr` remain, so select hits by those.
    - A prey whose gene is its bait's name gets its `lfc`, but the program does not score it.
    - The list may be sorted or cut to some rows. If its `Intensity` or `ctrlIntensity` does not match the files,
      `InputError` is raised.
    """
    if not isinstance(folder, str | os.PathLike | None):
        raise InputError(
            f"folder must be the path that write_saint was given, not a {type(folder).__name__}."
        )
    table = open_table(source, ["saintscore"])
    of_counts = table.has("AvgSpec")
    wanted = _TEXT_COLUMNS | _NUMBER_COLUMNS | ({} if of_counts or folder is None else _REPLICATE_COLUMNS)
    positions = _positions(table, wanted)
    batches = list(table.batches(list(positions.values())))
    if not batches:
        raise InputError(f"{table.name} lists no interactions.")
    cells = join_batches(batches)
    text = {
        name: as_text(cells[at]).to_pylist() for name, at in positions.items() if name not in _NUMBER_COLUMNS
    }

    def numbers(name: str) -> Floats:
        return parse_numbers(table, positions[name], cells[positions[name]], ".", 0)

    fdr, score = numbers("fdr"), numbers("saint_score")
    if of_counts:
        lfc, log2_mean = _log2(numbers("fold_change")), _log2(numbers("mean"))
        status = np.where(np.isnan(lfc), Status.NO_FOLD_CHANGE, Status.OK)
    elif folder is not None:
        lfc, log2_mean = _measured_changes(Path(folder), pd.DataFrame({"gene": text["feature"]} | text))
        status = np.select(
            [np.isnan(log2_mean), np.isnan(lfc)], [Status.NO_VALUES, Status.EMPTY_GROUP], Status.OK
        )
    else:
        cause = f"{table.name} holds intensities, which SAINTexpress standardises, so lfc and log2_mean are left empty."
        remedy = "To get them, pass folder=, the folder with the interactions.txt and baits.txt that it was run on."
        announce(notice("saint-intensities-standardised", cause, remedy, table=table.name))
        lfc = log2_mean = np.full(len(fdr), np.nan)
        status = np.full(len(fdr), Status.STANDARDISED)
    columns = {
        "feature": text["feature"],
        "comparison": [f"{bait} - control" for bait in text["bait"]],
        "lfc": lfc,
        "fdr": fdr,
        "status": [str(one) for one in status],
        "saint_score": score,
        "log2_mean": log2_mean,
    }
    return pd.DataFrame(columns | {name: text[name] for name in ("bait", "gene") if name in text})


def _positions(table: Table, wanted: Mapping[str, Sequence[str]]) -> dict[str, int]:
    positions = {}
    for name, spellings in wanted.items():
        if (position := table.find(spellings)) is not None:
            positions[name] = position
        elif name != "gene":
            raise InputError(
                f"{table.name} has no column {' or '.join(map(repr, spellings))}. Give SAINTexpress's list.txt."
            )
    return positions


def _log2(values: Floats) -> Floats:
    return np.log2(np.where(values > 0, values, np.nan))


def _check_one_row_per_protein(features: pd.DataFrame) -> None:
    for names in (features.index, pd.Index(features.get("protein", [])).dropna()):
        if names.has_duplicates:
            raise InputError(
                f"SAINTexpress takes one row for each protein, but {listing(names[names.duplicated()].unique())} "
                "have several. Use aggregate() first."
            )


def _word(name: str) -> str:
    return re.sub(r"\s", "_", name)


def _words(kind: str, given: Iterable[object]) -> list[str]:
    """The program splits its files at any white space."""
    names = [str(name) for name in given]
    owners: dict[str, str] = {}
    for name in names:
        if not name:
            raise InputError(f"{kind} names cannot be empty in SAINTexpress's files.")
        if (other := owners.setdefault(_word(name), name)) != name:
            raise InputError(f"{kind} names {other!r} and {name!r} differ only in white space. Rename one.")
    if changed := [name for word, name in owners.items() if word != name]:
        cause = f"{kind} names are written with underscores for their spaces: {listing(changed)}."
        announce(notice("saint-names-changed", cause, kind=kind.lower(), names=changed))
    return [_word(name) for name in names]


def _roles(levels: list[str], controls: str | Sequence[str]) -> list[str]:
    several = isinstance(controls, Iterable) and not isinstance(controls, str)
    names = [str(name) for name in controls] if several else [str(controls)]
    for name in names:
        if name not in levels:
            raise InputError(
                f"The control {name!r} is not among the baits, {listing(dict.fromkeys(levels))}."
                + did_you_mean(name, levels)
            )
    roles = ["C" if level in names else "T" for level in levels]
    if len(set(roles)) < 2:
        raise InputError("SAINTexpress needs at least one control and one bait that is not a control.")
    return roles


def _lengths(lengths: Mapping[str, float] | pd.Series | None, ids: pd.Index) -> list[int]:
    if lengths is None:
        return [_NOMINAL_LENGTH] * len(ids)
    if not isinstance(lengths, Mapping | pd.Series):
        raise InputError("lengths must map feature ids to sequence lengths, as a dict or a Series.")
    given = pd.Series([lengths.get(name) for name in ids], dtype=object)
    known = pd.to_numeric(given, errors="coerce").astype(float)
    if (bad := (given.notna() & ~known.between(1, np.inf, inclusive="left")).to_numpy()).any():
        raise InputError(f"The length of {listing(ids[bad])} is not a positive number.")
    if known.isna().all():
        raise InputError(f"lengths has none of the feature ids, such as {listing(ids[:3])}.")
    return [round(length) for length in known.fillna(known.mean())]


def _measured_changes(folder: Path, listed: pd.DataFrame) -> tuple[Floats, Floats]:
    """``lfc`` and ``log2_mean`` for each row of ``listed``, once it is shown to come from the folder's files.

    ``listed`` has the text columns ``feature``, ``bait``, ``gene``, ``in_bait`` and ``in_controls``.
    """
    measured = _measurements(folder)
    tests, controls = (measured[measured["role"] == role] for role in "TC")
    _check_origin(folder, listed, tests, controls)
    pairs = pd.MultiIndex.from_frame(listed[["bait", "feature"]])
    bait = tests[tests["value"] > 0].groupby(["bait", "feature"])[["value", "log2"]].mean().reindex(pairs)
    control = controls.groupby("feature")["log2"].mean().reindex(listed["feature"])
    return bait["log2"].to_numpy() - control.to_numpy(), np.log2(bait["value"].to_numpy())


def _measurements(folder: Path) -> pd.DataFrame:
    runs = _read(folder / "baits.txt", ["run", "bait", "role"])
    if len(bad := runs["run"][~runs["role"].isin(["T", "C"]) | runs["run"].duplicated()]):
        raise InputError(f"{folder / 'baits.txt'} must list {listing(bad.unique())} once, marked T or C.")
    path = folder / "interactions.txt"
    rows = _read(path, ["run", "bait", "feature", "value"])
    if len(bad := rows["run"][~rows["run"].isin(runs["run"])]):
        raise InputError(f"{path} has the samples {listing(bad.unique())}, which baits.txt lacks.")
    values = pd.to_numeric(rows["value"], errors="coerce").astype(float)
    if len(bad := rows["value"][~values.between(0, np.inf, inclusive="left")]):
        raise InputError(f"{path} holds {listing(bad.unique())} where an intensity is expected.")
    rows = rows[["run", "feature"]].assign(value=values, log2=np.log2(values.where(values > 0)))
    # As in the program, the last of a repeated measurement counts, and baits.txt decides a sample's bait.
    return rows.drop_duplicates(["run", "feature"], keep="last").merge(runs, on="run")


def _read(path: Path, names: Sequence[str]) -> pd.DataFrame:
    path = existing_file(path)
    expected = f"{path} must hold {len(names)} tab-separated columns and no header, as from write_saint"
    try:
        rows = pd.read_table(path, header=None, dtype=str, na_filter=False, quoting=csv.QUOTE_NONE)
    except (OSError, ValueError) as error:
        raise InputError(f"{expected}: {str(error).strip()}") from error
    if rows.shape[1] < len(names):
        raise InputError(f"{expected}, but it has {rows.shape[1]}.")
    return rows.iloc[:, : len(names)].set_axis(list(names), axis=1)


def _check_origin(folder: Path, listed: pd.DataFrame, tests: pd.DataFrame, controls: pd.DataFrame) -> None:
    """Files that were written again since the run would put one analysis's changes beside another's scores."""
    # The program blanks a bait's own protein.
    others = listed[listed["gene"] != listed["bait"]]
    known = pd.MultiIndex.from_frame(listed[["bait", "feature"]]).isin(
        pd.MultiIndex.from_frame(tests[["bait", "feature"]])
    )
    both = pd.concat(
        [
            _side_by_side(others, "in_bait", tests, ["bait", "feature"]),
            _side_by_side(listed, "in_controls", controls, ["feature"]),
        ]
    )
    differing = [*listed["feature"][~known], *both["feature"][both["shown"].isna() | both["value"].isna()]]
    if not differing:
        both = both[(both["shown"] > 0) & (both["value"] > 0)]
        errors = _errors_from_line(both["log2"].to_numpy(), both["shown"].to_numpy())
        worst_first = np.argsort(-errors)[: np.count_nonzero(errors > _ALLOWED_ERRORS)]
        differing = list(both["feature"].iloc[worst_first])
    if differing:
        raise InputError(
            f"The list was not made from the files in {folder}: its intensities of "
            f"{listing(dict.fromkeys(differing), 3)} do not follow from them. Give the folder that "
            "SAINTexpress was run on, or run it again."
        )


def _side_by_side(listed: pd.DataFrame, column: str, measured: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The list's values beside the files'. Standardising keeps their order, so they pair off by rank."""
    groups = listed.drop_duplicates(keys)
    shown = groups[keys].assign(shown=groups[column].str.split("|")).explode("shown")
    shown["shown"] = pd.to_numeric(shown["shown"], errors="coerce").astype(float)  # A gap is a full stop.
    shown = shown[np.isfinite(shown["shown"])].reset_index(drop=True)
    measured = measured.merge(groups[keys], on=keys)
    return shown.assign(rank=shown.groupby(keys)["shown"].rank(method="first")).merge(
        measured.assign(rank=measured.groupby(keys)["value"].rank(method="first")),
        on=[*keys, "rank"],
        how="outer",
    )[["feature", "shown", "value", "log2"]]


def _errors_from_line(log2: Floats, shown: Floats) -> Floats:
    """How far each listed logarithm lies from the best line, in units of its rounding error."""
    weight = 1 / (_ROUNDING / shown + _RELATIVE_ERROR)
    x, y = np.column_stack([weight, weight * log2]), weight * np.log(shown)
    return np.asarray(np.abs(y - x @ np.linalg.lstsq(x, y)[0]))
