"""From a fitted regression to each feature's priors and uncertainties, and from those to the R package's table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Texts
from ..core.errors import InputError, check_integer, check_number, listing
from ..execution import BatchRunner
from ..execution.progress import Progress, check_progress
from ..execution.run import check_seed, stream_keys
from ..execution.threads import resolve_threads, single_threaded_blas
from ..methods.baldur import Baldur
from ..methods.baldur.posterior import error_probability, exact_draws, posterior
from ..methods.baldur.problem import Problem, Summaries
from ..results.table import check_some_row_is_fitted
from ..sampling.loading import ModelSource, empirical_bayes
from ..statistics.groups import mean_and_sd
from ..statistics.status import Status
from .gamma_regression import GammaRegression, expected_sd_at
from .inputs import (
    auxiliary_names,
    check_design,
    check_table,
    column,
    contrast_weights,
    design_values,
    feature_ids,
    intensities,
    numbers,
    sample_columns,
    standard_deviations,
)
from .lgmr import LgmrRegression, draws_after_warmup, fitted_trend, trend_for

Regression = GammaRegression | LgmrRegression
_SUMMARIES = [
    name + suffix
    for name in ("lfc", "sigma", "lp")
    for suffix in ("", "_025", "_50", "_975", "_eff", "_rhat")
]


def estimate_gamma_hyperparameters(
    reg: Regression, data: pd.DataFrame, id_col: str | None = None
) -> pd.DataFrame:
    """Add the columns `alpha` and `beta`. LGMR finds each θ by `id_col`, which defaults to the fit's.

    A feature whose id LGMR did not see, or cannot tell apart, gets its θ from its own mean and sd. A row whose sd is
    zero or missing was left out of the fit, but still gets a prior, with a θ of 0.5.
    """
    _check_regression(reg)
    check_table(data)
    if isinstance(reg, GammaRegression):
        alpha, expected = reg.alpha, reg.predict(data)
    else:
        ids = feature_ids(data, reg.data.index.name if id_col is None else id_col)
        mean = numbers(column(data, "mean"))
        trend = trend_for(reg, ids, mean, standard_deviations(data))
        alpha, expected = trend.alpha, trend.expected_sd(mean)
    return data.assign(alpha=alpha, beta=alpha / expected)


def estimate_beta(reg: Regression, mean: ArrayLike, *positional: float, **named: float) -> Floats:
    """The prior's rate at each mean.

    As in R, a gamma regression also takes `alpha`, and LGMR `m` and `s`, the mean and sd of the means.
    They default to the fit's own. LGMR needs a mean for each fitted feature, in the fit's order.
    """
    _check_regression(reg)
    names = ["alpha"] if isinstance(reg, GammaRegression) else ["m", "s"]
    if len(positional) > len(names) or not set(named) <= set(names[len(positional) :]):
        raise InputError(
            f"After the means, estimate_beta takes only {' and '.join(names)} for this regression."
        )
    given = dict(zip(names, positional, strict=False)) | named
    for name, value in given.items():
        if check_number(name, value) <= 0 and name != "m":
            raise InputError(f"{name} must be positive, not {value!r}.")
    means = numbers(pd.Series(np.ravel(mean), name="mean"))
    if isinstance(reg, GammaRegression):
        return given.get("alpha", reg.alpha) / reg.predict(pd.DataFrame({"mean": means}))
    if len(means) != len(reg.data):
        raise InputError(
            f"LGMR was fitted to {len(reg.data)} features, so it needs that many means, not {len(means)}. "
            "For other rows use estimate_gamma_hyperparameters, which matches them by id."
        )
    trend = fitted_trend(reg)
    trend = replace(trend, centre=given.get("m", trend.centre), scale=given.get("s", trend.scale))
    return trend.alpha / trend.expected_sd(means)


def estimate_uncertainty(
    reg: Regression, data: pd.DataFrame, id_col: str, design_matrix: pd.DataFrame
) -> pd.DataFrame:
    """The expected sd at each measured value: a row per id and a column per sample."""
    _check_regression(reg)
    ids = feature_ids(data, id_col)
    samples = sample_columns(data, design_matrix, id_col)
    y = intensities(data, samples, ids)
    if isinstance(reg, GammaRegression):
        expected = expected_sd_at(reg, data, y)
    else:
        expected = trend_for(reg, ids, *mean_and_sd(y)).expected_sd(y)
    return pd.DataFrame(np.where(np.isnan(y), np.nan, expected), index=ids.copy(), columns=pd.Index(samples))


def _check_regression(reg: object) -> None:
    if not isinstance(reg, Regression):
        raise InputError(
            f"The first argument must come from fit_gamma_regression or fit_lgmr, not be a {type(reg).__name__}."
        )


def infer_data_and_decision_model(
    data: pd.DataFrame,
    id_col: str,
    design_matrix: pd.DataFrame,
    contrast_matrix: ArrayLike | pd.DataFrame,
    uncertainty_matrix: ArrayLike | pd.DataFrame,
    stan_model: ModelSource = empirical_bayes,
    clusters: int | None = None,
    h_not: float = 0.0,
    auxiliary_columns: Sequence[Hashable] = (),
    *,
    engine: str = "nuts",
    seed: int = 0,
    chains: int = 4,
    iter: int | None = None,
    warmup: int | None = None,
    progress: Progress = None,
    return_draws: bool = False,
) -> Any:
    """Baldur's result in R's table: a row per feature and contrast.

    It has `err`, summaries of `lfc`, `sigma` and `lp`, and `warnings`. As in R, `sigma` is the sd of the decision
    variable about its contrast. `warnings` is text, and is empty when all is well. A feature with missing values, or
    one that does not vary within conditions, keeps its rows, with no numbers and the reason there. A last column that
    R lacks is `lfc_sd`; where `err` reads 0, rank by `abs(lfc) / lfc_sd`. Ids may repeat.

    - `data`: the samples, and the columns `alpha` and `beta` from `estimate_gamma_hyperparameters`.
    - `design_matrix`: a row per sample and a column per condition. Its index may hold the sample columns' names.
      Otherwise a condition takes the columns that start with its name, in their order. Unlike in R, `ng50` does not
      take `ng500_1`, and the longest name wins: `wt_drug1` belongs to `wt_drug`, not `wt`. A design without
      replicates, or with a redundant column, raises `InputError`.
    - `contrast_matrix`: a DataFrame or Series indexed by condition, in which one left out has weight 0; or an array
      with a row per condition, in the design's order, and a column per contrast. Each contrast sums to 0, and its
      absolute values to 2. Its name comes from its signs: `low and high vs ctrl`.
    - `uncertainty_matrix`: the DataFrame from `estimate_uncertainty`, which is matched by id and sample, so that
      `data` may be any subset; or an array laid out like the sample columns of `data`.
    - `stan_model`: `empirical_bayes`, `weakly_informative`, or your own program. That gets `N`, `K`, `C`, `x`, `y`,
      `c`, `alpha`, `beta`, `u` and `mu_not`, and must define `y_diff` and `sigma_lfc`.
    - `clusters`: the number of threads, which never changes the result. The default is every available core.
    - `h_not`: the log2 fold change that counts as no change.
    - `auxiliary_columns`: the names of the design's columns that are batches or covariates. As in R, their priors
      are centred on 0, and they have no weight in a contrast. A continuous one counts every sample as its own.
    - `engine`: `"nuts"` samples. `"exact"` gives the same summaries without sampling error, and NaN for `lp` and
      the `_eff` and `_rhat` columns.
    - `iter`: includes the `warmup`, as in rstan. Without it each of the `chains` keeps 1000 draws.
    - `return_draws`: with `engine="exact"`, gives a pair: the table, and a dict of independent draws of `"lfc"` and
      `"sigma"`, each rows × draws. So `(draws["lfc"] > 0.5).mean(axis=1)` is each row's probability of a change
      above 0.5.

    `seed` and `progress` are as in `analyze`.
    """
    ids = feature_ids(data, id_col)
    null = check_number("h_not", h_not)
    check_progress(progress)
    run = BatchRunner(seed=check_seed(seed), threads=resolve_threads(clusters, "clusters"), progress=progress)
    settings = _settings(stan_model, engine, chains, iter, warmup)
    if return_draws and engine != "exact":
        raise InputError("return_draws needs engine='exact'. For a sampler's chains, use baldur_fast.sample.")

    auxiliary = auxiliary_names(design_matrix, auxiliary_columns)
    names = sorted(design_matrix.columns, key=lambda name: name in auxiliary)
    n_cells = len(names) - len(auxiliary)
    samples = sample_columns(data, design_matrix, id_col, auxiliary)
    x = design_values(design_matrix[names])
    check_design(x, names, n_cells, settings.model is None and settings.prior == "empirical_bayes")
    weights = contrast_weights(contrast_matrix, list(design_matrix.columns), names[:n_cells])
    problem = Problem(
        x=x,
        contrasts=weights.reindex(names).to_numpy(),
        n_cells=n_cells,
        y=intensities(data, samples, ids),
        u=_uncertainties(uncertainty_matrix, ids, samples, data.columns),
        alpha=numbers(column(data, "alpha")),
        beta=numbers(column(data, "beta")),
        keys=stream_keys(ids),
    )
    with single_threaded_blas():
        found, status = posterior(problem, settings, run, full=True)
    check_some_row_is_fitted(found.lfc, status)
    table = _table(found, status.ravel(), id_col, ids, weights.columns, null)
    return (table, _draws(problem, settings, run, found.lfc)) if return_draws else table


def _settings(source: ModelSource, engine: str, chains: int, iter: int | None, warmup: int | None) -> Baldur:
    options: dict[str, Any] = {"engine": engine, "chains": chains, "warmup": warmup}
    if iter is not None:
        options["warmup"] = check_integer("iter", iter, 1) // 2 if warmup is None else warmup
        options["draws"] = draws_after_warmup(iter, options["warmup"])
    return Baldur(model=source, **options)


def _uncertainties(
    given: ArrayLike | pd.DataFrame, ids: pd.Index, samples: list[Hashable], order: pd.Index
) -> Floats:
    """A DataFrame is matched by id and sample name, and an array is laid out like the samples in data."""
    if not isinstance(given, pd.DataFrame):
        if np.shape(given) != (len(ids), len(samples)):
            raise InputError(
                f"uncertainty_matrix has shape {np.shape(given)}, but there are {len(ids)} features and "
                f"{len(samples)} samples. Give the DataFrame from estimate_uncertainty, which is matched by id."
            )
        given = pd.DataFrame(np.asarray(given), index=ids, columns=order[order.isin(samples)])
    if ids.name in given.columns:
        given = given.set_index(ids.name)
    if absent := [name for name in samples if sum(name == other for other in given.columns) != 1]:
        raise InputError(f"uncertainty_matrix needs exactly one column for each of {listing(absent)}.")
    if not given.index.equals(ids):
        given = given[~given.index.duplicated(keep=False)]
        if len(unmatched := ids[~ids.isin(given.index)]):
            raise InputError(
                f"uncertainty_matrix needs exactly one row for each of {listing(unmatched)}, or else the same "
                "ids as data in the same order. Run estimate_uncertainty on this table."
            )
        given = given.reindex(ids)
    return np.column_stack([numbers(given[name]) for name in samples])


def _table(
    found: Summaries, status: Texts, id_col: str, ids: pd.Index, comparisons: pd.Index, null: float
) -> pd.DataFrame:
    columns = found.arrays()
    return pd.DataFrame(
        {
            id_col: ids.repeat(len(comparisons)),
            "comparison": np.tile(comparisons, len(ids)),
            "err": error_probability(found.lfc, found.lfc_sd, null).ravel(),
            **{name: columns[name].ravel() if name in columns else np.nan for name in _SUMMARIES},
            "warnings": ["" if one == Status.OK else str(one) for one in status],
            "lfc_sd": found.lfc_sd.ravel(),
        }
    )


def _draws(problem: Problem, settings: Baldur, run: BatchRunner, lfc: Floats) -> dict[str, Floats]:
    count = settings.chains * settings.draws
    draws = exact_draws(problem, settings.prior, count, run.seed, run.threads)
    for values in draws:
        values[np.isnan(lfc)] = np.nan
    return {name: values.reshape(-1, count) for name, values in zip(("lfc", "sigma"), draws, strict=True)}
