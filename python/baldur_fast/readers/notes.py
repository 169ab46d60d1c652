"""Sentences about what reading did, for the history and the log."""

from __future__ import annotations

import logging


class Notes:
    """Held back until reading succeeds, because an attempt on an empty quantity is thrown away."""

    def __init__(self) -> None:
        self.levels: dict[str, int] = {}

    def say(self, sentence: str) -> None:
        self.levels[sentence] = logging.INFO

    def record(self, sentence: str) -> None:
        """For the history alone."""
        self.levels[sentence] = logging.DEBUG

    def warn(self, sentence: str) -> None:
        self.levels[sentence] = logging.WARNING

    def extend(self, other: Notes) -> None:
        self.levels.update(other.levels)
