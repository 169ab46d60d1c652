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
from ..core.remedies import argument, method_with
from ..design import Design
from ..design.build import modelled_columns
from ..design.estimability import estimable_beside, indicators, within_levels
from ..design.naming import (
    BATCH_WORDS,
    LABEL_WORDS,
    PART_WORDS,
    REPLICATE_WORDS,
    SUBJECT_WORDS,
    is_named,
    is_replicate_label,
)
from ..design.pairing import design_factors
from ..design.rank import span_basis
from ..design.replication import FRACTIONS_NOT_SUMMED, TECHNICAL_REPLICATES, mixed_with, technical_notice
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

    basis: Floats

    @classmethod
    def of(cls, design: Design) -> Span:
        return cls(span_basis(_scaled(design.matrix)))

    def with_levels(self, levels: Ints) -> Span:
        return Span(np.column_stack([self.basis, span_basis(self.residuals(_scaled(indicators(levels))))]))

    def residuals(self, y: Floats) -> Floats:
        return y - self.basis @ (self.basis.T @ y)

    def adding(self, levels: Ints, y: Floats) -> Added:
        """``y`` is complete features × samples. Whichever has fewer columns is decomposed: the model or the factor."""
        y = y - y.mean(axis=1, keepdims=True)
        # A sample's loading would move all features at once.
        y = (y - np.median(y, axis=0) if len(y) else y).T
        if (count := int(levels.max()) + 1) < self.basis.shape[1]:
            wider = self.with_levels(levels)
            rank, rest = wider.basis.shape[1], wider.residuals(y)
        else:
            members = indicators(levels)
            within = Span(span_basis(within_levels(self.basis, members)))
            rank, rest = count + within.basis.shape[1], within.residuals(within_levels(y, members))
        added, left = rank - self.basis.shape[1], len(levels) - rank
        if y.shape[1] < _FEWEST_FEATURES or not (added and left):
            return Added(added, left, False)
        before, after = ((part**2).sum(axis=0) for part in (self.residuals(y), rest))
        p = fdtrc(added, left, np.maximum(before - after, 0) / added / np.maximum(after / left, 1e-12))
        return Added(added, left, bool(p.mean() < min(_SIGNIFICANT_MEAN_P, 0.5 - 5 / np.sqrt(12 * len(p)))))


class Added(NamedTuple):
    freedom_taken: int
    freedom_left: int
    explains_variation: bool


def hidden_contrasts(design: Design, levels: Ints) -> list[str]:
    """Those that could no longer be estimated."""
    return list(compress(design.contrast_names, ~estimable_beside(design, indicators(levels))))


def _scaled(matrix: Floats) -> Floats:
    return np.asarray(matrix / np.linalg.norm(matrix, axis=0))


def omitted_columns(design: Design, values: Floats, traits: Traits, has_peptides: bool) -> list[Notice]:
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


def _repeats_within_groups(
    design: Design, sheet: pd.DataFrame, y: Floats, model: Span, has_peptides: bool
) -> Iterator[tuple[str, Ints, Notice]]:
    """Where only the intensities tell what a recurring label means: the column, the sources, and the notice."""
    if any(one.code in (FRACTIONS_NOT_SUMMED, TECHNICAL_REPLICATES) for one in design.notices):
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
                    f"The samples' {name!r} seems to be counted afresh in each {factor!r}, and its samples are not "
                    "independent, which gives false hits."
                )
                mixed = mixed_with(f"{factor}:{name}", has_peptides)
                remedy = f"Give each a label of its own in the sample sheet, or give {mixed}."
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
        return notice("block-omitted", cause, remedy, column=name, blank=blank)
    term = quote(name) if is_named(name, LABEL_WORDS) else f"C({quote(name)})"
    cause = f"{fault}, which recurs across the samples compared. Its effects can hide real changes or pass for them."
    remedy = f"To allow for it, give {argument('design', f'{design.formula.strip()} + {term}')}.{first}"
    return notice("column-omitted", cause, remedy, column=name, blank=blank)
