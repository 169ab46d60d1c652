"""Baldur on an experiment: trend, priors, posteriors, and the columns of the result table."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats, Mask, Texts
from ...core.errors import InputError
from ...core.experiment import Experiment
from ...design import Design
from ...execution import Run
from ...execution.streams import stream_keys
from ...preprocess.impute import impute
from ...preprocess.psrn import ENOUGH_FEATURES
from ...statistics.gap_status import NO_VARIATION, gap_status
from ...statistics.groups import mean_and_sd
from ...statistics.regression import Regression
from ...statistics.status import NOT_ESTIMABLE, OK
from ..base import Fit, Method, Task, Traits
from .description import CITATIONS, OBSERVED_ONLY_WARNING, describe
from .dropout import dropout_posterior, learn_model
from .observed_only import observed_only_posterior
from .offsets import without_large_offsets
from .options import Options, own_program
from .posterior import error_probability, judge, posterior
from .problem import Problem, Summaries
from .trend import LgmrTrend, Trend, fit_trend
from .trend.base import FEWEST_FEATURES, has_spread

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Baldur(Options, Method):
    """Baldur's hierarchical model, fitted to each feature.

    ``missing`` is what becomes of features with gaps: a model of dropout, left out, or imputed.
    ``model`` is a Stan program of your own, as a path or from ``load_model``; it replaces ``prior``.
    ``warmup=None`` is a length tuned to the built-in programs, and 1000 for your own.
    """

    name = "baldur"
    title = "Baldur"

    def fit(self, task: Task) -> Fit:
        with task.run.counted_together("Baldur", len(task.experiment.values)) as counted:
            return _fit(self, task.experiment, task.design, task.null, counted)

    def _traits(self) -> Traits:
        afterwards = "For a hit list, try --method joint: it usually finds more changes at the same FDR."
        if self.engine == "exact":
            return Traits(unused_settings=("chains", "warmup", "draws"), afterwards=afterwards)
        if_slow = "" if self.model else "--engine exact computes the same model far faster."
        return Traits(if_slow=if_slow, afterwards=afterwards)


def _fit(settings: Options, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
    sizes = _contrast_sizes(design)
    observed = experiment.values.notna().to_numpy()
    y = _values(settings, experiment, run)
    regression = Regression.of(design.matrix, len(design.cells))
    corrected = without_large_offsets(regression, y)
    adjusted, restored = corrected or (y, y)
    trend, mean = _fit_trend(settings, restored, run)
    problem = Problem(
        x=design.matrix,
        contrasts=design.weights / sizes,
        n_cells=len(design.cells),
        # The weak prior lets the auxiliary effects take their degrees of freedom; the other does not.
        y=adjusted if settings.prior == "weakly_informative" else restored,
        u=trend.expected_sd(restored),
        alpha=np.full(len(y), trend.alpha),
        beta=trend.alpha / trend.expected_sd(mean),
        keys=stream_keys(experiment.values.index),
    )
    numbers, status = posterior(problem, settings, run)

    details, warnings = {"trend": trend.details()}, trend.warnings
    gappy = np.asarray(~observed.all(axis=1))
    if settings.missing == "impute":
        numbers = _mark_imputed(numbers, status, design, observed)
    elif settings.missing == "model" and gappy.any():
        answerable = np.zeros(status.shape, dtype=bool)
        status[gappy], answerable[gappy] = _answerable(settings, design, regression, y[gappy])
        rows, dropout = np.asarray(answerable.any(axis=1)), None
        if rows.any():
            found, dropout = _fit_gaps(settings, regression, y, problem, answerable, run)
            found, judged = judge(found, settings, status[rows])
            twice = (status[rows] != OK) & (judged != status[rows])
            judged[twice] = status[rows][twice] + ", " + judged[twice]
            numbers.put(rows, found.only_where(answerable[rows]))
            status[rows] = np.where(answerable[rows], judged, status[rows])
        if dropout:
            details["dropout"] = {"samples": list(experiment.values.columns), **dropout}
        if own_program(settings):
            warnings += (OBSERVED_ONLY_WARNING,)

    for values in (
        numbers.lfc,
        numbers.lfc_sd,
        numbers.lfc_025,
        numbers.lfc_50,
        numbers.lfc_975,
        numbers.sigma,
    ):
        values *= sizes
    columns = {
        "err": error_probability(numbers.lfc, numbers.lfc_sd, null),
        **numbers.arrays(),
        "status": status,
    }
    description = describe(settings, has_gaps=bool(gappy.any()), offsets_removed=corrected is not None)
    return Fit(
        experiment.features, columns, description, citations=CITATIONS, details=details, warnings=warnings
    )


def _values(settings: Options, experiment: Experiment, run: Run) -> Floats:
    y = experiment.values.to_numpy()
    if settings.missing == "impute" and np.isnan(y).any():
        empty = experiment.values.columns[np.isnan(y).all(axis=0)]
        if len(empty):
            raise InputError(
                f"Sample {empty[0]!r} has no values to impute from. Remove it, or use missing='model'."
            )
        return np.asarray(
            impute(experiment, "random_forest", seed=run.seed, threads=run.threads).values.to_numpy()
        )
    if settings.missing == "drop" and np.isnan(y).any(axis=1).all():
        raise InputError(
            "No feature has a value in every sample, and missing='drop' leaves out all others. Use missing='model'."
        )
    return np.asarray(y)


def _fit_trend(settings: Options, y: Floats, run: Run) -> tuple[Trend, Floats]:
    """The trend and each row's mean. Features with gaps shape it only where complete ones are too few."""
    mean, sd = mean_and_sd(y)
    usable = has_spread(mean, sd)
    rows = usable & ~np.isnan(y).any(axis=1)
    if settings.missing == "model" and rows.sum() < np.clip(
        usable.sum() / 2, FEWEST_FEATURES, ENOUGH_FEATURES
    ):
        logger.info("Only %d features are complete, so the trend also uses those with gaps.", rows.sum())
        rows = usable
    logger.info("Fitting the %s trend to %d features.", settings.trend, rows.sum())
    trend = fit_trend(settings.trend, mean, np.where(rows, sd, np.nan), seed=run.seed, threads=run.threads)
    others = usable & ~rows
    if own_program(settings) and isinstance(trend, LgmrTrend) and others.any():
        trend = trend.with_theta(np.where(others, trend.theta_of(mean, sd), trend.theta))
    return trend, mean


