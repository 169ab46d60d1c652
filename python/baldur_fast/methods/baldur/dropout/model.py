"""What the features learn from the whole experiment."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....core.arrays import Floats, Mask, evenly, evenly_by_intensity, rows_with_values, samples_with_values
from ....design import Design
from ....statistics.detection_curve import Curve, learn_curve
from ....statistics.noise import Noise, fit_noise
from ..designs import regression_of
from .absence import Absence, learn_absence
from .evidence import Evidence

# Enough to make the shared estimates' errors small beside any one feature's.
_FEATURES_FOR_NOISE = 20_000
_FEATURES_FOR_ABSENCE = 10_000
_FEWEST_FOR_ABSENCE = 500
_VALUES_FOR_CURVE = 50_000
_MOST_NUMBERS_HELD = 4_000_000
# Not the least value, which may be a stray.
_FAINTEST_SHARE = 0.001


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


def learn_model(design: Design, y: Floats, empirical_bayes: bool, *, with_gaps: bool) -> DropoutModel:
    """From all features that have a value, complete or not."""
    y = y[rows_with_values(y)]
    measured = samples_with_values(y)
    y = evenly_by_intensity(y, _FEATURES_FOR_NOISE)
    regression, missing = regression_of(design), np.isnan(y)
    fit = regression.fit(y)
    model = DropoutModel(design, empirical_bayes, measured, fit_noise(regression, fit, missing[:, measured]))
    if not with_gaps:
        return model
    curve = learn_curve(regression, fit, missing, measured, _VALUES_FOR_CURVE)
    faintest = float(np.nanquantile(y, _FAINTEST_SHARE))
    y = evenly(y, max(_FEWEST_FOR_ABSENCE, model.features_at_once(_FEATURES_FOR_ABSENCE)))
    evidence = Evidence.of(y, design, model.noise, measured)
    return replace(model, curve=curve, absence=learn_absence(design, curve, faintest, evidence))
