"""The data block of stan/dropout.stan."""

from __future__ import annotations

import json

import numpy as np

from ....core.arrays import Floats, Ints
from ....design.rank import independent_columns
from ..problem import Problem
from .inputs import Inputs

# Gaps that share a row of the design, and whose probits are this close, share a term at their mean. That
# changes the log chance of each by less than 0.01, and keeps a gradient's cost from growing with the samples.
_ALIKE = 0.3


def stan_data(batch: Problem, inputs: Inputs) -> list[str]:
    """Each feature's data block, as JSON."""
    rows, datasets = inputs.rows, []
    for i, y in enumerate(batch.y):
        seen, has_prior = ~np.isnan(y), np.isfinite(inputs.prior_spreads[i])
        row_of_set, gaps, detection = _alike_gaps(inputs.detection[i], inputs.row_of_sample)
        # An estimable quantity has the same value whichever redundant coefficients are set to zero.
        columns = np.flatnonzero(independent_columns(batch.x[seen]))
        involved = rows[row_of_set][:, columns].any(axis=0)
        columns = np.r_[columns[involved], columns[~involved]]
        means = inputs.prior_means[i, has_prior][:, seen]
        data = {
            "N": int(seen.sum()),
            "K": len(columns),
            "C": batch.contrasts.shape[1],
            "x": batch.x[seen][:, columns],
            "y": y[seen],
            "u": batch.u[i, seen],
            "c": batch.contrasts[columns] * inputs.evidence.tested[i],
            "xi": inputs.xi[i],
            "doubt": inputs.doubt[i],
            "alpha": batch.alpha[i],
            "beta": batch.beta[i],
            "J": len(means),
            "x_not": means @ batch.x[seen][:, columns],
            "mu_not": means @ y[seen],
            "spread": inputs.prior_spreads[i, has_prior],
            "M": len(gaps),
            "L": int(involved.sum()),
            "x_gap": rows[row_of_set][:, columns[: involved.sum()]],
            "gaps": gaps,
            "detection": detection,
            "slope": inputs.slope,
            "at_random": inputs.at_random,
            "extra_count": inputs.extra_count[i],
            "extra_squares": inputs.extra_squares[i],
        }
        datasets.append(json.dumps(data, default=np.ndarray.tolist))
    return datasets


def _alike_gaps(detection: Floats, row_of_sample: Ints) -> tuple[Ints, Ints, Floats]:
    """Each set's row of the design, its size and its mean probit."""
    told = np.isfinite(detection)
    probit = detection[told]
    band = ((probit - probit.min(initial=np.inf)) // _ALIKE).astype(int)
    bands = band.max(initial=0) + 1
    sets, set_of_gap, sizes = np.unique(
        row_of_sample[told] * bands + band, return_inverse=True, return_counts=True
    )
    return sets // bands, sizes, np.bincount(set_of_gap, probit) / sizes