def _answerable(settings: Options, design: Design, regression: Regression, y: Floats) -> tuple[Texts, Mask]:
    """For features with gaps: each contrast's status, and whether the model can give it numbers."""
    own = own_program(settings) is not None
    status, answerable = gap_status(design, ~np.isnan(y))
    if own:
        answerable &= status == OK
    # The dropout model can take σ from its prior where no value is replicated; the paper's cannot.
    flat = answerable & _lacks_variation(regression, y, unreplicated_too=own)[:, None]
    status[flat], answerable[flat] = NO_VARIATION, False
    return status, answerable


def _fit_gaps(
    settings: Options, regression: Regression, y: Floats, problem: Problem, answerable: Mask, run: Run
) -> tuple[Summaries, dict[str, Any] | None]:
    """The numbers of the rows with an ``answerable`` contrast, and what was learnt from all of ``y`` for them."""
    rows = np.asarray(answerable.any(axis=1))
    if program := own_program(settings):
        return observed_only_posterior(problem.select(rows), answerable[rows], program, settings, run), None
    logger.info("Fitting the dropout model for %d features with gaps.", rows.sum())
    model = learn_model(regression, y[~np.isnan(y).all(axis=1)], run.threads)
    contrasts = problem.contrasts[: problem.n_cells]
    return dropout_posterior(model, contrasts, y[rows], problem.keys[rows], settings, run), model.details()


def _lacks_variation(regression: Regression, y: Floats, *, unreplicated_too: bool) -> Mask:
    rows = ~np.isnan(y).all(axis=1)
    fit, lacks = regression.fit(y[rows]), np.zeros(len(y), dtype=bool)
    lacks[rows] = np.where(fit.freedom.sum(axis=1) > 0.5, ~fit.residuals.any(axis=1), unreplicated_too)
    return lacks


def _mark_imputed(numbers: Summaries, status: Texts, design: Design, observed: Mask) -> Summaries:
    """Changes ``status``, and gives the numbers without those that no observed value supports."""
    by_gaps, answerable = gap_status(design, observed)
    answerable |= by_gaps == NOT_ESTIMABLE
    imputed = (status == OK) & ~observed.all(axis=1, keepdims=True)
    status[imputed] = "imputed"
    unseen = imputed & (by_gaps != OK) & (by_gaps != NOT_ESTIMABLE)
    status[unseen] = "imputed, " + by_gaps[unseen]
    status[~answerable] = by_gaps[~answerable]
    return numbers.only_where(answerable)


def _contrast_sizes(design: Design) -> Floats:
    """The model takes contrasts whose absolute weights sum to 2; each of ours is this multiple of one."""
    on_auxiliary = (design.weights[len(design.cells) :] != 0).any(axis=0)
    if on_auxiliary.any():
        raise InputError(
            f"Baldur compares the levels of the formula's first term ({':'.join(design.factors)}), but the "
            f"contrast {design.contrast_names[on_auxiliary.argmax()]!r} involves a later one. Put that factor "
            "first, join the two with *, or use method='linear'."
        )
    return np.asarray(np.abs(design.weights).sum(axis=0) / 2)
