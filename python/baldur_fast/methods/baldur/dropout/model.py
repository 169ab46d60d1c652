"""The dropout model: what is estimated from the whole experiment, and the inputs that this gives each feature."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....core.arrays import (
    Floats,
    Ints,
    Mask,
    evenly,
    rows_with_values,
    samples_with_values,
)
from ....design import Design
from ....statistics.detection_curve import Curve, learn_curve
from ....statistics.noise import Noise, fit_noise
from ..problem import Problem, Replication, regression_of
from .absence import Absence, learn_absence
from .evidence import Evidence, weighted_sums

# Enough to make the shared estimates' errors small beside any one feature's.
_FEATURES_FOR_NOISE = 20_000
_FEATURES_FOR_ABSENCE = 10_000
_FEWEST_FOR_ABSENCE = 500
_VALUES_FOR_CURVE = 50_000
_MOST_NUMBERS_HELD = 4_000_000
# Not the least value, which may be an outlier.
_FAINTEST_SHARE = 0.001
# The prior counts each estimated effect as a value, so σ collapses where a few residuals are small by chance.
# The paper's 3 + 3 samples escape that with 4 degrees of freedom. A design with later terms or lone samples gets
# this number over its own in further residuals, which matter for 2 or 3 pairs and fade as replication grows.
_SAFE_DF = 4
# The probability that a value alone among gaps is a wrong match, which no replicate can expose. It was set from
# splits of real cohorts with no true change, where such values lie tens of sds from the rest.
_WRONG_MATCH = 0.05


@dataclass(frozen=True)
class DropoutModel:
    design: Design
    """With contrasts whose absolute weights sum to 2."""
    empirical_bayes: bool
    measured: Mask
    """The samples that have any value."""
    noise: Noise
    curve: Curve | None = None
    """Like ``absence``, None where there are no gaps to model."""
    absence: Absence | None = None

    def features_at_once(self, wanted: int) -> int:
        """Fewer than ``wanted`` where the design is so large that their matrices would fill the memory."""
        (samples, columns), contrasts = self.design.matrix.shape, self.design.weights.shape[1]
        return min(wanted, 1 + _MOST_NUMBERS_HELD // (max(samples, contrasts) * columns))

    def details(self) -> dict[str, Any] | None:
        """The curves are averaged over features, which makes them flatter than any one feature's."""
        if self.curve is None or self.absence is None:
            return None
        flattening = np.hypot(1, self.curve.feature_sd)
        return {
            "intercepts": [None if np.isnan(a) else a for a in (self.curve.intercepts / flattening).tolist()],
            "slope": float(self.curve.slope / flattening),
            "at_random": self.curve.at_random,
            "feature_sd": self.curve.feature_sd,
            "log_sigma_sd": self.noise.log_sigma_sd,
            **self.absence.details(),
        }


def learn_model(
    design: Design, y: Floats, empirical_bayes: bool, *, with_gaps: bool, at_random: Mask | None = None
) -> DropoutModel:
    """From all features that have a value, complete or not."""
    measured, rows = samples_with_values(y), np.flatnonzero(rows_with_values(y))
    # Even steps through the intensities give a fair subset, whatever the order of the rows.
    rows = evenly(rows[np.argsort(np.nanmean(y[rows], axis=1), kind="stable")], _FEATURES_FOR_NOISE)
    y = y[rows]
    at_random = np.zeros(y.shape, dtype=bool) if at_random is None else at_random[rows]
    regression, missing = regression_of(design), np.isnan(y)
    fit = regression.fit(y)
    model = DropoutModel(design, empirical_bayes, measured, fit_noise(regression, fit, missing[:, measured]))
    if not with_gaps:
        return model
    curve = learn_curve(regression, fit, missing, measured, _VALUES_FOR_CURVE, at_random)
    faintest = float(np.nanquantile(y, _FAINTEST_SHARE))
    most = max(_FEWEST_FOR_ABSENCE, model.features_at_once(_FEATURES_FOR_ABSENCE))
    evidence = Evidence.of(evenly(y, most), design, model.noise, measured, evenly(at_random, most))
    return replace(model, curve=curve, absence=learn_absence(design, curve, faintest, evidence))


