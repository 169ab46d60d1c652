"""The competitive gene set test of Wu and Smyth (2012), which allows for the correlation between a set's members.

It is a two-sample t test of the members' z-scores against the other genes'. The variance of the members' mean is
inflated by 1 + (m − 1)ρ, where ρ is their mean correlation in the residuals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ..core.arrays import Floats

WU = (
    "Wu D, Smyth GK (2012). Camera: a competitive gene set test accounting for inter-gene correlation. "
    "Nucleic Acids Research."
)


@dataclass(frozen=True, eq=False)
class Genes:
    """Each array has a row for each gene of the background."""

    z: Floats
    residuals: Floats
    """Genes × samples. The residuals of a gene's rows are each scaled as the row's z-score is, and averaged. So the
    product of two genes' estimates the covariance of their ``z``. All are 0 for a gene that has none."""
    df: Floats
    """Of the residuals."""
    errors_may_overlap: bool = False
    """Whether noise that the residuals count may have cancelled in ``z``. The other genes would then vary too little
    to be a measure of what the members share, so their variance is taken as at least what the residuals imply."""


@dataclass(frozen=True, eq=False)
class SetTests:
    statistic: Floats
    p_value: Floats
    correlation: Floats
    """NaN where fewer than two members have residuals."""


def camera(genes: Genes, membership: sparse.csr_array) -> SetTests:
    """``membership`` is sets × genes, with a 1 for each member. No set may be empty, or hold every gene."""
    count, size = len(genes.z), membership.sum(axis=1)
    others, centred = count - size, genes.z - genes.z.mean()
    difference = membership @ centred * count / (size * others)
    pooled_variance = (centred @ centred - difference**2 * size * others / count) / (count - 2)

    sd = np.linalg.norm(genes.residuals, axis=1)
    known = sd > 0
    total, squares, with_residuals = membership @ sd, membership @ sd**2, membership @ known.astype(float)
    products = ((membership @ genes.residuals) ** 2).sum(axis=1) - squares
    correlation = products / np.where(with_residuals > 1, total**2 - squares, np.nan)
    # As in limma, a negative estimate counts as 0. Members whose correlation is unknown count as a single gene.
    inflation = 1 + (size - 1) * np.nan_to_num(np.clip(correlation, 0, 1), nan=1)
    # A mean over many peptides or sites is less noisy than one of them, so genes with few rows vary more than most.
    variance = np.where(known, sd**2, 1)
    inflation *= np.maximum(membership @ variance / size / variance.mean(), 1)
    pooled_variance = np.maximum(pooled_variance, variance.mean() if genes.errors_may_overlap else 0)

    df = np.clip(membership @ (genes.df * known) / np.maximum(with_residuals, 1), 1, count - 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = difference / np.sqrt(pooled_variance * (inflation / size + 1 / others))
    return SetTests(statistic, 2 * special.stdtr(df, -np.abs(statistic)), correlation)


def hill_z_scores(t: Floats, df: Floats) -> Floats:
    """The normal deviates with the tail areas of Student's ``t``, by the series of Hill (1970) that limma uses.

    Unlike the tail area itself, it does not underflow.
    """
    a = np.minimum(df, 1e100) - 0.5
    y, b = a * np.log1p(t**2 / (a + 0.5)), 48 * a**2
    correction = (y + 3 - (0.4 * y**3 + 3.3 * y**2 + 24 * y + 85.5) / (0.8 * y**2 + 100 + b)) / b
    return np.asarray(np.sign(t) * np.sqrt(y) * (1 + correction))
