"""The outcome of an analysis: its record, with the calls that save it and report on it."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from .core.errors import listing
from .core.experiment import Experiment
from .core.history import InputFile, steps_of_kind
from .core.notices import Notice
from .core.storage import sha256_of
from .quality.checks import as_listed, released_checks
from .results.abundance import abundance_of
from .results.folder import read_folder, write_folder
from .results.output_folder import OutputFolder, locked
from .results.record import ResultRecord, steps_before


class Result(ResultRecord):
    """The outcome of an analysis. Made by `analyze`, `adjust` and `load_result`, not constructed.

    - `table`: a DataFrame with a row per feature and contrast, in input order.
    - `experiment`: the log2 values that the method saw.
    - `info`: the record of the run, as a dict, which `save` writes to run.json.

    The keys of `info` are:

    - `package_version`, `versions`, `settings`, `seed`.
    - `input_checksum`: the SHA-256 of the values, ids and sample sheet.
    - `history`: how the values were read and changed, with each input file's SHA-256.
    - `description`, `citations`: for a paper's methods paragraph.
    - `warnings`: the messages of `notices`.
    - `presentation`: the method's title and unit, for the report; absent in release 1.
    - The method's own estimates, such as `trend`.
    """

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Every notice of the run: from reading, preparing, the design, the method, the samples and the table."""
        stored = self.info.get("warnings", [])
        if self._notices is not None:
            return as_listed(self._notices, stored)
        checks = released_checks(self)
        return as_listed(checks, list(dict.fromkeys([*stored, *map(str, checks)])))

    @property
    def abundance(self) -> Experiment | None:
        """A row for each unit of the table: proteins, where the method pooled peptides. None without `experiment`.

        The values are log2, and missing where the unit was not seen. They are the joint method's estimates, or the
        mean profile of the unit's rows. No batch effect or centring is taken off them; see `remove_effects`. If you
        have given the table other ids, it has all units, under their own.
        """
        return None if self.experiment is None else abundance_of(self)[0]

    @property
    def abundance_sd(self) -> pd.DataFrame | None:
        """The standard errors of `abundance`, or None if the method has none."""
        return None if self.experiment is None else abundance_of(self)[1]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result's files, as the command does, without the report. `load_result` gives everything back.

        The files of an earlier result are replaced only once all the new ones are written, and its others, such as
        its page, are removed. No other file is touched: see the manual's page on results. After `adjust`, the
        proteins' result goes into the subfolder `proteins`, which `load_result` opens too. If another run is writing to
        the folder, this waits 15 seconds before it gives up.

        results.csv is UTF-8, with every digit kept and missing cells empty. Text that a spreadsheet would run as a
        formula (it starts with `=`, `+`, `-` or `@`) gets a leading apostrophe, as does text that starts with one;
        `load_result` takes it off.
        """
        with locked(folder := Path(folder)):
            read = {folder / one.name: one.sha256 for one in steps_of_kind(steps_before(self), InputFile)}
            inputs = [path for path, digest in read.items() if path.is_file() and sha256_of(path) == digest]
            write_folder(self, OutputFolder.inspect(folder, inputs))

    def report(
        self, path: str | os.PathLike[str], *, fdr: float = 0.05, gene_sets: pd.DataFrame | None = None
    ) -> None:
        """Write one HTML file that needs no network. A hit is a row whose FDR is at most `fdr`.

        `gene_sets` is the table that `enrich` gave for this result. The page then lists the top sets.

        - The page holds at most 450,000 rows and a million intensities. Beyond that it keeps the strongest, and says
          so. A result without `experiment` has no plots of the samples.
        - The table and the interactive plots need a browser from 2023 or later. A mail preview that runs no scripts
          shows the rest, with one fixed volcano.
        - Whatever is at `path` is replaced.
        - The page's CSV download is rounded as shown, and no text in it can run as a formula.
        """
        from .report.page import write_report

        write_report(self, path, fdr, gene_sets)

    def to_excel(
        self, path: str | os.PathLike[str], *, fdr: float = 0.05, gene_sets: pd.DataFrame | None = None
    ) -> None:
        """Write an .xlsx workbook that can be sent as it is. A hit is a row whose FDR is at most `fdr`.

        `gene_sets` is a table from `enrich`. The sheets are these; one that does not apply is left out.

        - Summary: the hits by contrast, the notices, the methods paragraph and the settings.
        - The hits of each contrast, strongest first. Those of more than 45 contrasts share one sheet.
        - On-off: what was seen on one side of a contrast only, tested or not.
        - All results: a row per feature, with columns such as `lfc (b - a)`. With several contrasts, each has `lfc`,
          `fdr`, `p_value` or `err`, `status`, and any column of your own.
        - Gene sets, Abundances, the matrix of `remove_effects`, Samples, and a Key to the columns.

        Every sheet but the summary has one row of headers, for `pandas.read_excel`. Text stays as typed, and never
        becomes a formula or a date. Numbers keep 16 digits, and an infinite one is the text `Inf` or `-Inf`. A sheet
        beyond Excel's limits is left out, and a text too long for a cell is cut and marked; both give the notice
        `workbook-too-large`.
        """
        from .report.workbook import write_workbook

        write_workbook(self, path, fdr, gene_sets)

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
    """Read back what `Result.save` or the command wrote.

    `experiment` and `abundance` are None if the folder has no data.npz, as none of release 1 or 2 has. A cell of
    the sample sheet or annotation that is no number, timestamp, text or list comes back as text.
    """
    return read_folder(Path(folder), Result)
