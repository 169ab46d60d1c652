"""Perseus's matrices: a tool's table or a plain one, with a type for each column and rows that group the samples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..samples.runs import MsRun
from ..tables.table import Table
from . import plain
from .description import Candidate, Format, Quantity, missing_roles, roles_in
from .recognition import best_fit, candidate_of, find_candidates, only_columns

_TAG = re.compile(r"#!\{(.+?)\}(.*)")
_TYPED_NAME = re.compile(r"[CNTM]: \S")


def _rows(table: Table) -> dict[str, list[str]]:
    """By tag, such as ``Type`` or ``C:Group``, which is joined to the first cell."""
    rows = {}
    for row in table.annotation_rows:
        # In a spreadsheet, the first column may have been moved.
        for at, tag in enumerate(map(_TAG.match, row)):
            if tag:
                rows[tag[1]] = [
                    *row[:at],
                    tag[2].strip(),
                    *row[at + 1 :],
                    *[""] * (len(table.header) - len(row)),
                ]
    return rows


def _is_perseus(table: Table) -> bool:
    typed = {name[0] for name in table.header if _TYPED_NAME.match(name)}
    # "T: 1" and "N: 1" alone may be tumours and their normal tissue.
    return "Type" in _rows(table) or ("T" in typed and any(map(_is_annotation, table.header)))


def _is_annotation(name: str) -> bool:
    return re.match(r"(?i)T: .*(protein|gene|sequence|id\b|name)", name) is not None


def _main_columns(table: Table) -> dict[int, str]:
    types = _rows(table).get("Type") or ["" if _TYPED_NAME.match(name) else "E" for name in table.header]
    return {
        at: name
        for at, (name, kind) in enumerate(zip(table.header, types, strict=False))
        if name and kind == "E"
    }


def _level(layout: Format) -> str | None:
    return layout.quantities[0].level if layout.quantities else None


def _origin(exports: Sequence[Format], table: Table, layout: Format) -> Format:
    """The description of the tool whose table was loaded, if its ids are still there."""
    origin = best_fit(table, [export for export in exports if not export.long])
    if origin is not None and not missing_roles(origin, _level(origin), roles_in(table, origin.roles)):
        return replace(origin, name=layout.name, title=layout.title)
    return replace(layout, custom_finder=plain.WIDE.custom_finder)


def _candidates(exports: Sequence[Format], table: Table, layout: Format) -> list[Candidate]:
    main, origin = _main_columns(table), _origin(exports, table, layout)
    candidates = [candidate for candidate in find_candidates(table, origin) if len(candidate.runs) > 1]
    candidates = sorted(
        (_within(candidate, main) for candidate in candidates),
        key=lambda candidate: main.keys().isdisjoint(candidate.runs),
    )
    if 2 * len({at for candidate in candidates for at in candidate.columns} & main.keys()) <= len(main):
        renamed = replace(origin, runs_of=plain.WIDE.runs_of)
        candidates.insert(0, candidate_of(table, renamed, Quantity("main columns {}", _level(origin)), main))
    return [_with_groups(candidate) for candidate in candidates if candidate.runs]


def _within(candidate: Candidate, main: dict[int, str]) -> Candidate:
    """A sample that was left out of the main columns is none; another quantity may lie wholly outside them."""
    kept = only_columns(candidate, set(main))
    return kept if kept.runs else candidate


def _with_groups(candidate: Candidate) -> Candidate:
    """The first categorical row that varies gives the conditions, and every other row a factor."""
    rows = {
        tag: {at: "" if cells[at] == "NaN" else cells[at] for at in candidate.runs}
        for tag, cells in _rows(candidate.table).items()
        if tag[:2] in ("C:", "N:")
    }
    rows = {tag: levels for tag, levels in rows.items() if len(set(levels.values())) > 1}
    conditions = rows.pop(next((tag for tag in rows if tag.startswith("C:")), ""), {})

    def grouped(at: int, run: MsRun) -> MsRun:
        factors = tuple((tag[2:].strip(), levels[at]) for tag, levels in rows.items())
        return replace(run, condition=conditions.get(at, run.condition), factors=factors)

    return replace(candidate, runs={at: grouped(at, run) for at, run in candidate.runs.items()})


def matrix_format(exports: Sequence[Format]) -> Format:
    """``exports`` are the formats whose tables may have been loaded into Perseus."""
    find = partial(_candidates, exports)
    return replace(plain.WIDE, name="perseus", title="Perseus matrix", shape=_is_perseus, custom_finder=find)
