"""``fit_lgmr`` and what it returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, check_choice, check_integer
from ..core.notices import announce
from ..execution.run import check_seed
from ..execution.threads import resolve_threads
from ..methods.baldur.trend import LgmrTrend
from ..methods.baldur.trend.lgmr import fit_lgmr_by_nuts
from ..methods.baldur.trend.lgmr_quadrature import fit_lgmr_by_quadrature
from ..sampling import Draws, load_model
from ..sampling.loading import ModelSource, lgmr_model
from ..sampling.sampler import SamplerSettings
from ..sampling.summaries import FEWEST_DRAWS
from .inputs import column, feature_ids, numbers, standard_deviations


@dataclass(frozen=True, eq=False, repr=False)
class LgmrRegression:
    data: pd.DataFrame
    """The ``mean`` and ``sd`` that it was fitted to, by id."""
    stanfit: Draws | None
    _trend: LgmrTrend
    _simplify: bool

    @property
    def coef(self) -> dict[str, float]:
        """Posterior means of I, S, I_L, S_L, alpha and nrmse."""
        return dict(self._trend.coef)

    @property
    def coef_sd(self) -> dict[str, float]:
        return dict(self._trend.coef_sd)

    @property
    def theta(self) -> pd.Series:
        """Each feature's posterior mean, by id."""
        return pd.Series(self._trend.theta, index=self.data.index, name="theta", copy=True)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(one.message for one in self._trend.notices)

    def __repr__(self) -> str:
        table = pd.DataFrame({"mean": self.coef} | ({} if self._simplify else {"sd": self.coef_sd}))
        return "\n".join([f"LGMR of {len(self.data):,} features", table.round(3).to_string(), *self.warnings])


def fitted_trend(reg: LgmrRegression) -> LgmrTrend:
    return reg._trend


def trend_for(reg: LgmrRegression, ids: pd.Index, mean: Floats, sd: Floats) -> LgmrTrend:
    """The trend for these rows. An id that the fit lacks, or had twice, gets its θ from its mean and sd."""
    fitted = reg.theta
    if ids.equals(fitted.index) and np.allclose(mean, reg.data["mean"], equal_nan=True):
        return reg._trend
    theta = fitted[~fitted.index.duplicated(keep=False)].reindex(ids).to_numpy(copy=True)
    unknown = np.isnan(theta)
    theta[unknown] = reg._trend.theta_of(mean[unknown], sd[unknown])
    return reg._trend.with_theta(theta)


def fit_lgmr(
    data: pd.DataFrame,
    id_col: str,
    model: ModelSource = lgmr_model,
    iter: int = 6000,
    warmup: int = 1500,
    chains: int = 5,
    cores: int | None = None,
    return_stanfit: bool = False,
    simplify: bool = False,
    *,
    engine: str = "quadrature",
    seed: int = 0,
) -> LgmrRegression:
    """Fit Baldur's trend, the latent gamma mixture regression (LGMR), to the columns `mean` and `sd`.

    By default each feature's θ is integrated out, and the five shared parameters are importance sampled, with a
    warning if the weights are poor. `engine="nuts"`, a `model` of your own or `return_stanfit=True` samples the
    Stan program instead, as R does. Only then do `chains`, `iter` and `warmup` apply; `iter` includes the warm-up.
    `cores` is the number of threads, and `simplify` prints the means alone.

    Your own `model` gets `N`, `y` (the sds) and `x` (the means). It must define `I`, `S`, `I_L`, `S_L`, `alpha`,
    `theta` and `nrmse`.

    The result has `.coef` (the posterior means of those, which later steps use), `.coef_sd`, `.theta` (a Series by
    id), `.warnings`, and on request `.stanfit` (a `Draws`). If α's 90% interval spans more than a factor of 5, its
    posterior keeps the prior's Cauchy tail, so `.coef` has its median, and there is a notice.
    """
    ids = feature_ids(data, id_col)
    mean, sd = numbers(column(data, "mean")), standard_deviations(data)
    check_choice("engine", engine, ("quadrature", "nuts"))
    seed = check_seed(seed)
    threads = resolve_threads(cores, "cores")
    draws = None
    if engine == "quadrature" and model == lgmr_model and not return_stanfit:
        trend = fit_lgmr_by_quadrature(mean, sd, seed=seed, threads=threads)
    else:
        settings = SamplerSettings(chains, warmup, draws_after_warmup(iter, warmup))
        trend, draws = fit_lgmr_by_nuts(
            mean, sd, load_model(model), settings, seed=seed, threads=threads, keep_theta=return_stanfit
        )
    announce(*trend.notices)
    fitted = pd.DataFrame({"mean": mean, "sd": sd}, index=ids.copy(), copy=True)
    return LgmrRegression(fitted, draws if return_stanfit else None, trend, simplify)


def draws_after_warmup(iter: int, warmup: int) -> int:
    draws = check_integer("iter", iter, 1) - check_integer("warmup", warmup, 0)
    if draws < FEWEST_DRAWS:
        raise InputError(
            f"iter ({iter}) includes the warmup ({warmup}), and must exceed it by {FEWEST_DRAWS} or more."
        )
    return draws
