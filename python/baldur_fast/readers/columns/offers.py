"""The quantities of a wide table whose columns no description names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError, listing
from ...core.notices import notice
from ...core.remedies import argument, naming_columns
from ..column_names import averaged, is_statistic, is_summary, named_as_groups, stem
from ..formats.description import Offer, Quantity
from ..formats.offers import only_columns
from ..formats.recognition import NAMELESS
from ..notes import Notes
from ..samples.runs import Run
from ..spelling import header_key
from .behaviour import behaviour, measured_twice
from .blocks import Block, are_sure, find_blocks, is_kind_of_quantity, preferred
from .samples import choose_samples, not_read, tell_passed_over
from .survey import Survey

_LARGEST_SCALED = 1000
# Unlike a mere "Intensity", these show that a tool wrote the headers, with a sample in each.
_OF_A_TOOL = re.compile("LFQ|Reporter")


def without_summaries(offer: Offer, guessed: bool, listed: Sequence[str]) -> Offer | None:
    """If the template was ``guessed``, None where it gathered several measures, or mostly summaries."""
    guessed = guessed and not _OF_A_TOOL.search(offer.quantity.name)
    header, names = offer.table.header, {at: offer.columns[at] for at in offer.runs}
    blocks = find_blocks({at: header[at] for at in offer.runs}) if guessed else []
    if len(blocks) > 1 and are_sure(blocks):
        return None
    stems = {header_key(stem(name)) for name in names.values()} - {""}
    totals = {at for at, name in names.items() if (is_summary(name) if guessed else averaged(name) in stems)}
    totals |= set(named_as_groups(names) if guessed else ())
    sheet = set(map(header_key, listed)) if totals else set()
    totals = {at for at in totals if sheet.isdisjoint(map(header_key, (names[at], header[at])))}
    if 2 * len(totals) >= len(names):
        return None if guessed else offer
    if totals:
        _warn_of_summaries([header[at] for at in sorted(totals)], offer.notes)
    return only_columns(offer, set(names) - totals)


def _warn_of_summaries(columns: list[str], notes: Notes) -> None:
    notes.warn(
        notice("summary-columns", f"Took {listing(columns)} for summaries, not samples.", columns=columns)
    )


def without_variants(offer: Offer) -> Offer:
    """``a Log Ratio`` was asked for, and ``a Unshared Log Ratio`` only ends alike."""
    names = set(offer.columns.values())
    splits = {at: name.rpartition(" ") for at, name in offer.columns.items()}
    longer = {at: word for at, (run, _, word) in splits.items() if run in names}
    if (
        2 * len(longer) == len(names)
        and len(set(longer.values())) == 1
        and is_kind_of_quantity(*set(longer.values()))
    ):
        return only_columns(offer, set(offer.runs) - set(longer))
    return offer


def offer_of_columns(survey: Survey, samples: list[int], notes: Notes) -> Offer:
    columns = {at: survey.table.header[at] for at in samples}
    runs = {at: Run(name) for at, name in columns.items()}
    return Offer(survey.table, survey.layout, NAMELESS, columns, runs, notes, survey.roles)


def surveyed_offers(survey: Survey, wanted: str | None) -> tuple[list[Offer], list[str]]:
    """The one to read, if any, and the labels of all. None is read if ``wanted`` is not among them."""
    numeric = {at: name for at, name in survey.names.items() if at not in survey.glance.text}
    blocks = find_blocks(numeric)
    blocks = blocks if are_sure(blocks) or _shown_by_values(survey, blocks) else []
    in_sheet = [block for block in blocks if block.affix and not survey.listed.isdisjoint(block.runs)]
    quantities = _quantities(survey, blocks) if len(in_sheet) < 2 else []
    labels = [block.label for block in quantities]
    notes = Notes()
    if wanted:
        asked = [block for block in quantities if header_key(block.label) == header_key(wanted)]
        return [_offer_of_block(survey, block, notes) for block in asked[:1]], labels
    if len(quantities) > 1:
        best = in_sheet[0] if in_sheet else preferred(quantities)
        best = best or next((block for block in quantities if not survey.listed.isdisjoint(block.runs)), None)
        if best is None:
            raise InputError(
                f"{survey.table.name} has {len(quantities)} quantities for each run: {listing(labels, 20)}. Choose "
                f"one, as in {argument('quantity', labels[0])}. If they are different samples, name them all in a "
                f"sample sheet or with {naming_columns('samples')}."
            )
        label = best.label
        why = (
            "which the sample sheet names"
            if in_sheet or not preferred(quantities)
            else "as the most processed"
        )
        cause = f"Each run has {len(quantities)} quantities: {listing(labels, 20)}. Took {label!r}, {why}."
        remedy = f"To read another, give {argument('quantity', next(other for other in labels if other != label))}."
        notes.warn(notice("several-quantities", cause, remedy, quantities=labels, quantity=label))
        return [_offer_of_block(survey, best, notes)], labels
    samples = _samples_beside(survey, blocks if len(in_sheet) < 2 else [], quantities, notes)
    offer = offer_of_columns(survey, samples, notes)
    tell_passed_over(survey, offer.runs, notes)
    stems = {at: run for block in quantities for at, run in block.runs.items()}
    aliased = {
        at: replace(run, aliases=(stems[at],)) if at in stems else run for at, run in offer.runs.items()
    }
    return [
        replace(offer, columns={at: stems.get(at, offer.columns[at]) for at in samples}, runs=aliased)
    ], []


def _shown_by_values(survey: Survey, blocks: list[Block]) -> bool:
    """The first two hold the same runs twice, or numbers of different kinds."""
    one, other = ({run: at for at, run in block.runs.items()} for block in blocks[:2])
    runs = [run for run in one if run in other]
    numbers = [survey.glance.numbers([columns[run] for run in runs]) for columns in (one, other)]
    second = np.arange(2 * len(runs)) >= len(runs)
    odd = behaviour(np.hstack(numbers), second).other_kind[~second]
    return len(runs) > 1 and (measured_twice(*numbers) or bool(odd.all()))


def _samples_beside(survey: Survey, blocks: list[Block], quantities: list[Block], notes: Notes) -> list[int]:
    """With one quantity at most, whose samples keep their whole headers."""
    in_blocks = {at for block in blocks for at in block.runs}
    rest = {at: name for at, name in survey.names.items() if at not in in_blocks or at in survey.listed}
    like_samples = [
        name
        for at, name in rest.items()
        if at not in survey.glance.text and not is_statistic(name, Counter())
    ]
    # "infarct area" is one region among others.
    outnumbered = len(blocks) == 1 and len(like_samples) >= 2 * len(blocks[0].runs)
    if not quantities or not quantities[0].affix or outnumbered:
        bare = {at: survey.names[at] for block in quantities for at in block.runs}
        return choose_samples(survey, dict(sorted((rest | bare).items())), notes)
    sizes = Counter(stem(name) for at, name in rest.items() if at not in survey.glance.text)
    replicates = {
        at: name for at, name in rest.items() if at in survey.listed or (stem(name) and sizes[stem(name)] > 1)
    }
    return choose_samples(survey, dict(sorted((replicates | quantities[0].runs).items())), notes, marked=True)


def _quantities(survey: Survey, blocks: list[Block]) -> list[Block]:
    """The blocks that may be intensities: by their name, or by holding numbers like those of one that is."""
    possible = [block for block in blocks if not block.is_statistic]
    named = [at for block in possible if block.is_quantity for at in block.runs]
    if not named or all(block.is_quantity for block in possible):
        return possible
    positions = [at for block in possible for at in block.runs]
    numbers, reference = survey.glance.numbers(positions), np.isin(positions, named)
    found = behaviour(numbers, reference)
    # Beside percentages or logarithms, it is the larger numbers that look odd.
    sizes = np.abs(np.nan_to_num(numbers)).mean(axis=0)
    larger = (sizes > sizes[reference].max()) & (sizes[reference].max() < _LARGEST_SCALED)
    odd = dict(zip(positions, (found.other_kind | found.unrelated) & ~larger, strict=True))
    return [
        block
        for block in possible
        if block.is_quantity or not block.affix or 2 * sum(odd[at] for at in block.runs) <= len(block.runs)
    ]


def _offer_of_block(survey: Survey, block: Block, notes: Notes) -> Offer:
    samples = choose_samples(survey, block.runs, notes, marked=True)
    if others := [name for at, name in survey.names.items() if name and at not in block.runs]:
        notes.say(not_read(others))
    if summaries := sorted(set(block.runs) - set(samples)):
        _warn_of_summaries([survey.names[at] for at in summaries], notes)
    runs = {at: Run(block.runs[at], aliases=(survey.table.header[at],)) for at in samples}
    quantity = Quantity(f"{block.label} {{}}", None)
    return Offer(survey.table, survey.layout, quantity, block.runs, runs, notes, survey.roles)
