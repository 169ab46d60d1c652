"""A prior for variances whose scale depends on several covariates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln

from ...core.arrays import Floats, Mask, Rows

# Real experiments have about 4 prior degrees of freedom. This and a unit normal on each slope decide the
# prior only in a table of a few rows.
_USUAL_LOG_DF, _LOG_DF_SD = np.log(4.0), 1.5
_LOG_DF_RANGE = (-1.0, 7.0)
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Scatter(Rows):
    squares: Floats
    freedom: Floats
    terms: Floats
    """Rows × covariates, of which the first is a constant."""

    def shows_noise(self) -> Mask:
        return (self.freedom > 0.25) & (self.squares > _ROUNDING)


@dataclass(frozen=True)
class VariancePrior:
    """A scaled inverse chi-squared distribution, whose log scale is linear in a Scatter's terms."""

    coefficients: Floats
    df: float
    worth: float
    """The degrees of freedom that all the rows gave to its scale."""

    @classmethod
    def learn(cls, scatter: Scatter) -> VariancePrior:
        """The mode of the marginal posterior. The scale is 1 if no row shows any noise."""
        from scipy.optimize import minimize

        used = scatter.select(scatter.shows_noise())
        rows, width = used.terms.shape
        if not rows:
            return cls(np.zeros(width), float(np.exp(_USUAL_LOG_DF)), 0.0)
        own, squares, slopes = used.freedom / 2, used.squares / 2, np.arange(width) > 0

        def cost(parameters: Floats) -> tuple[float, Floats]:
            coefficients, half = parameters[:-1], np.exp(parameters[-1]) / 2
            rate = half * np.exp(used.terms @ coefficients)
            kept, log_total = rate / (rate + squares), np.log(rate + squares)
            value = (half * np.log(kept) - own * log_total + gammaln(half + own) - gammaln(half)).sum()
            by_scale = half - (half + own) * kept
            by_df = (by_scale + half * (np.log(kept) + digamma(half + own) - digamma(half))).sum()
            z = np.r_[coefficients * slopes, (parameters[-1] - _USUAL_LOG_DF) / _LOG_DF_SD]
            gradient = np.r_[by_scale @ used.terms - z[:-1], by_df - z[-1] / _LOG_DF_SD]
            return (z @ z / 2 - value) / rows, -gradient / rows

        start = np.r_[np.log(np.median(squares / own)), np.zeros(width - 1), _USUAL_LOG_DF]
        bounds = [(value - 20, value + 20) for value in start[:-1]] + [_LOG_DF_RANGE]
        options = {"ftol": 1e-13, "gtol": 1e-7}
        found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        df = float(np.exp(found[-1]))
        return cls(found[:-1], df, float(_worth(used.freedom, df).sum()))

    def moderate(self, scatter: Scatter) -> tuple[Floats, Floats]:
        """Each row's variance and degrees of freedom.

        The prior lends fewer of those when few other rows stand behind its scale. Each coefficient counts
        twice, as the noise's trend was learnt from the same rows.
        """
        others = np.maximum(self.worth - _worth(scatter.freedom, self.df), 1e-6) / (
            2 * len(self.coefficients)
        )
        lent = 1 / (1 / self.df + 1 / others)
        df = lent + scatter.freedom
        return (lent * np.exp(scatter.terms @ self.coefficients) + scatter.squares) / df, df


def _worth(freedom: Floats, prior_df: float) -> Floats:
    """However well a row's own variance is known, it is only one draw from the prior."""
    return freedom * prior_df / (freedom + prior_df)
