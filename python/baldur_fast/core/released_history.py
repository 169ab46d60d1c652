"""Steps from what releases 1 and 2 stored in pickles, AnnData and run.json, where they were only sentences.

The patterns describe those stored formats, so they never follow a change of wording. No other text comes here.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from .history import InputFile, Normalised, ReadingRemark, Remark, Step, TableRead

_END_OF_READING = re.compile(r"There are [\d,]+ features? and [\d,]+ samples? on the \w+ scale")
_TABLE = re.compile(r"Read (.+) as (.+?)(?:, with the quantity '(.+)')?\.")
_FILE = re.compile(r"The file (.+) has the SHA-256 ([0-9a-f]{64})\.", re.DOTALL)
_REFERENCES = re.compile(r", on ([\d,]+) reference features")
_METHODS = {"PSRN": "psrn", "deviation": "robust", "quantiles": "quantile", "vsn": "vsn", "": "median"}


class ReleasedReading(Remark):
    """What reading removed, left out or summed, which a paper must state."""

    of_reading = True

    def for_a_paper(self) -> str:
        return self.text


def released_steps(history: Sequence[str]) -> tuple[Step, ...]:
    reading = next((n + 1 for n, sentence in enumerate(history) if _END_OF_READING.match(sentence)), 0)
    return tuple(
        _of_reading(sentence, first=n == 0) if n < reading else _of_preparing(sentence)
        for n, sentence in enumerate(history)
    )


def _of_reading(sentence: str, first: bool) -> Step:
    if first and (match := _TABLE.fullmatch(sentence)):
        return TableRead(match[1], match[2], match[3] or "")
    if match := _FILE.fullmatch(sentence):
        return InputFile(match[1], match[2])
    changed = re.match(r"Removed [\d,]+ of |Left out [\d,]+ samples?: |Summed \d+ runs, as ", sentence)
    return ReleasedReading(sentence) if changed else ReadingRemark(sentence)


def _of_preparing(sentence: str) -> Step:
    if sentence == "Intensities were not normalised.":
        return Normalised("none")
    if not sentence.startswith("Log2 intensities were normalised"):
        return Remark(sentence)
    method = next(name for word, name in _METHODS.items() if word in sentence)
    references = int(match[1].replace(",", "")) if (match := _REFERENCES.search(sentence)) else 0
    return Normalised(method, references, released_wording=sentence)
