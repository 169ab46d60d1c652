"""What the commands say on standard error: the log, notices, progress and a run's closing lines."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..core.errors import InputError, counted, percent
from ..core.notices import Notice, announce, announcing_to
from ..core.remedies import on_the_command_line
from ..execution.progress import Tally
from ..methods.base import Method, traits_of
from ..report.findings import closing_lines
from ..results.output_folder import TABLE_FILE
from ..results.ranks import naming_column

if TYPE_CHECKING:
    from ..workflow.hand_over import Outcome

logger = logging.getLogger(__name__)

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), err=True)


@contextmanager
def without_tracebacks() -> Iterator[None]:
    """For the failures that are expected."""
    try:
        yield
    except (InputError, ImportError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except KeyboardInterrupt:
        click.echo("\nInterrupted.", err=True)
        sys.exit(INTERRUPTED)


@contextmanager
def speaking_to_the_terminal() -> Iterator[None]:
    """A notice is shown when it is first announced, and not again with the result's others."""
    package, handler, shown = logging.getLogger("baldur_fast"), _Messages(), set()

    def show(one: Notice) -> None:
        if one not in shown:
            shown.add(one)
            click.echo(f"Warning: {one} [{one.code}]", err=True)

    level = package.level
    package.addHandler(handler)
    package.setLevel(logging.INFO)
    try:
        with on_the_command_line(), announcing_to(show):
            yield
    finally:
        package.removeHandler(handler)
        package.setLevel(level)


def print_outcome(outcome: Outcome, folder: Path, advice: str = "") -> None:
    """Ends the command if any file could not be written."""
    result, fdr = outcome.result, outcome.fdr
    lines = ["", *closing_lines(result, fdr, outcome.gene_sets)]
    for term, rates in () if outcome.f_tests is None else outcome.f_tests.groupby("term", sort=False)["fdr"]:
        lines.append(
            f"F test of {term}: {(rates <= fdr).sum():,} of {rates.count():,} differ at {percent(fdr)} FDR"
        )
    click.echo("\n".join(lines), err=True)
    announce(*result.notices)
    lines, ranks = [], [name for name in outcome.written if Path(name).suffix == ".rnk"]
    if ranks and (named_by := naming_column(result.table)) != "gene":
        lines.append(f"The table has no genes, so the .rnk files list {named_by} ids.")
    written = [name for name in outcome.written if name not in ranks]
    written += ranks if len(ranks) < 4 else [f"{len(ranks)} .rnk files"]
    lines += filter(None, [advice, f"Wrote {', '.join(written)} to {folder}" if written else ""])
    if outcome.figures:
        lines.append(f"Wrote {counted(len(outcome.figures), 'figure file')} to {outcome.figures[0].parent}")
    for path, error in outcome.failures.items():
        cause = error if isinstance(error, InputError) else f"The cause: {error!r}."
        lines.append(f"Error: {path} could not be written. {cause} {TABLE_FILE} is complete.")
    click.echo("\n".join(lines), err=True)
    if outcome.failures:
        sys.exit(FAILED)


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
