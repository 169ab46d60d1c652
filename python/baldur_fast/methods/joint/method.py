"""``Joint``: its settings, and the order of its steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Arrays, Floats, rows_with_values, whole_if_complete
from ...core.errors import InputError, check_choice
from ...core.experiment import plain_annotation, steps_of
from ...core.history import baseline_was_chosen, was_normalised
from ...execution.run import in_threads
from ...preprocess.rows import peptides_of_protein
from ...statistics.status import Status
from ..base import DetailedFit, Fit, Method, SampleEstimates, Task, Traits
from .blocks import block_indicators
from .centring import Centre
from .decisions import Calls, decide
from .description import Account
from .interference import interference
from .level import LEVELS, Gathered, chosen_level, gather, sibling_level
from .model import Estimates, Model, sample_of
from .units import Units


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

    The table gains `log_odds`, `p_value`, `statistic`, `df` and `n_peptides`. The last counts the peptides that
    have a value, or precursors or rows where peptides are not named; a table of proteins gives its own count, if it
    has one. Where a condition is empty, `statistic` is the signed root of a likelihood ratio.

    Each contrast's commonest fold change is subtracted from its estimates, and recorded in `result.info["joint"]`
    and run.json. These shifts add up as the contrasts do. Nothing is subtracted:

    - after `normalize="none"`, or a normalisation with `reference=`;
    - with fewer than 50 tested rows, or where the fold changes have no clear peak;
    - where log2 values that were not normalised here have their peak at `null`, as a known mixing ratio does.
    """

    name = "joint"
    title = "Joint model"

    level: str = "auto"
    block: str | None = None

    def __post_init__(self) -> None:
        check_choice("level", self.level, LEVELS)
        if self.block is not None and not (isinstance(self.block, str) and self.block):
            raise InputError(
                f"block must name one column of the sample sheet, such as 'patient', not {self.block!r}."
            )

    def _traits(self) -> Traits:
        return Traits(
            modelled_terms=[self.block] if self.block else [],
            tests_threshold=True,
            always_pools_proteins=self.level == "protein",
            by_row=replace(self, level="feature"),
            by_protein=replace(self, level="protein"),
            fdr_worth="The FDR is the joint model's own estimate: it was near the truth on most spike-in sets and "
            "real cohorts, but far too low on a few hard ones.",
        )

    def fit(self, task: Task) -> Fit:
        experiment, design = task.experiment, task.design
        blocks = block_indicators(design, self.block)
        gathered = gather(experiment, chosen_level(experiment.features, self.level))
        units = gathered.units
        model = Model.learn(units, design, blocks, task.null, task.min_lfc)
        with in_threads(task.run) as run:
            estimates = run.map_batches("Joint model", model, units, model.batch_size(units), Estimates)

        centred, spreads = (
            not baseline_was_chosen(steps_of(experiment)),
            _interference(task, gathered, blocks),
        )
        centres = _centres(model, units, task) if centred else [None] * len(spreads)
        decisions = {
            name: decide(estimates, number, float(spreads[number]), task.null, centres[number], task.min_lfc)
            for number, name in enumerate(design.contrast_names)
        }
        account = Account(model, decisions, gathered.level, self.block, centred)
        account.log()
        calls = Calls.joined([decision.calls for decision in decisions.values()], np.column_stack)
        columns = _columns(calls, estimates, units, model)
        columns = {name: gathered.in_input_order(column) for name, column in columns.items()}
        if gathered.level is None and "n_peptides" in (features := plain_annotation(experiment)):
            # The row is a protein, which states its own count.
            stated = whole_if_complete(
                peptides_of_protein(features, rows_with_values(experiment.values.to_numpy()))
            )
            columns["n_peptides"] = np.broadcast_to(stated[:, None], columns["lfc"].shape)
        return DetailedFit(
            gathered.annotation,
            columns,
            account.description(),
            citations=account.citations(),
            details={"joint": account.details()},
            warnings=list(account.warnings()),
            level=gathered.level,
            abundance=_abundance(estimates, gathered),
            centres={name: one.centre for name, one in decisions.items() if one.centre is not None},
        )


def _centres(model: Model, units: Units, task: Task) -> list[Centre | None]:
    """Values that were never normalised here, and whose peak is at the null, were mixed in that ratio."""
    centres = model.centres(units)
    if was_normalised(steps_of(task.experiment)):
        return centres
    return [None if one and abs(one.shift - task.null) < abs(task.null) / 10 else one for one in centres]


def _interference(task: Task, gathered: Gathered, blocks: Floats) -> Floats:
    level = gathered.level or sibling_level(task.experiment.features)
    if level is None:
        return np.zeros(len(task.design.contrast_names))
    proteins = gathered if gathered.level else gather(task.experiment, level)
    return interference(sample_of(proteins.one_row_per_peptide()), task.design, blocks)


def _columns(calls: Calls, estimates: Estimates, units: Units, model: Model) -> Arrays:
    status, own = model.open_ends(units, estimates.abundance).status, estimates.own_variance[:, None]
    status[(status == Status.OK) & (own == 0)] = Status.NO_VARIANCE
    status[(status == Status.OK) & (np.isnan(own) | np.isnan(calls.p_value))] = Status.NO_DF
    observed, peptides = (
        np.broadcast_to(count[:, None], status.shape) for count in (units.counts(), units.peptides)
    )
    return calls.arrays() | {"status": status, "n_observed": observed, "n_peptides": peptides}


def _abundance(estimates: Estimates, gathered: Gathered) -> SampleEstimates | None:
    if gathered.level is None:
        return None
    values, errors = map(gathered.in_input_order, (estimates.abundance, estimates.abundance_se))
    return SampleEstimates(gathered.annotation.index, values, errors)
