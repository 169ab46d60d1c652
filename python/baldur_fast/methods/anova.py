"""``anova``: an F test of each term of the design, for each feature."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Floats, Values, samples_with_values
from ..core.errors import InputError, check_flag, listing
from ..core.experiment import Experiment, check_experiment
from ..core.notices import Notice, announce, notice
from ..core.remedies import either, flag
from ..design import Design, build_design
from ..design.contrasts import CONTROL_FIRST
from ..design.estimability import batch_size, estimable
from ..design.formula import parse_formula
from ..design.naming import POOL_WORDS, mentions
from ..design.pairing import design_factors
from ..design.rank import independent_columns
from ..design.variables import labelled
from ..execution import BatchRunner, Tick
from ..execution.threads import resolve_threads, single_threaded_blas
from ..preprocess.normalize import as_analysed
from ..statistics.f_tests import FTests, NestedModels, variables_by_term
from ..statistics.fdr import benjamini_hochberg
from ..statistics.least_squares import LeastSquares, Observed, residual_variance
from ..statistics.linkage import comparable_values, unlinked_terms
from ..statistics.mixed_model import Proteins, checked_terms, fit_proteins, gather_proteins
from ..statistics.status import Status
from .base import Method, Task, Traits, traits_of
from .registry import resolve_method

_FEWEST_DF = 2
# A level named "reference" or "empty vector" is often a real control, so those words do not count.
_NO_CONDITION = (POOL_WORDS - {"ref", "reference"}) | {"blank", "unused"}


def anova(
    experiment: Experiment,
    *,
    design: str = "~ condition",
    random: Sequence[str] | None = None,
    normalize: str | None = None,
    threads: int | None = None,
    sequential: bool = True,
    method: str | Method | None = None,
) -> pd.DataFrame:
    """An F test for each feature and each term of the design.

    The table has `feature`, `term`, `df`, `df_residual`, `statistic`, `p_value`, `fdr` (within the term) and
    `status`.

    - By default, each feature gets an unmoderated linear model, which needs two residual degrees of freedom. The
      tests are sequential (type I), main effects first, and the table gains `sum_sq`.
    - With `sequential=False`, as for `--anova`, each term is tested given all others that do not contain it
      (type II), so their order changes nothing. A term is tested if a feature's gaps cost it no degree of freedom.
      The other tests need the feature's samples to determine every coefficient. A term that others account for,
      as subjects do for their group, is `not estimable`.
    - With `random` terms as for `Mixed`, each protein gets a mixed model. The tests are type III, with
      Satterthwaite's degrees of freedom and covariates at their means.
    - With `method="joint"` or a `Joint`, as for `--method joint --anova`, that model tests its own units. Its variances
      are moderated, its fold changes centred, and its gaps are evidence, so a protein that some conditions lack is
      tested too. It has `sum_sq` and heeds `sequential`, but the first term still defines the conditions. Give a
      `block` in place of `random`.

    The other arguments are those of `analyze`.
    """
    check_experiment(experiment)
    check_flag("sequential", sequential)
    check_has_terms(design)
    by_term, traits = random is None and not sequential, _traits_with_f_tests(method, random)
    terms = tuple(traits.modelled_terms) if random is None else checked_terms(random)
    run = BatchRunner(threads=resolve_threads(threads))
    with single_threaded_blas():
        layout = build_design(experiment.samples, design, random=terms, by_term=by_term)
        experiment = comparable_values(as_analysed(experiment, normalize), layout, terms)
        # An F test has no direction.
        announce(*(one for one in layout.notices if one.code != CONTROL_FIRST), *_pool_notices(layout))
        if traits.f_tests:
            units, tests = traits.f_tests(
                Task(experiment, 0.0, layout, run), NestedModels.of(layout, by_term)
            )
            return _lay_out(units, layout, tests)
        if random is None:
            units, y = experiment.features, experiment.values.to_numpy()
            observed, tests = ~np.isnan(y), _linear_tests(y, layout, by_term, run)
        else:
            proteins = gather_proteins(experiment, layout, terms)
            units, observed = proteins.annotation, proteins.counts() > 0
            tests = _marginal_tests(proteins, layout, run)
        # With a coefficient lost, a term's test would mean something else than for the other features.
        if not by_term:
            full_rank = estimable(layout, observed, np.eye(len(layout.columns))).all(axis=1)
            tests.status[~full_rank] = Status.NOT_ESTIMABLE
        if random is None:
            tests.status[unlinked_terms(experiment, layout)] = Status.UNLINKED
    tests.status[~observed.any(axis=1)] = Status.NO_VALUES
    return _lay_out(units, layout, tests)


def _traits_with_f_tests(method: str | Method | None, random: Sequence[str] | None) -> Traits:
    if method is None:
        return Traits()
    if not (traits := traits_of(settings := resolve_method(method))).f_tests:
        raise InputError(
            f"The method {settings.name!r} has no F test of its own. Give method='joint', or leave method out for a "
            "linear model."
        )
    if random is not None:
        raise InputError(
            "Give method or random, not both. The joint method takes a random term as Joint(block=...)."
        )
    return traits


def check_has_terms(design: str) -> None:
    if not parse_formula(design).terms:
        raise InputError("The design '~ 1' has no term for an F test. Its one contrast tests the log ratios.")


def _pool_notices(design: Design) -> Iterator[Notice]:
    """A contrast names its groups, but an F test takes every level of a factor."""
    sheet = labelled(design.samples)
    for factor in design.factors:
        levels = sheet[factor].unique().tolist()
        pools = [level for level in levels if mentions(level, _NO_CONDITION) or level.casefold() == "empty"]
        if pools and len(levels) - len(pools) > 1:
            samples = sheet.index[sheet[factor].isin(pools)].tolist()
            cause = (
                f"The F test of {factor!r} takes {listing(pools)} for a condition. Pools and unused channels differ "
                "from real samples in level and in noise, which gives false hits."
            )
            leaving_out = either(
                f"experiment.select(~experiment.samples[{factor!r}].isin({pools!r}))",
                " ".join(flag("exclude", name) for name in samples),
            )
            remedy = f"Leave those samples out with {leaving_out}."
            yield notice("f-test-includes-pools", cause, remedy, column=factor, levels=pools, samples=samples)
            return


def _linear_tests(y: Floats, design: Design, by_term: bool, run: BatchRunner) -> FTests:
    """Each term's sum of squares is what it explains beyond the terms that it is given."""
    matrices, smaller, larger = NestedModels.of(design, by_term)
    fit = run.map_batches(
        "ANOVA", partial(_fits, matrices), Values(y), batch_size(design.matrix), LeastSquares
    )

    # A level whose samples have no value at all, such as an unused channel, is no part of a type II test.
    measured = samples_with_values(y) | (not by_term)
    ranks = np.array([independent_columns(x[measured]).sum() for x in matrices])
    df, sum_sq = (
        ranks[larger] - ranks[smaller],
        np.maximum(fit.squares[:, smaller] - fit.squares[:, larger], 0),
    )
    variance = residual_variance(fit.squares[:, 0], fit.df[:, 0], y)[:, None]
    status = Status.OK.everywhere(sum_sq.shape)
    status[variance[:, 0] == 0] = Status.NO_VARIANCE
    status[fit.df[:, 0] < _FEWEST_DF] = Status.ONE_DF
    status[(df == 0) | (fit.df[:, smaller] - fit.df[:, larger] < df)] = Status.NOT_ESTIMABLE
    statistic = sum_sq / np.maximum(df, 1) / np.where(variance > 0, variance, np.nan)
    df_residual = np.broadcast_to(fit.df[:, :1], sum_sq.shape)
    return FTests(df=df, statistic=statistic, df_residual=df_residual, status=status, sum_sq=sum_sq)


def _fits(matrices: list[Floats], batch: Values, threads: int, tick: Tick) -> LeastSquares:
    """With a column of ``squares`` and of ``df`` for each model."""
    seen = ~np.isnan(batch.y)
    fits = [Observed.of(x, seen).contrasts(batch.y, np.empty((x.shape[1], 0))) for x in matrices]
    return LeastSquares.joined(fits, np.column_stack)


def _lay_out(units: pd.DataFrame, design: Design, tests: FTests) -> pd.DataFrame:
    status = tests.status
    if (status != Status.OK).all():
        raise InputError(f"No feature could be tested: {pd.Series(status.ravel()).mode()[0]}.")
    df = np.broadcast_to(tests.df, status.shape)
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
    return FTests(df=sizes, statistic=statistic, df_residual=df, status=status)


def _hypotheses(design: Design, matrix: Floats) -> Floats:
    """Each term's coefficients, averaged with equal weights over the interactions that contain it.

    That is the term's least-squares effect in a table with one row for each combination of those factors.
    """
    factors = set(design_factors(design))
    variables = variables_by_term(design)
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
