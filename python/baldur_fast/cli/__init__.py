"""The ``baldur-fast`` command."""

from __future__ import annotations

import logging
import sys
from typing import Any

import click

from ..core.errors import InputError
from .bench import bench
from .demo import demo
from .inspect import inspect
from .options import with_flags
from .run import run

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "baldur_fast.analysis" and record.levelno == logging.WARNING:
            return  # the result's own warnings come in the closing lines
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + with_flags(record.getMessage()), err=True)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Show the library's log on standard error, and expected failures without a traceback."""
        logger, handler = logging.getLogger("baldur_fast"), _Messages()
        level = logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except (InputError, ImportError, OSError) as error:
            click.echo(f"Error: {with_flags(str(error))}", err=True)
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
