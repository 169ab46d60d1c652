"""The outcome of an analysis: its record, with the calls that save it and report on it."""

from __future__ import annotations

import os
from pathlib import Path

from .core.errors import listing
from .results.folder import read_folder, write_folder
from .results.record import ResultRecord


class Result(ResultRecord):
    """Made by ``analyze`` and ``load_result``."""

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.csv and run.json. Earlier ones are replaced only once both are written in full."""
        write_folder(Path(folder), self.table, self.info)

    def report(self, path: str | os.PathLike[str], *, fdr: float = 0.05) -> None:
        """Write one HTML file that needs no network. A hit is a row whose FDR is at most ``fdr``."""
        from .report.page import write_report

        write_report(self, path, fdr)

    def _repr_html_(self) -> str:
        from .report.findings import result_html

        return result_html(self)

    def __repr__(self) -> str:
        settings = self.info["settings"]
        return (
            f"<Result of {settings['method']['name']}: {len(self.table):,} rows, "
            f"contrasts {listing(settings['comparisons'])}>"
        )


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back what ``Result.save`` wrote."""
    return Result(*read_folder(Path(folder)))
