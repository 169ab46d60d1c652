"""The ``baldur-fast`` command."""

from __future__ import annotations

import sys
from typing import Any

import click

from ..core.errors import InputError
from .bench import bench
from .demo import demo
from .inspect import inspect
from .options import write_examples
from .run import run
from .terminal import speaking_to_the_terminal

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_EXAMPLES = {
    "See what is in an export, and start a sample sheet": "inspect proteinGroups.txt --write-samples new_samples.csv",
    "Get a hit list and a report": "run proteinGroups.txt --samples samples.csv --method joint --out results",
    "List a command's flags": "run --help",
}


class _Commands(click.Group):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(_EXAMPLES, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        """Expected failures are shown without a traceback."""
        try:
            with speaking_to_the_terminal():
                return super().invoke(ctx)
        except (InputError, ImportError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            sys.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[run, inspect, demo, bench],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="baldur-fast")
def main() -> None:
    """Find the proteins that changed in a mass-spectrometry experiment."""
