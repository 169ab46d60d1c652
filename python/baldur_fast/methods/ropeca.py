"""ROPECA: a protein's significance from the median of its peptides' signed p-values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Floats, Ints
from ..core.notices import announce, notice
from ..preprocess.rows import units_at
from ..statistics.least_squares import estimate_contrasts
from ..statistics.status import Status, explain_missing
from ..statistics.student import WOLSKI, Moderation
from .base import Fit, Method, Task, Traits

# Peptides of one protein are far from independent, so more than these add no evidence.
_MOST_PEPTIDES = 10
_NOT_CALIBRATED = notice(
    "ropeca-not-calibrated",
    "ROPECA takes a protein's peptides as independent, so its p-values and fdr rank proteins but are not calibrated.",
)


@dataclass(frozen=True)
class Ropeca(Method):
    """A moderated linear model for each peptide, and a test of each protein's median signed p-value.

    The peptides' model is `Linear(moderation="prolfqua")`. `lfc`, `lfc_sd`, the interval, `statistic` and `df` are
    medians over the tested peptides. `n_peptides` is their number, of which the test counts at most 10. Unlike
    prolfqua, it does not count peptides whose contrast is missing.

    A peptide's score is 1 − p, with the sign of its change. For n peptides, the protein's p-value is the distribution
    function of Beta((n + 1)/2, (n + 1)/2) at 1 − |median score|, so the medians in the table do not reproduce it.
    """

    name = "ropeca"
    title = "ROPECA"

    def _traits(self) -> Traits:
        return Traits(
            tests_threshold=True,
            always_pools_proteins=True,
            pools_variance="all",
            fdr_worth="ROPECA takes a protein's peptides as independent, so its FDR ranks proteins but is no real "
            "rate.",
        )

    def fit(self, task: Task) -> Fit:
        protein, annotation = units_at(task.experiment.features, "protein")
        y = task.experiment.values.to_numpy()
        model = estimate_contrasts(y, task.design, task.run)
        moderation = Moderation.learn("prolfqua", model, y)
        peptides = moderation.test(model, task.null, task.min_lfc)
        tested = ~np.isnan(peptides.p_value)

        medians = peptides.map(
            lambda own: pd.DataFrame(np.where(tested, own, np.nan)).groupby(protein).median().to_numpy()
        )
        count = pd.DataFrame(tested).groupby(protein).sum().to_numpy()
        by_contrast = zip(peptides.p_value.T, (peptides.lfc - task.null).T, strict=True)
        median_p = np.column_stack([_median_p(p, change, protein) for p, change in by_contrast])
        shape = (np.minimum(count, _MOST_PEPTIDES) + 1) / 2
        seen = task.experiment.values.notna().groupby(protein).any().to_numpy()
        status = explain_missing(Status.OK.everywhere(count.shape), seen, task.design, medians.lfc)
        columns = {name: values for name, values in medians.arrays().items() if name != "p_value"} | {
            "n_peptides": count,
            "p_value": special.betainc(shape, shape, median_p),
            "status": np.where(status == Status.NOT_ESTIMABLE, Status.NO_PEPTIDE, status),
        }
        linear, citations = moderation.describe()
        description = (
            f"{linear} Each protein was then tested by the median of its features' signed p-values, against "
            "the beta distribution of that median (ROPECA, as in Wolski et al. 2023)."
        )
        announce(*moderation.notices(), _NOT_CALIBRATED)
        return Fit(
            annotation,
            columns,
            description,
            citations=[*dict.fromkeys([*citations, WOLSKI])],
            details=moderation.details(),
            level="protein",
        )


def _median_p(p: Floats, change: Floats, protein: Ints) -> Floats:
    """1 − |median of ±(1 − p)| for each protein, without forming 1 − p, which would lose a small p."""
    up = change > 0
    order = np.lexsort((np.where(up, -p, p), up, np.isnan(p), protein))
    sizes = np.bincount(protein)
    count = np.bincount(protein[~np.isnan(p)], minlength=len(sizes))
    starts = np.cumsum(sizes) - sizes
    low, high = order[starts + np.maximum(count - 1, 0) // 2], order[starts + count // 2]
    return np.where(up[low] == up[high], (p[low] + p[high]) / 2, 1 - np.abs(p[low] - p[high]) / 2)