@dataclass(frozen=True)
class Inputs:
    """What stan/dropout.stan needs beyond a ``Problem``. Both engines start from this.

    Each feature's ν is fixed at its posterior mean. A gap in a subject or batch in which the feature has no value says
    nothing about a change.
    """

    rows: Floats
    """The design's distinct rows."""
    row_of_sample: Ints
    contrasts: Floats
    """Contrasts × columns."""
    slope: float
    at_random: float

    # These have a row for each feature.
    evidence: Evidence
    prior_means: Floats
    """Cells × samples: the weights that give a cell's observed mean."""
    prior_spreads: Floats
    """Of each cell, in units of σ; infinite for a flat prior."""
    detection: Floats
    """For each sample: a gap's probit of being seen at an intensity of 0; NaN for a value or an uninformative gap."""
    extra_count: Floats
    extra_squares: Floats
    xi: Floats
    doubt: Floats
    """For each contrast: the sd that lone values add to the decision variable."""

    @classmethod
    def of(cls, model: DropoutModel, batch: Problem) -> Inputs:
        design, curve = model.design, model.curve
        evidence = Evidence.of(batch.y, design, model.noise, model.measured, batch.at_random)
        members = design.matrix[:, : len(design.cells)].T * evidence.seen[:, None, :]
        counts = members.sum(axis=2)
        detection = np.full(batch.y.shape, np.nan)
        if curve is not None:
            shift = curve.shift_posterior(evidence.intensity, ~evidence.seen)
            informative = ~evidence.seen & np.isfinite(evidence.intensity)
            detection[informative] = (curve.intercepts + shift.mean[:, None])[informative]
        # Centred on a lone value, the prior would count that value twice.
        has_prior, divisors = model.empirical_bayes & (counts > 1), np.maximum(counts, 1)
        replication = Replication.of(design, model.measured)
        extra_count, extra_squares = _extra_residuals(model, replication, evidence, batch.u, counts)
        rows, row_of_sample = np.unique(design.matrix, axis=0, return_inverse=True)
        return cls(
            rows=rows,
            row_of_sample=row_of_sample,
            contrasts=batch.contrasts.T,
            slope=curve.slope if curve else 0.0,
            at_random=curve.at_random if curve else 0.0,
            evidence=evidence,
            prior_means=members / divisors[..., None],
            prior_spreads=np.where(has_prior, np.sqrt(2 + 2 / divisors), np.inf),
            detection=detection,
            extra_count=extra_count,
            extra_squares=extra_squares,
            xi=_decision_scales(design.weights[: len(design.cells)], evidence, divisors),
            doubt=_wrong_match_sd(design, evidence, lone=(counts == 1) & (replication.sizes > 1)),
        )


def _extra_residuals(
    model: DropoutModel, replication: Replication, evidence: Evidence, u: Floats, counts: Floats
) -> tuple[Floats, Floats]:
    """What σ's likelihood gains beyond the values: a count, and a sum of squares.

    The paper's σ grows with the number of values, since its prior lies far below its likelihood. So each gap
    counts as a residual of the expected size, or a feature would gain significance by losing values.
    """
    gaps, squares = ~evidence.seen & model.measured, evidence.variance / u**2
    further = 0.0 if replication.as_in_the_paper else _SAFE_DF / replication.residual_df
    # Under empirical Bayes a later term's effect counts as a condition's mean does.
    effects = (evidence.observed.rank - (counts > 0).sum(axis=1)) * model.empirical_bayes
    return (
        gaps.sum(axis=1) + further + effects,
        (squares * gaps).sum(axis=1) + further * evidence.mean_of_seen(squares),
    )


def _decision_scales(weights: Floats, evidence: Evidence, counts: Floats) -> Floats:
    """The paper's ξ, times the factor by which later terms that are out of balance widen the contrast."""
    inflation = evidence.unit_variance / weighted_sums(1 / counts, weights**2)
    return np.sqrt(weighted_sums(1 / counts, np.abs(weights)) * np.where(evidence.tested, inflation, 1.0))


def _wrong_match_sd(design: Design, evidence: Evidence, lone: Mask) -> Floats:
    chance = _WRONG_MATCH * weighted_sums(lone.astype(float), design.weights[: len(design.cells)] ** 2)
    change = weighted_sums(evidence.fit.coefficients, design.weights)
    return np.where(evidence.tested, np.sqrt(chance) * np.abs(change), 0.0)
