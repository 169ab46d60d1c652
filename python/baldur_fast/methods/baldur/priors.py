"""From an experiment's values to the trend, and from that to each feature's prior and uncertainties.

With the trend f and its shape α, a feature's σ has the prior Gamma(α, rate α/f(mean)), and a value y has the
uncertainty f(y). Under a design with batches, subjects or covariates, all of a feature's values have the uncertainty at
its mean. The ``lfc`` of a complete feature is then the least-squares estimate, whatever the offsets.

The sd is taken over all samples, so a change counts as noise. Under LGMR that makes z level off or fall as a change
grows, above all where α exceeds the number of samples.
"""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Mask, evenly, samples_with_values
from ...core.notices import announce, notice
from ...design import Design
from ...design.build import has_later_terms, tests_ratios
from ...execution import BatchRunner
from ...preprocess.psrn import ENOUGH_FEATURES
from ...statistics.groups import group_moments, mean_and_sd
from .problem import BaldurSettings, Replication, regression_of
from .trend import LgmrTrend, Trend, fit_trend
from .trend.base import FEWEST_FEATURES, has_spread

logger = logging.getLogger(__name__)

_QUARTILES_IN_SDS = 1.349
_FEATURES_TO_JUDGE_BY = 1000


class Priors(NamedTuple):
    trend: Trend
    beta: Floats
    u: Floats
    """Features × samples. A gap has the uncertainty at its condition's mean, or else at its feature's."""
    flat: bool
    """Whether the values are ratios, so that the trend has no slope."""


def fit_priors(settings: BaldurSettings, design: Design, y: Floats, run: BatchRunner) -> Priors:
    mean, sd = means_and_sds(design, y)
    usable = has_spread(mean, sd)
    rows = _rows_for_trend(settings, y, usable)
    flat = tests_ratios(design) or _look_like_ratios(design, y[rows])
    logger.info(
        "Learning how noise depends on intensity (the %s trend) from %d features.", settings.trend, rows.sum()
    )
    trend = fit_trend(
        settings.trend, mean, np.where(rows, sd, np.nan), seed=run.seed, threads=run.threads, flat=flat
    )
    others = usable & ~rows
    if isinstance(trend, LgmrTrend) and settings.missing == "model" and others.any():
        theta = trend.theta_of(mean, np.where(others, sd, np.nan), run.threads)
        trend = trend.with_theta(np.where(others, theta, trend.theta))
    # Weights that depended on the values would let an offset move the fold change.
    at = np.broadcast_to(mean[:, None], y.shape) if has_later_terms(design) else _filled(design, y, mean)
    announce(*trend.notices)
    if flat and not tests_ratios(design):
        cause = (
            "The features' means hardly differ more than replicates do, so these look like ratios or centred values "
            "rather than intensities. Baldur's trend was therefore fitted without a slope."
        )
        remedy = "The linear method needs no intensities, and suits such values better."
        announce(notice("values-look-like-ratios", cause, remedy))
    return Priors(trend, trend.alpha / trend.expected_sd(mean), trend.expected_sd(at), flat)


def means_and_sds(design: Design, y: Floats) -> tuple[Floats, Floats]:
    """Over all samples, as in the paper; but the sd is without later terms' effects, and as if without gaps."""
    mean, sd = mean_and_sd(y)
    rows = has_spread(mean, sd) & (has_later_terms(design) | ~complete_rows(y))
    if rows.any():
        sd[rows] = _sd_from_parts(design, Replication.of(design, samples_with_values(y)), y[rows])
    return mean, sd


def complete_rows(y: Floats) -> Mask:
    """A sample with no value at all makes no gap."""
    return np.asarray(~np.isnan(y)[:, samples_with_values(y)].any(axis=1))


def _sd_from_parts(design: Design, replication: Replication, y: Floats) -> Floats:
    """From the variances between and within conditions, with the weights that a complete feature gives them."""
    regression, sizes = regression_of(design), replication.sizes
    fit, counts = regression.fit(y), regression.per_cell(~np.isnan(y))
    # A value alone among gaps is often a wrong match. LGMR would take its distance for a sign of change.
    weights = sizes * (counts >= np.minimum(sizes, 2))
    total, cells = weights.sum(axis=1), (weights > 0).sum(axis=1)
    df = (total - cells) * replication.residual_df / max(np.maximum(sizes - 1, 0).sum(), 1)
    own_df = fit.freedom.sum(axis=1).round()
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = (weights * fit.means).sum(axis=1) / total
        between = (weights * (fit.means - centre[:, None]) ** 2).sum(axis=1)
        within = np.where(own_df > 0, (fit.residuals**2).sum(axis=1) / own_df, np.nan)
        return np.asarray(np.sqrt((between + within * df) / (cells - 1 + df)))


def _rows_for_trend(settings: BaldurSettings, y: Floats, usable: Mask) -> Mask:
    """Features with gaps shape it only where complete ones are too few."""
    rows = usable & complete_rows(y)
    if settings.missing == "model" and rows.sum() < np.clip(
        usable.sum() / 2, FEWEST_FEATURES, ENOUGH_FEATURES
    ):
        logger.info("Only %d features are complete, so the trend also uses the others.", rows.sum())
        return usable
    return rows


def _look_like_ratios(design: Design, y: Floats) -> bool:
    """The means of intensities span several times the noise. A slope fitted to narrower ones would be
    extrapolated to every value. Ratios to a reference lie round 0 in its condition, or overall but for its noise."""
    if len(y) < FEWEST_FEATURES:
        return False
    fit = regression_of(design).fit(evenly(y[np.argsort(np.nanmean(y, axis=1))], _FEATURES_TO_JUDGE_BY))
    noise = np.sqrt(np.median((fit.residuals**2).sum(axis=1) / np.maximum(fit.freedom.sum(axis=1), 1)))
    means = np.column_stack([fit.level, fit.level[:, None] + fit.means])
    low, middle, high = np.quantile(means, [0.25, 0.5, 0.75], axis=0)
    spread = (high - low) / _QUARTILES_IN_SDS
    return bool(spread[0] < noise or ((np.abs(middle) < noise) & (spread < 2 * noise)).any())


def _filled(design: Design, y: Floats, mean: Floats) -> Floats:
    if not np.isnan(y).any():
        return y
    cells = group_moments(y, design.cell_of_sample)
    means = np.where(cells.count > 0, cells.mean, mean[:, None])
    return np.where(np.isnan(y), means[:, design.cell_of_sample], y)
