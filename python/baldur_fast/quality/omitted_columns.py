"""Columns of the sample sheet that the design leaves out, though they name a batch or the intensities follow them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..core.arrays import Floats, Ints, evenly
from ..core.errors import listing
from ..core.notices import Notice, notice
from ..core.remedies import argument, either, method_with
from ..design import Design
from ..design.bordered import BorderedMatrix
from ..design.build import basis_of, modelled_columns, tests_ratios
from ..design.estimability import estimable_beside, indicators
from ..design.injections import BY_NAMES, sources_by_name
from ..design.naming import (
    BATCH_WORDS,
    LABEL_WORDS,
    PART_WORDS,
    POOL_WORDS,
    REPLICATE_WORDS,
    SUBJECT_WORDS,
    is_named,
    is_replicate_label,
    mentions,
)
from ..design.pairing import design_factors
from ..design.rank import bordered_span
from ..design.replication import (
    FRACTIONS_NOT_SUMMED,
    TECHNICAL_REPLICATES,
    how_to_combine,
    mixed_with,
    technical_notice,
)
from ..design.tokens import quote
from ..design.variables import holds_measurements, joint_levels, labelled
from ..methods.base import Traits
from .samples import complete_rows

_FEWEST_FEATURES = 30
# A factor without effect has a mean p-value of a half. One that adds 1.5 times the noise's mean square has about this.
_SIGNIFICANT_MEAN_P = 0.35
# Replicates that are counted off in each condition, unlike P3 or mouse7, need not be the same source.
_OFTEN_COUNTED_OFF = REPLICATE_WORDS | {"animal", "mouse", "prep", "preparation", "rat"}
_MOST_NOTICES = 3
_MOST_VALUES = 200_000


@dataclass(frozen=True)
class Span:
    """A model's columns, as an orthonormal basis."""

    basis: BorderedMatrix

    @classmethod
    def of(cls, design: Design) -> Span:
        return cls(basis_of(design).q)

    def with_levels(self, levels: Ints) -> Span:
        return Span(bordered_span(np.column_stack([self.basis.dense(), indicators(levels)])))

    def residual_squares(self, y: Floats) -> Floats:
        return np.asarray(((y - self.basis.times(self.basis.sums(y))) ** 2).sum(axis=1))

    def adding(self, levels: Ints, y: Floats) -> Added:
        """``y`` is complete features × samples."""
        y = y - y.mean(axis=1, keepdims=True)
        # A sample's loading would move all features at once.
        y, wider = y - np.median(y, axis=0) if len(y) else y, self.with_levels(levels)
        added, left = wider.basis.shape[1] - self.basis.shape[1], len(levels) - wider.basis.shape[1]
        if len(y) < _FEWEST_FEATURES or not (added and left):
            return Added(added, left, False)
        before, after = self.residual_squares(y), wider.residual_squares(y)
        p = fdtrc(added, left, np.maximum(before - after, 0) / added / np.maximum(after / left, 1e-12))
        return Added(added, left, bool(p.mean() < min(_SIGNIFICANT_MEAN_P, 0.5 - 5 / np.sqrt(12 * len(p)))))


class Added(NamedTuple):
    freedom_taken: int
    freedom_left: int
    explains_variation: bool


def hidden_contrasts(design: Design, levels: Ints) -> list[str]:
    """Those that could no longer be estimated."""
    return list(compress(design.contrast_names, ~estimable_beside(design, indicators(levels))))


