"""ROPECA: a protein's significance from the median of its peptides' signed p-values."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Floats, Ints
from ..core.experiment import Experiment
from ..design import Design
from ..execution import Run
from ..execution.run import Arrays
from ..preprocess.hierarchy import units_at
from ..statistics.linear_model import fit_linear
from ..statistics.status import NOT_ESTIMABLE, OK, explain_missing
from .base import Fit
from .linear.description import WOLSKI
from .linear.settings import Linear

# Peptides of one protein are far from independent, so more than these add no evidence.
_MOST_PEPTIDES = 10
_MEDIANS = ("lfc", "lfc_sd", "lfc_025", "lfc_975", "statistic", "df")


def fit_ropeca(experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
    protein, annotation = units_at(experiment.features, "protein")
    fit = fit_linear(Linear("prolfqua"), experiment, design, null, run)
    peptides = fit.columns
    tested = ~np.isnan(peptides["p_value"])

    columns: Arrays = {
        name: pd.DataFrame(np.where(tested, peptides[name], np.nan)).groupby(protein).median().to_numpy()
        for name in _MEDIANS
    }
    count = columns["n_peptides"] = pd.DataFrame(tested).groupby(protein).sum().to_numpy()
    median_p = np.column_stack(
        [
            _median_p(p, t, protein)
            for p, t in zip(peptides["p_value"].T, peptides["statistic"].T, strict=True)
        ]
    )
    shape = (np.minimum(count, _MOST_PEPTIDES) + 1) / 2
    columns["p_value"] = special.betainc(shape, shape, median_p)

    values = experiment.values.notna().groupby(protein).sum().to_numpy()
    columns["n_observed"] = np.broadcast_to(values.sum(axis=1)[:, None], count.shape)
    status = explain_missing(np.full(count.shape, OK, dtype=object), values > 0, design, columns["lfc"])
    columns["status"] = np.where(status == NOT_ESTIMABLE, "no peptide could be tested", status)
    description = (
        f"{fit.description} Each protein was then tested by the median of its features' signed p-values, against "
        "the beta distribution of that median (ROPECA, as in Wolski et al. 2023)."
    )
    warning = (
        "ROPECA takes a protein's peptides as independent, so its p-values and fdr rank proteins but are not "
        "calibrated."
    )
    citations = tuple(dict.fromkeys([*fit.citations, WOLSKI]))
    return Fit(annotation, columns, description, citations, fit.details, (*fit.warnings, warning))


def _median_p(p: Floats, statistic: Floats, protein: Ints) -> Floats:
    """1 − |median of ±(1 − p)| for each protein, without forming 1 − p, which would lose a small p."""
    up = statistic > 0
    order = np.lexsort((np.where(up, -p, p), up, np.isnan(p), protein))
    sizes = np.bincount(protein)
    count = np.bincount(protein[~np.isnan(p)], minlength=len(sizes))
    starts = np.cumsum(sizes) - sizes
    low, high = order[starts + np.maximum(count - 1, 0) // 2], order[starts + count // 2]
    return np.where(up[low] == up[high], (p[low] + p[high]) / 2, 1 - np.abs(p[low] - p[high]) / 2)
