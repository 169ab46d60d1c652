"""The command's progress bar."""

from __future__ import annotations

import logging
import time

from ..execution.progress import Tally
from ..methods.base import Method, traits_of

logger = logging.getLogger(__name__)


class ProgressWatch:
    """Shows the bar, and gives the method's advice once if the run will take long."""

    LONG_SECONDS = 30
    SETTLING_SECONDS = 2

    def __init__(self, settings: Method) -> None:
        self._advice = traits_of(settings).if_slow
        self._label = settings.name.capitalize()
        self._tally: Tally | None = None

    def __call__(self, done: int, total: int) -> None:
        if self._tally is None:
            self._tally = Tally(None, self._label, total)
            self._started, self._restored = time.monotonic(), done
        self._tally.tick(done)
        elapsed, finished = time.monotonic() - self._started, done - self._restored
        if self._advice and finished > 0 and elapsed > self.SETTLING_SECONDS:
            expected = elapsed * (total - self._restored) / finished
            if expected > self.LONG_SECONDS:
                logger.info("Sampling will take %.0f s or more. %s", expected, self._advice)
                self._advice = ""

    def close(self) -> None:
        if self._tally is not None:
            self._tally.close()
