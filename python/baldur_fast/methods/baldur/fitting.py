"""Baldur on an experiment: trend, priors, posteriors, and the columns of the result table."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.errors import InputError
from ...core.experiment import Experiment
from ...design import Design
from ...execution import Arrays, Run
from ...execution.streams import stream_keys
from ...preprocess.psrn import ENOUGH_FEATURES
from ...statistics.groups import mean_and_sd
from ...statistics.regression import Regression
from ...statistics.status import OK
from ..base import Fit
from .description import CITATIONS, OBSERVED_ONLY_WARNING, describe
from .dropout import dropout_posterior, learn_model
from .gap_status import NO_VARIATION, gap_status
from .observed_only import observed_only_posterior
from .offsets import without_large_offsets
from .posterior import error_probability, posterior, with_status
from .problem import Problem
from .settings import Baldur
from .trend import LgmrTrend, Trend, fit_trend
from .trend.base import FEWEST_FEATURES, has_spread

logger = logging.getLogger(__name__)

_IN_LOG2_UNITS = ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975", "sigma")


def fit_baldur(settings: Baldur, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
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
    columns = posterior(problem, settings, run)

    details, warnings = {"trend": trend.details()}, trend.warnings
    gappy = np.asarray(~observed.all(axis=1))
    if settings.missing == "impute":
        _mark_imputed(columns, design, observed)
    elif settings.missing == "model" and gappy.any():
        found, dropout = _fit_gaps(settings, design, regression, y, problem.select(gappy), run)
        for name, values in found.items():
            columns[name][gappy] = values
        if dropout:
            details["dropout"] = {"samples": list(experiment.values.columns), **dropout}
        if settings._own_program:
            warnings += (OBSERVED_ONLY_WARNING,)

    for name in _IN_LOG2_UNITS:
        columns[name] *= sizes
    columns = {"err": error_probability(columns["lfc"], columns["lfc_sd"], null), **columns}
    columns["n_observed"] = np.broadcast_to(observed.sum(axis=1)[:, None], columns["lfc"].shape)
    description = describe(settings, has_gaps=bool(gappy.any()), offsets_removed=corrected is not None)
    return Fit(experiment.features, columns, description, CITATIONS, details, warnings)


def _values(settings: Baldur, experiment: Experiment, run: Run) -> Floats:
    y = experiment.values.to_numpy()
    if settings.missing == "impute" and np.isnan(y).any():
        from ...preprocess.impute import impute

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


def _fit_trend(settings: Baldur, y: Floats, run: Run) -> tuple[Trend, Floats]:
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
    if settings._own_program and isinstance(trend, LgmrTrend) and others.any():
        trend = trend.with_theta(np.where(others, trend.theta_of(mean, sd), trend.theta))
    return trend, mean


def _fit_gaps(
    settings: Baldur, design: Design, regression: Regression, y: Floats, gappy: Problem, run: Run
) -> tuple[Arrays, dict[str, Any]]:
    """The columns of the ``gappy`` features, and what was learnt from all of ``y`` for them."""
    program, values = settings._own_program, y[np.isnan(y).any(axis=1)]
    status, answerable = gap_status(design, ~np.isnan(values))
    if program:
        answerable &= status == OK
    # The dropout model can take σ from its prior where no value is replicated; the paper's cannot.
    flat = answerable & _lacks_variation(regression, values, unreplicated_too=program is not None)[:, None]
    status[flat], answerable[flat] = NO_VARIATION, False
    rows = np.asarray(answerable.any(axis=1))
    details: dict[str, Any] = {}
    if not rows.any():
        return {"status": status}, details
    if program:
        found = observed_only_posterior(gappy.select(rows), answerable[rows], program, settings, run)
    else:
        logger.info("Fitting the dropout model for %d features with gaps.", rows.sum())
        model = learn_model(regression, y[~np.isnan(y).all(axis=1)], run.threads)
        contrasts, details = gappy.contrasts[: gappy.n_cells], model.details()
        found = dropout_posterior(model, contrasts, values[rows], gappy.keys[rows], settings, run)
    columns = with_status(found, settings, rows, status)
    twice = (status != OK) & (columns["status"] != status)
    columns["status"][twice] = status[twice] + ", " + columns["status"][twice]
    return _only_where(answerable, columns, status), details


def _lacks_variation(regression: Regression, y: Floats, *, unreplicated_too: bool) -> Mask:
    rows = ~np.isnan(y).all(axis=1)
    fit, lacks = regression.fit(y[rows]), np.zeros(len(y), dtype=bool)
    lacks[rows] = np.where(fit["freedom"].sum(axis=1) > 0.5, ~fit["residuals"].any(axis=1), unreplicated_too)
    return lacks


def _mark_imputed(columns: Arrays, design: Design, observed: Mask) -> None:
    status, answerable = gap_status(design, observed)
    answerable |= status == "not estimable"
    imputed = (columns["status"] == OK) & ~observed.all(axis=1, keepdims=True)
    columns["status"][imputed] = "imputed"
    unseen = imputed & (status != OK) & (status != "not estimable")
    columns["status"][unseen] = "imputed, " + status[unseen]
    columns |= _only_where(answerable, columns, status)


def _only_where(answerable: Mask, columns: Arrays, status: np.ndarray) -> Arrays:
    """Elsewhere the numbers go, and ``status`` says why."""
    return {
        name: np.where(answerable, values, status if name == "status" else np.nan)
        for name, values in columns.items()
    }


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
