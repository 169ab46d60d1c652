"""Signs that the normalisation has failed or is missing, each with the remedy that fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, evenly
from ..core.errors import listing
from ..core.experiment import steps_of
from ..core.history import baseline_was_chosen, was_normalised
from ..core.remedies import argument, either
from ..design import Design
from ..design.variables import column_of, numbers_of
from ..preprocess.psrn import log2_size_factors
from ..results.record import ResultRecord, experiment_of, original_of
from ..results.wording import FDR, unit_of
from ..statistics.mode import estimate_mode
from ..statistics.status import Status
from .samples import complete_rows, log2_values

# In log2. A smaller offset matters to nobody, however sure it is.
_NEGLIGIBLE = 0.1
_FEWEST_COMPLETE = 20
_FEWEST_FOR_A_MAJORITY = 100
_MOST_CONTRASTS = 30
_MOST_ESTIMATES = 2000


class Offsets(NamedTuple):
    """What PSRN would still subtract from the samples."""

    span: float
    by_contrast: dict[str, float]
    overall: bool
    """Whether they differ by more than a feature's noise."""
    among_replicates: bool


def normalisation_warnings(result: ResultRecord, design: Design) -> list[str]:
    experiment, unit = experiment_of(result), unit_of(result)
    normalised, offsets = (
        was_normalised(steps_of(experiment)),
        _offsets(experiment.values.to_numpy(), design),
    )
    psrn = argument("normalize", "psrn")
    if baseline_was_chosen(steps_of(experiment)) or result.info["settings"]["null"] != 0:
        if normalised or not (offsets and offsets.among_replicates):
            return []
        return [
            "The values were not normalised, but the medians of replicates differ, which can hide changes or pass "
            f"for them. It is better to {_on_a_reference()}; or, if most do not change, to give {psrn}."
        ]
    shifts = _shifts(result, design)
    contrast = max(shifts, key=lambda name: abs(shifts[name]), default="")
    curable = bool(offsets and shifts and offsets.by_contrast[contrast] / shifts[contrast] > 0.5)
    if offsets and not normalised and (offsets.overall or curable):
        return [
            f"The samples' medians differ by up to {offsets.span:.2g} in log2, but log2 values are taken as normalised "
            f"already. A difference in loading then passes for a change in every {unit}. Give {psrn}; or, if the "
            f"difference is real, as in a pull-down, {argument('normalize', 'none')}."
        ]
    if not shifts:
        return lopsided_warnings(result) or _made_by_normalising(result, design)
    fault = f"The commonest log2 fold change in {contrast!r} is {shifts[contrast]:+.2f}, not 0"
    if curable:
        return [
            f"{fault}, so the normalisation has failed and many hits may be false. That happens when some samples "
            f"lack more of the faint values. Give {psrn}, which compares each feature with itself."
        ]
    return lopsided_warnings(result) or [f"{fault}. {_assumption_fails()}"]


def _made_by_normalising(result: ResultRecord, design: Design) -> list[str]:
    """Where nearly all changed alike, they pass for the unchanged, and those that were level become the hits."""
    original = original_of(result)
    if (
        original is None
        or original is result.experiment
        or not (offsets := _offsets(log2_values(original), design))
    ):
        return []
    lfc, sd = (
        result.table[name].to_numpy().reshape(-1, len(design.contrast_names)).T for name in ("lfc", "lfc_sd")
    )
    for (name, removed), changes, errors in zip(offsets.by_contrast.items(), lfc, sd, strict=True):
        against, along = (changes * sign * np.sign(removed) > 2 * errors for sign in (-1, 1))
        many = against.sum() > max(_FEWEST_COMPLETE, (errors > 0).sum() / 8, 4 * along.sum())
        if many and abs(removed) > 0.4 * abs(np.median(changes[against])):
            return [
                f"Normalisation took {removed:+.1f} off every fold change in {name!r}, and now {against.sum():,} "
                f"{unit_of(result)}s go {'down' if removed > 0 else 'up'} but few the other way: those may be the "
                f"unchanged ones. {_assumption_fails()}"
            ]
    return []


def lopsided_warnings(result: ResultRecord) -> list[str]:
    """Where the hits are too many, or too much of one sign, for the unchanged to have been the majority for sure."""
    contrast, contrasts = pd.factorize(result.table["comparison"])
    lfc, fdr = (result.table[name].to_numpy() for name in ("lfc", "fdr"))
    tested, up, down = (
        np.bincount(contrast, rows) for rows in (fdr >= 0, (fdr <= FDR) & (lfc > 0), (fdr <= FDR) & (lfc < 0))
    )
    for many, found in {
        "Most": up + down > tested / 2,
        "Over a third of the": abs(up - down) > tested / 3,
    }.items():
        if len(names := contrasts[found & (tested >= _FEWEST_FOR_A_MAJORITY)]):
            way = "" if many == "Most" else " in one direction"
            return [f"{many} {unit_of(result)}s changed{way} in {listing(names)}. {_assumption_fails()}"]
    return []


def _on_a_reference() -> str:
    how = either("normalize(experiment, reference=[...])", "--reference FILE")
    return f"normalise on proteins known not to change, with {how}"


def _assumption_fails() -> str:
    return (
        "Normalisation assumes that most do not change. Where that fails, as in a pull-down, all fold changes may be "
        f"shifted. Then {_on_a_reference()}; or, if like amounts were loaded, give {argument('normalize', 'none')}."
    )


def _offsets(values: Floats, design: Design) -> Offsets | None:
    if len(y := complete_rows(values)) < _FEWEST_COMPLETE:
        return None
    offsets = log2_size_factors(y)[0]
    both = np.column_stack([offsets, (y - offsets).T])
    coefficients, freedom = np.linalg.lstsq(design.matrix, both)[0], len(offsets) - len(design.columns)
    spreads = np.linalg.norm(both - design.matrix @ coefficients, axis=0) / np.sqrt(freedom)
    noise = np.median(spreads[1:])
    limit = max(noise, _NEGLIGIBLE)
    return Offsets(
        span=float(np.ptp(offsets)),
        by_contrast=dict(zip(design.contrast_names, coefficients[:, 0] @ design.weights, strict=True)),
        overall=bool(offsets.std() > limit),
        among_replicates=bool(spreads[0] > max(noise / 2, _NEGLIGIBLE)),
    )


def _shifts(result: ResultRecord, design: Design) -> dict[str, float]:
    """The commonest fold change of each contrast in which it is more than a typical standard error."""
    table, slopes, shifts = result.table, dict(design.slopes), {}
    count = len(design.contrast_names)
    lfc, sd, ok = (
        column.to_numpy().reshape(-1, count)
        for column in (table["lfc"], table["lfc_sd"], table["status"] == Status.OK)
    )
    for place, name in enumerate(design.contrast_names[:_MOST_CONTRASTS]):
        rows = np.flatnonzero(ok[:, place] & (sd[:, place] > 0) & np.isfinite(lfc[:, place] + sd[:, place]))
        rows = evenly(rows[np.argsort(lfc[rows, place])], _MOST_ESTIMATES)
        peak, variance = estimate_mode(lfc[rows, place], sd[rows, place])
        reach = np.ptp(numbers_of(column_of(design.samples, slopes[name]))) if name in slopes else 1
        if np.isfinite(variance) and abs(peak) > max(np.median(sd[rows, place]), _NEGLIGIBLE / reach):
            shifts[name] = peak
    return shifts