def omitted_columns(
    design: Design, values: Floats, traits: Traits, has_peptides: bool, averaged: bool = False
) -> list[Notice]:
    """A batch or subject by its name, and any other column if the intensities follow it."""
    sheet, terms = labelled(design.samples), modelled_columns(design.samples, traits.modelled_terms)
    if traits.pairs_samples:
        terms += [[name] for name in sheet.columns if name.casefold() == "replicate"]
    fixed = model = Span.of(design)
    for term in terms:
        model = model.with_levels(_levels(sheet, term))
    y = evenly(complete_rows(values), max(_MOST_VALUES // len(sheet), 100))
    notices, covered = [], [name for term in terms for name in term]
    if repeats := next(_repeats_within_groups(design, sheet, y, model, has_peptides), None):
        name, levels, found = repeats
        notices, covered, model = [found], [*covered, name], model.with_levels(levels)
    elif not _sheet_shows_repeats(design):
        notices += _repeats_by_name(design, sheet, y, model, averaged)
    for name in _candidates(design, sheet, covered):
        levels = _levels(sheet, [name])
        added = model.adding(levels, y)
        if added.freedom_taken and (added.explains_variation or _names_sources(name, sheet[name])):
            needs_block = not added.freedom_left or bool(hidden_contrasts(design, levels))
            notices.append(_omitted(design, sheet[name], needs_block, has_peptides))
            # Once it is in the design, a column that says the same needs no notice of its own.
            model = model.with_levels(levels)
        elif (
            is_named(name, BATCH_WORDS)
            and not fixed.adding(levels, y[:0]).freedom_taken
            and (hidden := hidden_contrasts(design, levels))
        ):
            cause = (
                f"The samples' {name!r} goes with their condition, so in {listing(hidden, 3)} a change cannot be "
                f"told from a difference in {name}."
            )
            remedy = "No design can repair that; confirm the hits in another experiment."
            notices.append(notice("batch-confounded", cause, remedy, column=name, contrasts=hidden))
    return notices[:_MOST_NOTICES]


def _levels(sheet: pd.DataFrame, columns: list[str]) -> Ints:
    return joint_levels(sheet, columns, alone=(sheet[columns] == "").any(axis=1).to_numpy())


def _candidates(design: Design, sheet: pd.DataFrame, covered: list[str]) -> Iterator[str]:
    """Those named as batches and subjects first."""
    for name in sorted(sheet.columns, key=lambda name: not is_named(name, BATCH_WORDS | SUBJECT_WORDS)):
        given = (sheet[name] != "").to_numpy()
        labels = sheet[name][given]
        if name in (*design.variables, *covered) or is_named(name, PART_WORDS) or given.mean() < 0.5:
            continue
        if not 1 < labels.nunique() < len(labels) or holds_measurements(name, labels):
            continue
        if any(name in one.facts.get(key, ()) for one in design.notices for key in ("columns", "combine_by")):
            continue
        cells = pd.Series(design.cell_of_sample[given]).groupby(labels.to_numpy()).nunique()
        if not (design.factors and is_named(name, REPLICATE_WORDS) and (cells == 1).all()):
            yield name


def _sheet_shows_repeats(design: Design) -> bool:
    return any(one.code in (FRACTIONS_NOT_SUMMED, TECHNICAL_REPLICATES) for one in design.notices)


def _repeats_by_name(
    design: Design, sheet: pd.DataFrame, y: Floats, model: Span, averaged: bool
) -> Iterator[Notice]:
    """Injections that only the runs' names reveal. Where the names merely allow it, the intensities decide."""
    labels, marked = sources_by_name(design.samples)
    cells = pd.Series(design.cell_of_sample, labels.index)
    # Repeated injections of a pool are no slip.
    pools = np.array([mentions(design.cells[cell], POOL_WORDS) for cell in cells])
    pools |= [mentions(label, POOL_WORDS) for label in labels]
    repeated = (labels != "") & ~pools
    if not repeated.any() or (cells[repeated].groupby(labels[repeated]).nunique() > 1).any():
        return
    runs = pd.DataFrame({"cell": cells, "label": labels.where(repeated, "")})
    levels = joint_levels(runs, ["cell", "label"], alone=~(repeated | pools).to_numpy())
    example = labels.index[labels == labels[repeated].iloc[0]]
    cause = f"By their names, runs such as {listing(example, 3)} look like injections of one sample"
    facts = {"runs": int(repeated.sum()), "sources": labels[repeated].nunique()}
    sources = pd.Series(levels, labels.index).groupby(cells).transform("nunique")
    if not (repeated & (sources > 1)).any():
        # In one condition alone, such a marker may as well mean "treated" or "injured".
        if marked and design.factors and (repeated | pools).all():
            cause += ". No condition has a biological replicate, so the hits hold only for these samples."
            yield notice("only-injections", cause, **facts)
        return
    added = model.adding(levels, y[:0] if marked else y)
    varying = [
        name for name in sheet if (sheet[name][repeated].groupby(labels[repeated]).nunique() > 1).any()
    ]
    if not added.freedom_taken:
        return
    if not marked:
        # A column of the sheet that says as much has its own notices.
        in_sheet = any(
            np.array_equal(_levels(runs.assign(label=sheet[name]), ["cell", "label"]), levels)
            for name in sheet
        )
        if averaged or in_sheet or not added.explains_variation or {*varying} & {*design.variables}:
            return
        cause += ": they are far closer to each other than to the rest of their condition"
    cause += ". The design counts every run as independent, which gives false hits."
    needed = [name for name in design.variables if name in varying]
    remedy = f"Average them {how_to_combine([BY_NAMES], 'mean')}"
    remedy += f", and take {listing(needed)} out of the design." if needed else "."
    yield notice("repeated-injections", cause, remedy, **facts)


def _repeats_within_groups(
    design: Design, sheet: pd.DataFrame, y: Floats, model: Span, has_peptides: bool
) -> Iterator[tuple[str, Ints, Notice]]:
    """Where only the intensities tell what a recurring label means: the column, the sources, and the notice."""
    if _sheet_shows_repeats(design):
        return
    for name in (name for name in sheet.columns if is_named(name, REPLICATE_WORDS | SUBJECT_WORDS)):
        factors = [factor for factor in design_factors(design) if factor != name]
        sources = _levels(sheet, list(dict.fromkeys([*design.variables, name])))
        # A few repeats, such as bridge channels, say nothing about the rest.
        if (
            pd.Index(sources).duplicated(keep=False).mean() > 0.5
            and model.adding(sources, y).explains_variation
        ):
            yield name, sources, technical_notice(sheet, factors, [name], has_peptides)
        for factor in factors if len(factors) > 1 else ():
            own, levels = _levels(sheet, [name]), _levels(sheet, [factor, name])
            recurs = own.max() < levels.max() < len(levels) - 1
            if recurs and model.with_levels(own).adding(levels, y).explains_variation:
                cause = (
                    f"The samples' {name!r} seems to be numbered separately within each {factor!r}. Samples that share "
                    "both are not independent, which gives false hits."
                )
                mixed = mixed_with(f"{factor}:{name}", has_peptides)
                remedy = f"Give each {name!r} a label of its own in the sample sheet, or give {mixed}."
                yield name, levels, notice("labels-reused", cause, remedy, column=name, within=factor)


def _names_sources(name: str, labels: pd.Series) -> bool:
    if is_named(name, _OFTEN_COUNTED_OFF):
        return not all(map(is_replicate_label, filter(None, labels)))
    return is_named(name, BATCH_WORDS | SUBJECT_WORDS)


def _omitted(design: Design, labels: pd.Series, needs_block: bool, has_peptides: bool) -> Notice:
    name, blank = str(labels.name), labels.index[labels == ""]
    fault = f"The design leaves out the samples' {name!r}"
    first = f" First fill it in for {listing(blank, 4)}, or leave those out." if len(blank) else ""
    if needs_block:
        cause = f"{fault}, and so counts samples that share one as independent, which gives false hits."
        remedy = f"Give {method_with('joint', 'block', name)}, or {mixed_with(name, has_peptides)}.{first}"
        if tests_ratios(design) and not is_named(name, SUBJECT_WORDS | REPLICATE_WORDS):
            formula = argument("design", f"{design.formula.strip()} + C({quote(name)})")
            mean = either("contrasts='mean'", "--contrast mean")
            remedy += f" If its levels were chosen, as in a label swap, give {formula} with {mean} instead."
        return notice("block-omitted", cause, remedy, column=name, blank=blank)
    term = quote(name) if is_named(name, LABEL_WORDS) else f"C({quote(name)})"
    cause = f"{fault}, which recurs across the samples compared. Its effects can hide real changes or pass for them."
    remedy = f"To allow for it, give {argument('design', f'{design.formula.strip()} + {term}')}.{first}"
    return notice("column-omitted", cause, remedy, column=name, blank=blank)
