"""``impute``: fill the gaps, by random forests or with low values."""

from __future__ import annotations

import math
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ..core.arrays import Floats, Mask, rows_with_values, samples_with_values
from ..core.errors import InputError, check_choice, import_extra
from ..core.experiment import Experiment, check_experiment, derive, log2_values, marks_of
from ..core.history import Imputed
from ..execution.run import check_seed
from ..execution.threads import resolve_threads
from .normalize import empty_sample_notices, scale_notices

METHODS = ("random_forest", "low_value")
# In units of a sample's standard deviation; the customary values, which are Perseus's defaults.
_DOWN_SHIFT, _WIDTH = 1.8, 0.3
# missForest's defaults.
_TREES, _MAX_ROUNDS, _SMALLEST_SPLIT = 100, 10, 6
# Bounds the cost of a tree. The forest as a whole still sees nearly every feature.
_ROWS_PER_TREE = 1000
# missForest stops when the change grows, which once only the forests' noise is left is the toss of a coin.
_PROGRESS = 0.9


def impute(
    experiment: Experiment, method: str = "random_forest", *, seed: int = 0, threads: int | None = None
) -> Experiment:
    """Fill the gaps. The work is done on log2 values, and the result has the input's scale.

    - `random_forest`: predicts each sample from the others with 100 trees, in rounds, after missForest (Stekhoven
      and Bühlmann 2012). To keep large tables practical, each tree draws at most 1,000 features, and it stops once a
      round's change is not a tenth below the last one's. Needs the `impute` extra.
    - `low_value`: draws from a normal 1.8 standard deviations below the sample's mean, and 0.3 as wide. Where the
      export shows that the feature was detected, the draw is centred on the feature's own mean instead.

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

    filled, marks = logs.copy(), marks_of(experiment)
    if method == "random_forest":
        filled[known] = _random_forests(logs[known], seed, threads)
    else:
        filled[known] = _low_values(logs[known], marks[known] < 0, seed)
    gaps = np.isnan(given) & ~np.isnan(filled)
    values = np.where(gaps, filled if experiment.scale == "log2" else np.exp2(filled), given)

    step = Imputed(method, seed, int(gaps.sum()), float(gaps.mean()), int((~seen).sum()))
    # In a row of several linked sets, a filled value belongs to none of them.
    last_set = marks.max(axis=1, keepdims=True)
    marks = np.where(gaps & (last_set > 0), last_set + gaps.cumsum(axis=1), marks)
    notices = [*scale_notices(experiment), *empty_sample_notices(experiment)]
    return derive(experiment, values, step, notices, marks=marks)


def _low_values(values: Floats, detected: Mask, seed: int) -> Floats:
    gaps = np.isnan(values)
    # A sample with a single value has no spread of its own.
    spread = np.where((~gaps).sum(axis=0) > 1, np.nanstd(values, axis=0), np.nanstd(values))
    noise = np.random.default_rng(seed).standard_normal(values.shape)
    low = np.nanmean(values, axis=0) + spread * (_WIDTH * noise - _DOWN_SHIFT)
    usual = np.nanmean(values, axis=1, keepdims=True) + spread * _WIDTH * noise
    return np.where(gaps, np.where(detected, usual, low), values)


def _random_forests(values: Floats, seed: int, threads: int) -> Floats:
    """After missForest (Stekhoven and Bühlmann 2012). Each row and column must hold at least one value."""
    tree_type = import_extra("sklearn.tree", "impute").DecisionTreeRegressor
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    filled = np.where(gaps, np.nanmean(values, axis=0), values)
    fewest_gaps_first = [j for j in np.argsort(gaps.sum(axis=0), kind="stable") if gaps[:, j].any()]
    last_change = math.inf
    pool = ThreadPoolExecutor(threads)
    try:
        for round_number in range(_MAX_ROUNDS):
            before = filled[gaps]
            for sample in fewest_gaps_first:
                stream = np.random.SeedSequence([seed, round_number, sample])
                filled[gaps[:, sample], sample] = _predict(
                    tree_type, filled, sample, gaps[:, sample], stream, pool
                )
            change = np.square(filled[gaps] - before).sum()
            if change >= _PROGRESS * last_change:
                break
            last_change = change
    finally:
        pool.shutdown(cancel_futures=True)
    return filled


def _predict(
    tree_type: type, filled: Floats, sample: int, gaps: Mask, stream: np.random.SeedSequence, pool: Executor
) -> Floats:
    """A forest's prediction of one sample's gaps from the other samples.

    The trees are bagged here because scikit-learn's forest adds their predictions in the order in which its
    threads finish, which changes the last bits, and through later splits much more.
    """
    others = np.delete(filled, sample, axis=1).astype(np.float32)
    known, unknown, target = others[~gaps], np.ascontiguousarray(others[gaps]), filled[~gaps, sample]

    def one_tree(tree_stream: np.random.SeedSequence) -> Floats:
        random = np.random.default_rng(tree_stream)
        rows = random.integers(len(known), size=min(len(known), _ROWS_PER_TREE))
        tree = tree_type(
            max_features="sqrt", min_samples_split=_SMALLEST_SPLIT, random_state=int(random.integers(2**32))
        )
        return tree.fit(known[rows], target[rows], check_input=False).predict(unknown, check_input=False)

    return sum(pool.map(one_tree, stream.spawn(_TREES)), np.zeros(len(unknown))) / _TREES
