"""``baldur-fast run``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.defaults import FDR
from ..core.errors import InputError, check_between, check_number, did_you_mean, listing
from ..methods.registry import METHODS, resolve_method
from .options import HAND_OVER_FLAGS, READING_SECTION, Command, hand_over_options, reading_options

if TYPE_CHECKING:
    from ..methods.base import Method

_PATH = click.Path(path_type=Path)
# Settings with a flag of their own. Any other is given by --set.
_SETTING_FLAGS = ("trend", "prior", "missing", "engine", "model")
_SECTIONS = {
    "Files": f"--out --samples {HAND_OVER_FLAGS} --no-report",
    "What to compare": "--control --contrast --design --hidden-factors --fdr --min-lfc --null --anova --proteins",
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
    "With gene sets, a workbook and figures": (
        "run proteinGroups.txt --samples samples.csv --method joint --gene-sets pathways.gmt --excel "
        "--figures results/figures --out results"
    ),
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
    help="The sheet's columns: '~ condition + batch' adjusts for batches or pairs, '~ numeric(age)' tests a slope, "
    "and '~ 1' tests a table of ratios.",
)
@click.option(
    "--hidden-factors",
    default="0",
    metavar="N",
    help="Adjust for N factors that the sheet lacks, such as an unrecorded batch; 'auto' counts them.",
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
@click.option("--anova", is_flag=True, help="Also write anova.csv: an F test of each term, given the others.")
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
    "--average",
    metavar="COLUMN",
    help="Average technical replicates: runs that agree in this column, or with 'names' those named as a_inj1, a_inj2.",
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
@hand_over_options
@reading_options
def run(
    method: str, assignments: tuple[str, ...], contrast: tuple[str, ...], no_report: bool, **flags: Any
) -> None:
    """Find the proteins that changed in TABLE.

    TABLE is a search engine's export, or any table of intensities. Writes results.csv, report.html, the values as
    tested, run.json, and for each contrast a .rnk file for GSEA.
    """
    from ..methods.base import traits_of
    from ..quality.hidden_structure import check_hidden_factors
    from ..workflow.hand_over import HandOver
    from ..workflow.preparation import Preparation
    from ..workflow.study import StudyPlan, run_study
    from .terminal import ProgressWatch, print_outcome

    def taken(record: Any) -> dict[str, Any]:
        return {field.name: flags.pop(field.name) for field in fields(record) if field.name in flags}

    check_between("--fdr", flags["fdr"], 0, 1)
    check_between("--min-lfc", flags["min_lfc"], 0, math.inf)
    check_number("--null", flags["null"])
    settings = _method_settings(method, {name: flags.pop(name) for name in _SETTING_FLAGS}, assignments)
    plan = StudyPlan(
        method=settings,
        hidden_factors=check_hidden_factors(_value(flags.pop("hidden_factors").strip().lower(), 0), settings),
        preparation=Preparation(**taken(Preparation)),
        contrasts=list(contrast) or None,
        hand_over=HandOver(report=not no_report, **taken(HandOver)),
        **taken(StudyPlan),
        reading=flags,
    )
    outcome = run_study(plan, lambda tested: closing(ProgressWatch(tested)))
    print_outcome(outcome, plan.out, traits_of(plan.method).afterwards)


def _method_settings(method: str, flags: dict[str, Any], assignments: Sequence[str]) -> Method:
    """``flags`` are the settings that have a flag of their own; ``assignments`` are NAME=VALUE."""
    from ..methods.base import settings_of

    if method.casefold() in ("anova", "f"):
        raise InputError(
            "The F test is not a --method. Add --anova, which writes anova.csv beside the contrasts."
        )
    default: Any = resolve_method(method)
    defaults = settings_of(default)
    given = {name: value for name, value in flags.items() if value is not None}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {assignment!r}.")
        given[name] = _value(text, defaults.get(name))
    for name in given:
        if name not in defaults:
            raise InputError(
                f"--method {method} has no setting {name!r}; it has {listing(defaults) or 'none'}."
                f"{did_you_mean(name, defaults)}"
            )
    settings: Method = replace(default, **given)
    return settings


def _value(text: str, default: object) -> object:
    """The settings object checks the value; this only gives it its likely type."""
    if isinstance(default, tuple):
        return tuple(part.strip() for part in text.split(","))
    if isinstance(default, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
