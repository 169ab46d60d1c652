"""What ``run`` and ``demo`` write and say at the end."""

from __future__ import annotations

import logging
from pathlib import Path

import click

from ..report.findings import closing_lines
from ..result import Result
from ..results.folder import RUN_FILE, TABLE_FILE

logger = logging.getLogger(__name__)

REPORT_FILE = "report.html"


def write_outputs(result: Result, folder: Path, *, report: bool, advice: str = "") -> None:
    result.save(folder)
    written = [TABLE_FILE, RUN_FILE]
    # An earlier run's report must not pass for this one's.
    (folder / REPORT_FILE).unlink(missing_ok=True)
    if report:
        try:
            result.report(folder / REPORT_FILE)
            written.append(REPORT_FILE)
        except Exception as error:  # the table is saved, and worth more than the page
            logger.warning("The report could not be written (%r); %s is complete.", error, TABLE_FILE)
    for line in [
        "",
        *closing_lines(result),
        *filter(None, [advice]),
        f"Wrote {', '.join(written)} to {folder}",
    ]:
        click.echo(line, err=True)
