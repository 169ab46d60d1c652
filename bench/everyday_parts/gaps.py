"""Gaps that were filled in, and a cohort so large that hardly a row has none."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import baldur_fast as bf

from .kinds import Kind, Study

_PROTEINS = 1000


def _measured(
    size: int, random: np.random.Generator, limits: tuple[float, float], at_random: float = 0.0
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Index, np.ndarray]:
    """Log2 values with gaps below each group's detection limit; the sheet; the changed ids; and the loadings."""
    group, loadings = np.repeat([0, 1], size), random.normal(0, 0.3, 2 * size)
    changes = random.choice([-1, 1], _PROTEINS) * (np.arange(_PROTEINS) < _PROTEINS // 10)
    noise = 0.35 * np.exp(random.normal(0, 0.25, (_PROTEINS, 1)))
    y = random.normal(23, 2, (_PROTEINS, 1)) + changes[:, None] * group + loadings
    y += noise * random.standard_normal(y.shape)
    faint = y + random.logistic(0, 0.6, y.shape) < np.take(limits, group)
    y[faint | (random.random(y.shape) < at_random)] = np.nan
    values = pd.DataFrame(y).rename(index="P{}".format, columns="s{}".format).rename_axis("id")
    sheet = pd.DataFrame({"sample": values.columns, "condition": np.take(["a", "b"], group)})
    return values.dropna(thresh=2), sheet, values.index[changes != 0], loadings


def _joint(values: pd.DataFrame, sheet: pd.DataFrame, unimpute: bool = False) -> bf.Result:
    return bf.analyze(bf.read(np.exp2(values), samples=sheet, unimpute=unimpute), method="joint")


def _informed(values: pd.DataFrame, sheet: pd.DataFrame, loadings: np.ndarray) -> bf.Result:
    return bf.analyze(bf.Experiment(values - loadings, sheet, scale="log2"), method="linear")


def _with_constant(constant: Callable[[pd.DataFrame], object], size: int, seed: int) -> Study:
    values, sheet, changed, loadings = _measured(size, np.random.default_rng(seed), (20.7, 20.7))
    filled = values.mask(values.isna(), np.broadcast_to(constant(values), values.shape))
    remedies = {"filled-with-constant": partial(_joint, filled, sheet, unimpute=True)}
    return Study(
        changed, partial(_joint, filled, sheet), partial(_informed, values, sheet, loadings), remedies
    )


def _with_draws(size: int, seed: int) -> Study:
    """As by Perseus, where the runs of one group are shallower."""
    random = np.random.default_rng(seed)
    values, sheet, changed, loadings = _measured(size, random, (20, 21.5))
    draws = random.normal(values.mean() - 1.8 * values.std(), 0.3 * values.std(), values.shape)
    plain = partial(_joint, values.mask(values.isna(), draws), sheet)
    remedies = {"filled-with-draws": partial(_joint, values, sheet)}
    return Study(changed, plain, partial(_informed, values, sheet, loadings), remedies)


def _large_cohort(size: int, seed: int) -> Study:
    """About half a percent of the rows are complete."""
    random = np.random.default_rng(seed)
    values, sheet, changed, loadings = _measured(size, random, (19, 19.5), at_random=2.4 / size)
    return Study(changed, partial(_joint, values, sheet), partial(_informed, values, sheet, loadings))


KINDS = [
    Kind("Gaps filled with the minimum", (4, 10), partial(_with_constant, lambda y: y.min(axis=None))),
    Kind(
        "Gaps filled with a fifth of the row's minimum",
        (4, 10),
        partial(_with_constant, lambda y: y.min(axis=1).to_numpy()[:, None] - np.log2(5)),
    ),
    Kind("Gaps filled with low draws", (4, 10), _with_draws),
    Kind("Large cohort with few complete rows", (30, 100), _large_cohort),
]
