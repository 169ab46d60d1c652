"""``Joint``: its settings, the order of its steps, and what it says about a run."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Arrays, rows_with_values, whole_if_complete
from ...core.errors import InputError, check_choice, counted, listing
from ...core.experiment import Experiment, plain_annotation, steps_of
from ...core.history import baseline_was_chosen, was_normalised
from ...core.notices import Notice, announce, notice
from ...core.remedies import argument, either
from ...execution.run import in_threads
from ...preprocess.modifications import are_modified_peptides
from ...preprocess.rows import peptides_of_protein
from ...statistics.f_tests import FTests, NestedModels
from ...statistics.fdr import BENJAMINI
from ...statistics.group_variance import RITCHIE, VARIANCES
from ...statistics.groups import Conditions
from ...statistics.linkage import unlinked_contrasts, unlinked_terms
from ...statistics.mode import FEWEST_UNITS
from ...statistics.status import Status, both
from ...statistics.student import SMYTH
from ..base import DetailedFit, Fit, Method, SampleEstimates, Task, Traits
from .centring import Centre
from .evidence import Calls, Decision, decide
from .interference import Interference, interference
from .model import JointModel, UnitEstimates, training_units
from .terms import TermTests, typical_contrasts
from .units import LEVELS, Units, UnitTable, chosen_level, group_rows, sibling_level
from .variation import Strata, block_indicators

logger = logging.getLogger(__name__)

_STEPHENS = "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18, 275–294."


@dataclass(frozen=True)
class Joint(Method):
    """One model from peptides, with their gaps, to each protein's fold change and its odds of being real.

    - `level`: `"protein"`, or `"feature"` to test each row. `"auto"` takes proteins if some protein has several
      rows, unless the rows are modification sites, and logs its choice. Rows count as sites if the features have a
      `site` column, or if most ids name a residue (`P12345_S15`) or a phosphorylation. A row without a protein is
      tested alone.
    - `block`: a column of the sample sheet whose samples are correlated, such as the patient, or the preparation of
      technical replicates. Contrasts within and between blocks each get their own variance. Do not put it in the
      design too.
    - `variance`: with `"condition"`, each condition has its own technical and biological variance, so that pooled
      QC runs, unused channels or a noisy group do not decide the other contrasts. `"common"` has one for all.

    The table gains `log_odds`, `p_value`, `statistic`, `df` and `n_peptides`. The last counts the peptides that
    have a value, or precursors or rows where peptides are not named; a table of proteins gives its own count, if it
    has one. Where a condition is empty, `statistic` is the signed root of a likelihood ratio.

    The mode of each contrast's fold changes is subtracted from them, and recorded in `result.info["joint"]`
    and run.json. These shifts add up as the contrasts do. Nothing is subtracted:

    - after `normalize="none"`, or a normalisation with `reference=`;
    - with fewer than 50 tested rows, or where the fold changes have no clear peak;
    - where log2 values that were not normalised here have their peak at `null`, as a known mixing ratio does.
    """

    name = "joint"
    title = "Joint model"

    level: str = "auto"
    block: str | None = None
    variance: str = "condition"

    def __post_init__(self) -> None:
        check_choice("variance", self.variance, VARIANCES)
        check_choice("level", self.level, LEVELS)
        if self.block is not None and not (isinstance(self.block, str) and self.block):
            raise InputError(
                f"block must name one column of the sample sheet, such as 'patient', not {self.block!r}."
            )

    def _traits(self) -> Traits:
        return Traits(
            modelled_terms=[self.block] if self.block else [],
            tests_threshold=True,
            pools_variance="all" if self.variance == "common" else None,
            always_pools_proteins=self.level == "protein",
            by_row=replace(self, level="feature"),
            by_protein=replace(self, level="protein"),
            f_tests=self._f_tests,
            fdr_worth="The FDR is the joint model's own estimate: it was near the truth on most spike-in sets and "
            "real cohorts, but far too low on a few hard ones.",
        )

    def fit(self, task: Task) -> Fit:
        experiment, design = task.experiment, task.design
        grouping, model, spreads, conditions = self._learn(task)
        units = grouping.units
        # The label keeps these batches apart from those that release 2 stored, which came from another model.
        with in_threads(task.run) as run:
            estimates = run.map_batches(
                "Joint estimates", model, units, model.batch_size(units), UnitEstimates
            )
        # A ratio that was never measured must not shape the prior, nor count in the FDR.
        if grouping.level is None:
            estimates.lfc[unlinked_contrasts(experiment, design)[grouping.places]] = np.nan

        centres = _centres(model, task)
        decisions = {
            name: decide(estimates, number, spreads[number], task.null, centres[number], task.min_lfc)
            for number, name in enumerate(design.contrast_names)
        }
        centred, unconverged = (
            not baseline_was_chosen(steps_of(experiment)),
            int((~estimates.converged).sum()),
        )
        summary = _RunSummary(
            model, decisions, grouping.level, self.block, centred, conditions.names, unconverged
        )
        summary.log()
        announce(*summary.notices())
        calls = Calls.joined([decision.calls for decision in decisions.values()], np.column_stack)
        columns = _columns(calls, estimates, units, model)
        columns = {name: grouping.in_input_order(column) for name, column in columns.items()}
        if grouping.level is None and "n_peptides" in (features := plain_annotation(experiment)):
            # The row is a protein, which states its own count.
            measured = rows_with_values(experiment.values.to_numpy())
            stated = whole_if_complete(peptides_of_protein(features, measured))
            columns["n_peptides"] = np.broadcast_to(stated[:, None], columns["lfc"].shape)
        return DetailedFit(
            grouping.annotation,
            columns,
            " ".join(summary.sentences()),
            citations=summary.citations(),
            details={"joint": summary.details()},
            level=grouping.level,
            abundance=_abundance(estimates, grouping),
            centres=summary.centres,
        )

    def _f_tests(self, task: Task, nested: NestedModels) -> tuple[pd.DataFrame, FTests]:
        design, term_of_contrast = typical_contrasts(task.design, nested)
        grouping, model, spreads, _ = self._learn(replace(task, design=design))
        work, units = TermTests.of(model, nested, term_of_contrast, spreads), grouping.units
        with in_threads(task.run) as run:
            tests = run.map_batches("Joint F tests", work, units, model.batch_size(units), FTests)
        if grouping.level is None:
            tests.status[unlinked_terms(task.experiment, task.design)[grouping.places]] = Status.UNLINKED
        if count := int((tests.status == Status.NOT_CONVERGED).any(axis=1).sum()):
            announce(_not_converged(count, grouping.level or "feature"))
        return grouping.annotation, tests.map(grouping.in_input_order)

    def _learn(self, task: Task) -> tuple[UnitTable, JointModel, list[Interference], Conditions]:
        """All that the units share."""
        experiment, design = task.experiment, task.design
        blocks = block_indicators(design, self.block)
        grouping = group_rows(experiment, chosen_level(experiment.features, self.level))
        conditions = Conditions.of(design) if self.variance == "condition" else Conditions.as_one(design)
        siblings, strata = _siblings(experiment, grouping), Strata.of(design, blocks, conditions)
        centre = not baseline_was_chosen(steps_of(experiment))
        model = JointModel.learn(grouping.units, siblings, design, strata, task.null, task.min_lfc, centre)
        return grouping, model, interference(siblings, design, blocks, conditions), conditions


def _centres(model: JointModel, task: Task) -> list[Centre | None]:
    """Values that were never normalised here, and whose peak is at the null, were mixed in that ratio."""
    centres = model.centring.centres(task.design.weights)
    if was_normalised(steps_of(task.experiment)):
        return centres
    return [None if one and abs(one.shift - task.null) < abs(task.null) / 10 else one for one in centres]


def _siblings(experiment: Experiment, grouping: UnitTable) -> Units:
    """Proteins with a row for each of several peptides, which should change together; none if the rows are sites."""
    level = grouping.level or sibling_level(experiment.features)
    if level is None or (grouping.level is None and are_modified_peptides(experiment)):
        return grouping.units.select(slice(0))
    table = grouping if grouping.level else group_rows(experiment, level)
    proteins = training_units(table.one_row_per_peptide())
    return proteins.select(proteins.sizes > 1)


def _not_converged(count: int, unit: str) -> Notice:
    return notice(
        "not-converged",
        f"The fit did not converge for {counted(count, unit)} (status '{Status.NOT_CONVERGED}'), so those results "
        "are unreliable.",
        f"Look at their values, or check them with {argument('method', 'linear')}.",
        features=count,
    )


def _columns(calls: Calls, estimates: UnitEstimates, units: Units, model: JointModel) -> Arrays:
    status, own = Status.OK.everywhere(estimates.lfc.shape), estimates.own_variance[:, None]
    # Only an estimate that is missing or one-sided has a reason in the unit's gaps.
    if (rows := (np.isnan(estimates.lfc) | (estimates.open_end != 0)).any(axis=1)).any():
        status[rows] = model.open_ends(units.select(rows), estimates.abundance[rows]).status
    ok = status == Status.OK
    status[ok & (np.isnan(own) | np.isnan(calls.p_value))] = Status.NO_DF
    status[ok & (own == 0)] = Status.NO_VARIANCE
    doubtful = ~estimates.converged[:, None] & ~np.isnan(estimates.lfc)
    reasons = status[doubtful]
    status[doubtful] = np.where(
        reasons == Status.OK, Status.NOT_CONVERGED, both(reasons, Status.NOT_CONVERGED)
    )
    observed, peptides = (
        np.broadcast_to(count[:, None], status.shape) for count in (units.counts(), units.peptides)
    )
    return calls.arrays() | {"status": status, "n_observed": observed, "n_peptides": peptides}


def _abundance(estimates: UnitEstimates, grouping: UnitTable) -> SampleEstimates | None:
    if grouping.level is None:
        return None
    values, errors = map(grouping.in_input_order, (estimates.abundance, estimates.abundance_se))
    return SampleEstimates(grouping.annotation.index, values, errors)


@dataclass(frozen=True)
class _RunSummary:
    """What a run says about itself: in the log, the methods paragraph, the notices and run.json."""

    model: JointModel
    decisions: Mapping[str, Decision]
    level: str | None
    block: str | None
    centred: bool
    conditions: tuple[str, ...]
    """Those that each have a variance."""
    unconverged: int

    @property
    def _unit(self) -> str:
        return self.level or "feature"

    @property
    def _by_condition(self) -> bool:
        return len(self.conditions) > 1

    @property
    def centres(self) -> dict[str, float]:
        return {name: one.centre for name, one in self.decisions.items() if one.centre is not None}

    @property
    def _too_small(self) -> list[str]:
        return [name for name, one in self.decisions.items() if one.unchanged_share is None]

    def log(self) -> None:
        if self.centres:
            shifts = "; ".join(f"{name}: {centre:+.3f}" for name, centre in self.centres.items())
            logger.info("The most common log2 fold change was subtracted from all (%s).", shifts)
        if self.centred and (others := [name for name in self.decisions if name not in self.centres]):
            logger.info(
                "The null was not centred in %s: the changes are too few, have no clear peak, or peak at the null.",
                listing(others),
            )
        if not self.centred:
            logger.info("The null was not centred, as the normalisation had a reference or was 'none'.")

    def sentences(self) -> Iterator[str]:
        if self.level:
            yield (
                "The abundance of each protein in each sample was estimated from its features by a robust additive "
                "model, with weights from a mean-variance trend."
            )
        yield (
            f"A weighted linear model was fitted to each {self._unit}"
            + (f", with a random effect for each {self.block}" if self.block else "")
            + ", and its variance was moderated by empirical Bayes (after Smyth 2004)."
        )
        if self._by_condition:
            yield "Each condition had its own variances, estimated across features (after Ritchie et al. 2006)."
        if self.model.measurement.detection.informative.any():
            yield (
                "Missing values were not imputed, but entered the likelihood through a probability of detection "
                f"that depends on intensity; a {self._unit} absent from a condition was tested by a likelihood ratio."
            )
        if any(one.interference.typical_sd for one in self.decisions.values()):
            yield "The excess variance between features of one protein was added to that of each fold change."
        if self.centres:
            yield "Each contrast's fold changes were centred on their mode."
        if len(self._too_small) < len(self.decisions):
            yield (
                "The posterior odds of a change and the false discovery rate came from a mixture prior that was "
                "fitted to each contrast (after Stephens 2017). In it, small changes of less than one standard error "
                "counted as none."
            )
        if self._too_small:
            yield (
                f"Where fewer than {FEWEST_UNITS} {self._unit}s were tested, p-values were adjusted by the method "
                "of Benjamini and Hochberg (1995)."
            )

    def citations(self) -> list[str]:
        return [SMYTH, _STEPHENS] + [RITCHIE] * self._by_condition + [BENJAMINI] * bool(self._too_small)

    def notices(self) -> Iterator[Notice]:
        if self.unconverged:
            yield _not_converged(self.unconverged, self._unit)
        if self._too_small:
            yield notice(
                "too-few-for-prior",
                f"With fewer than {FEWEST_UNITS} {self._unit}s tested in {listing(self._too_small)}, there are too "
                "few to learn a prior from. The fdr there is Benjamini and Hochberg's, the null is not centred, and "
                "log_odds only ranks.",
                contrasts=self._too_small,
                level=self._unit,
                fewest=FEWEST_UNITS,
            )
        if names := [name for name, one in self.decisions.items() if one.interference_dominates]:
            yield notice(
                "strong-interference",
                f"Rows of one protein disagree far beyond their noise in {listing(names)}. That was taken for "
                "interference, and weakens every test.",
                "If the rows can differ in truth, as sites do, test them one by one: "
                f"{either('leave the protein annotation out', 'use --method linear')}.",
                contrasts=names,
            )

    def details(self) -> dict[str, Any]:
        variation, detection = self.model.variation, self.model.measurement.detection
        curve = detection.curve
        return {
            "level": self._unit,
            "null_centred": bool(self.centres),
            "contrasts": {
                name: {
                    "centre": one.centre,
                    "interference_sd": one.interference.typical_sd,
                    "unchanged_share": one.unchanged_share,
                }
                for name, one in self.decisions.items()
            },
            "between_samples_sd": np.median(variation.shared) ** 0.5,
            "prior_df": np.median([prior.df for prior in variation.within.priors]),
            "conditions": self._conditions() if self._by_condition else None,
            "detection": {
                "slope": curve.slope,
                "feature_sd": curve.feature_sd,
                "at_random": curve.at_random,
                "lost_whole": detection.lost_whole,
                "peptides_lost_by_condition": dict(
                    zip(self.model.design.cells, self.model.loss.by_peptide, strict=True)
                ),
            }
            if detection.informative.any()
            else None,
        }

    def _conditions(self) -> dict[str, dict[str, float]]:
        variation = self.model.variation
        technical = self.model.measurement.technical[variation.strata.groups.argmax(axis=0)]
        return {
            name: {
                "relative_sd": np.exp((variation.levels[number] - np.median(variation.levels)) / 2),
                "relative_technical_sd": technical[number] ** 0.5,
                "between_samples_sd": variation.shared[number] ** 0.5,
            }
            for number, name in enumerate(self.conditions)
        }
