"""``anova``: an F test of each term of the design, for each feature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Floats, Mask, Values
from ..core.errors import InputError
from ..core.experiment import Experiment, check_experiment
from ..core.notices import announce, notice
from ..design import Design, build_design
from ..design.contrasts import CONTROL_FIRST
from ..design.estimability import estimable
from ..execution import Run, Tick
from ..execution.threads import resolve_threads, single_threaded_blas
from ..preprocess.normalize import as_analysed
from ..statistics.fdr import benjamini_hochberg
from ..statistics.least_squares import LeastSquares, batch_size, regress, residual_variance
from ..statistics.mixed.marginal import FTests, marginal_tests
from ..statistics.mixed.proteins import checked_terms, gather_proteins
from ..statistics.status import Status

_FEWEST_DF = 2


def anova(
    experiment: Experiment,
    *,
    design: str = "~ condition",
    random: Sequence[str] | None = None,
    normalize: str | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """An unmoderated F test for each feature and each term of the design.

    The table has `feature`, `term`, `df`, `df_residual`, `statistic`, `p_value`, `fdr` (within the term) and
    `status`. A feature is tested only if its samples determine every coefficient.

    - With `random=None`, each feature gets a linear model, which needs two residual degrees of freedom. The tests
      are sequential (type I), main effects first, and the table gains `sum_sq`.
    - With `random` terms as for `Mixed`, each protein gets a mixed model. The tests are type III, with
      Satterthwaite's degrees of freedom and covariates at their means.

    The other arguments are those of `analyze`.
    """
    check_experiment(experiment)
    terms = () if random is None else checked_terms(random)
    run = Run(threads=resolve_threads(threads))
    with single_threaded_blas():
        layout = build_design(experiment.samples, design, random=terms)
        experiment = as_analysed(experiment, normalize)
        # An F test has no direction.
        notices = [one for one in layout.notices if one.code != CONTROL_FIRST]
        if random is None:
            units, y = experiment.features, experiment.values.to_numpy()
            observed, tests = ~np.isnan(y), _sequential_tests(y, layout, run)
        else:
            proteins = gather_proteins(experiment, layout, terms)
            units, observed = proteins.annotation, proteins.counts() > 0
            tests = marginal_tests(proteins, layout, run)
            notices += [notice("method-warning", text) for text in proteins.warnings]
        status = np.where(_has_full_rank(observed, layout), tests.status, Status.NOT_ESTIMABLE)
    status[~observed.any(axis=1)] = Status.NO_VALUES
    announce(*notices)
    return _lay_out(units, layout, replace(tests, status=status))


def _has_full_rank(observed: Mask, design: Design) -> Mask:
    """Features × 1. With a coefficient lost, a term's test would mean something else than for the others."""
    each_coefficient = replace(design, weights=np.eye(len(design.columns)))
    return np.asarray(estimable(each_coefficient, observed).all(axis=1, keepdims=True))


def _sequential_tests(y: Floats, design: Design, run: Run) -> FTests:
    blocks = [np.ones((len(design.matrix), 1)), *design.terms.values()]
    fit = run.map_batches(
        "ANOVA", partial(_nested_fits, blocks), Values(y), batch_size(design.matrix), LeastSquares
    )
    sum_sq = np.maximum(-np.diff(fit.squares, axis=1), 0)
    variance = residual_variance(fit.squares[:, -1], fit.df, y)[:, None]
    status = np.full(sum_sq.shape, Status.OK, dtype=object)
    status[variance[:, 0] == 0] = Status.NO_VARIANCE
    status[fit.df < _FEWEST_DF] = Status.ONE_DF
    mean_sq = sum_sq / [block.shape[1] for block in blocks[1:]]
    statistic = mean_sq / np.where(variance > 0, variance, np.nan)
    df = np.broadcast_to(fit.df[:, None], sum_sq.shape)
    return FTests(statistic=statistic, df_residual=df, status=status, sum_sq=sum_sq)


def _nested_fits(blocks: list[Floats], batch: Values, threads: int, tick: Tick) -> LeastSquares:
    """The fit of all blocks, with the residual sum of squares after each."""
    matrices = (np.column_stack(blocks[: count + 1]) for count in range(len(blocks)))
    fits = [regress(batch.y, matrix, np.empty((matrix.shape[1], 0))) for matrix in matrices]
    return replace(fits[-1], squares=np.column_stack([fit.squares for fit in fits]))


def _lay_out(units: pd.DataFrame, design: Design, tests: FTests) -> pd.DataFrame:
    status = tests.status
    if (status != Status.OK).all():
        raise InputError(f"No feature could be tested: {pd.Series(status.ravel()).mode()[0]}.")
    df = np.broadcast_to([block.shape[1] for block in design.terms.values()], status.shape)
    sequential = (
        {"df_residual": tests.df_residual, "sum_sq": tests.sum_sq} if tests.sum_sq is not None else {}
    )
    numbers = sequential | {"statistic": tests.statistic, "df_residual": tests.df_residual}
    columns = {"df": df} | {
        name: np.where(status == Status.OK, values, np.nan) for name, values in numbers.items()
    }
    columns["p_value"] = special.fdtrc(df, columns["df_residual"], columns["statistic"])
    columns["fdr"] = np.column_stack([benjamini_hochberg(term) for term in columns["p_value"].T])
    rows = np.repeat(np.arange(len(units)), len(design.terms))
    return pd.DataFrame(
        {
            "feature": units.index[rows],
            "term": list(design.terms) * len(units),
            **{name: values.ravel() for name, values in columns.items()},
            "status": status.ravel(),
            **{name: units[name].array[rows] for name in ("protein", "gene") if name in units},
        }
    )
