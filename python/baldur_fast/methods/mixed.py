"""A linear mixed model for each protein, on its peptides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import listing
from ..design.estimability import estimable
from ..statistics.mixed_model import checked_terms, fit_proteins, gather_proteins
from ..statistics.status import explain_missing
from ..statistics.student import WOLSKI, student_test
from .base import Fit, Method, Task, Traits


@dataclass(frozen=True)
class Mixed(Method):
    """One model per protein, by restricted maximum likelihood, with a random intercept for each term of `random`.

    A term is one of these:

    - `"sample"`.
    - A column of the features, such as `"peptide"` or `"precursor"`. Without a `peptide` column, each row is a
      peptide.
    - A column of the sample sheet, such as `"subject"` or `"batch"`.
    - Several joined by colons: `"cage:mouse"` has a level for each mouse of each cage.

    The labels decide whether terms are nested or crossed. For technical replicates of each preparation, give
    `("peptide", "sample", "preparation")`. For a table of precursors, give `("precursor", "sample")`.

    A protein with one peptide gets the ordinary linear model. A row has no test if a term that was left out would
    have added to its error, as with one sample in each group, or a different single peptide in each.

    The table gains `var_<term>` and `var_residual`. A variance may be estimated as 0, and the row is then `ok`. It
    is missing for a term that the protein's data cannot tell from the fixed effects, the residual or the terms
    before it. `n_observed` counts the values of all the protein's features.

    The tests compare the results with lmerTest 3.1. Differences from R:

    - In prolfqua, a protein with one peptide or an empty cell loses all contrasts. Here the estimable ones are
      answered.
    - lme4 gives an unidentified variance an arbitrary value, and a test. Here a row that depends on it has no test.
    - Very sparse data can give the likelihood two optima. The search ends at either, and not always at lme4's.
    """

    name = "mixed"
    title = "Mixed model"

    random: Sequence[str] = ("peptide", "sample")

    def __post_init__(self) -> None:
        object.__setattr__(self, "random", checked_terms(self.random))

    def _traits(self) -> Traits:
        return Traits(
            modelled_terms=self.random,
            lists_all_random_terms=True,
            always_pools_proteins=True,
            pools_variance="all",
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
        return Fit(proteins.annotation, columns, description, citations=[WOLSKI], level="protein")
