"""``Mixed`` on an experiment: the columns of the result table."""

from __future__ import annotations

import numpy as np

from ...core.errors import listing
from ...core.experiment import Experiment
from ...design import Design
from ...design.estimability import estimable
from ...execution import Run
from ...execution.run import Arrays
from ...statistics.mixed.kernel import fit_proteins
from ...statistics.mixed.proteins import gather_proteins
from ...statistics.status import explain_missing
from ...statistics.student import student_columns
from ..base import Fit
from ..linear.description import WOLSKI
from .settings import Mixed


def fit_mixed(settings: Mixed, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
    proteins = gather_proteins(experiment, design, settings.random)
    counts = proteins.counts()
    one_by_one = np.ones(len(design.contrast_names), dtype=np.intp)
    fit = fit_proteins(proteins, design.matrix, design.weights, one_by_one, run)

    lfc = np.where(estimable(design, counts > 0), fit["estimate"], np.nan)
    columns: Arrays = student_columns(lfc, fit["se"], fit["df"], null)
    columns["status"] = explain_missing(fit["status"], counts > 0, design, lfc)
    per_protein = {"n_observed": counts.sum(axis=1)}
    for term, variance in zip([*settings.random, "residual"], fit["variances"].T, strict=True):
        per_protein[f"var_{term}"] = variance
    columns |= {name: np.broadcast_to(values[:, None], lfc.shape) for name, values in per_protein.items()}
    description = (
        "A linear mixed model was fitted to each protein by restricted maximum likelihood, with random intercepts "
        f"for {listing(settings.random)} (after Wolski et al. 2023). Contrasts were tested with t tests on "
        "Satterthwaite's degrees of freedom."
    )
    return Fit(proteins.annotation, columns, description, (WOLSKI,), warnings=proteins.warnings)
