"""``baldur-fast run``."""

from __future__ import annotations

import logging
import math
import sys
from contextlib import closing
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import click

import baldur_fast as bf

from ..core.errors import check_between, check_number
from ..core.notices import collected
from ..core.storage import check_folder
from ..design.build import build_design
from ..methods.base import traits_of
from ..methods.registry import METHODS
from ..results.wording import FDR
from . import sites
from .f_test import anova_of
from .help import Command
from .method import method_settings
from .options import READING_SECTION, reading_options
from .output import write_outputs
from .preparation import Steps
from .progress import ProgressWatch
from .running import checkpoint_in, cluster

logger = logging.getLogger(__name__)

_PATH = click.Path(path_type=Path)
# Settings with a flag of their own. Any other is given by --set.
_SETTING_FLAGS = ("trend", "prior", "missing", "engine", "model")
# The other reading flags describe TABLE alone.
_NOT_FOR_PROTEINS = dict.fromkeys(("format", "sheet", "quantity", "scale", "columns"))


_SECTIONS = {
    "Files": "--out --samples --no-report",
    "What to compare": "--control --contrast --design --fdr --min-lfc --null --anova --proteins",
    "The method": "--method --set",
    "Preparing the data": (
        "--exclude --sum --average --unique-peptides --min-peptides --normalize --reference --aggregate"
    ),
    **READING_SECTION,
    "Only for --method baldur": "--engine --trend --prior --missing --model",
    "Long runs": "--threads --seed --resume --scheduler",
}
_EXAMPLES = {
    "A hit list": "run report.parquet --samples samples.csv --method joint --out results",
    "A pull-down against its control": "run pulldown.tsv --method joint --control IgG --out results",
    "Samples in pairs": (
        "run paired.csv --samples patients.csv --method joint --design '~ condition + patient' --out results"
    ),
    "The Baldur paper's model": "run proteinGroups.txt --samples samples.csv --engine exact --out results",
}


