"""Resolve a format's description, and the user's wishes, against a table's header."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..core.errors import InputError, did_you_mean, listing
from ..core.remedies import argument, naming_columns
from .columns.inventory import ColumnInventory
from .columns.quantities import candidate_of_samples, inferred_candidates, without_summaries, without_variants
from .columns.samples import not_read
from .formats import FORMATS, mztab, plain, recognise
from .formats.description import ROLES_OF_LEVEL, Candidate, Format, Quantity, missing_roles, role_columns
from .formats.recognition import (
    NAMELESS,
    candidate_of_column,
    evidence,
    fill_templates,
    find_candidates,
    named_candidates,
    present,
)
from .names import header_key, run_name
from .notes import Notes
from .options import ReadOptions
from .samples.runs import RUN_ROLES, MsRun
from .tables.table import Table


@dataclass(frozen=True)
class ColumnMapping:
    table: Table
    format: Format
    quantity: Quantity
    feature_roles: dict[str, int]
    values: tuple[int, ...]
    """The positions of the columns of values: one for each run of a wide table, or each channel of a long one."""
    runs: tuple[MsRun, ...]
    stems: tuple[str, ...]
    """What stands for the run or the channel in the header of each."""
    run_roles: dict[str, int] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)


def choose_format(table: Table, options: ReadOptions) -> Format:
    if table.has("source name") and table.has("comment[data file]"):
        raise InputError(f"{table.name} has no quantities: it is an SDRF file. Give it as the sample sheet.")
    layout = FORMATS[options.format] if options.format else recognise(table)
    wants_long = "sample" in options.columns or "intensity" in options.columns
    if not options.format and wants_long and not layout.long:
        return plain.LONG
    return layout


def choose_candidates(
    table: Table, layout: Format, options: ReadOptions, listed: Sequence[str]
) -> tuple[list[Candidate], list[str]]:
    """The quantities to try, best first, and the labels of all. ``listed`` are the names in the sample sheet."""
    candidates = find_candidates(table, layout)
    if not layout.long and layout.shape is None:
        guessed = layout.name == plain.WIDE.name
        checked = [
            without_summaries(candidate, guessed, [*listed, *options.samples]) for candidate in candidates
        ]
        if guessed and checked and checked[0] is None and not options.quantity:
            layout, checked = plain.WIDE, []
        candidates = [candidate for candidate in checked if candidate is not None]
    labels = [candidate.quantity.label for candidate in candidates]
    if wanted := options.quantity or options.columns.get("intensity"):
        return _wanted(table, layout, candidates, wanted, options, listed)
    if layout.long:
        if usable := _by_channel(table, layout, candidates):
            return usable, labels
        raise _no_quantities(table, layout)
    chosen = options.samples
    by_header = all(map(table.has, chosen)) and not (
        candidates and set(chosen) <= set(candidates[0].columns.values())
    )
    if chosen and (by_header or not candidates):
        return [_chosen_columns(table, layout, options)], labels
    if candidates:
        return candidates, labels
    if layout.quantities and sum(map(table.has, listed)) < 2:
        raise _no_quantities(table, layout)
    return inferred_candidates(_inventory(table, layout, options, listed=listed), None)


def _by_channel(table: Table, layout: Format, candidates: list[Candidate]) -> list[Candidate]:
    """The one quantity of a labelled row is the total over its samples."""
    channels = [candidate for candidate in candidates if len(candidate.runs) > 1]
    labels = present(table, layout.labelled, layout.sample_pattern)
    if layout.plain:  # One such column may only name each row's label.
        filled = fill_templates(table, labels, layout.sample_pattern)
        labels = [name for name in labels if len(filled.get(name, ())) != 1]
    if labels and not channels:
        raise InputError(
            f"{table.name} has labelled samples ({labels[0].replace('{}', '').strip()!r}), which are not read from "
            "this kind of table; any other quantity is their total. Read the table of proteins or peptides "
            f"instead, or give {argument('quantity', 'NAME')}."
        )
    return channels or candidates


def _chosen_columns(table: Table, layout: Format, options: ReadOptions) -> Candidate:
    by_run = {run_name(name): name for name in table.header}
    samples = sorted(
        {table.require(name if table.has(name) else by_run.get(name, name)) for name in options.samples}
    )
    inventory = _inventory(table, layout, options, samples)
    return candidate_of_samples(inventory, samples, _unread(inventory))


def _inventory(
    table: Table,
    layout: Format,
    options: ReadOptions,
    samples: Sequence[int] = (),
    listed: Sequence[str] = (),
) -> ColumnInventory:
    return ColumnInventory(table, layout, _roles(table, layout, NAMELESS, options), samples, listed)


def _unread(inventory: ColumnInventory) -> Notes:
    notes = Notes()
    if inventory.names:
        notes.say(not_read(inventory.names.values()))
    return notes


def _wanted(
    table: Table,
    layout: Format,
    candidates: list[Candidate],
    wanted: str,
    options: ReadOptions,
    listed: Sequence[str],
) -> tuple[list[Candidate], list[str]]:
    labels = [candidate.quantity.label for candidate in candidates]
    found = _candidate_called(table, layout, candidates, wanted)
    exact = found is not None and header_key(wanted) in map(header_key, labels)
    if not exact and not layout.long and not layout.quantities and layout.shape is None:
        inventory = _inventory(table, layout, options, listed=listed)
        blocks, block_labels = inferred_candidates(inventory, wanted)
        found, labels = next(iter(blocks), found), list(dict.fromkeys([*labels, *block_labels]))
    if found is None:
        raise InputError(
            f"{table.name} has no quantity {wanted!r}.{did_you_mean(wanted, labels or table.header)} "
            + (
                f"It has {listing(labels, 20)}."
                if labels
                else f"Its columns are {listing(table.header, 12)}."
            )
        )
    return [found], labels


def _candidate_called(
    table: Table, layout: Format, candidates: list[Candidate], wanted: str
) -> Candidate | None:
    key = header_key(wanted)
    for candidate in candidates:
        if header_key(candidate.quantity.label) == key:
            return candidate
    # An unknown quantity measures what its namesakes do, as PG.IBAQ and PG.Quantity, or else the default.
    family = wanted.casefold().partition(".")[0] + "."
    related = [quantity for quantity in layout.quantities if quantity.label.casefold().startswith(family)]
    usual = (
        candidate.quantity
        for candidate in candidates
        if not layout.long or "{}" not in candidate.quantity.name
    )
    model = next(iter([*related, *usual]), NAMELESS)
    if layout.long and (position := table.find([wanted])) is not None:
        return candidate_of_column(table, layout, replace(model, name=table.header[position]), position)
    shortened = [
        candidate for candidate in candidates if key and header_key(candidate.quantity.label).startswith(key)
    ]
    if len(shortened) == 1 or (shortened and layout is mztab.PROTEINS):
        return shortened[0]
    if key and "{}" not in wanted and not layout.long and (related or layout.plain):
        free = tuple(replace(model, name=name) for name in (f"{wanted} {{}}", f"{{}} {wanted}"))
        return next(map(without_variants, named_candidates(table, replace(layout, quantities=free))), None)
    return None


def map_columns(candidate: Candidate, options: ReadOptions) -> ColumnMapping:
    table, quantity, notes = candidate.table, candidate.quantity, candidate.notes
    optional = tuple(role for role in candidate.format.only_if_needed if role not in options.columns)
    layout = replace(candidate.format, only_if_needed=optional)
    roles = dict(_roles(table, layout, quantity, options) if candidate.roles is None else candidate.roles)
    # A quantity without a name is that of whatever the table's rows are.
    of_features = ROLES_OF_LEVEL[quantity.level or "fragment"] if quantity.name else roles
    features = {role: at for role, at in roles.items() if role in of_features}
    runs = {role: at for role, at in roles.items() if role in RUN_ROLES}
    if layout.long:
        if "sample" in options.columns and runs["sample"] == runs.get("file"):
            del runs["file"]
        by_design = layout.plain and {"condition", "replicate"} <= set(runs)
        if not ("sample" in runs or "file" in runs or by_design):
            raise _missing(table, layout, quantity, ("sample", "file"))
    elif candidate.roles is None:
        if passed := [table.header[at] for at in candidate.columns if at not in candidate.runs]:
            notes.say(not_read(passed, 4))
        if layout.plain:
            inventory = ColumnInventory(table, layout, features, candidate.runs)
            features = inventory.roles
            notes.extend(_unread(inventory))
    stems = tuple(candidate.columns[at] for at in candidate.runs)
    return ColumnMapping(
        table,
        layout,
        quantity,
        features,
        tuple(candidate.runs),
        tuple(candidate.runs.values()),
        stems,
        runs,
        notes,
    )


def _roles(table: Table, layout: Format, quantity: Quantity, options: ReadOptions) -> dict[str, int]:
    given = {role: table.require(name) for role, name in options.columns.items() if role != "intensity"}
    columns = role_columns(layout, quantity)
    found = {role: table.find(names) for role, names in columns.items() if role not in given}
    claimed = {at for role, at in given.items() if role not in ("id", "sample")}
    roles = {role: at for role, at in found.items() if at is not None and at not in claimed} | given
    searches_ids = layout.plain and not layout.long
    if "id" not in given and not searches_ids and (group := missing_roles(layout, quantity.level, roles)):
        raise _missing(table, layout, quantity, group)
    return roles


def _missing(table: Table, layout: Format, quantity: Quantity, group: Sequence[str]) -> InputError:
    columns = role_columns(layout, quantity)
    roles = [role for role in group if columns.get(role)] or ["id"]
    names = " or ".join(repr(columns.get(role, ("id",))[0]) for role in roles)
    return _incomplete(table, layout, f"no column {names}", roles[0])


def _no_quantities(table: Table, layout: Format) -> InputError:
    known = [quantity for quantity in layout.quantities if not (layout.long and "{}" in quantity.name)]
    examples = listing((quantity.name.replace("{}", "<sample>") for quantity in known), 4)
    role = "intensity" if layout.long else "samples"
    return _incomplete(table, layout, f"no quantities: no column such as {examples}", role)


def _incomplete(table: Table, layout: Format, lack: str, role: str) -> InputError:
    remedy = f"name the {'columns' if role == 'samples' else 'one'} to use with {naming_columns(role)}"
    if not (seen := evidence(table, layout)):
        return InputError(
            f"{table.name}, read as {layout.title}, has {lack}. Its columns are {listing(table.header, 12)}; {remedy}."
        )
    return InputError(
        f"{table.name} has {listing(seen, 3)}, like {layout.title}, but {lack}. If it is that export, add what is "
        f"missing or {remedy}. If not, give {argument('format', 'long' if layout.long else 'wide')}."
    )
