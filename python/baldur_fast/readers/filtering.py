"""Remove the rows that are decoys, contaminants or over the q-value limit."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, counted, percent
from ..core.history import RowsRemoved
from ..core.notices import notice
from ..core.remedies import argument
from .features import Names
from .formats.description import CONTAMINANT_NAMES, CONTAMINANTS, DECOY_NAMES, DECOYS, Flag, QValue
from .mapping import ColumnMapping
from .names import INVISIBLE, is_test_result
from .tables.numbers import loose_numbers, parse_numbers
from .tables.table import RowBatch, as_text, encode, holds_numbers, matching, trimmed

# A search engine has cut its table near the limit already, so at most these shares fail an identification's q-value.
_OVER_BESIDE_A_TEST, _OVER_IN_AN_EXPORT = 0.1, 0.5


class RowFilter:
    """Collects the flags and q-values of each batch in ``add``, and decides on all rows in ``kept``."""

    def __init__(self, mapping: ColumnMapping) -> None:
        self._mapping, self._options, self._notes = mapping, mapping.options, mapping.notes
        self.flags: list[tuple[int, Flag]] = []
        self.q_values: dict[int, QValue] = {}
        self._sample_of: dict[int, int] = {}
        self._flagged: dict[str, list[Mask]] = defaultdict(list)
        self._over: dict[int, list[Mask]] = defaultdict(list)
        self._emptied: Counter[str] = Counter()
        if mapping.options.keep_flagged:
            return
        table, layout, level = mapping.table, mapping.format, mapping.quantity.level
        flags = [flag for flag in layout.flags if flag.only_for in (None, level)]
        rules = [rule for rule in layout.q_values if rule.only_for in (None, level)]
        self._find(flags, rules, "{}")
        # A pivot report may repeat any of these columns for each sample, as it does the quantity.
        if not layout.long and len(table.header) >= 2 * len(mapping.values):
            for sample, (at, stem) in enumerate(mapping.stems.items()):
                header = table.header[at]
                if header != stem and "{" not in stem and "}" not in stem:
                    found = self._find(flags, rules, "{} " + stem if header.endswith(stem) else stem + " {}")
                    self._sample_of |= dict.fromkeys(found, sample)

    def _find(self, flags: list[Flag], rules: list[QValue], template: str) -> list[int]:
        table = self._mapping.table
        # Every one of a flag's columns counts, since versions disagree on the name.
        names = [(template.format(name), flag) for flag in flags for name in flag.columns]
        named = [(at, flag) for name, flag in names for at in table.find_all(name)]
        limited = {table.find(map(template.format, rule.columns)): rule for rule in rules}
        q_values = {at: rule for at, rule in limited.items() if at is not None}
        self.flags += named
        self.q_values |= q_values
        return [*(at for at, _ in named), *q_values]

    def _limit(self, rule: QValue) -> float:
        return self._options.channel_limit if rule.of_channel else self._options.max_q

    def add(self, batch: RowBatch, values: Floats, mark: str, start: int) -> None:
        """Note the batch's flagged rows, and empty those of its ``values`` that are flagged one by one."""
        flagged: dict[str, Mask] = {}
        for position, reason, hits in self._hits(batch, mark, start):
            if position in self._sample_of:
                column = values[:, self._sample_of[position]]
                self._emptied[reason] += int(np.count_nonzero(hits & ~np.isnan(column)))
                column[hits] = np.nan
            elif (rule := self.q_values.get(position)) and (rule.unless_all or rule.maybe_from_test):
                self._over[position].append(hits)
            else:
                flagged[reason] = hits | flagged.get(reason, False)
        for reason, rows in flagged.items():
            self._flagged[reason].append(rows)

    def _hits(self, batch: RowBatch, mark: str, start: int) -> Iterator[tuple[int, str, Mask]]:
        for position, flag in self.flags:
            encoded = encode(batch[position])
            words = pc.utf8_trim(as_text(encoded.dictionary), INVISIBLE + "'")
            hits = matching(words, f"(?i)^(?:{flag.pattern})$")
            yield position, flag.reason, hits[encoded.indices.to_numpy()]
        for position, rule in self.q_values.items():
            if rule.maybe_from_test and not self._mapping.format.long and not holds_numbers(batch[position]):
                # People write "<0.001" and "n.s." there.
                q_values = loose_numbers(trimmed(batch[position]))
            else:
                q_values = parse_numbers(self._mapping.table, position, batch[position], mark, start)
            # The margin lets a limit itself pass after a trip through single precision.
            yield position, self._reason(rule), q_values > self._limit(rule) * rule.tolerance * (1 + 1e-6)

    def _reason(self, rule: QValue) -> str:
        return f"over the {'channel ' if rule.of_channel else ''}q-value limit of {self._limit(rule):g}"

    def kept(self, names: Names, feature_of_row: Ints, real: Mask) -> Mask:
        """Which of the ``real`` rows, those that are neither blank nor totals, pass every filter."""
        notes, file = self._notes, self._mapping.table.name
        if self._options.keep_flagged:
            notes.say("Kept flagged rows, as asked: decoys, contaminants and any over the q-value limit.")
            return real
        if emptied := _describe(self._emptied):
            notes.say(f"Emptied single values: {emptied}.")
        flagged = {reason: np.concatenate(rows) for reason, rows in self._flagged.items()}
        unflagged = ~np.logical_or.reduce([~real, *flagged.values()])
        for position, parts in self._over.items():
            reason, rows = self._reason(self.q_values[position]), np.concatenate(parts)
            if self._applies(position, rows[unflagged]):
                flagged[reason] = rows | flagged.get(reason, False)
        for flag in self._mapping.format.name_flags:
            if flag.role in names and (hits := matching(names[flag.role], flag.pattern)).any():
                rows = hits[feature_of_row]
                if not (flag.unless_all and rows[real].all()):
                    flagged[flag.reason] = rows | flagged.get(flag.reason, False)
        counts = {reason: int(np.count_nonzero(rows & real)) for reason, rows in flagged.items()}
        kept = ~np.logical_or.reduce([~real, *flagged.values()])
        total, reasons = int(np.count_nonzero(real)), _describe(counts)
        removed = total - int(np.count_nonzero(kept))
        remedy = f"To keep them, give {argument('keep_flagged', True)}."
        if removed and removed == total:
            raise InputError(f"Every row of {file} is flagged: {reasons}. {remedy}")
        step = RowsRemoved(removed, total, reasons, overlap=sum(counts.values()) > removed)
        if removed > total / 2:
            cause = f"Most rows of {file} were filtered out, and only {percent(1 - removed / total)} remain."
            notes.warn(notice("most-rows-removed", cause, remedy, removed=removed, total=total), step)
        elif removed:
            notes.record(step)
        elif (flagged or self._mapping.format.name_flags) and not emptied:
            notes.say("Removed no rows: none is marked as a decoy, a contaminant or over the q-value limit.")
        self._report_kept_names(names, feature_of_row[kept])
        return kept

    def _applies(self, position: int, failing: Mask) -> bool:
        """Filtering on the q-value of a comparison would leave only the rows that changed."""
        table, layout = self._mapping.table, self._mapping.format
        if not failing.any():
            return True
        if self.q_values[position].unless_all:
            return not failing.all()
        if any(map(is_test_result, table.header)):
            most = 0 if layout.plain else _OVER_BESIDE_A_TEST
        else:
            # A long table may be a search's whole output, which is mostly over the limit.
            most = 1 if layout.long else _OVER_IN_AN_EXPORT
        if failing.mean() > most:
            column = table.header[position]
            cause = f"Did not filter on {column!r}, which looks like the q-value of a comparison."
            remedy = "If it is that of the identification, remove the rows over the limit yourself."
            self._notes.warn(notice("q-value-not-used", cause, remedy, column=column))
        return bool(failing.mean() <= most)

    def _report_kept_names(self, names: Names, features: Ints) -> None:
        applied = {flag.reason for flag in self._mapping.format.name_flags}
        proteins = names.get("protein", names.get("id"))
        for flag in (DECOY_NAMES, CONTAMINANT_NAMES) if proteins is not None else ():
            if flag.reason not in applied and (
                count := int(matching(proteins, flag.pattern)[features].sum())
            ):
                cause = f"Kept {counted(count, 'row')} with the names of {flag.reason}, since no column marks them."
                remedy = "Remove them from the table if they are not wanted."
                if flag is DECOY_NAMES:
                    self._notes.warn(notice("decoys-kept", cause, remedy, rows=count))
                else:
                    self._notes.say(f"{cause} {remedy}")


def _describe(counts: Mapping[str, int]) -> str:
    return ", ".join(
        counted(count, reason[:-1]) if reason in (DECOYS, CONTAMINANTS) else f"{count:,} {reason}"
        for reason, count in counts.items()
        if count
    )
