"""``run_study``: read, prepare, test, adjust and write."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ..adjustment import adjust
from ..analysis import analyze
from ..core.defaults import FDR
from ..core.errors import InputError, import_extra
from ..core.experiment import Experiment
from ..core.notices import Notice, collected, notice
from ..core.storage import csv_bytes
from ..design.build import build_design
from ..design.other_conditions import with_conditions_for
from ..execution.checkpoint import discard, has_batches
from ..execution.progress import Progress
from ..methods.anova import anova, check_has_terms
from ..methods.base import Method, traits_of
from ..methods.linear import Linear
from ..preprocess.rows import are_parts_of_proteins, are_sites
from ..readers.options import make_options
from ..readers.reading import read_table
from ..readers.samples.exclusion import Exclusion
from ..readers.tables.opening import existing_file
from ..result import Result
from ..results.enrichment import check_sets_match, gene_set_tests
from ..results.folder import write_folder
from ..results.output_folder import REPORT_FILE, RUN_FILE, TABLE_FILE, OutputFolder, locked
from ..results.record import design_of, experiment_of, level_of, set_notices
from .hand_over import ANOVA_FILE, GENE_SETS_FILE, HandOver, Outcome, hand_over
from .preparation import Preparation

logger = logging.getLogger(__name__)

# The other arguments of reading describe the main table alone.
_NOT_FOR_PROTEINS = dict.fromkeys(("format", "sheet", "quantity", "scale", "columns", "min_localization"))
ProgressFor = Callable[[Method], AbstractContextManager[Progress]]


@dataclass(frozen=True, kw_only=True)
class StudyPlan:
    """What the user asked for. The names are those of ``analyze``'s arguments, or else of the command's flags."""

    table: Path
    samples: Path | None
    proteins: Path | None
    reading: Mapping[str, Any]
    """The other arguments of ``read``."""
    exclude: Sequence[str]
    preparation: Preparation
    method: Method
    design: str
    contrasts: Sequence[str] | None
    control: str | None
    null: float
    min_lfc: float
    hidden_factors: int | Literal["auto"]
    anova: bool
    seed: int
    threads: int | None
    scheduler: str | None
    resume: bool
    out: Path
    hand_over: HandOver


def run_study(plan: StudyPlan, progress_for: ProgressFor) -> Outcome:
    """The notices of reading and preparing the main table are raised at once. The result has those and all others."""
    if plan.anova:
        check_has_terms(plan.design)
    method, preparation = _for_sites(plan) if plan.proteins else (plan.method, plan.preparation)
    inputs = [existing_file(p) for p in (plan.table, plan.samples, plan.proteins, preparation.reference) if p]
    out, wanted, sets = plan.out, plan.hand_over, plan.hand_over.checked_sets()
    inputs += wanted.inputs
    with _output_folder(out, inputs, wanted.report), _checkpoint_in(out, plan.resume) as checkpoint:
        experiment, proteins = _read(plan)
        experiment, normalize = preparation.apply(experiment)
        if sets is not None:
            check_sets_match(experiment, sets)
        with collected(), _cluster(plan.scheduler) as executor:

            def test(table: Experiment, method: Method, **arguments: Any) -> Result:
                arguments |= {"design": plan.design, "seed": plan.seed, "threads": plan.threads}
                arguments["hidden_factors"] = plan.hidden_factors
                with progress_for(method) as progress:
                    return analyze(table, method=method, progress=progress, executor=executor, **arguments)

            of_proteins = None if proteins is None else _test_proteins(plan, proteins, experiment, test)
            result = test(
                experiment,
                method,
                normalize=normalize,
                contrasts=plan.contrasts,
                control=plan.control,
                null=plan.null,
                min_lfc=plan.min_lfc,
                checkpoint=checkpoint,
            )
            outcome = Outcome(result if of_proteins is None else adjust(result, of_proteins))
        outcome.fdr = FDR if wanted.fdr is None else wanted.fdr
        if plan.anova:
            _add_f_tests(outcome, method, plan.threads, out)
        _save(outcome, out, inputs)
        if sets is not None:
            with outcome.trying(out / GENE_SETS_FILE):
                outcome.gene_sets = gene_set_tests(outcome.result, sets)
        hand_over(outcome, out, wanted, inputs)
    return outcome


def save_with_report(result: Result, out: Path) -> Outcome:
    with _output_folder(out, (), report=True):
        _save(outcome := Outcome(result), out, ())
        hand_over(outcome, out, HandOver(), ())
    return outcome


def _read(plan: StudyPlan) -> tuple[Experiment, Experiment | None]:
    """The main table and that of the proteins, each with its runs summed and averaged."""
    exclusion, proteins = Exclusion(plan.exclude), None

    def read(table: Path, reading: Mapping[str, Any]) -> Experiment:
        options, two = make_options(**reading), plan.proteins is not None
        experiment = read_table(table, plan.samples, options, exclusion, one_of_two=two).experiment
        return with_conditions_for(experiment, plan.design, plan.contrasts, plan.control)

    experiment = read(plan.table, plan.reading)
    # The proteins' notices wait for the result, where they are marked as theirs.
    if plan.proteins:
        with collected():
            proteins = read(plan.proteins, {**plan.reading, **_NOT_FOR_PROTEINS})
    remaining = exclusion.unmatched()
    experiment = plan.preparation.combined(experiment, remaining, plan.design, proteins is not None)
    if proteins is not None:
        with collected():
            proteins = plan.preparation.combined(proteins, remaining, plan.design, one_of_two=True)
    remaining.check_all_were_found()
    return experiment, proteins


def _for_sites(plan: StudyPlan) -> tuple[Method, Preparation]:
    """Each site is tested by itself, so aggregation and the least number of peptides are the proteins' alone."""
    if (traits := traits_of(plan.method)).always_pools_proteins:
        raise InputError(
            f"--method {plan.method.name} pools the sites into proteins here, so --proteins has none to adjust. Use "
            "--method linear or --method joint."
        )
    return traits.by_row or plan.method, replace(plan.preparation, aggregate=None, min_peptides=None)


