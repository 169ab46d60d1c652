"""The dropout model under NUTS: the data of stan/dropout.stan, with the frames that standardise it."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from ....core.arrays import Arrays, Floats, Ints
from ..sampled import json_datasets
from .model import LEVEL_SD, NARROW, SPREADS, DropoutModel, Inputs, Integrals

# However unlikely a spread seems to the integrals, it keeps a stretch that the sampler can find.
_LEAST_CHANCE = 1e-9
# Gaps of one cell whose probits are this close share a term, at their mean. That changes the log chance of
# each by less than 0.01, and keeps the cost of a gradient from growing with the number of samples.
_ALIKE = 0.3


def stan_data(model: DropoutModel, contrasts: Floats, inputs: Inputs, integrals: Integrals) -> list[str]:
    """Each feature's data block, as JSON."""
    shared = {
        "K": len(contrasts),
        "C": contrasts.shape[1],
        "T": len(SPREADS) - NARROW,
        "c": contrasts,
        "slope": model.curve.slope,
        "at_random": model.curve.at_random,
        "log_sigma_sd": model.noise.log_sigma_sd,
        "level_sd": LEVEL_SD,
        "spreads": SPREADS[NARROW:],
        "shares": model.shares[NARROW:],
    }
    own = {
        name: getattr(inputs, name) for name in ("count", "squares", "score", "information", "log_sigma_mean")
    }
    own |= _grouped_gaps(inputs.detection, model.regression.cell_of_sample)
    return json_datasets(shared, own | _frames(integrals, inputs.information, model.shares))


def _grouped_gaps(detection: Floats, cell_of_sample: Ints) -> Arrays:
    """``M``, and for each feature lists of that length."""
    feature, sample = np.nonzero(np.isfinite(detection))
    probit = detection[feature, sample]
    band = ((probit - np.fmin.reduce(detection, axis=1)[feature]) // _ALIKE).astype(int)
    groups, group, gaps = np.unique(
        np.column_stack([feature, cell_of_sample[sample], band]),
        axis=0,
        return_inverse=True,
        return_counts=True,
    )
    sizes = np.bincount(groups[:, 0], minlength=len(detection))
    flat = {"gaps": gaps, "cell": groups[:, 1] + 1, "detection": np.bincount(group.ravel(), probit) / gaps}
    ends = np.cumsum(sizes)
    return {"M": sizes} | {
        name: np.fromiter((part.tolist() for part in np.split(values, ends)[:-1]), object)
        for name, values in flat.items()
    }


def _frames(integrals: Integrals, information: Floats, shares: Floats) -> Arrays:
    """Axes along which the values' precision and the rest are both diagonal, so that σ only stretches them."""
    chances = softmax((integrals.log_evidence + np.log(shares))[:, NARROW:], axis=1) + _LEAST_CHANCE
    # A feature whose integrals failed gets NaN in its other data, and so fails alone.
    variances, directions = np.linalg.eigh(
        np.nan_to_num(integrals.covariances[:, NARROW:], posinf=0, neginf=0)
    )
    variances = np.maximum(variances, np.finfo(float).tiny)
    root = directions * np.sqrt(variances)[..., None, :]
    axes = root @ np.linalg.eigh(root.swapaxes(-1, -2) @ information[:, None] @ root).eigenvectors
    # An eigenvector's sign is arbitrary. Fixing it makes neighbouring frames alike.
    axes *= np.where(
        np.take_along_axis(axes, np.abs(axes).argmax(axis=-2, keepdims=True), axis=-2) < 0, -1, 1
    )
    return {
        "chances": chances / chances.sum(axis=1, keepdims=True),
        "sigma_modes": integrals.log_sigma_mode[:, NARROW:],
        "sigma_centres": integrals.log_sigma_mean[:, NARROW:],
        "sigma_widths": integrals.log_sigma_sd[:, NARROW:],
        "centres": integrals.centres[:, NARROW:],
        "axes": axes,
        "log_volumes": np.log(variances).sum(axis=-1) / 2,
    }
