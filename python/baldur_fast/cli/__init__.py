"""The ``baldur-fast`` command."""

from __future__ import annotations

import logging
import sys
from typing import Any

import click

from ..core.errors import InputError
from ..core.notices import announcing_to
from ..core.remedies import on_the_command_line
from .bench import bench
from .demo import demo
from .help import write_examples
from .inspect import inspect
from .run import run

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
# The loggers whose warnings are the result's own.
_IN_CLOSING_LINES = ("baldur_fast.analysis", "baldur_fast.methods.anova")
_EXAMPLES = {
    "See what is in an export, and start a sample sheet": "inspect proteinGroups.txt --write-samples new_samples.csv",
    "Get a hit list and a report": "run proteinGroups.txt --samples samples.csv --method joint --out results",
    "List a command's flags": "run --help",
}


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name in _IN_CLOSING_LINES and record.levelno == logging.WARNING:
            return
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


class _Commands(click.Group):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(_EXAMPLES, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        """Show the library's log on standard error, and expected failures without a traceback."""
        logger, handler = logging.getLogger("baldur_fast"), _Messages()
        level = logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            with on_the_command_line(), announcing_to(lambda one: logger.warning("%s", one)):
                return super().invoke(ctx)
        except (InputError, ImportError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            sys.exit(INTERRUPTED)
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)


@click.group(
    cls=_Commands,
    commands=[run, inspect, demo, bench],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="baldur-fast")
def main() -> None:
    """Find the proteins that changed in a mass-spectrometry experiment."""
