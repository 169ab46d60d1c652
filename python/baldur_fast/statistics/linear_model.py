"""``Linear`` on an experiment: least squares, moderation, the fallback, and the columns of the table."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import listing
from ..core.experiment import Experiment
from ..design import Design
from ..execution import Run
from ..methods.base import Fit
from ..methods.linear.description import describe_linear
from ..methods.linear.settings import Linear
from .detection_limit import detection_limit, estimate_at_limit
from .least_squares import Estimates, estimate_contrasts
from .moderation import Prior, can_inform, fit_prior, no_prior
from .status import statuses
from .student import student_columns


def fit_linear(settings: Linear, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
    y = experiment.values.to_numpy()
    observed = ~np.isnan(y)
    model = estimate_contrasts(y, design, run)
    details: dict[str, Any] = {}
    warnings = []

    moderation = settings.moderation
    prior = _variance_prior(moderation, model.variance[:, 0], model.df[:, 0], y)
    if prior is not None:
        details["variance_prior"] = {"variance": np.median(prior.variance), "df": np.median(prior.df)}
    elif moderation != "none":
        moderation = "none"
        warnings.append("Too few features have a residual variance to learn from, so none was moderated.")
    # All features together know no more about a variance than their pooled residuals do.
    most_df = np.inf if moderation in ("none", "prolfqua") else model.df.sum()

    def test(estimates: Estimates) -> dict[str, Any]:
        used = prior or no_prior(len(y))
        variance = used.posterior_variance(estimates.variance, estimates.df)
        if moderation == "prolfqua":
            # Its finite stand-in for an infinite df leaves the variance fully shrunk.
            shared = np.isinf(used.df[:, None])
            prior_df = np.where(shared, model.df[model.df > 1].mean() * len(y) / 10, used.df[:, None])
            df = np.where(estimates.df > 0, estimates.df + prior_df, np.nan)
        else:
            df = np.minimum(estimates.df + used.df[:, None], most_df)
        return student_columns(estimates.lfc, estimates.unscaled_se * np.sqrt(variance), df, null)

    columns = test(model)
    columns["status"] = statuses(observed, design, model.lfc, model.variance)
    if settings.fallback and observed.any():
        limit = details["detection_limit"] = detection_limit(y, design.cell_of_sample)
        fallback = estimate_at_limit(y, design, limit)
        columns = _merge(columns, test(fallback))
        if (unserved := np.isnan(fallback.lfc).all(axis=0)).any():
            names = np.array(design.contrast_names)[unserved]
            warnings.append(f"There is no fallback for {listing(names)}: it needs a contrast of group means.")
    columns["n_observed"] = np.broadcast_to(observed.sum(axis=1)[:, None], model.lfc.shape)
    description, citations = describe_linear(moderation, settings.fallback)
    return Fit(experiment.features, columns, description, citations, details, tuple(warnings))


def _variance_prior(moderation: str, variance: Floats, df: Floats, y: Floats) -> Prior | None:
    informing = df > (1 if moderation == "prolfqua" else 0)
    if moderation == "none" or not can_inform(variance, informing):
        return None
    if moderation in ("plain", "prolfqua"):
        return fit_prior(variance, df, informing)
    count = (~np.isnan(y)).sum(axis=1)
    intensity = np.nansum(y, axis=1) / np.maximum(count, 1)
    intensity[count == 0] = intensity[informing].min()
    if moderation == "trend":
        return fit_prior(variance, df, informing, intensity)
    from .robust_moderation import fit_robust_prior

    return fit_robust_prior(variance, df, informing, intensity)


def _merge(model: dict[str, Any], fallback: dict[str, Any]) -> dict[str, Any]:
    """The model's row where it has a test, else the fallback's. The status keeps the model's reason."""
    replaced = np.isnan(model["statistic"]) & ~np.isnan(fallback["statistic"])
    merged = model | {name: np.where(replaced, values, model[name]) for name, values in fallback.items()}
    return merged | {"source": np.where(replaced, "lod", "lm")}
