"""Iterated random-forest imputation, after missForest (Stekhoven and Bühlmann 2012)."""

from __future__ import annotations

import math
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ..core.arrays import Floats, Mask
from ..core.errors import import_extra

# missForest's defaults.
_TREES, _MAX_ROUNDS, _SMALLEST_SPLIT = 100, 10, 6
# Bounds the cost of a tree. The forest as a whole still sees nearly every feature.
_ROWS_PER_TREE = 1000
# missForest stops when the change grows, which once only the forests' noise is left is the toss of a coin.
_PROGRESS = 0.9


def forest_imputation(values: Floats, seed: int, threads: int) -> Floats:
    """``values`` with every gap filled. Each row and column must hold at least one value."""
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
