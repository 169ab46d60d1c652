"""Where an export shows that a feature was detected, though the quantity that is read may have no value there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Mask
from .formats.recognition import fill_templates
from .mapping import ColumnMapping
from .tables.table import RowBatch, batch_length, matching, trimmed


class _Source(NamedTuple):
    position: int
    pattern: str
    value_column: int
    """The place among the mapping's values of the column that it speaks for."""


class Detections:
    """The columns that a format's description names in ``Quantity.detected_in``, each matched to its run."""

    def __init__(self, mapping: ColumnMapping) -> None:
        self._width = len(mapping.values)
        self._sources = _in_long_table(mapping) if mapping.format.long else _in_wide_table(mapping)
        self.positions = {source.position for source in self._sources}

    def of(self, batch: RowBatch) -> Mask:
        """Rows × values. The cells are only matched as text, so that a damaged one is no reason to refuse a file."""
        detected = np.zeros((batch_length(batch), self._width), dtype=bool)
        for position, pattern, column in self._sources:
            detected[:, column] |= matching(trimmed(batch[position]), f"^(?:{pattern})")
        return detected


def _in_long_table(mapping: ColumnMapping) -> list[_Source]:
    named = mapping.quantity.detected_in.items()
    return [_Source(at, pattern, 0) for name, pattern in named for at in mapping.table.find_all(name)]


def _in_wide_table(mapping: ColumnMapping) -> list[_Source]:
    """By the headers, since the user may have chosen the columns without naming their quantity."""
    layout, columns = mapping.format, {at: column for column, at in enumerate(mapping.values)}
    quantities = [quantity for quantity in layout.quantities if quantity.detected_in]
    if not quantities:
        return []
    templates = [name for quantity in layout.quantities for name in (quantity.name, *quantity.detected_in)]
    filled, sources = fill_templates(mapping.table, [*templates, *layout.ignored], layout.sample_pattern), []
    for quantity in quantities:
        read = {stem: columns[at] for at, stem in filled[quantity.name].items() if at in columns}
        for name, pattern in quantity.detected_in.items():
            others = {at: stem for at, stem in filled[name].items() if stem in read and at not in columns}
            sources += [_Source(at, pattern, read[stem]) for at, stem in others.items()]
    return sources
