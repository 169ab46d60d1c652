"""Type III tests of a formula's terms in the mixed model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Texts
from ...design import Design
from ...design.formula import parse_formula
from ...design.pairing import design_factors
from ...execution import Run
from ..status import Status
from .kernel import fit_proteins
from .proteins import Proteins


@dataclass(frozen=True, eq=False, kw_only=True)
class FTests:
    """Each array is units × terms."""

    statistic: Floats
    df_residual: Floats | Ints
    status: Texts
    sum_sq: Floats | None = None


def marginal_tests(proteins: Proteins, design: Design, run: Run) -> FTests:
    """For proteins of full rank."""
    matrix = np.column_stack([np.ones(len(design.matrix)), *design.terms.values()])
    sizes = np.array([block.shape[1] for block in design.terms.values()])
    fit = fit_proteins(proteins, matrix, _hypotheses(design, matrix), sizes, run)

    starts = np.cumsum(sizes) - sizes
    t = fit.estimate / np.where(fit.se > 0, fit.se, np.nan)
    statistic = np.add.reduceat(t**2, starts, axis=1) / sizes
    # The F distribution with the mean of that sum of squared t's (Fai and Cornelius 1996), if it has one.
    least = np.minimum.reduceat(fit.df, starts, axis=1)
    excess = np.add.reduceat(1 / np.where(fit.df > 2, fit.df - 2, np.nan), starts, axis=1)
    df = np.where(least > 2, 2 + sizes / excess, least)
    status = fit.status()
    reason = status[np.arange(len(df)), (status != Status.OK).argmax(axis=1)]
    return FTests(
        statistic=statistic, df_residual=df, status=np.where(np.isnan(df), reason[:, None], Status.OK)
    )


def _hypotheses(design: Design, matrix: Floats) -> Floats:
    """Each term's coefficients, averaged with equal weights over the interactions that contain it.

    That is the term's least-squares effect in a table with one row for each combination of those factors.
    """
    factors = set(design_factors(design))
    variables = {":".join(term): set(term) for term in parse_formula(design.formula).terms}
    owners = [set[str](), *(variables[name] for name, block in design.terms.items() for _ in block.T)]
    hypotheses = np.eye(len(owners))
    for term in variables.values():
        alike = np.array([owner - factors == term - factors for owner in owners])
        containing = alike & [owner > term for owner in owners]
        if not containing.any():
            continue
        involved = set().union(*(owner for owner, chosen in zip(owners, containing, strict=True) if chosen))
        inside = alike & [owner <= involved for owner in owners]
        # A covariate's columns become indicators of the levels whose slope they are.
        grid = np.unique((matrix != 0) & inside, axis=0).astype(float)
        others, own = inside & ~containing, np.array([owner == term for owner in owners])
        shares = np.linalg.lstsq(grid[:, others], grid[:, containing])[0]
        hypotheses[np.ix_(containing, own)] = shares[own[others]].T
    return hypotheses[:, 1:]
