"""Separates the reader's log, which is addressed to the user, from the steps that belong in a paper."""

from __future__ import annotations

import re
from collections.abc import Sequence

_END_OF_READING = re.compile(r"There are [\d,]+ features? and [\d,]+ samples? on the \w+ scale")
_FOR_A_PAPER = {
    r"Read .+ as (.+), with the quantity (.+)\.$": r"Intensities (\2) were read in the \1 format.",
    r"Read (?![\d,]+ zeros? as missing|the sheet ).+ as (.+)\.$": r"Intensities were read in the \1 format.",
    r"Removed ([\d,]+ of [\d,]+ rows): (.+?)\.(?: |$)": r"On reading, \1 were removed (\2).",
    r"Left out ([\d,]+ samples?): (.+)\.$": r"Excluded from the analysis: \1 (\2).",
    r"Summed (.+ runs), as fractions or parts of a sample, (into .+)\.$": r"The \1 were summed \2.",
}


def reading_log(history: Sequence[str]) -> Sequence[str]:
    ends = (place + 1 for place, sentence in enumerate(history) if _END_OF_READING.match(sentence))
    return history[: next(ends, 0)]


def steps_for_a_paper(history: Sequence[str]) -> list[str]:
    log = reading_log(history)
    return [*filter(None, map(_reworded, log)), *history[len(log) :]]


def _reworded(sentence: str) -> str:
    for pattern, wording in _FOR_A_PAPER.items():
        if match := re.match(pattern, sentence):
            return match.expand(wording)
    return ""
