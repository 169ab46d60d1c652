"""Scores that rank proteins, and precursors across a series of doses, from a result table."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ..core.errors import InputError, listing
from ..statistics.fdr import checked_p_values, local_fdr
from .record import ResultRecord


def protein_scores(result: ResultRecord | pd.DataFrame) -> pd.DataFrame:
    """Each protein's best feature in each comparison, with its local FDR as ``score``.

    A table that has a ``score`` already, as ``dose_response`` gives, keeps it. ``n_tested`` counts the
    protein's features with a score; the minimum is not adjusted for it.
    """
    table = _table_of(result, "protein")
    if "score" not in table:
        table = _table_of(result, "comparison", "p_value")
        rates = table.groupby("comparison", observed=True)["p_value"].transform(_rates_if_tested)
        table = table.assign(score=rates)
    keys = [name for name in ("protein", "comparison") if name in table]
    groups = table.groupby(keys, sort=False, dropna=False, observed=True)
    table = table.assign(n_tested=groups["score"].transform("count"), group=groups.ngroup())
    # The local FDR is a step function, so the p-value has many ties to break.
    best = table.sort_values([name for name in ("group", "score", "p_value") if name in table])
    shown = [*keys, "score", "n_tested", "feature", "lfc", "direction", "gene"]
    return best.drop_duplicates("group").filter(shown).reset_index(drop=True)


def dose_response(result: ResultRecord | pd.DataFrame) -> pd.DataFrame:
    """Combine each feature's comparisons, which are steps from one dose to the next, into a ranking ``score``.

    The step with the smallest p-value sets the ``direction``. Steps that agree with it contribute p, and the
    others 1 − p/2 (Lee et al.'s equation 24). The product is not a p-value.
    """
    table = _table_of(result, "feature", "comparison", "lfc", "p_value")
    if not isinstance(result, pd.DataFrame):
        _check_consecutive(result.info["settings"]["contrasts"])
    identity = [name for name in ("feature", "protein") if name in table]
    # Ids may repeat: the second row of an id in one comparison goes with its second row in the others.
    repeat = table.groupby([*identity, "comparison"], dropna=False, observed=True).cumcount()
    unit = table.groupby([*identity, repeat], sort=False, dropna=False, observed=True).ngroup().to_numpy()
    step = pd.factorize(table["comparison"])[0]
    p, signs = np.full((2, unit.max() + 1, step.max() + 1), np.nan)
    p[unit, step], signs[unit, step] = checked_p_values(table["p_value"]), np.sign(table["lfc"])

    steps = (~np.isnan(p)).sum(axis=1)
    direction = signs[np.arange(len(p)), np.nan_to_num(p, nan=np.inf).argmin(axis=1)]
    score = np.nanprod(np.where(signs == direction[:, None], p, 1 - p / 2), axis=1)
    score[steps == 0] = direction[steps == 0] = np.nan
    units = table.iloc[np.unique(unit, return_index=True)[1]].reset_index(drop=True)
    scored = units.assign(score=score, direction=direction, n_steps=steps)
    return scored.filter(["feature", "score", "direction", "n_steps", "protein", "gene"])


def _rates_if_tested(p: pd.Series) -> pd.Series:
    return p if p.isna().all() else pd.Series(local_fdr(p), p.index)


def _table_of(result: ResultRecord | pd.DataFrame, *needed: str) -> pd.DataFrame:
    table = result if isinstance(result, pd.DataFrame) else getattr(result, "table", None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected what analyze() returns, or its table, not a {type(result).__name__}.")
    if absent := [name for name in needed if name not in table]:
        raise InputError(
            f"This needs {listing(absent)} in the table, which has {listing(table.columns, 30)}."
        )
    if table.empty:
        raise InputError("The table has no rows.")
    return table.reset_index(drop=True)


def _check_consecutive(contrasts: dict[str, dict[str, float]]) -> None:
    """Each contrast must start where the one before it ended, whichever way round they are all written."""
    ends = [
        tuple({cell for cell, weight in weights.items() if weight * sign > 0} for sign in (1, -1))
        for weights in contrasts.values()
    ]
    neighbours = list(itertools.pairwise(ends))
    if not (all(a[0] == b[1] for a, b in neighbours) or all(a[1] == b[0] for a, b in neighbours)):
        raise InputError(
            f"The contrasts {listing(contrasts)} are not steps from each dose to the next. Analyse with "
            "contrasts such as ['low - control', 'high - low']."
        )
