"""The workbook's tables: which rows and columns each has, and what they mean."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import percent
from ..core.history import HiddenFactorsAdded, steps_of_kind
from ..plots.tables import floats, strongest_first, value_plural
from ..results.abundance import abundance_of, number_features, on_one_side_only
from ..results.effects import nuisance_of
from ..results.output_folder import TABLE_FILE
from ..results.record import ResultRecord, level_of, steps_before, unit_of
from ..results.table import EVIDENCE_COLUMNS
from . import column_key
from .column_key import Meaning
from .contrast_sides import Sides
from .spreadsheet import Column, Kind, Table, sheet_names

# All pairs of ten groups. Nobody finds a contrast among more tabs, so their hits share a sheet with a filter.
_MOST_HIT_SHEETS = 45
_IDS = ("feature", "gene")
_ANNOTATION = (*_IDS, "description", "protein")
_COUNTS = ("n_peptides", "n_observed")
_ESTIMATES = ("lfc", "fdr", *EVIDENCE_COLUMNS)
_SIDES = ("n_first", "n_second", "mean_first", "mean_second")


class Explained(NamedTuple):
    """A column with its line in the key, where `label` stands for all the columns of its kind."""

    column: Column
    label: str
    meaning: Meaning

    @classmethod
    def of(cls, name: str, values: pd.Series, meaning: Meaning) -> Explained:
        return cls(Column(name, values, meaning.kind), name, meaning)


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    about: str
    columns: Sequence[Explained]
    frozen: int
    csv_file: str | None
    """The file of a saved result that has the same content."""
    hits_of: tuple[str, ...] = ()
    """The contrasts whose hits it lists."""

    @property
    def table(self) -> Table:
        return Table(self.name, [one.column for one in self.columns], self.frozen)


class Sheets:
    """The sheets that a result gives."""

    def __init__(self, result: ResultRecord, sides: Mapping[str, Sides]) -> None:
        self._result, self._unit, self._key = result, unit_of(result), column_key.result_key(result)
        table = result.table.rename(columns=str).reset_index(drop=True)
        self._table = _without_idle_annotation(table)
        self._contrast, contrasts = pd.factorize(table["comparison"], use_na_sentinel=False)
        self._contrasts = [str(name) for name in contrasts]
        self._numbers, self._first_rows = number_features(table)
        self._only_in = pd.Series(None, table.index, dtype=object)
        if (rows := np.flatnonzero(on_one_side_only(table))).size:
            names = np.array([sides.get(name, Sides()).names for name in self._contrasts], dtype=object)
            self._only_in.iloc[rows] = names[self._contrast[rows], 1 * (floats(table, "n_first")[rows] == 0)]

    def hits(self, fdr: float) -> Iterator[Sheet]:
        rows = np.flatnonzero(floats(self._table, "fdr") <= fdr)
        rows = rows[strongest_first(self._table.iloc[rows])]
        about = f"The {self._unit}s with an FDR of at most {percent(fdr)}, strongest first"
        if len(self._contrasts) > _MOST_HIT_SHEETS:
            rows = rows[np.argsort(self._contrast[rows], kind="stable")]
            yield self._hit_sheet(
                "Hits", f"{about} in each contrast. Filter by comparison.", rows, self._contrasts
            )
            return
        names = sheet_names(f"Hits {contrast}" for contrast in self._contrasts)
        for number, (name, contrast) in enumerate(zip(names, self._contrasts, strict=True)):
            own = rows[self._contrast[rows] == number]
            yield self._hit_sheet(name, f"{about}, in {contrast}.", own, [contrast])

    def _hit_sheet(self, name: str, about: str, rows: np.ndarray, contrasts: list[str]) -> Sheet:
        table = self._table.iloc[rows]
        up = floats(table, "lfc") > self._result.info["settings"]["null"]
        added = {
            "direction": (pd.Series(np.where(up, "up", "down")), column_key.direction_meaning(self._result))
        }
        order = [*_ANNOTATION[:3], *["comparison"] * (len(contrasts) > 1), "direction", *_ESTIMATES]
        order += ["lfc_025", "lfc_975", "only_in", "status", *_SIDES, *_COUNTS]
        columns = _explained(table, self._key, order, added | self._side_column(rows))
        return Sheet(name, about, columns, _frozen(table), TABLE_FILE, tuple(contrasts))

    def _side_column(self, rows: np.ndarray) -> dict[str, tuple[pd.Series, Meaning]]:
        if self._only_in.isna().all():
            return {}
        return {"only_in": (self._only_in.iloc[rows], column_key.only_in_meaning(self._result))}

    def on_off(self) -> Iterator[Sheet]:
        rows = np.flatnonzero(self._only_in.notna())
        if not rows.size:
            return
        sides = self._table.iloc[rows].reindex(columns=_SIDES)
        count, level = (sides[list(pair)].astype(float).max(axis=1) for pair in (_SIDES[:2], _SIDES[2:]))
        rows = rows[np.lexsort((-level, -count, self._contrast[rows]))]
        order = [
            *_ANNOTATION[:3],
            "comparison",
            "only_in",
            *_SIDES,
            *_ESTIMATES,
            "lfc_025",
            "lfc_975",
            "status",
        ]
        table = self._table.iloc[rows].filter([*order, *_COUNTS, "protein"])
        about = (
            f"The {self._unit}s that were seen on one side of a contrast only, whether or not they have a test. A "
            "faint one also goes missing by chance, so those in most samples come first, and then the brightest."
        )
        columns = _explained(table, self._key, order, self._side_column(rows))
        yield Sheet("On-off", about, columns, _frozen(table), TABLE_FILE)

    def all_results(self) -> Iterator[Sheet]:
        """Beside several contrasts, the details of each would bury the answers."""
        table, several = self._table.drop(columns="comparison"), len(self._contrasts) > 1
        own = [name for name in table.columns if name not in self._key]
        once = [
            name for name in (*_ANNOTATION, *_COUNTS, *own) if name in table and self._is_of_the_feature(name)
        ]
        chosen = [*_ESTIMATES, "status", *_ANNOTATION, *(own if several else table.columns)]
        each = [name for name in dict.fromkeys(chosen) if name in table and name not in once]
        columns = _explained(table[once].iloc[self._first_rows], self._key, once)
        for number, contrast in enumerate(self._contrasts):
            rows = np.flatnonzero(self._contrast == number)
            part = table[each].iloc[rows].set_axis(self._numbers[rows]).reindex(range(len(self._first_rows)))
            for column, name, meaning in _explained(part, self._key, each):
                column = replace(column, header=f"{name} ({contrast})", group=number + 1, widest=30)
                columns.append(Explained(column, name, meaning))
        about = (
            f"A row for every {self._unit}, with a group of columns for each contrast, which is named in brackets. "
            "Where numbers are missing, status says why."
        )
        if several:
            about += f" The hits have further columns, which {TABLE_FILE} has for every row."
        yield Sheet("All results", about, columns, _frozen(table), TABLE_FILE)

    def _is_of_the_feature(self, name: str) -> bool:
        """Whether the column is the same in all of a feature's contrasts."""
        column = self._table[name].reset_index(drop=True)
        return column.equals(column.iloc[self._first_rows[self._numbers]].reset_index(drop=True))

    def _with_annotation(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With the table's gene and description for each `feature`, unless the frame has its own."""
        known = self._table.iloc[self._first_rows].filter(_ANNOTATION[:3])
        # An id that repeats may stand for different genes.
        known = known.set_index(known["feature"].astype(str))
        known = known[~known.index.duplicated(keep=False)].reindex(frame["feature"].astype(str))
        return frame.assign(**{name: known[name].array for name in known.columns if name not in frame})

    def values(self) -> Iterator[Sheet]:
        if self._result.experiment is None:
            return
        abundance, result = abundance_of(self._result)[0], self._result
        matrix, samples = abundance.values.to_numpy(), [str(name) for name in abundance.values.columns]
        own = abundance.features.filter(self._table.columns.intersection(list(_ANNOTATION[1:3])))
        ids = self._with_annotation(own.reset_index(drop=True).assign(feature=abundance.values.index))
        key = column_key.annotation_key(result)

        def sheet(name: str, about: str, values: np.ndarray, meaning: Meaning, file: str) -> Sheet:
            labels = {one: (ids[one], key[one]) for one in _ANNOTATION if one in ids}
            columns = _explained(pd.DataFrame(), {}, _ANNOTATION, labels, taken=samples)
            for sample, own in zip(samples, values.T, strict=True):
                column = Column(sample, pd.Series(own, copy=False), meaning.kind, group=1)
                columns.append(Explained(column, "(a sample's name)", meaning))
            return Sheet(name, about, columns, _frozen(ids), file)

        about = f"The log2 {value_plural(result)} of each {self._unit} in each sample."
        file = "abundance.csv" if level_of(result) else "intensities.csv"
        yield sheet("Abundances", about, matrix, column_key.abundance_meaning(result), file)
        if (nuisance := nuisance_of(result)) is not None:
            about = (
                f"The abundances less the fitted effects of {', '.join(nuisance.terms)}. Use them for figures and "
                "clustering, and never for a test: they look more precise than they are."
            )
            meaning, adjusted = (
                column_key.abundance_meaning(result, nuisance.terms),
                nuisance.removed_from(matrix),
            )
            yield sheet("Adjusted (for figures only)", about, adjusted, meaning, "abundance_adjusted.csv")
        yield self._samples(abundance.samples, ~np.isnan(matrix))

    def _samples(self, sheet: pd.DataFrame, seen: np.ndarray) -> Sheet:
        sheet, ours = sheet.rename(columns=str), column_key.sample_key(self._result)
        key = dict.fromkeys(sheet.columns, column_key.FROM_THE_SHEET)
        for step in steps_of_kind(steps_before(self._result), HiddenFactorsAdded):
            key |= dict.fromkeys(step.columns, column_key.HIDDEN_FACTOR)
        values = {"sample": sheet.index, "n_values": seen.sum(axis=0), "n_missing": (~seen).sum(axis=0)}
        added = {name: (pd.Series(own), ours[name]) for name, own in values.items()}
        about = "The sample sheet, and how many values each sample has."
        return Sheet("Samples", about, _explained(sheet, key, ["sample"], added), 1, None)

    def gene_sets(self, table: pd.DataFrame | None) -> Iterator[Sheet]:
        if table is not None:
            key = column_key.GENE_SET_KEY
            columns = _explained(_strongest_within(table, "comparison"), key, key)
            columns[0] = columns[0]._replace(column=replace(columns[0].column, widest=60))
            about = "Whether each gene set moved more than the other genes, strongest first in each contrast."
            yield Sheet("Gene sets", about, columns, 1, "gene_sets.csv")

    def f_tests(self, table: pd.DataFrame | None) -> Iterator[Sheet]:
        if table is not None:
            table = self._with_annotation(_strongest_within(_without_idle_annotation(table), "term"))
            key = column_key.annotation_key(self._result) | column_key.F_TEST_KEY
            columns = _explained(table, key, [*_ANNOTATION[:3], *column_key.F_TEST_KEY])
            about = (
                "Whether the values depend on each term of the design at all, strongest first for each term."
            )
            yield Sheet("F tests", about, columns, _frozen(table), "anova.csv")


def key_table(sheets: Iterable[Sheet]) -> Table:
    """A line for each column of these sheets, and for each status that occurs in them."""
    places: dict[tuple[str, str], dict[str, None]] = {}
    statuses: dict[str, set[str]] = {}
    for sheet in sheets:
        place = "Hits" if sheet.hits_of else sheet.name
        for column, label, meaning in sheet.columns:
            places.setdefault((label, meaning.text), {})[place] = None
            if label == "status" and meaning is not column_key.FROM_THE_SHEET:
                statuses.setdefault(place, set()).update(map(str, column.values.dropna().unique()))
    for status, text in column_key.STATUS_KEY.items():
        for place, texts in statuses.items():
            if status.marks(pd.Series(list(texts), dtype=object)).any():
                places.setdefault((f"status: {status}", text), {})[place] = None
    lines = pd.DataFrame([(*line, ", ".join(own)) for line, own in places.items()], columns=range(3))
    widths = {"column": 40, "meaning": 100, "sheets": 40}
    columns = [
        Column(name, lines[place], Kind.LABEL, widest=width)
        for place, (name, width) in enumerate(widths.items())
    ]
    return Table("Key", columns, frozen=0, wrapped=True)


def _explained(
    table: pd.DataFrame,
    key: Mapping[str, Meaning],
    order: Iterable[str],
    added: Mapping[str, tuple[pd.Series, Meaning]] | None = None,
    taken: Iterable[str] = (),
) -> list[Explained]:
    """The table's and the `added` columns, with those in `order` first. An added one gives way to a name in use."""
    used, rank = {*map(str, table.columns), *taken}, {name: place for place, name in enumerate(order)}
    named = [(name, Explained.of(_free(name, used), *content)) for name, content in (added or {}).items()]
    for name, values in table.items():
        named.append((str(name), Explained.of(str(name), values, key.get(str(name), column_key.UNKNOWN))))
    return [column for _, column in sorted(named, key=lambda one: rank.get(one[0], len(rank)))]


def _without_idle_annotation(table: pd.DataFrame) -> pd.DataFrame:
    """Without annotation that is empty, or a protein that only repeats the id."""
    idle = [name for name in _ANNOTATION[1:] if name in table and table[name].isna().all()]
    if "protein" in table and table["protein"].astype(str).equals(table["feature"].astype(str)):
        idle.append("protein")
    return table.drop(columns=idle)


def _free(name: str, used: Container[str]) -> str:
    return _free(f"{name}_", used) if name in used else name


def _frozen(table: pd.DataFrame) -> int:
    return sum(name in table for name in _IDS)


def _strongest_within(table: pd.DataFrame, by: str) -> pd.DataFrame:
    return table.iloc[np.lexsort((floats(table, "p_value"), pd.factorize(table[by])[0]))]
