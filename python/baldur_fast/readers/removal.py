"""Which rows are decoys, contaminants or over the q-value limit, and a sentence that counts them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, counted
from ..core.remedies import argument
from .formats.description import CONTAMINANTS, DECOYS, Flag, QValue
from .grouping import encode
from .notes import Notes
from .plan import Plan
from .spelling import INVISIBLE
from .tables.numbers import parse_numbers
from .tables.table import Slab, as_text


class Removal:
    def __init__(self, plan: Plan, keep_flagged: bool, max_q: float) -> None:
        self._plan, self._max_q, self._keep = plan, max_q, keep_flagged
        table, layout = plan.table, plan.format
        flags = [
            flag for flag in layout.flags if plan.quantity.level == "fragment" or not flag.fragments_only
        ]
        self.flags: dict[int, Flag] = {}
        self.q_values: dict[int, QValue] = {}
        self._sample_of: dict[int, int] = {}
        self._marked: dict[str, list[Mask]] = defaultdict(list)
        self._emptied: Counter[str] = Counter()
        # A pivot report may repeat any of these columns for each sample, as it does the quantity.
        pivoted = plan.stems if plan.quantity.name.startswith("{}") else ()
        prefixes = [(at, stem + plan.quantity.name[2]) for at, stem in enumerate(pivoted)]
        for sample, prefix in [(None, ""), *prefixes] if not keep_flagged else ():
            # Every one of a flag's columns counts, since versions disagree on the name.
            named = {table.find([prefix + column]): flag for flag in flags for column in flag.columns}
            limited = {table.find(prefix + name for name in rule.columns): rule for rule in layout.q_values}
            self.flags |= {at: flag for at, flag in named.items() if at is not None}
            self.q_values |= {at: rule for at, rule in limited.items() if at is not None}
            if sample is not None:
                self._sample_of |= {at: sample for at in (*named, *limited) if at is not None}

    def add(self, slab: Slab, values: Floats, mark: str, start: int) -> None:
        """Note the slab's flagged rows, and empty those of its ``values`` that are flagged one by one."""
        marked: dict[str, Mask] = {}
        for position, reason, hits in self._hits(slab, mark, start):
            if position in self._sample_of:
                column = values[:, self._sample_of[position]]
                self._emptied[reason] += int(np.count_nonzero(hits & ~np.isnan(column)))
                column[hits] = np.nan
            else:
                marked[reason] = hits | marked[reason] if reason in marked else hits
        for reason, rows in marked.items():
            self._marked[reason].append(rows)

    def _hits(self, slab: Slab, mark: str, start: int) -> Iterator[tuple[int, str, Mask]]:
        for position, flag in self.flags.items():
            encoded = encode(slab[position])
            words = pc.utf8_trim(as_text(encoded.dictionary), INVISIBLE + "'")
            yield (
                position,
                flag.reason,
                _found(words, f"(?i)^(?:{flag.pattern})$")[encoded.indices.to_numpy()],
            )
        for position, rule in self.q_values.items():
            q_values = parse_numbers(self._plan.table, position, slab[position], mark, start)
            # The margin lets a limit itself pass after a trip through single precision.
            over = q_values > self._max_q * rule.leeway * (1 + 1e-6)
            yield position, f"over the q-value limit of {self._max_q:g}", over

    def kept(self, names: Mapping[str, pa.Array], feature_of_row: Ints, real: Mask, notes: Notes) -> Mask:
        """Of the ``real`` rows, those to keep."""
        if self._keep:
            notes.say("Kept flagged rows, as asked: decoys, contaminants and any over the q-value limit.")
            return real
        if emptied := ", ".join(_phrase(count, reason) for reason, count in self._emptied.items() if count):
            notes.say(f"Emptied single values: {emptied}.")
        marked = {reason: np.concatenate(rows) for reason, rows in self._marked.items()}
        for flag in self._plan.format.name_flags:
            if flag.role in names and (hits := _found(names[flag.role], flag.pattern)).any():
                rows = hits[feature_of_row]
                if not (flag.unless_all and rows[real].all()):
                    marked[flag.reason] = rows | marked.get(flag.reason, False)
        counts = {reason: int(np.count_nonzero(rows & real)) for reason, rows in marked.items()}
        kept = real.copy()
        for rows in marked.values():
            kept &= ~rows
        total = int(np.count_nonzero(real))
        removed = total - int(np.count_nonzero(kept))
        reasons = ", ".join(_phrase(count, reason) for reason, count in counts.items() if count)
        if removed and removed == total:
            raise InputError(
                f"Every row of {self._plan.table.name} is flagged: {reasons}. To keep them, give "
                f"{argument('keep_flagged', True)}."
            )
        if removed:
            overlap = " Some rows have several reasons." if sum(counts.values()) > removed else ""
            tell = notes.warn if removed > total / 2 else notes.say
            tell(f"Removed {removed:,} of {total:,} rows: {reasons}.{overlap}")
        elif (marked or self._plan.format.name_flags) and not emptied:
            notes.say("Removed no rows: none is marked as a decoy, a contaminant or over the q-value limit.")
        return kept


def _phrase(count: int, reason: str) -> str:
    return (
        counted(count, reason.removesuffix("s"))
        if reason in (DECOYS, CONTAMINANTS)
        else f"{count:,} {reason}"
    )


def _found(cells: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False), dtype=bool)
