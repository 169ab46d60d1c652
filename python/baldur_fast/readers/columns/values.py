"""Judge columns of numbers by their values: whether they are intensities, and whether they summarise others."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.arrays import LARGEST_LOG, Floats, Mask
from ..names import positions_by, run_name, stem

# Runs differ some tenfold in their typical intensity, and a blank some hundredfold.
_FAR, _FAR_FOR_WHOLE_NUMBERS = np.log2(300), np.log2(30)
_FAR_IN_SPREADS, _SPARSE = 4, 0.6
FEWEST_ROWS, _FEWEST_CORRELATED_ROWS = 5, 30
# Runs of one experiment correlate at 0.8 and more, and a score or a mass with them near 0.
_RELATED, _UNRELATED = 0.7, 0.25
# The residuals of one run before and after normalising correlate near 1, and those of two conditions less.
_SAME_RUNS = 0.95

_FEWEST_SUMMARY_ROWS = 3
_ROUNDING = 0.006  # Of three significant digits.
_NEAREST = 4


@dataclass(frozen=True)
class Comparison:
    other_kind: Mask
    """The column is far from the reference in size, or holds flags, counts or signed numbers among intensities."""
    unrelated: Mask
    """The column does not correlate with the reference, whose own columns correlate."""
    coherent: bool
    """The reference's columns have similar spreads, and correlate or are numbers of one kind."""


