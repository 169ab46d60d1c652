"""``anova``: an F test of each term of the design, for each feature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Floats, Ints, Texts, Values
from ..core.errors import InputError
from ..core.experiment import Experiment, check_experiment
from ..core.notices import announce
from ..design import Design, build_design
from ..design.contrasts import CONTROL_FIRST
from ..design.estimability import batch_size, estimable
from ..design.formula import parse_formula
from ..design.pairing import design_factors
from ..execution import BatchRunner, Tick
from ..execution.threads import resolve_threads, single_threaded_blas
from ..preprocess.normalize import as_analysed
from ..statistics.fdr import benjamini_hochberg
from ..statistics.least_squares import LeastSquares, Observed, residual_variance
from ..statistics.linkage import comparable_values, unlinked_terms
from ..statistics.mixed_model import Proteins, checked_terms, fit_proteins, gather_proteins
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
    run = BatchRunner(threads=resolve_threads(threads))
    with single_threaded_blas():
        layout = build_design(experiment.samples, design, random=terms)
        experiment = comparable_values(as_analysed(experiment, normalize), layout, terms)
        # An F test has no direction.
        announce(*(one for one in layout.notices if one.code != CONTROL_FIRST))
        if random is None:
            units, y = experiment.features, experiment.values.to_numpy()
            observed, tests = ~np.isnan(y), _sequential_tests(y, layout, run)
        else:
            proteins = gather_proteins(experiment, layout, terms)
            units, observed = proteins.annotation, proteins.counts() > 0
            tests = _marginal_tests(proteins, layout, run)
        # With a coefficient lost, a term's test would mean something else than for the other features.
        full_rank = estimable(layout, observed, np.eye(len(layout.columns))).all(axis=1, keepdims=True)
        status = np.where(full_rank, tests.status, Status.NOT_ESTIMABLE)
        if random is None:
            status[unlinked_terms(experiment, layout)] = Status.UNLINKED
    status[~observed.any(axis=1)] = Status.NO_VALUES
    return _lay_out(units, layout, replace(tests, status=status))


def _sequential_tests(y: Floats, design: Design, run: BatchRunner) -> FTests:
    blocks = [np.ones((len(design.matrix), 1)), *design.terms.values()]
    work, size = partial(_nested_fits, blocks), batch_size(design.matrix)
    fit = run.map_batches("ANOVA", work, Values(y), size, LeastSquares)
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
    seen, matrices = ~np.isnan(batch.y), (np.column_stack(blocks[: end + 1]) for end in range(len(blocks)))
    fits = [Observed.of(x, seen).contrasts(batch.y, np.empty((x.shape[1], 0))) for x in matrices]
    return replace(fits[-1], squares=np.column_stack([fit.squares for fit in fits]))


def _lay_out(units: pd.DataFrame, design: Design, tests: FTests) -> pd.DataFrame:
    status = tests.status
    if (status != Status.OK).all():
        raise InputError(f"No feature could be tested: {pd.Series(status.ravel()).mode()[0]}.")
    df = np.broadcast_to([block.shape[1] for block in design.terms.values()], status.shape)
    order = ("statistic", "df_residual") if tests.sum_sq is None else ("df_residual", "sum_sq", "statistic")
    numbers = {name: np.where(status == Status.OK, getattr(tests, name), np.nan) for name in order}
    columns = {"df": df} | numbers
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


@dataclass(frozen=True, eq=False, kw_only=True)
class FTests:
    """Each array is units × terms."""

    statistic: Floats
    df_residual: Floats | Ints
    status: Texts
    sum_sq: Floats | None = None


def _marginal_tests(proteins: Proteins, design: Design, run: BatchRunner) -> FTests:
    """Type III tests in the mixed model, for proteins of full rank."""
    matrix = np.column_stack([np.ones(len(design.matrix)), *design.terms.values()])
    sizes = np.array([block.shape[1] for block in design.terms.values()])
    fit = fit_proteins(proteins, matrix, _hypotheses(design, matrix), sizes, run)

    starts = np.cumsum(sizes) - sizes
    t = fit.estimate / np.where(fit.se > 0, fit.se, np.nan)
    statistic = np.add.reduceat(t**2, starts, axis=1) / sizes
    # The F distribution with the mean of that sum of squared t's (Fai and Cornelius 1996), if it has one.
    least = np.minimum.reduceat(fit.df, starts, axis=1)
    excess = np.add.reduceat(1 / np.where(fit.df > 2, fit.df - 2, np.nan), starts, axis=1)
    df = np.where(least > 2, 2 + sizes / excess, least)
    status = fit.status()
    reason = status[np.arange(len(df)), (status != Status.OK).argmax(axis=1)]
    status = np.where(np.isnan(df), reason[:, None], Status.OK)
    return FTests(statistic=statistic, df_residual=df, status=status)


def _hypotheses(design: Design, matrix: Floats) -> Floats:
    """Each term's coefficients, averaged with equal weights over the interactions that contain it.

    That is the term's least-squares effect in a table with one row for each combination of those factors.
    """
    factors = set(design_factors(design))
    variables = {":".join(term): set(term) for term in parse_formula(design.formula).terms}
    owners = [set[str](), *(variables[name] for name, block in design.terms.items() for _ in block.T)]
    hypotheses = np.eye(len(owners))
    for term in variables.values():
        alike = np.array([owner - factors == term - factors for owner in owners])
        containing = alike & [owner > term for owner in owners]
        if not containing.any():
            continue
        involved = set().union(*(owner for owner, chosen in zip(owners, containing, strict=True) if chosen))
        inside = alike & [owner <= involved for owner in owners]
        # A covariate's columns become indicators of the levels whose slope they are.
        grid = np.unique((matrix != 0) & inside, axis=0).astype(float)
        others, own = inside & ~containing, np.array([owner == term for owner in owners])
        shares = np.linalg.lstsq(grid[:, others], grid[:, containing])[0]
        hypotheses[np.ix_(containing, own)] = shares[own[others]].T
    return hypotheses[:, 1:]
