"""Columns of the sample sheet that matter, and that the design leaves out."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..core.arrays import Floats
from ..core.errors import listing
from ..core.remedies import argument, method_with
from ..design import Design
from ..design.build import modelled_columns
from ..design.naming import BATCH_WORDS, LABEL_WORDS, PART_WORDS, REPLICATE_WORDS, SUBJECT_WORDS, is_named
from ..design.rank import RANK_TOLERANCE, independent_columns
from ..design.replication import OVERSTATED, labelled, technical_warning
from ..design.tokens import quote
from ..design.variables import holds_measurements
from ..methods.base import Traits
from .samples import complete_rows

# Replicates that are counted off in each condition, unlike P3 or mouse7, need not be the same source.
_COUNTED_OFF = re.compile(r"(?i)((bio)?rep(licate)?|b?r)?[\W_]*(\d+|[a-z])")
_OFTEN_COUNTED_OFF = frozenset({"animal", "mouse", "prep", "preparation", "rat"})
_FEWEST_FEATURES = 30
# A column without effect has a mean p-value of a half. One that adds 1.5 times the noise's mean square has about this.
_TELLING_MEAN_P = 0.35
_MOST_WARNINGS = 3


def left_out_warnings(design: Design, values: Floats, traits: Traits, has_peptides: bool) -> list[str]:
    """A batch or subject by its name, and any other column if the intensities follow it."""
    sheet, terms = labelled(design.samples), modelled_columns(design.samples, traits.modelled_terms)
    if traits.pairs_samples:
        terms += [[name] for name in sheet.columns if name.casefold() == "replicate"]
    modelled = [name for term in terms for name in term]
    known = _basis(
        np.column_stack([design.matrix, *(_indicators(sheet.groupby(term).ngroup()) for term in terms)])
    )
    complete, warnings = complete_rows(values), []
    if repeated := _repeated_replicate(design, sheet, complete, known):
        factors = [name for name in design.variables if name not in dict(design.slopes).values()]
        return [technical_warning(sheet, factors, [repeated])]
    for name in _candidates(design, sheet, modelled):
        levels = _indicators(sheet[name])
        named = _names_sources(name, sheet[name])
        wider = _basis(np.column_stack([known, levels]))
        hidden = _hidden_contrasts(design, levels)
        if wider.shape[1] == known.shape[1]:
            if (
                hidden
                and is_named(name, BATCH_WORDS)
                and _basis(np.c_[design.matrix, levels]).shape == design.matrix.shape
            ):
                warnings.append(
                    f"The samples' {name!r} goes with their condition, so in {listing(hidden, 3)} a change cannot "
                    f"be told from a difference in {name}. No design can repair that; confirm the hits in another "
                    "experiment."
                )
        elif named or _explains_variation(complete, known, wider):
            warnings.append(_advice(design, name, bool(hidden) or wider.shape[1] == len(sheet), has_peptides))
            # Once it is in the design, a column that says the same needs no advice of its own.
            known = wider
    return warnings[:_MOST_WARNINGS]


def _candidates(design: Design, sheet: pd.DataFrame, modelled: list[str]) -> Iterator[str]:
    """Those named as batches and subjects first."""
    names = sorted(sheet.columns, key=lambda name: not is_named(name, BATCH_WORDS | SUBJECT_WORDS))
    for name in names:
        labels = sheet[name]
        if name in (*design.variables, *modelled) or is_named(name, PART_WORDS) or (labels == "").any():
            continue
        if not 1 < labels.nunique() < len(labels) or holds_measurements(name, labels):
            continue
        within_cells = (pd.Series(design.cell_of_sample).groupby(labels.to_numpy()).nunique() == 1).all()
        told = any(repr(name) in warning for warning in design.warnings)
        if not (told or (within_cells and design.factors and is_named(name, REPLICATE_WORDS))):
            yield name


def _repeated_replicate(design: Design, sheet: pd.DataFrame, y: Floats, known: Floats) -> str:
    """A replicate that recurs in its group, where only the intensities tell repeated runs from numbering afresh."""
    if any(OVERSTATED in warning for warning in design.warnings):
        return ""
    for name in (
        name for name in sheet.columns if is_named(name, REPLICATE_WORDS) and (sheet[name] != "").all()
    ):
        wholes = sheet.groupby(list({*design.variables, name})).ngroup()
        wider = _basis(np.column_stack([known, _indicators(wholes)]))
        # A few repeats, such as bridge channels, say nothing about the rest.
        if (
            wholes.duplicated(keep=False).mean() > 0.5
            and wider.shape > known.shape
            and _explains_variation(y, known, wider)
        ):
            return name
    return ""


def _names_sources(name: str, labels: pd.Series) -> bool:
    if is_named(name, REPLICATE_WORDS | _OFTEN_COUNTED_OFF):
        return not all(map(_COUNTED_OFF.fullmatch, labels))
    return is_named(name, BATCH_WORDS | SUBJECT_WORDS)


def _advice(design: Design, name: str, needs_block: bool, has_peptides: bool) -> str:
    fault = f"The design leaves out the samples' {name!r}"
    if needs_block:
        terms = ("peptide", "sample", name) if has_peptides else (name,)
        return (
            f"{fault}, and so counts samples that share one as independent, which gives false hits. Give "
            f"{method_with('joint', 'block', name)}, or {method_with('mixed', 'random', terms)}."
        )
    term = quote(name) if is_named(name, LABEL_WORDS) else f"C({quote(name)})"
    return (
        f"{fault}, which recurs across the samples compared. Its effects can hide real changes or pass for them. "
        f"To allow for it, give {argument('design', f'{design.formula.strip()} + {term}')}."
    )


def _indicators(labels: pd.Series) -> Floats:
    return np.eye(labels.nunique())[pd.factorize(labels)[0]]


def _basis(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix[:, independent_columns(matrix)])[0])


def _hidden_contrasts(design: Design, levels: Floats) -> list[str]:
    """Those that could not be estimated with an effect for each of the ``levels``."""
    scales = np.linalg.norm(design.matrix, axis=0)
    matrix = np.column_stack([design.matrix / scales, levels])
    weights = np.pad(design.weights / scales[:, None], [(0, levels.shape[1]), (0, 0)])
    rest = weights - matrix.T @ np.linalg.lstsq(matrix.T, weights)[0]
    hidden = np.linalg.norm(rest, axis=0) > RANK_TOLERANCE * np.linalg.norm(weights, axis=0)
    return [name for name, lost in zip(design.contrast_names, hidden, strict=True) if lost]


def _explains_variation(y: Floats, known: Floats, wider: Floats) -> bool:
    added, left = wider.shape[1] - known.shape[1], len(wider) - wider.shape[1]
    if len(y) < _FEWEST_FEATURES or not left:
        return False
    y = y - y.mean(axis=1, keepdims=True)
    y -= np.median(y, axis=0)  # a sample's loading would move all features at once
    before, after = (((y - y @ basis @ basis.T) ** 2).sum(axis=1) for basis in (known, wider))
    p = fdtrc(added, left, np.maximum(before - after, 0) / added / np.maximum(after / left, 1e-12))
    return bool(p.mean() < min(_TELLING_MEAN_P, 0.5 - 5 / np.sqrt(12 * len(y))))
