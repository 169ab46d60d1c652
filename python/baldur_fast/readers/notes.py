"""The steps and notices of one reading."""

from __future__ import annotations

from ..core.history import ReadingRemark, ReadingWarning, Step
from ..core.notices import Notice, notice


class Notes:
    """Held back until reading succeeds, because an attempt on an empty quantity is thrown away."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.notices: list[Notice] = []

    def record(self, step: Step) -> None:
        if step not in self.steps:
            self.steps.append(step)

    def say(self, sentence: str) -> None:
        self.record(ReadingRemark(sentence))

    def warn(self, found: Notice | str) -> None:
        found = notice("reading", found) if isinstance(found, str) else found
        if found not in self.notices:
            self.notices.append(found)
            self.record(ReadingWarning(found.message))

    def extend(self, other: Notes) -> None:
        self.steps += [step for step in other.steps if step not in self.steps]
        self.notices += [one for one in other.notices if one not in self.notices]
