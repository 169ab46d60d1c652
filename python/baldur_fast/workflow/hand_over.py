"""What is made from a saved result for those who will read it: gene sets, the page, the workbook and the figures."""

from __future__ import annotations

import csv
import logging
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ..core.defaults import FDR
from ..core.notices import announce, notice
from ..core.storage import check_folder, csv_bytes, unguard, write_atomically
from ..readers.gene_sets import GeneSets, read_gene_sets
from ..readers.tables.opening import existing_file
from ..result import Result, load_result
from ..results.added_files import Kind
from ..results.enrichment import gene_set_tests
from ..results.folder import check_is_saved_result
from ..results.output_folder import REPORT_FILE, OutputFolder, locked, page_id
from ..results.record import release_of

logger = logging.getLogger(__name__)

ANOVA_FILE, GENE_SETS_FILE, WORKBOOK_FILE = "anova.csv", "gene_sets.csv", "results.xlsx"
_EARLIER_PAGE = "report_earlier.html"


@dataclass(frozen=True, kw_only=True)
class HandOver:
    """What the user asked for, under the names of the command's flags."""

    report: bool = True
    fdr: float | None = None
    """None is that of the folder's earlier files, or else the usual one."""
    gene_sets: Sequence[Path] = ()
    excel: bool = False
    figures: Path | None = None

    def checked_sets(self) -> GeneSets | None:
        """Call it before any long work. It also refuses a folder for the figures that cannot be written to."""
        if self.figures is not None:
            check_folder(self.figures)
        return read_gene_sets(list(self.gene_sets)) if self.gene_sets else None

    @property
    def inputs(self) -> list[Path]:
        return list(map(existing_file, self.gene_sets))


@dataclass
class Outcome:
    result: Result
    fdr: float = FDR
    f_tests: pd.DataFrame | None = None
    gene_sets: pd.DataFrame | None = None
    written: list[str] = field(default_factory=list)
    figures: list[Path] = field(default_factory=list)
    failures: dict[Path, Exception] = field(default_factory=dict)
    """By file. The results are worth more than anything that is made from them, and are kept if that fails."""

    @contextmanager
    def trying(self, path: Path) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failures[path] = error


def hand_over(outcome: Outcome, out: Path, plan: HandOver, inputs: Collection[Path]) -> None:
    """Writes to the locked folder ``out``. The gene sets' table is written if ``plan`` names any sets."""
    result, fdr, gene_sets = outcome.result, outcome.fdr, outcome.gene_sets

    def add(folder: Path, kind: Kind, files: dict[str, bytes]) -> list[str]:
        source = os.path.relpath(out.resolve(), folder.resolve())
        return OutputFolder.of_added_files(folder, inputs, source).add(kind, files, result, fdr)

    if plan.gene_sets and gene_sets is not None:
        with outcome.trying(out / GENE_SETS_FILE):
            outcome.written += add(out, Kind.GENE_SETS, {GENE_SETS_FILE: csv_bytes(gene_sets)})
    if plan.report:
        with outcome.trying(out / REPORT_FILE):
            OutputFolder.of_page(out, inputs).check_free(REPORT_FILE)
            result.report(out / REPORT_FILE, fdr=fdr, gene_sets=gene_sets)
            outcome.written.insert(1, REPORT_FILE)
            OutputFolder.of_added_files(out, inputs).remember(result, fdr)
    if plan.excel:
        with outcome.trying(out / WORKBOOK_FILE):
            from ..report.workbook import workbook_bytes

            workbook = workbook_bytes(result, fdr, gene_sets, outcome.f_tests)
            outcome.written += add(out, Kind.WORKBOOK, {WORKBOOK_FILE: workbook})
    if plan.figures is not None:
        with outcome.trying(plan.figures):
            from ..report.figure_files import figure_files

            # Inside the result's folder they go into its record, so that a new result leaves no old figures.
            inside = (place := plan.figures.resolve()).is_relative_to(out.resolve())
            root, below = (out, place.relative_to(out.resolve())) if inside else (plan.figures, Path())
            files = {
                (below / name).as_posix(): one for name, one in figure_files(result, fdr, gene_sets).items()
            }
            with nullcontext() if inside else locked(root):
                outcome.figures = [plan.figures / Path(name).name for name in add(root, Kind.FIGURE, files)]


