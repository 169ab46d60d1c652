"""A linear mixed model for each protein, on its peptides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import listing
from ..design.estimability import estimable
from ..statistics.linear_model import WOLSKI
from ..statistics.mixed.kernel import fit_proteins
from ..statistics.mixed.proteins import checked_terms, gather_proteins
from ..statistics.status import explain_missing
from ..statistics.student import student_test
from .base import Fit, Method, Task, Traits


@dataclass(frozen=True)
class Mixed(Method):
    """One model per protein, fitted by REML, with a random intercept for each term of ``random``.

    A term is ``"sample"``, a column of the features (``"peptide"``) or of the sample sheet (``"subject"``), or
    several joined by colons. ``"cage:mouse"`` has a level for each mouse of each cage.
    """

    name = "mixed"
    title = "Mixed model"

    random: Sequence[str] = ("peptide", "sample")

    def __post_init__(self) -> None:
        object.__setattr__(self, "random", checked_terms(self.random))

    def _traits(self) -> Traits:
        return Traits(
            modelled_terms=self.random,
            fdr_worth="The FDR rests on approximate p-values from a model of each protein alone, and holds only if "
            "the random terms name every source that samples or peptides share.",
        )

    def fit(self, task: Task) -> Fit:
        design, proteins = task.design, gather_proteins(task.experiment, task.design, self.random)
        seen, one_by_one = proteins.counts() > 0, np.ones(len(design.contrast_names), dtype=np.intp)
        fit = fit_proteins(proteins, design.matrix, design.weights, one_by_one, task.run)

        lfc = np.where(estimable(design, seen), fit.estimate, np.nan)
        columns = student_test(lfc, fit.se, fit.df, task.null).arrays()
        columns["status"] = explain_missing(fit.status(), seen, design, lfc)
        for term, variance in zip([*self.random, "residual"], fit.variances.T, strict=True):
            columns[f"var_{term}"] = np.broadcast_to(variance[:, None], lfc.shape)
        description = (
            "A linear mixed model was fitted to each protein by restricted maximum likelihood, with random intercepts "
            f"for {listing(self.random)} (after Wolski et al. 2023). Contrasts were tested with t tests on "
            "Satterthwaite's degrees of freedom."
        )
        return Fit(
            proteins.annotation,
            columns,
            description,
            citations=[WOLSKI],
            warnings=proteins.warnings,
            level="protein",
        )
