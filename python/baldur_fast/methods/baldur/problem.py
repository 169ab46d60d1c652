"""The inputs of Baldur's model, for many features that share a design, and what an engine makes of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Keys, Mask, Rows

_KERNEL_SUMMARIES = ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975", "sigma")
_SIGMA_QUANTILES = ("sigma_025", "sigma_50", "sigma_975")


@dataclass(frozen=True)
class Problem(Rows):
    SHARED = ("x", "contrasts", "n_cells")

    x: Floats
    """N × K: an indicator for each of the first ``n_cells`` columns, then the auxiliary ones."""
    contrasts: Floats
    """K × C. A column sums to 0, and its absolute values to 2."""
    n_cells: int
    y: Floats
    """F × N log2 intensities."""
    u: Floats
    """F × N uncertainties."""
    alpha: Floats
    beta: Floats
    keys: Keys
    """Each feature's random stream."""

    def has_usable_prior(self) -> Mask:
        priors = np.column_stack([self.u, self.alpha, self.beta])
        return np.asarray((np.isfinite(priors) & (priors > 0)).all(axis=1))

    def samples_per_column(self) -> Floats:
        """n_k: the samples in a condition, or all of them for a continuous covariate."""
        is_indicator = ((self.x == 0) | (self.x == 1)).all(axis=0)
        return np.where(is_indicator, self.x.sum(axis=0), float(len(self.x)))

    def decision_scales(self) -> Floats:
        """ξ of each contrast."""
        return np.sqrt((np.abs(self.contrasts) / self.samples_per_column()[:, None]).sum(axis=0))

    def cell_means(self) -> Floats:
        """ȳ, F × K: zero in the auxiliary columns, and NaN for a cell with no value."""
        means = np.zeros((len(self.y), self.x.shape[1]))
        for cell in range(self.n_cells):
            # Sample by sample, so that a feature's sum has the same bits in any batch.
            total, count = np.zeros(len(self.y)), np.zeros(len(self.y))
            for values in self.y.T[self.x[:, cell] != 0]:
                total += np.nan_to_num(values)
                count += ~np.isnan(values)
            means[:, cell] = total / np.where(count > 0, count, np.nan)
        return means


@dataclass(frozen=True, eq=False, kw_only=True)
class Summaries(Rows):
    """Each array is features × contrasts, and is a column of the table. An engine leaves out what it lacks."""

    lfc: Floats
    lfc_sd: Floats
    lfc_025: Floats
    lfc_50: Floats
    lfc_975: Floats
    lfc_eff: Floats | None = None
    lfc_rhat: Floats | None = None
    sigma: Floats
    sigma_025: Floats | None = None
    sigma_50: Floats | None = None
    sigma_975: Floats | None = None
    sigma_eff: Floats | None = None
    sigma_rhat: Floats | None = None
    lp: Floats | None = None
    lp_025: Floats | None = None
    lp_50: Floats | None = None
    lp_975: Floats | None = None
    lp_eff: Floats | None = None
    lp_rhat: Floats | None = None
    divergences: Floats | None = None
    failure: NDArray[Any] | None = None
    """For each feature, the sampler's message if it has no draws."""

    @classmethod
    def from_kernel(cls, table: Floats, *, sigma_quantiles: bool = False) -> Summaries:
        """From features × contrasts × summaries, in the order that both exact engines write them."""
        names = _KERNEL_SUMMARIES + _SIGMA_QUANTILES if sigma_quantiles else _KERNEL_SUMMARIES
        return cls(**{name: table[..., position].copy() for position, name in enumerate(names)})

    def of_the_change(self) -> tuple[Floats, ...]:
        """The mean, sd and quantiles of the decision variable."""
        return self.lfc, self.lfc_sd, self.lfc_025, self.lfc_50, self.lfc_975

    def only_where(self, wanted: Mask) -> Summaries:
        return self.map(lambda values: np.where(wanted, values, np.nan))
