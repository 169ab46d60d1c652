"""Moving to the log2 scale and back, never twice."""

from __future__ import annotations

import logging

import numpy as np

from ..core.arrays import Floats, Mask, samples_with_values
from ..core.errors import listing
from ..core.experiment import Experiment
from ..core.logarithms import looks_logarithmic
from ..core.remedies import argument

logger = logging.getLogger(__name__)


def log2_values(experiment: Experiment) -> Floats:
    """The values as log2. Do not write to the result."""
    values = experiment.values.to_numpy()
    if experiment.scale == "log2":
        return values
    if looks_logarithmic(values):
        logger.warning(
            "The values are declared linear, but they look like logarithms: the largest is %.3g. "
            "If they are, give %s, or every fold change will be far too small.",
            np.nanmax(values),
            argument("scale", "log2"),
        )
    return np.log2(values)


def linear_values(experiment: Experiment) -> Floats:
    """The values on the linear scale. Do not write to the result."""
    values = experiment.values.to_numpy()
    return values if experiment.scale == "linear" else np.exp2(values)


def measured_samples(experiment: Experiment) -> Mask:
    """The samples that hold any value. The others are named in a warning."""
    measured = samples_with_values(experiment.values.to_numpy())
    if not measured.all():
        logger.warning("Samples with no values stay empty: %s.", listing(experiment.samples.index[~measured]))
    return measured
