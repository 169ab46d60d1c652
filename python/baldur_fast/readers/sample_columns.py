"""In a wide table without marked quantities, tell the samples from the ids, the notes and the totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median

import pyarrow as pa
import pyarrow.compute as pc

from ..core.errors import InputError, listing
from ..core.remedies import naming_columns
from . import limits
from .formats import plain
from .formats.description import Format
from .grouping import group_rows
from .notes import Notes
from .spelling import header_key, is_number, is_run_file, is_serial_number, run_name
from .tables.numbers import is_missing
from .tables.table import Slab, Table, as_text, holds_numbers, join_slabs, slab_length

_CELLS_SEEN = 200
_FAR_DIGITS = 2
_NEVER_A_SAMPLE = re.compile(
    r"\b(counts?|peptides|sequences|psms?|spectra|score|coverage|[pq] ?val(ue)?s?|padj|fdr|probability|"
    r"fold ?change|log2? ?fc|ratio|mean|average|median|stdev|ave expr|em pai|10lg p)\b"
)
# These also occur in the names of samples (SD rats, total lysate), which then end in a replicate.
_SELDOM_A_SAMPLE = re.compile(
    r"\b(totals?|sum|avg|sd|cv|se|min|max|n|no|nr|num|number|id|ids|index|row|rank|length|mass|mw|weight|kda|pi|"
    r"charges?|z|mz|rt|time|start|end|position|pep|prob|fc|lfc|unique|proteotypic|cleavages|reference intensity|"
    r"intensity|ibaq|abundance|description|notes?|comments?|names?|entrez|taxid|year|date|aas|p i|scan|site)\b"
)
_NUMBER_WITH_REMARK = re.compile(r"[<>~≈]?\s*[-+]?\d[\d.,]*([eE][-+]?\d+)?(\s*[%*]|\s+[^\W\d]+\.?)?")


def find_layout(
    table: Table,
    layout: Format,
    roles: dict[str, int],
    chosen: Sequence[str],
    listed: Sequence[str],
    notes: Notes,
) -> tuple[dict[str, int], list[int]]:
    """The roles with the ids among them, and the positions of the samples."""
    by_run = {run_name(name): name for name in table.header}
    samples = [table.require(name if table.has(name) else by_run.get(name, name)) for name in chosen]
    sheet = {header_key(run_name(name)) for name in listed}
    spoken_for = {header_key(name) for name in (*layout.ignored, *layout.filter_columns)}
    roles = {
        role: at
        for role, at in roles.items()
        if at not in samples and header_key(table.header[at]) not in sheet
    }
    taken = {*roles.values(), *samples}
    free = [
        at for at, name in enumerate(table.header) if at not in taken and header_key(name) not in spoken_for
    ]
    cells = _all_cells(table, [*free, *roles.values()] or [0])
    seen = {at: _first_filled(cells[at]) for at in cells}
    names = {
        at: "" if re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", table.header[at]) else table.header[at]
        for at in free
    }
    free = [at for at in free if names[at] or seen[at] or _has_text(cells[at])]
    text = [at for at in free if seen[at] and not _numeric(seen[at])]

    if layout.name == plain.WIDE.name:
        roles = _with_ids(table, roles, {at: names[at] for at in free}, text, seen, sheet)
    free = [at for at in free if at not in roles.values()]
    if samples:
        if free:
            notes.say(f"Columns not read as samples: {listing((names[at] for at in free), 20)}.")
        return roles, sorted(set(samples))
    stems = {_stem(names[at]) for at in free if at not in text and seen[at]} - {""}
    files = sum(is_run_file(names[at]) for at in free) > (len(free) - len(set(text) & set(free))) / 2
    file_stems = {_stem(run_name(names[at])) for at in free if is_run_file(names[at])} - {""}
    lettered = all(len(names[at]) == 1 for at in free if at not in text)
    stem_counts = Counter(map(_stem, names.values()))
    others = []
    for at in free:
        name = names[at]
        if not name:
            if at > min([*free, *roles.values()]) and at not in text:
                raise InputError(
                    f"Column {at + 1} of {table.name} has numbers but no name. Name it, or remove it."
                )
        elif header_key(name) in sheet or is_run_file(name):
            samples.append(at)
        elif (files and _stem(name) not in file_stems) or (not lettered and _is_statistic(name, stem_counts)):
            others.append(at)
        elif _stem(name) in stems or (at not in text and (seen[at] or _stem(name))):
            samples.append(at)
        else:
            others.append(at)
    doubtful = [at for at in samples if header_key(names[at]) not in sheet and not is_run_file(names[at])]
    others += (odd := _odd_ones(samples, doubtful, names, seen, notes))
    samples = [at for at in samples if at not in odd]
    _check_shape(table, roles, samples, [at for at in text if at in others], cells)
    if others:
        details = {header_key(name) for name in (*layout.peptide_counts, *layout.shared)}
        unused = [at for at in others if at not in text and header_key(names[at]) not in details]
        tell = notes.warn if unused else notes.say
        tell(f"Columns not read as samples: {listing((names[at] for at in others), 20)}.")
    return roles, samples


def _odd_ones(
    samples: list[int],
    doubtful: list[int],
    names: Mapping[int, str],
    seen: Mapping[int, list[str]],
    notes: Notes,
) -> list[int]:
    """Columns that neither are named like the replicates nor hold numbers of their size: scores of some kind."""
    stems = Counter(_stem(run_name(names[at])) for at in samples)
    replicates = [at for at in samples if (stem := _stem(run_name(names[at]))) and stems[stem] > 1]
    digits = {at: median(map(_digits, seen[at])) for at in samples if seen[at]}
    usual = median([digits[at] for at in replicates if at in digits] or digits.values() or [0])
    far = [at for at in doubtful if abs(digits.get(at, usual) - usual) > _FAR_DIGITS]
    lone = [at for at in doubtful if replicates and at not in replicates and not _stem(names[at])]
    odd = [at for at in lone if at in far]
    if unsure := [names[at] for at in doubtful if at in (*far, *lone) and at not in odd]:
        notes.warn(
            f"Took {listing(unsure)} as samples, though unlike the others in name or size. "
            f"To choose the samples, give {naming_columns('samples')}."
        )
    return odd


def _digits(cell: str) -> int:
    """The order of magnitude, whichever the decimal mark."""
    exponent = re.search(r"\d[eE]([-+]?\d{1,3})$", cell)
    whole = re.sub(r"[.,](\d{0,2}|\d{4,})$|(?:(?<=^0)|(?<=\d{4}))[.,]\d+$", "", cell)
    return int(exponent[1]) + 1 if exponent else sum(map(str.isdigit, whole))


def _all_cells(table: Table, positions: list[int]) -> Slab:
    slabs, rows = [], 0
    for slab in table.slabs(positions):
        slabs.append(slab)
        rows += slab_length(slab)
        limits.check_limit(table.name, rows * len(slab), limits.MATRIX_CELLS, "cells")
    if not rows:
        raise InputError(f"{table.name} is empty: it has a header but no rows.")
    return join_slabs(slabs)


def _first_filled(column: pa.ChunkedArray) -> list[str]:
    for part in (column[: 2 * _CELLS_SEEN], column):
        cells = as_text(pc.drop_null(part)[: 2 * _CELLS_SEEN] if holds_numbers(part) else part)
        if len(filled := cells.filter(pc.invert(is_missing(cells)))):
            return [cell.strip() for cell in filled[:_CELLS_SEEN].to_pylist()]
    return []


def _has_text(column: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.not_equal(pc.utf8_trim_whitespace(as_text(column)), "")).as_py())


def _numeric(cells: list[str]) -> bool:
    """Generous, so that a sample with some text in it is refused rather than passed over."""
    return (
        sum(is_number(cell) or bool(_NUMBER_WITH_REMARK.fullmatch(cell)) for cell in cells) >= len(cells) / 5
    )


def _stem(name: str) -> str:
    """The name without its replicate; empty if it has none."""
    match = re.fullmatch(r"(.*?)(\d+|[\s._-][A-Za-z])", name)
    return (match[1].casefold() or "#") if match else ""


def _is_statistic(name: str, stem_counts: Counter[str]) -> bool:
    words = re.sub(
        r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.lstrip("Σ")).replace("m/z", "mz")
    ).casefold()
    words = re.sub(r"\d ?min\b", "", words)
    replicated = bool(_stem(name)) and (name[-1].isdigit() or stem_counts[_stem(name)] > 1)
    if _NEVER_A_SAMPLE.search(words):
        return True
    return bool(_SELDOM_A_SAMPLE.search(words) or name.startswith(("#", "%", "Σ", "X.."))) and not replicated


def _with_ids(
    table: Table,
    roles: dict[str, int],
    names: Mapping[int, str],
    text: list[int],
    seen: Mapping[int, list[str]],
    sheet: set[str],
) -> dict[str, int]:
    """The ids are a column called so; else the first column, the hierarchy, or any column of text."""
    naming = {role: at for role, at in roles.items() if role not in ("charge", "fragment_charge")}
    if "id" in roles:
        return roles
    first = min([*names, *naming.values()], default=None)
    if first is not None and first in names:
        name = names[first]
        sibling = _stem(name) and any(
            _stem(other) == _stem(name) for at, other in names.items() if at != first
        )
        if header_key(name) in ("sample", "samples", "samplename", "sampleid", "run"):
            raise InputError(
                f"{table.name} seems to have a sample in each row ({name!r}). A wide table has a sample in each "
                f"column; for a long one, give {naming_columns('sample', 'intensity', 'id')}."
            )
        own_ids = len(set(seen[first])) == len(seen[first]) and not re.search("(?i)descr|note|comment", name)
        if first in text and not sibling and (own_ids or not naming):
            return {**roles, "id": first}
        whole = seen[first] and all(cell.isdigit() for cell in seen[first])
        mixed = not all(map(is_number, seen[first]))
        labelled = not name or table.separator is not None or _is_statistic(name, Counter())
        if (mixed or (whole and labelled)) and not (
            sibling or naming or header_key(name) in sheet or _stem(name)
        ):
            return {**roles, "id": first if mixed or name or not text else text[0]}
    if not naming and text:
        distinct = max(text, key=lambda at: len(set(seen[at])) / len(seen[at]))
        return {**roles, "id": distinct}
    return roles if naming else {}


def _check_shape(
    table: Table, roles: Mapping[str, int], samples: list[int], text: list[int], cells: Slab
) -> None:
    advice = f"If it is a long table, give {naming_columns('sample', 'intensity', 'id')}."
    if len(samples) < 2:
        raise InputError(
            f"{table.name} has no quantities for two or more samples among its columns {listing(table.header, 12)}. "
            f"{advice} If it is wide, give {naming_columns('samples')}."
        )
    numbers = [table.header[at] for at in samples if is_number(table.header[at])]
    first = header_key(table.header[min(roles.values())]) if roles else "?"
    usual = {header_key(name) for names in plain.WIDE.roles.values() for name in names} | {"", "name"}
    if len(numbers) > len(samples) / 2 and first not in usual and not all(map(is_serial_number, numbers)):
        raise InputError(
            f"{table.name} seems to have no header: it starts with {listing(table.header, 4)}. "
            "Add a row of names, with 'id' above the ids."
        )
    for at in text if roles else ():
        keys = [cells[position] for position in roles.values()]
        ids, levels, pairs = (
            len(group_rows(columns)[1]) for columns in (keys, [cells[at]], [*keys, cells[at]])
        )
        if pairs == len(cells[at]) and 2 * ids <= pairs and 2 * levels <= pairs and ids * levels <= 3 * pairs:
            raise InputError(
                f"In {table.name} each id recurs once for each {table.header[at]!r}. {advice} "
                f"If it is wide, give {naming_columns('samples')}."
            )