@click.command(cls=Command, sections=_SECTIONS, examples=_EXAMPLES)
@click.argument("table", type=_PATH)
@click.option("--out", required=True, type=_PATH, metavar="DIR", help="The folder to write to.")
@click.option(
    "--samples",
    type=_PATH,
    metavar="FILE",
    help="The sample sheet, which `inspect --write-samples` starts; else conditions come from the export or the names.",
)
@click.option(
    "--design",
    default="~ condition",
    show_default=True,
    metavar="FORMULA",
    help="The sheet's columns: '~ condition + batch' adjusts for batches or pairs, '~ numeric(age)' tests a slope.",
)
@click.option("--control", metavar="LEVEL", help="Compare every other condition with this one.")
@click.option(
    "--contrast",
    multiple=True,
    metavar="EXPR",
    help="Such as 'KO - WT' or 'KO vs WT'. Repeatable; default: all pairs.",
)
@click.option(
    "--method",
    default="baldur",
    show_default=True,
    metavar="NAME",
    help=f"{', '.join(METHODS)}. Choose joint for a hit list; it goes from peptides to proteins by itself. linear is "
    "limma's model, and baldur that of Berg and Popescu (2023).",
)
@click.option(
    "--fdr",
    default=FDR,
    show_default=True,
    metavar="X",
    help="The false discovery rate at which hits are counted.",
)
@click.option("--min-lfc", default=0.0, metavar="X", help="Test for a change of more than X, in log2.")
@click.option("--null", default=0.0, metavar="X", help="Test against exactly this log2 fold change, not 0.")
@click.option("--anova", is_flag=True, help="Also write anova.csv: an F test of each term of the design.")
@click.option(
    "--proteins",
    type=_PATH,
    metavar="TABLE",
    help="Adjust sites or LiP peptides for their proteins in this table.",
)
@click.option(
    "--sum", "sum_by", metavar="COLUMN", help="Sum fractions: runs that agree in this column of the sheet."
)
@click.option(
    "--average", metavar="COLUMN", help="Average technical replicates: runs that agree in this column."
)
@click.option("--unique-peptides", is_flag=True, help="Leave out peptides that protein groups share.")
@click.option("--min-peptides", type=int, metavar="N", help="Leave out proteins with fewer peptides.")
@click.option(
    "--normalize",
    metavar="NAME",
    help="psrn, which evens out each sample's median ratio to an average sample, and is the default unless the "
    "values are log2; median, robust, quantile, vsn or none.",
)
@click.option(
    "--reference",
    type=_PATH,
    metavar="FILE",
    help="Normalise on these proteins, genes or ids, one a line, such as a pull-down's background.",
)
@click.option(
    "--aggregate",
    metavar="NAME",
    help="Make proteins of peptides first: median_polish, rlm, top_n, sum, maxlfq.",
)
@click.option(
    "--trend",
    metavar="NAME",
    help="How noise depends on intensity: lgmr (default) gives each feature a curve of its own, and gamma all the "
    "same one.",
)
@click.option(
    "--prior",
    metavar="NAME",
    help="empirical_bayes (default) expects each group's mean near its values; weakly_informative does not.",
)
@click.option(
    "--missing", metavar="NAME", help="For features with missing values: model (default), drop or impute."
)
@click.option(
    "--engine",
    metavar="NAME",
    help="nuts (default) estimates the answer from random draws; exact computes it, and is far faster.",
)
@click.option(
    "--model", type=_PATH, metavar="FILE", help="A model of your own, written in the Stan language."
)
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Any setting of the method, such as moderation=robust, d=0 or block=patient. Repeatable.",
)
@click.option("--threads", type=int, metavar="N", help="Default: every core that this process may use.")
@click.option(
    "--seed", default=0, show_default=True, metavar="N", help="Fixes the random draws, so that a run repeats."
)
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
@click.option("--resume", is_flag=True, help="Continue an interrupted run into the same folder.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@reading_options
def run(
    table: Path,
    out: Path,
    samples: Path | None,
    design: str,
    control: str | None,
    contrast: tuple[str, ...],
    method: str,
    fdr: float,
    min_lfc: float,
    null: float,
    anova: bool,
    proteins: Path | None,
    assignments: tuple[str, ...],
    threads: int | None,
    seed: int,
    no_report: bool,
    resume: bool,
    scheduler: str | None,
    exclude: tuple[str, ...],
    **options: Any,
) -> None:
    """Find the proteins that changed in TABLE.

    TABLE is a search engine's export, or any table of intensities. Writes results.csv, report.html,
    intensities.csv, run.json, and for each contrast a .rnk file for GSEA.
    """
    # Imported here, so that --help and the other commands start without the readers.
    from ..readers.options import make_options
    from ..readers.reading import read_table
    from ..readers.samples.exclusion import Exclusion
    from ..readers.tables.opening import existing_file

    check_folder(out)
    check_between("--fdr", fdr, 0, 1)
    check_between("--min-lfc", min_lfc, 0, math.inf)
    check_number("--null", null)
    settings = method_settings(method, {name: options.pop(name) for name in _SETTING_FLAGS}, assignments)
    steps = Steps(**{field.name: options.pop(field.name) for field in fields(Steps)})
    own_settings, own_steps = sites.for_sites(settings, steps) if proteins else (settings, steps)

    exclusion = Exclusion(exclude)
    read = partial(read_table, samples=samples, exclusion=exclusion, one_of_two=proteins is not None)
    tables = [read(table, options=make_options(**options)).experiment]
    if proteins:
        tables.append(read(proteins, options=make_options(**options | _NOT_FOR_PROTEINS)).experiment)
    experiment, *others = steps.combined(tables, exclusion, design)
    experiment, normalize = own_steps.apply(experiment)

    with checkpoint_in(out, resume) as store:
        with cluster(scheduler) as executor:
            analyze = partial(_analyze, design=design, seed=seed, threads=threads, executor=executor)
            contrasts, protein_result = list(contrast) or None, None
            if others:
                written = (
                    contrasts or build_design(experiment.samples, design, control=control).contrast_names
                )
                logger.info("Testing the proteins of %s.", proteins)
                protein_result = sites.protein_result(analyze, others[0], settings, steps, design, written)
                logger.info("Testing the rows of %s.", table)
            result = analyze(
                experiment,
                own_settings,
                normalize=normalize,
                null=null,
                min_lfc=min_lfc,
                checkpoint=store,
                contrasts=contrasts,
                control=control,
            )
        if protein_result is not None:
            result = bf.adjust(result, protein_result)
        f_test = partial(anova_of, result, own_settings, threads) if anova else None
        inputs = [existing_file(path) for path in (table, samples, proteins, steps.reference) if path]
        complete = write_outputs(
            result,
            out,
            report=not no_report,
            fdr=fdr,
            f_test=f_test,
            advice=traits_of(settings).afterwards,
            inputs=inputs,
        )
    if not complete:
        sys.exit(1)


def _analyze(experiment: bf.Experiment, method: bf.Method, **arguments: Any) -> bf.Result:
    with closing(ProgressWatch(method)) as watch, collected():
        return bf.analyze(experiment, method=method, progress=watch, **arguments)
