"""``aggregate``: from fragments, precursors or peptides to a higher level."""

from __future__ import annotations

import logging
from functools import partial

import numpy as np

from ..core.arrays import rows_with_values
from ..core.errors import InputError, check_choice, check_integer, listing
from ..core.experiment import Experiment, annotation_of, check_experiment, derive, plain_annotation
from ..execution.threads import single_threaded_blas
from .hierarchy import LEVELS, label_codes, units_at
from .rows import protein_details
from .scale import linear_values, log2_values
from .summaries.huber import huber_regression
from .summaries.maxlfq import maxlfq
from .summaries.median_polish import median_polish
from .summaries.stacks import Summary, summarise_units
from .summaries.top import top_features

logger = logging.getLogger(__name__)

_ON_LOG2: dict[str, tuple[Summary, str]] = {
    "median_polish": (median_polish, "median polish"),
    "rlm": (huber_regression, "robust regression"),
    "maxlfq": (maxlfq, "MaxLFQ"),
}
METHODS = (*_ON_LOG2, "top_n", "sum")


def aggregate(
    experiment: Experiment, to: str = "protein", method: str = "median_polish", *, n: int | None = None
) -> Experiment:
    """Make one row of each protein (or gene, peptide or precursor). The result has the input's scale.

    ``median_polish``, ``rlm`` and ``maxlfq`` work on log2 values. ``top_n`` averages the ``n`` most intense
    features (3 unless given) and ``sum`` adds them (all unless given), on the linear scale. A feature with no
    label at that level stays, as a row of its own.
    """
    check_experiment(experiment)
    check_choice("to", to, LEVELS)
    check_choice("aggregate", method, METHODS)
    if n is not None:
        if method in _ON_LOG2:
            raise InputError(f"n belongs to 'top_n' and 'sum'; {method!r} uses every feature.")
        n = check_integer("n", n, 1)
    features = annotation_of(experiment)
    unit, annotation = units_at(features, to)
    if to == "protein":
        details = protein_details(
            plain_annotation(experiment), unit, rows_with_values(experiment.values.to_numpy())
        )
        annotation = annotation.assign(
            **{name: details[name] for name in details if name not in experiment.features}
        )

    if method in _ON_LOG2:
        summary, how = _ON_LOG2[method]
        with single_threaded_blas():
            values = summarise_units(log2_values(experiment), unit, summary)
        values = values if experiment.scale == "log2" else np.exp2(values)
    else:
        average = method == "top_n"
        n = 3 if average and n is None else n
        how = f"the {'mean' if average else 'sum'} of {f'the {n} most intense' if n else 'their intensities'}"
        values = summarise_units(linear_values(experiment), unit, partial(top_features, n=n, average=average))
        values = values if experiment.scale == "linear" else np.log2(values)

    loose = features.index[label_codes(features, to) < 0]
    step = (
        f"{len(unit) - len(loose):,} features were aggregated to {len(values) - len(loose):,} {to}s by {how}."
    )
    if len(loose):
        logger.warning(
            "%d features have no %s, and stay as rows of their own: %s.", len(loose), to, listing(loose)
        )
        step += f" {len(loose):,} with no {to} were kept as they were."
    logger.info(step)
    return derive(experiment, values, step, features=annotation)
