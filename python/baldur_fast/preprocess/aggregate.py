"""``aggregate``: from fragments, precursors or peptides to a higher level."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.arrays import rows_with_values
from ..core.errors import InputError, check_choice, check_integer, listing
from ..core.experiment import (
    Experiment,
    annotation_of,
    check_experiment,
    derive,
    linear_values,
    log2_values,
    marks_of,
    plain_annotation,
)
from ..core.history import Aggregated
from ..core.marks import gap_marks, linked_sets
from ..core.notices import notice
from ..execution.threads import single_threaded_blas
from .modifications import pooling_notices
from .normalize import scale_notices
from .rows import LEVELS, label_codes, protein_details, units_at
from .summaries import (
    Summary,
    huber_regression,
    maxlfq,
    median_polish,
    sum_features,
    summarise_units,
    top_features,
)

_ON_LOG2: dict[str, Summary] = {"median_polish": median_polish, "rlm": huber_regression, "maxlfq": maxlfq}
METHODS = (*_ON_LOG2, "top_n", "sum")


def aggregate(
    experiment: Experiment, to: str = "protein", method: str = "median_polish", *, n: int | None = None
) -> Experiment:
    """Make one row of each `protein`, `peptide`, `precursor` or `gene`, in order of first appearance.

    The result has the input's scale. The first three methods work on log2 values, and the last two on linear ones.

    - `median_polish`: the overall plus the sample effect of Tukey's median polish, as R's `medpolish`.
    - `rlm`: the sample coefficient of a Huber regression on sample and feature, as `MASS::rlm`.
    - `maxlfq`: the least-squares fit to the median ratios of all pairs of samples, scaled to keep the protein's
      summed intensity (Cox et al. 2014). One shared feature makes a ratio.
    - `top_n`: the mean of the `n` features (3 unless given) of highest mean intensity. Ties for the last place count.
    - `sum`: the sum of all features, or of the top `n`.

    Special cases:

    - A protein with one feature passes through. A sample with no value for a protein stays missing, where prolfqua's
      sum gives 0.
    - Samples that share no feature, even through other samples, have no measured ratio. They keep their values, but
      the result knows its linked sets of samples, and `analyze` gives no fold change between them. `rlm` and `maxlfq`
      summarise each set by itself. (prolfqua's `rlm` sets aliased feature effects to zero, which depends on the order
      of the rows.)
    - A feature with no label at that level stays as a row, under its own id, and is named in a notice.
    - A protein group such as `P1;P2` is one protein. A peptide listed under two proteins stays two rows.
    - Higher-level annotation is kept, and differing genes are joined by semicolons. Your own columns stay if they
      never vary within a new row.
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

    used = ~np.isnan(experiment.values.to_numpy())
    if method in _ON_LOG2:
        with single_threaded_blas():
            values = summarise_units(log2_values(experiment), unit, _ON_LOG2[method])
        values = values if experiment.scale == "log2" else np.exp2(values)
    else:
        average = method == "top_n"
        n = 3 if average and n is None else n
        values = linear_values(experiment)
        if n is not None:
            used &= top_features(values, unit, n)[:, None]
        values = summarise_units(np.where(used, values, np.nan), unit, partial(sum_features, average=average))
        values = values if experiment.scale == "linear" else np.log2(values)

    loose = features.index[label_codes(features, to) < 0]
    notices = list(scale_notices(experiment) if method in _ON_LOG2 else ())
    notices += pooling_notices(experiment, aggregated=True) if to in ("protein", "gene") else ()
    if len(loose):
        cause = f"{len(loose)} features have no {to}, and stay as rows of their own: {listing(loose)}."
        notices.append(notice("not-aggregated", cause, level=to, features=len(loose)))
    step = Aggregated(to, method, n, len(unit) - len(loose), len(values) - len(loose), len(loose))
    marks = marks_of(experiment)
    marks = np.where(np.isnan(values), gap_marks(marks, unit), linked_sets(used, marks, unit))
    return derive(experiment, values, step, notices, features=annotation, marks=marks)