def _test_proteins(
    plan: StudyPlan, proteins: Experiment, sites: Experiment, test: Callable[..., Result]
) -> Result:
    """By the same method, on one row for each protein. A test of fragments has no counterpart there."""
    method, preparation, traits = plan.method, plan.preparation, traits_of(plan.method)
    if are_sites(proteins.features):
        raise InputError(
            "--proteins holds modification sites. Give the sites as TABLE, and their proteins as --proteins."
        )
    if not are_parts_of_proteins(proteins.features):
        preparation = replace(preparation, aggregate=None, unique_peptides=False)
    elif traits.by_protein is None:
        preparation = replace(preparation, aggregate=preparation.aggregate or "median_polish")
    elif not preparation.aggregate:
        method = traits.by_protein
    # Written out, since the default ones would follow this table's order of samples.
    contrasts = (
        plan.contrasts or build_design(sites.samples, plan.design, control=plan.control).contrast_names
    )
    try:
        build_design(proteins.samples, plan.design, contrasts)
    except InputError as error:
        raise InputError(
            f"In the table of --proteins: {error} Both tables need the same conditions, which one --samples sheet "
            "can give."
        ) from error
    logger.info("Testing the proteins of %s.", plan.proteins)
    proteins, normalize = preparation.apply(proteins)
    result = test(
        proteins, Linear() if traits.needs_fragments else method, normalize=normalize, contrasts=contrasts
    )
    logger.info("Testing the rows of %s.", plan.table)
    return result


def _add_f_tests(outcome: Outcome, method: Method, threads: int | None, out: Path) -> None:
    """On the result's own values and units, and with any terms that its method takes as random."""
    result, traits = outcome.result, traits_of(method)
    random = () if traits.f_tests else tuple(traits.modelled_terms)
    if level_of(result) == "protein" and not (traits.lists_all_random_terms or traits.f_tests):
        random = ("peptide", "sample", *random)
    design = layout.formula if (layout := design_of(result)) else result.info["settings"]["design"]
    try:
        with collected() as found:
            outcome.f_tests = anova(
                experiment_of(result),
                design=design,
                random=random or None,
                threads=threads,
                sequential=False,
                method=method if traits.f_tests else None,
            )
    except InputError as error:
        outcome.failures[out / ANOVA_FILE] = error
        return
    new = [one for one in found if one.code not in {known.code for known in result.notices}]
    set_notices(result, [*result.notices, *new, *_f_test_notices(result)])


def _f_test_notices(result: Result) -> Iterator[Notice]:
    if "adjusted_for" in result.info:
        cause = "The F test is of the sites as measured, and is not adjusted for their proteins."
        yield notice("f-test-not-adjusted", cause)


@contextmanager
def _output_folder(out: Path, inputs: Collection[Path], report: bool) -> Iterator[None]:
    """Held for the whole run, and refused before any work if a file that is not ours is in the way."""
    with locked(out, wait_seconds=0):
        page = [REPORT_FILE] if report and (out / REPORT_FILE).is_file() else []
        OutputFolder.inspect(out, inputs).check_free(TABLE_FILE, RUN_FILE, *page)
        yield


def _save(outcome: Outcome, out: Path, inputs: Collection[Path]) -> None:
    extra = {} if outcome.f_tests is None else {ANOVA_FILE: csv_bytes(outcome.f_tests)}
    outcome.written = write_folder(outcome.result, OutputFolder.inspect(out, inputs), extra)


@contextmanager
def _checkpoint_in(out: Path, resume: bool) -> Iterator[Path]:
    """The run's checkpoint, deleted once it succeeds. A failure leaves the latest stored work, or no trace."""
    store, aside = out / "checkpoint", out / "checkpoint.old"
    if not has_batches(store):
        discard(store)
    elif not resume:
        logger.info("Starting afresh; --resume would have continued the interrupted run in %s.", out)
        discard(aside)
        if aside.exists():
            raise InputError(
                f"{aside} is in the way of the interrupted run's batches. Move it, or add --resume."
            )
        store.rename(aside)  # not deleted yet: a typing error must not cost the stored work
    try:
        yield store
    except BaseException:
        if not has_batches(store):
            discard(store)
            if has_batches(aside):
                aside.rename(store)
        if has_batches(store):
            logger.info(
                "Finished batches are kept in %s; repeat their command with --resume to go on.", store
            )
        raise
    discard(store)
    discard(aside)


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from error
    with client:
        if not any(client.nthreads().values()):
            logger.info("The cluster has no workers yet; waiting for them.")
        yield client.get_executor()