def compare_columns(numbers: Floats, reference: Mask) -> Comparison:
    """Compare each column with the ``reference`` columns, which are the likeliest to be samples."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Empty columns give NaN, which fails every comparison.
        warnings.simplefilter("ignore", RuntimeWarning)
        seen = np.where(numbers == 0, np.nan, numbers)
        counts = np.count_nonzero(~np.isnan(seen), axis=0)
        sizes = np.nanmedian(np.abs(seen), axis=0)
        linear = _median(sizes, reference) > LARGEST_LOG
        values = np.log2(np.abs(seen)) if linear else seen
        centres = np.log2(sizes) if linear else np.nanmedian(seen, axis=0)
        spreads = np.nanstd(values, axis=0)
        usual, spread = _median(centres, reference), _median(spreads, reference)
        distance, enough = np.abs(centres - usual), counts >= FEWEST_ROWS

        whole = np.all(np.isnan(seen) | (seen == np.round(seen)), axis=0) & enough
        flags = whole & (np.nanmax(seen, axis=0) - np.nanmin(seen, axis=0) <= 2)
        # Ratios to a reference leave its own column at 1.
        flags &= linear | ~np.all(np.isnan(numbers) | (numbers == 1), axis=0)
        other_kind = flags & (_median(flags, reference) == 0)
        if linear:
            other_kind |= distance > np.where(
                whole & (_median(whole, reference) == 0), _FAR_FOR_WHOLE_NUMBERS, _FAR
            )
            other_kind |= enough & (np.count_nonzero(seen < 0, axis=0) > counts / 10)
        else:
            other_kind |= enough & (distance > max(_FAR_IN_SPREADS * spread, abs(usual) / 2))
            other_kind |= sizes > 2**_FAR * max(_median(sizes, reference), 1)

        correlations = _correlations((values - centres) / spreads, reference)
        related = _median(correlations, reference) > _RELATED
        judged = reference & enough & ~other_kind & (spreads > 0)
        alike = judged.any() and spreads[judged].max() <= _FAR_IN_SPREADS * spreads[judged].min()
        alike |= bool(judged.any()) and len(numbers) < _FEWEST_CORRELATED_ROWS
        one_kind = len(set(whole[judged])) == 1 and not flags[judged].all()
        few_odd = 3 * np.count_nonzero(other_kind & reference) <= np.count_nonzero(reference)
        coherent = not enough[reference].any() or (alike and few_odd and (related or one_kind))
    return Comparison(other_kind, related & (correlations < _UNRELATED), bool(coherent))


def is_sparse(numbers: Floats) -> Mask:
    """Which columns lack far more values than the fullest column. A score is there in every row."""
    filled = (~np.isnan(numbers) & (numbers != 0)).mean(axis=0)
    few_kinds = np.isin(numbers, (0, 1)).all(axis=0)
    return np.asarray((filled < _SPARSE * np.max(filled)) & ~few_kinds & ~(numbers < 0).any(axis=0))


def measured_twice(one: Floats, other: Floats) -> bool:
    """Whether two blocks hold the same runs, column by column, in which case their residuals correlate."""
    rows = ((one > 0) & (other > 0)).all(axis=1)
    if np.count_nonzero(rows) < FEWEST_ROWS:
        return False
    x, y = (_residuals(part[rows]) for part in (one, other))
    return bool((x * y).sum() > _SAME_RUNS * np.sqrt((x * x).sum() * (y * y).sum()))


def _residuals(values: Floats) -> Floats:
    logs = np.log2(values) if np.median(values) > LARGEST_LOG else values
    logs = logs - logs.mean(axis=1, keepdims=True)
    return np.asarray(logs - logs.mean(axis=0))


def _median(of_columns: Floats | Mask, reference: Mask) -> float:
    """The upper median, which is some column's own."""
    known = np.sort(of_columns[reference & ~np.isnan(of_columns)])
    return float(known[len(known) // 2]) if len(known) else np.nan


def _correlations(standard: Floats, reference: Mask) -> Floats:
    """The correlation of each column with the mean of the reference's other columns."""
    present = np.isfinite(standard)
    own, counted = np.where(present & reference, standard, 0.0), present & reference
    others = (own.sum(axis=1, keepdims=True) - own) / (counted.sum(axis=1, keepdims=True) - counted)
    both = present & np.isfinite(others)
    x, y = (np.where(both, part, np.nan) for part in (standard, others))
    x, y = x - np.nanmean(x, axis=0), y - np.nanmean(y, axis=0)
    found = np.nansum(x * y, axis=0) / np.sqrt(np.nansum(x * x, axis=0) * np.nansum(y * y, axis=0))
    return np.asarray(np.where(both.sum(axis=0) >= _FEWEST_CORRELATED_ROWS, found, np.nan))


def computed_from_others(names: Mapping[int, str], numbers: Floats) -> list[int]:
    """The columns that equal, in every row, the mean, median or sum of a set of replicates or of all of them."""
    positions = list(names)
    members = positions_by(stem(run_name(name)) for name in names.values())
    groups = [group for key, group in members.items() if key and len(group) > 1]
    everything = [index for group in groups for index in group] or list(range(len(positions)))
    seen = np.where(numbers == 0, np.nan, numbers)
    totals = np.nansum(seen, axis=0)
    order = np.argsort(totals)
    ordered, found = totals[order], dict[int, int]()
    for number, group in enumerate([*groups, *([everything] if len(groups) > 1 else [])]):
        own, values = set(group), seen[:, group]
        for summary in _summaries(values):
            # A column that equals the summary has its total, so only a few need comparing.
            place = int(np.searchsorted(ordered, np.nansum(summary)))
            near = order[max(place - _NEAREST, 0) : place + _NEAREST]
            far = np.abs(seen[:, near] - summary[:, None]) > _ROUNDING * np.abs(summary[:, None])
            for index in near[~far.any(axis=0)].tolist():
                if index not in own and _equal(seen[:, index], summary, values):
                    found[index] = number
    # Numbered columns are summaries only as a set, one for each group.
    for group in groups:
        if len({found.get(index) for index in group} - {None}) < len(group):
            for index in group:
                found.pop(index, None)
    return [positions[index] for index in sorted(found)]


def _summaries(group: Floats) -> list[Floats]:
    counts = np.count_nonzero(~np.isnan(group), axis=1)
    total = np.where(counts > 0, np.nansum(group, axis=1), np.nan)
    # Sorting puts NaN last, and is far quicker than nanmedian on many small groups.
    ordered, rows = np.sort(group, axis=1), np.arange(len(group))
    median = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
    geometric = np.exp(np.nansum(np.log(np.abs(group)), axis=1) / np.maximum(counts, 1))
    mean = total / np.maximum(counts, 1)
    return [mean, np.where(counts > 0, geometric, np.nan), median, total, total / group.shape[1]]


def _equal(column: Floats, summary: Floats, group: Floats) -> bool:
    """The column must be far nearer than the replicates, since their logarithms too may agree within rounding."""
    both = ~np.isnan(column) & ~np.isnan(summary)
    if np.count_nonzero(both) < max(_FEWEST_SUMMARY_ROWS, 0.9 * np.count_nonzero(~np.isnan(column))):
        return False
    gaps = np.abs(column[both] - summary[both])
    return bool(10 * gaps.mean() < np.nanmean(np.abs(group[both] - summary[both, None])))
