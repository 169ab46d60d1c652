"""A linear model for each feature, with prolfqua's fallback at the detection limit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, check_choice, listing
from ..core.experiment import random_gaps
from ..core.notices import announce, notice
from ..design import Design
from ..design.build import refuse_ratios
from ..statistics.group_variance import RITCHIE, VARIANCES
from ..statistics.groups import NEGLIGIBLE_WEIGHT, Conditions, GroupContrast, group_contrasts, group_moments
from ..statistics.least_squares import Estimates, estimate_contrasts, residual_variance, sample_weights
from ..statistics.status import in_empty_group, statuses
from ..statistics.student import MODERATIONS, PRIOR_FITS, WOLSKI, Moderation
from ..statistics.weighted_model import WeightedModel
from .base import RECORDED_IF_CHANGED, Fit, Method, Task, Traits

# The quantile of all values that is the detection limit if no value is alone in its cell.
_LOW_QUANTILE = 0.01


@dataclass(frozen=True)
class Linear(Method):
    """A linear model for each feature, on the samples in which it was observed.

    `moderation` draws each variance towards those of the other features:

    - `"plain"`: towards one prior, as limma's `eBayes()`.
    - `"trend"`: towards a spline in intensity, as with `trend=TRUE`.
    - `"robust"`: towards a lowess trend, sparing outliers (Phipson et al. 2016), as with
      `trend=TRUE, robust=TRUE`.
    - `"prolfqua"`: towards one prior from the features with more than one residual degree of freedom.
    - `"none"`: not at all.

    With the first three, a feature without residual degrees of freedom is tested on the prior's variance, and `df`
    is capped at the sum of all features' residual ones. `result.info["variance_prior"]` has the prior's median
    variance and df.

    `prior_fit` says how those three estimate the prior:

    - `"moments"`: as limma did before 3.62, and does since with `legacy=TRUE`.
    - `"likelihood"`: as limma 3.62.2 and 3.68.5 with `legacy=FALSE`, the default when residual df differ, as
      they do with missing values. Features with few of them count less, the trend is a weighted lowess curve, and
      the prior's df maximises the profile likelihood. It needs three features with a residual variance, or else
      none is moderated. `"robust"` gives outlying variances less weight instead of Winsorising them. The prior's df
      lies between 2 and about 8,000, and is lower only for those outliers. Rows without any value are left out, so
      remove them in R too before you compare. run.json lists `prior_fit` only when it is not the default.

    `fallback="lod"` answers the rows that the model cannot test, by comparing plain group means with an empty group
    at the detection limit. Covariates are ignored, and `lfc` is 0 if an unobserved group would lie above an
    observed one. Such a row's `source` is `lod` instead of `lm`, and its `status` still says why the model failed.
    `fdr` runs over all rows together. The limit, `result.info["detection_limit"]`, is the median of the values that
    are alone among their replicates, or else the first percentile of all values.

    `variance="condition"` gives each condition a relative variance, as limma's `arrayWeights(var.group=)` does.
    Use it if the study has pooled QC runs, unused channels or a noisy group. The residuals of a condition with quite
    another variance then count only as far as they predict those of the conditions compared.
    `result.info["relative_sd"]` has each condition's sd over the median one's.

    The tests compare the results with R's `lm`, and with limma 3.54 and 3.62. Differences from R:

    - limma's `contrasts.fit` approximates standard errors when values are missing. Here they are exact.
    - prolfqua matches contrasts to coefficients by name, so with level a unobserved, `c - a` returns `c - b`. Here
      that row has a status.
    - prolfqua's moderated interval omits the design factor, and its standard error stays unmoderated. Here both
      agree with the moderated test.
    - prolfqua's fallback has one standard error for every contrast. Here it counts the weights: the same for a
      difference of two groups, √2 times as large for a 2 × 2 interaction, and 1/√2 times for a main effect.
    - prolfqua moderates the merged rows per contrast, and lets pooled factor levels inform the limit. Here the
      model's prior serves all rows, and only the design's cells inform the limit.
    """

    name = "linear"
    title = "Linear model"

    moderation: str = "plain"
    fallback: str | None = None
    variance: str = "common"
    prior_fit: str = field(default="moments", kw_only=True, metadata={RECORDED_IF_CHANGED: True})

    def __post_init__(self) -> None:
        check_choice("variance", self.variance, VARIANCES)
        check_choice("moderation", self.moderation, MODERATIONS)
        check_choice("prior_fit", self.prior_fit, PRIOR_FITS)
        if self.prior_fit == "likelihood" and self.moderation in ("none", "prolfqua"):
            raise InputError(
                f"prior_fit='likelihood' needs the moderation 'plain', 'trend' or 'robust', not {self.moderation!r}."
            )
        if self.fallback is not None:
            check_choice("fallback", self.fallback, ("lod",))

    def _traits(self) -> Traits:
        return Traits(
            fdr_worth="The FDR comes from a linear model's p-values, as in limma: it holds about as stated if the "
            "samples are independent, the design is complete and the normalisation is right.",
            pools_variance="all" if self.variance == "common" else None,
        )

    def fit(self, task: Task) -> Fit:
        y, design = task.experiment.values.to_numpy(), task.design
        if self.fallback:
            refuse_ratios(design, "The fallback at the detection limit")
        sds = None
        if self.variance == "condition":
            conditions = Conditions.of(design)
            weighted = WeightedModel.fit(y, design, conditions, self.moderation, task.run, self.prior_fit)
            moderation, own_variance = weighted.moderation, weighted.own_variance
            test, sds = weighted.test(task.null), np.exp(weighted.relative.levels / 2)
        else:
            model = estimate_contrasts(y, design, task.run)
            moderation = Moderation.learn(self.moderation, model, y, self.prior_fit)
            test, own_variance = moderation.test(model, task.null), model.variance
        announce(*moderation.notices())
        details, (description, citations) = moderation.details(), moderation.describe()
        if sds is not None:
            details["relative_sd"] = dict(zip(conditions.names, sds, strict=True))
            description += (
                " Each condition had a relative variance, estimated across features, and its values were weighted "
                "by that (after Ritchie et al. 2006)."
            )
            citations = (*citations, RITCHIE)
        columns = test.arrays() | {"status": statuses(~np.isnan(y), design, test.lfc, own_variance)}
        if self.fallback and not np.isnan(y).all():
            at_random = random_gaps(task.experiment)
            limit = details["detection_limit"] = detection_limit(y, design.cell_of_sample, at_random)
            at_limit = (
                estimate_at_limit(y, design, limit)
                if sds is None
                else _weighted_at_limit(y, design, limit, sds[conditions.of_sample])
            )
            fallback = moderation.test(at_limit, task.null)
            # The status keeps the model's reason.
            replaced = np.isnan(test.statistic) & ~np.isnan(fallback.statistic)
            if at_random is not None:  # A group in which the feature was detected is not at the limit.
                replaced &= ~in_empty_group(~np.isnan(y), design, at_random)
            columns |= {
                name: np.where(replaced, own, columns[name]) for name, own in fallback.arrays().items()
            }
            columns["source"] = np.where(replaced, "lod", "lm")
            if (unserved := np.isnan(fallback.lfc).all(axis=0)).any():
                names = np.array(design.contrast_names)[unserved]
                cause = f"There is no fallback for {listing(names)}: it needs a contrast of group means."
                announce(notice("no-fallback-for-contrast", cause, contrasts=names.tolist()))
            description += (
                " Where the model gave no test, group means were compared, with unobserved groups at the "
                "detection limit (Wolski et al. 2023)."
            )
            citations = tuple(dict.fromkeys([*citations, WOLSKI]))
        return Fit(task.experiment.features, columns, description, citations=citations, details=details)


def detection_limit(y: Floats, cell_of_sample: Ints, at_random: Mask | None = None) -> float:
    """The median of the values that are alone in their cell; if none is, a low quantile of all values."""
    cells = group_moments(y, cell_of_sample)
    # A cell of one sample holds a lone value at any intensity.
    alone = (cells.count == 1) & (np.bincount(cell_of_sample) > 1)
    if at_random is not None:
        alone &= ~(at_random @ (cell_of_sample[:, None] == np.arange(alone.shape[1])))
    return float(np.median(cells.mean[alone]) if alone.any() else np.nanquantile(y, _LOW_QUANTILE))


def estimate_at_limit(y: Floats, design: Design, limit: float) -> Estimates:
    """Contrasts of group means in which an empty group stands at the detection limit (Wolski et al. 2023).

    The G groups with two values or more, n values in all, give a pooled sd s. For weights c the standard error is
    s·√(Σc²·G/n), where prolfqua has s·√(2G/n). NaN for a feature without values, and for any other contrast.
    """
    estimates = np.full((4, len(y), len(design.contrast_names)), np.nan)
    contrasts = group_contrasts(design)
    groupings = {c.group_of_sample.tobytes(): c.group_of_sample for c in contrasts if c is not None}
    for group_of_sample in groupings.values():
        groups = group_moments(y, group_of_sample)
        variance, df, error_of_mean = _pooled_noise(y, groups.count, groups.squares)
        for position, contrast in enumerate(contrasts):
            if contrast is not None and np.array_equal(contrast.group_of_sample, group_of_sample):
                lfc = _difference(groups.mean, groups.count, contrast, limit)
                unscaled_se = error_of_mean * np.linalg.norm(contrast.weights)
                estimates[:, :, position] = lfc, unscaled_se, variance, df
    estimates[:, np.isnan(y).all(axis=1)] = np.nan
    return Estimates(*estimates)


def _weighted_at_limit(y: Floats, design: Design, limit: float, sds: Floats) -> Estimates:
    """Each sample's residual is divided by its relative sd, and the errors are scaled back for those compared."""
    means, parts = (
        group_moments(y, design.cell_of_sample).mean[:, design.cell_of_sample],
        sample_weights(design) ** 2,
    )
    found = estimate_at_limit(means + (y - means) / sds, design, limit)
    return replace(found, unscaled_se=found.unscaled_se * np.sqrt(sds**2 @ parts / parts.sum(axis=0)))


def _difference(mean: Floats, count: Ints, contrast: GroupContrast, limit: float) -> Floats:
    """An unobserved group cannot come out higher than an observed one; such a difference is zero."""
    weights, empty = contrast.weights, count == 0
    negligible = NEGLIGIBLE_WEIGHT * np.abs(weights).max()
    lfc = (np.where(empty, limit, mean) * weights).sum(axis=1)
    on_empty = (empty * weights).sum(axis=1)
    return np.where((np.abs(on_empty) > negligible) & (on_empty * lfc > 0), 0.0, lfc)


def _pooled_noise(y: Floats, count: Ints, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """The variance within replicated groups, its df, and the unscaled error of an average such group's mean.

    A feature without any spread borrows the other features' mean sd and mean standard error, on one df.
    """
    replicated = count > 1
    groups, size = replicated.sum(axis=1), (count * replicated).sum(axis=1)
    sd = np.sqrt(residual_variance(squares.sum(axis=1), size - groups, y))
    error = sd * np.sqrt(groups / np.maximum(size, 1))
    own = sd > 0
    sd, error = (np.where(own, values, values[own].mean() if own.any() else np.nan) for values in (sd, error))
    return sd**2, np.maximum(size - groups, 1), error / sd
