"""The terms that a result allowed for but did not test, such as batches and subjects, and its values without them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError
from ..core.experiment import Experiment, derive
from ..core.history import EffectsRemoved
from ..design import Design
from ..design.build import has_later_terms, only_later_terms_tested, ratio_contrasts
from ..design.estimability import indicators
from ..design.variables import joint_levels, labelled
from ..execution.threads import single_threaded_blas
from ..statistics.effects import unwanted_effects
from ..statistics.least_squares import sample_weights
from .abundance import abundance_of
from .record import ResultRecord, check_result, design_of, presentation_of

# A smaller share of a vector's length is rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Block:
    """A term that the method took as random, such as the patient."""

    name: str
    level_of_sample: Ints
    efficiency: Floats
    """For each contrast, the share of its information that lies within the levels.

    It is 1 for paired samples, and 0 where each subject is in one group only.
    """

    @property
    def is_mostly_within(self) -> Mask:
        return self.efficiency > 0.5

    def is_nested_in(self, other: Block) -> bool:
        return (
            len({*zip(self.level_of_sample, other.level_of_sample, strict=True)})
            == self.level_of_sample.max() + 1
        )

    @property
    def indicators(self) -> Floats:
        """Samples × levels."""
        return indicators(self.level_of_sample)


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The names of the untested terms, and a column for each of their levels and covariates."""

    terms: tuple[str, ...]
    columns: Floats
    kept: Floats
    """The columns of the conditions, and of any other term that was tested."""

    def removed_from(self, values: Floats) -> Floats:
        """``values`` is any rows × the result's samples, in log2."""
        return values - unwanted_effects(values, self.kept, self.columns)


def remove_effects(result: ResultRecord) -> Experiment:
    """`result.abundance` less the fitted batches, subjects, covariates and hidden factors.

    Use it for figures and clustering, and never for a test: the values look more precise than they are.

    Each row is fitted by least squares on the samples in which it was seen, and gaps stay gaps. On complete rows
    this is limma's `removeBatchEffect` with the conditions as its design. The conditions stay, and so does any term
    that a contrast tests. A `block` or a random term of the sample sheet is removed if some contrast lies mostly within
    its levels, as with pairs. Otherwise it is the very variation that the groups are compared against, and stays.
    """
    check_result(result, "remove_effects")
    require_values(result, "remove_effects")
    abundance, nuisance = abundance_of(result)[0], nuisance_of(result)
    if nuisance is None:
        return abundance
    values = nuisance.removed_from(abundance.values.to_numpy())
    return derive(abundance, values, EffectsRemoved(list(nuisance.terms)))


def require_values(result: ResultRecord, purpose: str) -> Design:
    """The design, which is there whenever the values are."""
    design = design_of(result)
    if result.experiment is None or design is None:
        raise InputError(
            f"{purpose} needs the intensities, and this result comes from a folder without data.npz, as releases 1 "
            "and 2 wrote it. Repeat the analysis."
        )
    return design


def nuisance_of(source: object) -> Nuisance | None:
    """None for an Experiment, and for a result that has no such terms."""
    if not isinstance(source, ResultRecord) or (design := design_of(source)) is None:
        return None
    blocks = [block for block in blocks_of(source, design) if block.is_mostly_within.any()]
    if not (blocks or has_later_terms(design)):
        return None
    with single_threaded_blas():
        kept = _tested_columns(design)
        basis = np.linalg.svd(kept, full_matrices=False)[0][:, : np.linalg.matrix_rank(kept)]

        def outside(columns: Floats) -> Mask:
            rest = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
            return np.asarray(rest > _ROUNDING * np.linalg.norm(columns, axis=0))

        # With the redundant ones, every level has a column.
        columns = [design.matrix, *([] if design.redundant is None else [design.redundant])]
        terms = [term for term, own in design.terms.items() if outside(own).any()]
        for block in blocks:
            # The effect of a level with one sample would be all of that sample's noise.
            if outside(shared := block.indicators[:, np.bincount(block.level_of_sample) > 1]).any():
                columns.append(shared)
                terms.append(block.name)
        unwanted = (unwanted := np.column_stack(columns))[:, outside(unwanted)]
    if not terms:
        return None
    return Nuisance(tuple(dict.fromkeys(terms)), unwanted / np.abs(unwanted).max(axis=0), kept)


def _tested_columns(design: Design) -> Floats:
    """A mean of log ratios averages over the batches, which is no test of them."""
    weights = sample_weights(design)[:, ~ratio_contrasts(design)]
    weights = weights / np.linalg.norm(weights, axis=0)
    cells = design.matrix[:, : len(design.cells)]
    columns = [np.ones((len(cells), 1)) if only_later_terms_tested(design) else cells]
    for own in design.terms.values():
        if (np.abs(weights.T @ own) > _ROUNDING * np.linalg.norm(own, axis=0)).any():
            columns.append(own / np.abs(own).max(axis=0))
    return np.column_stack(columns)


def blocks_of(result: ResultRecord, design: Design) -> list[Block]:
    """A sample whose label is blank is a level by itself."""
    blocks = []
    for columns in dict.fromkeys(map(tuple, presentation_of(result).get("blocks", ()))):
        sheet = labelled(design.samples)[list(columns)]
        levels = joint_levels(sheet, list(columns), (sheet == "").any(axis=1).to_numpy())
        blocks.append(Block(":".join(columns), levels, _efficiency_within(design, levels)))
    return blocks


def _efficiency_within(design: Design, level_of_sample: Ints) -> Floats:
    """Each contrast's variance over that which it has with the levels as fixed effects, or 0 if they hide it."""
    lengths = np.linalg.norm(design.matrix, axis=0)
    matrix, weights = design.matrix / lengths, design.weights / lengths[:, None]
    sums = np.zeros((level_of_sample.max() + 1, matrix.shape[1]))
    np.add.at(sums, level_of_sample, matrix)
    centred = matrix - (sums / np.bincount(level_of_sample)[:, None])[level_of_sample]
    with single_threaded_blas():
        _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    rows, sizes = directions[sizes > _ROUNDING], sizes[sizes > _ROUNDING]
    estimable = np.linalg.norm(weights - rows.T @ (rows @ weights), axis=0) <= _ROUNDING * np.linalg.norm(
        weights, axis=0
    )
    within = ((rows @ weights / sizes[:, None]) ** 2).sum(axis=0)
    return np.asarray((sample_weights(design) ** 2).sum(axis=0) / np.where(estimable, within, np.inf))
