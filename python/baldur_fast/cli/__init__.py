"""The ``baldur-fast`` command. Each subcommand imports the library only once it runs, so that --help is quick."""

from __future__ import annotations

import click

from .bench import bench
from .demo import demo
from .inspect import inspect
from .options import write_examples
from .report import report
from .run import run

_EXAMPLES = {
    "See what is in an export, and start a sample sheet": "inspect proteinGroups.txt --write-samples new_samples.csv",
    "Get a hit list and a report": "run proteinGroups.txt --samples samples.csv --method joint --out results",
    "Add a workbook to it": "report results --excel",
    "List a command's flags": "run --help",
}


class _Commands(click.Group):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(_EXAMPLES, formatter)


@click.group(
    cls=_Commands,
    commands=[run, report, inspect, demo, bench],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="baldur-fast")
def main() -> None:
    """Find the proteins that changed in a mass-spectrometry experiment."""
