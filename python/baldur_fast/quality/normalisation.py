"""Signs that the normalisation has failed or is missing, each with the remedy that fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, evenly, evenly_by_intensity
from ..core.defaults import FDR
from ..core.errors import listing
from ..core.experiment import log2_values, steps_of
from ..core.history import baseline_was_chosen, was_normalised
from ..core.notices import Notice, notice
from ..core.remedies import argument, either
from ..design import Design
from ..design.build import basis_of, tests_ratios
from ..design.variables import column_of, numbers_of
from ..preprocess.psrn import features_needed, log2_size_factors
from ..preprocess.ratios import typical_level
from ..results.record import ResultRecord, experiment_of, original_of, presentation_of, unit_of
from ..statistics.mode import estimate_mode
from ..statistics.status import Status
from .samples import complete_rows

# In log2. A smaller offset matters to nobody, however sure it is.
_NEGLIGIBLE = 0.1
_FEWEST_COMPLETE = 20
_FEWEST_FOR_A_MAJORITY = 100
_MOST_CONTRASTS = 30
_MOST_ESTIMATES = 2000
_MOST_ROWS_WITH_GAPS = 300


class Offsets(NamedTuple):
    """What PSRN would still subtract from the samples."""

    span: float
    by_contrast: dict[str, float]
    overall: bool
    """Whether they differ by more than a feature's noise."""
    among_replicates: bool
    """Whether those of replicates differ by more than half of that noise."""


def normalisation_notices(result: ResultRecord, design: Design) -> list[Notice]:
    """At most one, for the likeliest cause.

    The fold changes are not judged if the user set their baseline, with a reference, a null or no normalisation.
    PSRN is advised where it would remove over half of the shift in the commonest fold change.
    """
    experiment, psrn = experiment_of(result), argument("normalize", "psrn")
    steps, offsets = steps_of(experiment), _offsets(experiment.values.to_numpy(), design)
    if not (normalised := was_normalised(steps)) and (centring := _largest_centring(result)):
        return [_large_centring(unit_of(result), *centring)]
    if baseline_was_chosen(steps) or result.info["settings"]["null"] != 0:
        if normalised or not (offsets and offsets.among_replicates):
            return []
        cause = (
            "The values were not normalised, but the medians of replicates differ, which can hide changes or pass "
            "for them."
        )
        remedy = f"It is better to {_on_a_reference()}; or, if most do not change, to give {psrn}."
        return [notice("replicate-medians-differ", cause, remedy, span=offsets.span)]
    shifts = _shifts(result, design)
    contrast = max(shifts, key=lambda name: abs(shifts[name]), default="")
    psrn_helps = bool(offsets and shifts and offsets.by_contrast[contrast] / shifts[contrast] > 0.5)
    if offsets and not normalised and (offsets.overall or psrn_helps):
        cause = (
            f"The samples' medians differ by up to {offsets.span:.2g} in log2, but log2 values are taken as normalised "
            f"already. A difference in loading then passes for a change in every {unit_of(result)}."
        )
        remedy = (
            f"Give {psrn}; or, if the difference is real, as in a pull-down, {argument('normalize', 'none')}."
        )
        return [notice("not-normalised", cause, remedy, span=offsets.span)]
    if not shifts:
        return lopsided_notices(result) or _made_by_normalising(result, design)
    fault = f"The commonest log2 fold change in {contrast!r} is {shifts[contrast]:+.2f}, not 0"
    facts = {"contrast": contrast, "shift": shifts[contrast]}
    if psrn_helps:
        cause = (
            f"{fault}, so the normalisation has failed and many hits may be false. That happens when some samples "
            "lack more of the faint values."
        )
        remedy = f"Give {psrn}, which compares each feature with itself."
        return [notice("normalisation-failed", cause, remedy, **facts)]
    return lopsided_notices(result) or [_assumption_fails("fold-changes-shifted", f"{fault}.", **facts)]


def _largest_centring(result: ResultRecord) -> tuple[str, float] | None:
    """The contrast whose fold changes the method moved most, with the shift, if it is over a typical sd."""
    centres, table = presentation_of(result).get("centres", {}), result.table
    if not (centres := {name: shift for name, shift in centres.items() if abs(shift) > _NEGLIGIBLE}):
        return None
    typical = table.groupby("comparison", sort=False)["lfc_sd"].median()
    large = [(name, shift) for name, shift in centres.items() if abs(shift) > typical[name]]
    return max(large, key=lambda one: abs(one[1]), default=None)


