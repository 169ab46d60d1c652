"""``impute``: fill the gaps, by random forests or with low values."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, rows_with_values, samples_with_values
from ..core.errors import InputError, check_choice
from ..core.experiment import Experiment, check_experiment, derive, log2_values
from ..core.history import Imputed
from ..execution.run import check_seed
from ..execution.threads import resolve_threads
from .forest import forest_imputation
from .normalize import empty_sample_notices, scale_notices

METHODS = ("random_forest", "low_value")
# In units of a sample's standard deviation; the customary values, which are Perseus's defaults.
_DOWN_SHIFT, _WIDTH = 1.8, 0.3


def impute(
    experiment: Experiment, method: str = "random_forest", *, seed: int = 0, threads: int | None = None
) -> Experiment:
    """Fill the gaps. The work is done on log2 values, and the result has the input's scale.

    - `random_forest`: predicts each sample from the others with 100 trees, in rounds, after missForest (Stekhoven
      and Bühlmann 2012). To keep large tables practical, each tree draws at most 1,000 features, and it stops once a
      round's change is not a tenth below the last one's. Needs the `impute` extra.
    - `low_value`: draws from a normal 1.8 standard deviations below the sample's mean, and 0.3 as wide.

    Observed values stay as they are, and a feature or sample with no value at all stays empty. The result depends
    on `seed` and the order of the rows, and not on `threads`.
    """
    check_experiment(experiment)
    check_choice("method", method, METHODS)
    seed, threads = check_seed(seed), resolve_threads(threads)
    given, logs = experiment.values.to_numpy(), log2_values(experiment)
    seen = rows_with_values(given)
    if not seen.any():
        raise InputError("The experiment has no values to impute from.")
    known = np.ix_(seen, samples_with_values(given))

    filled = logs.copy()
    if method == "random_forest":
        filled[known] = forest_imputation(logs[known], seed, threads)
    else:
        filled[known] = _low_values(logs[known], seed)
    gaps = np.isnan(given) & ~np.isnan(filled)
    values = np.where(gaps, filled if experiment.scale == "log2" else np.exp2(filled), given)

    step = Imputed(method, seed, int(gaps.sum()), float(gaps.mean()), int((~seen).sum()))
    return derive(experiment, values, step, [*scale_notices(experiment), *empty_sample_notices(experiment)])


def _low_values(values: Floats, seed: int) -> Floats:
    gaps = np.isnan(values)
    # A sample with a single value has no spread of its own.
    spread = np.where((~gaps).sum(axis=0) > 1, np.nanstd(values, axis=0), np.nanstd(values))
    noise = np.random.default_rng(seed).standard_normal(values.shape)
    return np.where(gaps, np.nanmean(values, axis=0) + spread * (_WIDTH * noise - _DOWN_SHIFT), values)
