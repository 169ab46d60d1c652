"""Resolve a format's description, and the user's wishes, against a table's header."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..core.errors import InputError, did_you_mean, listing
from ..core.remedies import naming_columns
from .features import ROLES_OF_LEVEL
from .formats import FORMATS, mztab, plain, present, recognise
from .formats.description import Format, Quantity
from .formats.templates import fill_templates
from .notes import Notes
from .options import Options
from .sample_columns import find_layout
from .samples.runs import RUN_ROLES, Run
from .spelling import header_key
from .tables.table import Table

# One of each group of roles is needed to tell the features of a level apart.
_PRECURSOR = (("precursor", "modified", "peptide"), ("precursor", "charge"))
_NEEDED = {
    None: (("protein", "peptide", "modified", "precursor", "gene"),),
    "gene": (("gene",),),
    "protein": (("protein",),),
    "site": (("residue",), ("position",)),
    "peptide": (("peptide", "modified"),),
    "precursor": _PRECURSOR,
    "fragment": (*_PRECURSOR, ("fragment",)),
}
_NAMELESS = Quantity("", None)


@dataclass(frozen=True)
class Plan:
    table: Table
    format: Format
    quantity: Quantity
    feature_roles: dict[str, int]
    values: tuple[int, ...]
    """The positions of the columns of values: one for a long table, one per run for a wide one."""
    runs: tuple[Run, ...] = ()
    stems: tuple[str, ...] = ()
    """In a wide table, what stands for the sample in the header of each column of values."""
    run_roles: dict[str, int] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True)
class Offer:
    """A quantity that a table has, with the text that names the sample in each of its columns."""

    table: Table
    format: Format
    quantity: Quantity
    columns: Mapping[int, str]


def choose_format(table: Table, options: Options) -> Format:
    if table.has("source name") and table.has("comment[data file]"):
        raise InputError(f"{table.name} has no quantities: it is an SDRF file. Give it as the sample sheet.")
    layout = FORMATS[options.format] if options.format else recognise(table)
    wants_long = "sample" in options.columns or "intensity" in options.columns
    if not options.format and wants_long and not layout.long:
        return plain.LONG
    return layout


def find_offers(table: Table, layout: Format) -> list[Offer]:
    """The known quantities that the table has, best first."""
    if layout is mztab.PROTEINS:
        return [offer for section, part in mztab.sections(table) for offer in _offers(section, part)]
    if layout is plain.WIDE:
        found = (_offers(table, excerpt) for excerpt in plain.EXCERPTS)
        return next((offers for offers in found if any(len(offer.columns) > 1 for offer in offers)), [])
    return _offers(table, layout) + (_offers(table, layout.fallback) if layout.fallback else [])


def _offers(table: Table, layout: Format) -> list[Offer]:
    if layout.long:
        found = [(quantity, table.find([quantity.name])) for quantity in layout.quantities]
        return [Offer(table, layout, quantity, {at: ""}) for quantity, at in found if at is not None]
    templates = [*(quantity.name for quantity in layout.quantities), *layout.ignored]
    filled = fill_templates(table, templates, layout.sample_pattern)
    ignored = {header_key(name) for name in layout.ignored}
    offers = []
    for quantity in layout.quantities:
        columns = {
            at: name
            for at, name in filled[quantity.name].items()
            if header_key(table.header[at]) not in ignored
        }
        if any(layout.runs_of(list(columns.values()))):
            offers.append(Offer(table, layout, quantity, columns))
    return offers


def plans(
    table: Table, layout: Format, offers: list[Offer], options: Options, listed: Sequence[str]
) -> Iterator[Plan]:
    """Ways to read the table, best first. ``listed`` are the names in the sample sheet."""
    wanted = options.quantity or options.columns.get("intensity")
    chosen = options.samples if not layout.long else ()
    if wanted:
        offers = [_wanted_offer(table, layout, offers, wanted)]
    elif labels := present(table, layout.labelled):
        raise InputError(
            f"{table.name} has labelled samples ({labels[0].replace(' {}', '')!r}), and its quantity "
            "is their total. Read the table of proteins or peptides instead, or name a quantity."
        )
    if offers and not (chosen and not wanted and all(map(table.has, chosen))):
        yield from (_plan(offer, options) for offer in offers)
    elif not layout.long and (not layout.quantities or chosen or sum(map(table.has, listed)) > 1):
        notes = Notes()
        roles, columns = find_layout(
            table, layout, _roles(table, layout, _NAMELESS, options), chosen, listed, notes
        )
        runs = tuple(Run(table.header[position]) for position in columns)
        yield Plan(table, layout, _NAMELESS, roles, tuple(columns), runs, notes=notes)
    else:
        examples = listing((quantity.name.replace("{}", "<sample>") for quantity in layout.quantities), 4)
        role = "intensity" if layout.long else "samples"
        raise InputError(
            f"{table.name} has no quantities: as {layout.title} it needs a column such as {examples}. Export it "
            f"again with quantification, or name the columns with {naming_columns(role)}."
        )


def _wanted_offer(table: Table, layout: Format, offers: list[Offer], wanted: str) -> Offer:
    key = header_key(wanted)
    for offer in offers:
        if header_key(offer.quantity.label) == key:
            return offer
    # An unknown quantity measures what its namesakes do, as PG.IBAQ and PG.Quantity, or else the default.
    family = wanted.casefold().partition(".")[0] + "."
    kin = [quantity for quantity in layout.quantities if quantity.label.casefold().startswith(family)]
    model = next(iter([*kin, *(offer.quantity for offer in offers)]), _NAMELESS)
    if layout.long and (position := table.find([wanted])) is not None:
        return Offer(table, layout, replace(model, name=table.header[position]), {position: ""})
    shortened = [offer for offer in offers if key and header_key(offer.quantity.label).startswith(key)]
    if len(shortened) == 1 or (shortened and layout is mztab.PROTEINS):
        return shortened[0]
    if key and "{}" not in wanted and not layout.long and (kin or layout is plain.WIDE):
        free = tuple(replace(model, name=name) for name in (f"{wanted} {{}}", f"{{}} {wanted}"))
        if found := _offers(table, replace(layout, quantities=free)):
            return found[0]
    labels = [offer.quantity.label for offer in offers]
    raise InputError(
        f"{table.name} has no quantity {wanted!r}.{did_you_mean(wanted, labels or table.header)} "
        + (f"It has {listing(labels, 20)}." if labels else f"Its columns are {listing(table.header, 12)}.")
    )


def _plan(offer: Offer, options: Options) -> Plan:
    table, layout, quantity = offer.table, offer.format, offer.quantity
    roles = _roles(table, layout, quantity, options)
    named = ROLES_OF_LEVEL[quantity.level or "fragment"]
    features = {role: at for role, at in roles.items() if role in named}
    if layout.long:
        runs = {role: at for role, at in roles.items() if role in RUN_ROLES}
        if "sample" in options.columns and runs["sample"] == runs.get("file"):
            del runs["file"]
        by_design = layout is plain.LONG and {"condition", "replicate"} <= set(runs)
        if not ("sample" in runs or "file" in runs or by_design):
            raise _missing(table, layout, ("sample", "file"))
        return Plan(table, layout, quantity, features, tuple(offer.columns), run_roles=runs)
    found = zip(offer.columns, layout.runs_of(list(offer.columns.values())), strict=True)
    kept = {
        at: replace(run, aliases=(*run.aliases, offer.columns[at], table.header[at]))
        for at, run in found
        if run
    }
    if quantity.by_channel:
        kept = {at: replace(run, mixture=re.sub(r"^\d+[ .]?", "", run.sample)) for at, run in kept.items()}
    notes = Notes()
    if passed := [table.header[at] for at in offer.columns if at not in kept]:
        notes.say(f"Columns not read as samples: {listing(passed, 4)}.")
    if layout.name == plain.WIDE.name:
        features, _ = find_layout(table, layout, features, [table.header[at] for at in kept], (), notes)
    stems = tuple(offer.columns[at] for at in kept)
    return Plan(table, layout, quantity, features, tuple(kept), tuple(kept.values()), stems, notes=notes)


def _roles(table: Table, layout: Format, quantity: Quantity, options: Options) -> dict[str, int]:
    layout, level = replace(layout, roles={**layout.roles, **quantity.roles}), quantity.level
    given = {role: table.require(name) for role, name in options.columns.items() if role != "intensity"}
    found = {role: table.find(names) for role, names in layout.roles.items() if role not in given}
    claimed = {at for role, at in given.items() if role not in ("id", "sample")}
    roles = {role: at for role, at in found.items() if at is not None and at not in claimed} | given
    if "id" not in given and layout.name != plain.WIDE.name:
        groups = [*((role,) for role in layout.required), *(() if "id" in roles else _NEEDED[level])]
        for group in groups:
            if not any(role in roles for role in group):
                raise _missing(table, layout, group)
    return roles


def _missing(table: Table, layout: Format, group: Sequence[str]) -> InputError:
    roles = [role for role in group if role in layout.roles]
    names = [layout.roles[role][0] for role in roles]
    return InputError(
        f"{table.name} was recognised as {layout.title}, but has no column {' or '.join(map(repr, names))}. "
        f"Export it again with that column, or name the one to use with {naming_columns(roles[0])}."
    )