def hand_over_again(out: Path, plan: HandOver) -> Outcome:
    """From the saved result. The folder's own gene sets and F tests are shown again, and the rest is renewed."""
    check_is_saved_result(out)
    sets = plan.checked_sets()
    with locked(out, wait_seconds=0):
        folder, result = OutputFolder.inspect(out, plan.inputs), load_result(out)
        folder.check_free(REPORT_FILE)
        if release := release_of(result):
            cause = f"Release {release} made this result, and some results of that release have since been corrected."
            remedy = (
                "Repeat the analysis, unless the manual's page on upgrading shows that yours is not affected."
            )
            announce(notice("earlier-release", cause, remedy, release=release))
        own = page_id(result)
        earlier = {one.kind: out / one.name for one in folder.added_files if one.result == own}
        outcome = Outcome(result, folder.earlier_fdr(result) if plan.fdr is None else plan.fdr)
        if out / ANOVA_FILE in folder.ours:
            outcome.f_tests = _read_own_csv(out / ANOVA_FILE)
        if sets is not None:
            outcome.gene_sets = gene_set_tests(result, sets)
        elif Kind.GENE_SETS in earlier:
            outcome.gene_sets = _read_own_csv(earlier[Kind.GENE_SETS]).astype({"n": int})
        kept = plan.inputs
        if result.experiment is None:
            _keep_fuller_page(result, folder)
        if result.experiment is None and not release:
            # Its data.npz was removed, so a new workbook or figure has less than the old one, and must not replace it.
            earlier = {}
            kept += [*out.glob("*.xlsx"), *(plan.figures.glob("[!.]*") if plan.figures else ())]
        figures = plan.figures or (earlier[Kind.FIGURE].parent if Kind.FIGURE in earlier else None)
        plan = replace(plan, excel=plan.excel or Kind.WORKBOOK in earlier, figures=figures)
        _name_what_is_not_renewed(folder, plan, has_sets=outcome.gene_sets is not None)
        hand_over(outcome, out, plan, [path for path in kept if path.exists()])
    return outcome


def _name_what_is_not_renewed(folder: OutputFolder, plan: HandOver, has_sets: bool) -> None:
    left = {folder.path / GENE_SETS_FILE: "--gene-sets"} if not has_sets else {}
    left |= {folder.path / WORKBOOK_FILE: "--excel"} if not plan.excel else {}
    for figure in folder.path.glob("*/volcano_*.pdf"):
        if not (plan.figures and figure.parent.resolve() == plan.figures.resolve()):
            left[figure.parent] = "--figures"
    for path, flag in left.items():
        if path.exists():
            logger.info(
                "%s was left as it is, and may be out of date. To make it again, give %s.", path, flag
            )


def _keep_fuller_page(result: Result, folder: OutputFolder) -> None:
    """The page of a run has plots of the samples, which cannot be drawn again from a folder without intensities."""
    page, copy = folder.path / REPORT_FILE, folder.path / _EARLIER_PAGE
    made_without_them = release_of(result) and folder.ours.get(page) == page_id(result)
    if page.exists() and not made_without_them and not copy.exists():
        write_atomically({copy: page.read_bytes()})
        logger.info(
            "The folder has no intensities, so the new page has fewer plots. The old one is now %s.",
            copy.name,
        )


def _read_own_csv(path: Path) -> pd.DataFrame:
    """``csv_bytes`` quotes all text and no number."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = (
            [(unguard(cell) or None) if isinstance(cell, str) else cell for cell in row]
            for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
        )
    table = pd.DataFrame(rows, columns=header)
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))
