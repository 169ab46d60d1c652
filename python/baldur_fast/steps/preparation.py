"""The first two steps: normalise, then add each feature's mean and sd."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import looks_logarithmic
from ..core.errors import InputError, listing
from ..core.notices import announce, notice
from ..preprocess.psrn import log2_size_factors
from ..statistics.groups import mean_and_sd
from .inputs import auxiliary_names, check_table, column, feature_ids, intensities, is_numeric, sample_columns


def psrn(
    data: pd.DataFrame,
    id_col: str,
    log: bool = True,
    load_info: bool = False,
    target: str | Sequence[Hashable] | None = None,
) -> Any:
    """Divide each sample by its median ratio to a pseudo-reference, then take log2 unless `log` is false.

    `target` lists the sample columns, or is a regular expression that finds them; the default is every
    numeric column. Zero counts as missing. With `load_info` the result is a pair: the table, and each
    sample's `rle_factor` and total intensity `load_size`. Where few features are complete, those with gaps count
    too, as in `normalize`, and there is a notice, since R would give other factors.
    """
    ids = feature_ids(data, id_col)
    samples = _targets(data, id_col, target)
    values = intensities(data, samples, ids, "linear")
    if looks_logarithmic(values):
        cause = "psrn takes raw intensities, but these look like logarithms already: none exceeds 64."
        announce(notice("looks-like-logarithms", cause))
    log2_values = np.log2(values)
    factors, step = log2_size_factors(log2_values)
    if step.most_complete is not None:
        announce(
            notice("few-complete-features", step.caveat(), complete=step.complete, used=step.most_complete)
        )
    normalised = data.copy()
    normalised[pd.Index(samples)] = log2_values - factors if log else values / np.exp2(factors)
    if not load_info:
        return normalised
    loads = {"sample": samples, "rle_factor": np.exp2(factors), "load_size": np.nansum(values, axis=0)}
    return normalised, pd.DataFrame(loads)


def calculate_mean_sd_trends(
    data: pd.DataFrame, design_matrix: pd.DataFrame, auxiliary_columns: Sequence[Hashable] = ()
) -> pd.DataFrame:
    """Add the columns `mean` and `sd`, over each row's observed values in all the design's samples.

    `auxiliary_columns` names the design's columns that are not conditions, such as a batch. No samples are
    looked for under those names. As in R, their effects stay in `sd`.
    """
    check_table(data)
    samples = sample_columns(data, design_matrix, auxiliary=auxiliary_names(design_matrix, auxiliary_columns))
    mean, sd = mean_and_sd(intensities(data, samples, data.index))
    return data.assign(mean=mean, sd=sd)


def _targets(data: pd.DataFrame, id_col: str, target: str | Sequence[Hashable] | None) -> list[Hashable]:
    others = [name for name in data.columns if name != id_col]
    samples: list[Hashable]
    if target is None:
        samples = [name for name in others if is_numeric(data[name])]
        for name in (name for name in others if name not in samples):
            _refuse_text_in_sample(data[name])
    elif isinstance(target, str):
        try:
            samples = [name for name in others if re.search(target, str(name))]
        except re.error as error:
            raise InputError(f"target {target!r} is not a regular expression: {error}.") from error
    else:
        samples = [column(data, name).name for name in target]
    if len(samples) < 2:
        raise InputError(f"PSRN needs two or more samples, and found {len(samples)} among {listing(others)}.")
    return samples


def _refuse_text_in_sample(values: pd.Series) -> None:
    """One word in a sample makes it a text column, which would silently stay as it is."""
    text = values.dropna().astype(str)
    words = text[pd.to_numeric(text, errors="coerce").isna()]
    if 2 * len(words) < len(text):
        raise InputError(
            f"Column {values.name!r} holds numbers but is text"
            + (f", because of {words.iloc[0]!r} in row {words.index[0]}" if len(words) else "")
            + ". Make it numeric if it is a sample, or else name the samples in target."
        )