def _large_centring(unit: str, contrast: str, shift: float) -> Notice:
    """Values that were normalised elsewhere may have had a reference, which the centring then undoes."""
    cause = (
        f"Centring took {shift:+.2f} off every log2 fold change in {contrast!r}. It assumes that most "
        f"{unit}s do not change, as there is no record of how these values were normalised."
        + either(" An Experiment built anew loses that record, which select() and with_samples() keep.", "")
    )
    remedy = (
        f"If they are right as they are, as after normalising a pull-down on its background, give "
        f"{argument('normalize', 'none')}; if the loading differs, give {argument('normalize', 'psrn')}."
    )
    return notice("large-centring", cause, remedy, contrast=contrast, shift=shift)


def _made_by_normalising(result: ResultRecord, design: Design) -> list[Notice]:
    """Where nearly all changed alike, they pass for the unchanged, and those that were level become the hits.

    Over an eighth of the rows, and four times as many as the other way, must lie two standard errors out in the
    direction in which normalisation moved them, and that move must be 40% of their change. The check needs the values
    from before normalisation, so it is not made after `aggregate` or an earlier `normalize`.
    """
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
            cause = (
                f"Normalisation took {removed:+.1f} off every fold change in {name!r}, and now {against.sum():,} "
                f"{unit_of(result)}s go {'down' if removed > 0 else 'up'} but few the other way: those may be the "
                "unchanged ones."
            )
            return [_assumption_fails("changed-by-normalising", cause, contrast=name, shift=removed)]
    return []


def lopsided_notices(result: ResultRecord) -> list[Notice]:
    """Where the hits are too many, or too much of one sign, for the unchanged to have been the majority for sure.

    That is, over half of the tests are hits, or those of one sign exceed the others by a third of the tests.
    """
    contrast, contrasts = pd.factorize(result.table["comparison"])
    lfc, fdr = (result.table[name].to_numpy() for name in ("lfc", "fdr"))
    tested, up, down = (
        np.bincount(contrast, rows) for rows in (fdr >= 0, (fdr <= FDR) & (lfc > 0), (fdr <= FDR) & (lfc < 0))
    )
    unit = unit_of(result)
    for code, what, found in (
        ("most-changed", f"Most {unit}s changed", up + down > tested / 2),
        (
            "one-sided-changes",
            f"Over a third of the {unit}s changed in one direction",
            abs(up - down) > tested / 3,
        ),
    ):
        if len(names := contrasts[found & (tested >= _FEWEST_FOR_A_MAJORITY)]):
            return [_assumption_fails(code, f"{what} in {listing(names)}.", contrasts=names)]
    return []


def _on_a_reference() -> str:
    how = either("normalize(experiment, reference=[...])", "--reference FILE")
    return f"normalise on proteins known not to change, with {how}"


def _assumption_fails(code: str, finding: str, **facts: object) -> Notice:
    cause = (
        f"{finding} Normalisation assumes that most do not change. Where that fails, as in a pull-down, all fold "
        "changes may be shifted."
    )
    none = argument("normalize", "none")
    remedy = f"In that case, {_on_a_reference()}; or, if equal amounts were loaded, give {none}."
    return notice(code, cause, remedy, **facts)


def _most_complete_rows(values: Floats) -> Floats:
    """The complete ones, and in a large cohort, which has few, those with the fewest gaps."""
    counts = (~np.isnan(values)).sum(axis=1)
    wanted = min(features_needed(int((counts > 1).sum()), values.shape[1]), _MOST_ROWS_WITH_GAPS)
    if not wanted or (bar := np.sort(counts)[-wanted]) == values.shape[1]:
        return complete_rows(values)
    return evenly_by_intensity(values[counts >= bar], 2 * _MOST_ROWS_WITH_GAPS)


def _offsets(values: Floats, design: Design) -> Offsets | None:
    y = _most_complete_rows(values)
    if (~np.isnan(y)).sum(axis=0).min() < _FEWEST_COMPLETE:
        return None
    offsets = log2_size_factors(y)[0]
    if ratios := tests_ratios(design):
        offsets += typical_level(y)
    both = np.column_stack([offsets, (y - offsets).T])
    # The row's mean in a gap is near enough for a typical noise.
    both = np.where(gaps := np.isnan(both), np.nanmean(both, axis=0), both)
    basis = basis_of(design)
    freedom = (len(offsets) - len(design.columns)) * (~gaps).mean(axis=0)
    spreads = np.linalg.norm(~gaps * basis.residuals(both.T).T, axis=0) / np.sqrt(freedom)
    noise = np.median(spreads[1:])
    limit = max(noise, _NEGLIGIBLE)
    return Offsets(
        span=float(np.ptp(np.r_[offsets, 0] if ratios else offsets)),
        by_contrast=dict(zip(design.contrast_names, basis.fit(both[:, 0]) @ design.weights, strict=True)),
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
        covariate_range = np.ptp(numbers_of(column_of(design.samples, slopes[name]))) if name in slopes else 1
        if np.isfinite(variance) and abs(peak) > max(
            np.median(sd[rows, place]), _NEGLIGIBLE / covariate_range
        ):
            shifts[name] = peak
    return shifts
