"""The intensities of single features and proteins."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, did_you_mean, listing
from ..core.experiment import Experiment
from ..design.build import ratio_contrasts
from ..results.abundance import (
    aligned_peptides,
    feature_errors,
    feature_values,
    mean_profiles,
    number_features,
    sides_of,
)
from ..results.record import ResultRecord, design_of, estimates_of, experiment_of
from ..statistics.groups import mean_and_sd
from .lettering import as_typed, shortened, shortened_together
from .sample_axis import group_borders, label_samples
from .style import (
    FAINT,
    GUIDE,
    INK,
    LABEL,
    SMALL,
    colour_of,
    heading,
    name_ticks,
    prepare,
)
from .tables import rows_of, strongest_first, value_label
from .values import grouped_samples

# The next colour is too like that of the mean profile.
_MOST_NAMED_LINES = 6


def plot_feature(
    source: Experiment | ResultRecord,
    feature: object,
    *,
    contrast: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One feature's values by group and, for a Result, its fold change with the 95% interval.

    `feature` is an id or a gene; of a repeated id the first is shown. Without a `contrast`, the feature's strongest
    is shown. The curve is the normal one with the estimate's mean and sd, and an arrow marks an open end of the
    interval. A protein from the joint method has a standard error on each sample's abundance, and its peptides in
    grey, each moved to the protein's level.
    """
    samples, row, errors, peptides = grouped_samples(source, by), None, None, None
    if isinstance(source, ResultRecord):
        rows = _numbered_rows(source, contrast)
        rows = rows[rows["number"] == _find(rows.set_index("feature"), feature, rows["number"].to_numpy())]
        row = rows.iloc[strongest_first(rows)[0]]
        values = feature_values(source)[row["number"]]
        if (all_errors := feature_errors(source)) is not None:
            errors, peptides = (
                all_errors[row["number"]],
                aligned_peptides(source, np.array([row["number"]]))[1],
            )
    else:
        values = samples.values[_find(source.features, feature, np.arange(len(samples.values)))]
    ax = prepare(ax, "Group (values present)", value_label(source))
    names, means = shortened_together(samples.groups, 16), np.full(len(samples.groups), np.nan)
    for group in range(len(names)):
        members = samples.group_of == group
        own = values[members]
        seen = own[~np.isnan(own)]
        spread = np.linspace(-0.22, 0.22, len(own) + 2)[1:-1]
        ax.scatter(group + spread, own, s=26, color=colour_of(group), linewidths=0, zorder=2)
        if errors is not None and peptides is not None:
            places = np.tile(group + spread, len(peptides))
            ax.scatter(places, peptides[:, members].ravel(), s=7, color=FAINT, linewidths=0, zorder=0.5)
            ax.errorbar(group + spread, own, errors[members], fmt="none", color=colour_of(group), lw=1.2)
        if seen.size:
            means[group] = seen.mean()
            ax.hlines(means[group], group - 0.3, group + 0.3, color=INK, linewidth=1.2, zorder=1)
        names[group] += f"\n({seen.size}/{own.size})"
    title = str(feature)
    if isinstance(source, ResultRecord) and row is not None:
        if np.isfinite(row["lfc"]):
            _estimate(ax, row, len(names), _baseline(source, row, values))
            names.append("Estimate")
        else:
            title = f"{shortened(title, 24)}: {row['status']}"
    ax.set_xlim(-0.6, len(names) - 0.4)
    name_ticks(ax.xaxis, range(len(names)), names)
    heading(ax, title=title)
    return ax


def plot_peptides(
    source: Experiment | ResultRecord, protein: object, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """A line across the samples for each peptide (or other row) of a protein, and their mean profile.

    `protein` is an id or a gene. For the joint method, each sample's abundance with its standard error takes the
    place of the mean profile.
    """
    samples, features = grouped_samples(source, by), experiment_of(source).features
    if "protein" not in features:
        raise InputError("The features have no 'protein' column, so their proteins are not known.")
    owners = pd.factorize(features["protein"])[0]
    own = owners == _find(features.set_index("protein"), protein, owners)
    values = samples.values[own][:, samples.order]
    ax = prepare(ax, "Sample", value_label(source))
    few = len(values) <= _MOST_NAMED_LINES
    entries: list[tuple[Artist, str]] = []
    for number, name in enumerate(shortened_together([str(name) for name in features.index[own]], 22)):
        line = ax.plot(values[number], ".-", color=colour_of(number) if few else FAINT, lw=0.9, ms=5)[0]
        if few or number == 0:
            entries.append((line, name if few else f"{len(values)} features"))
    if (abundance := estimates_of(source)) is not None:
        unit = abundance.ids.get_indexer_for(pd.Index(features["protein"][own]))[0]
        level, error = abundance.values[unit, samples.order], abundance.errors[unit, samples.order]
        bars = ax.errorbar(
            np.arange(len(level)), level, error, fmt=".-", color=INK, lw=2.2, elinewidth=1.2, ms=7
        )
        entries.append((bars.lines[0], "Abundance ± SE"))
    elif len(values) > 1:
        profile = mean_profiles(values, np.zeros(len(values), dtype=np.intp))[0]
        entries.append((ax.plot(profile, ".-", color=INK, lw=2.2, ms=7)[0], "Mean profile"))
    for border in group_borders(samples):
        ax.axvline(border, **GUIDE)
    ax.set_xlim(-0.7, values.shape[1] - 0.3)
    label_samples(ax.xaxis, samples)
    heading(ax, entries, str(protein))
    return ax


def _numbered_rows(result: ResultRecord, contrast: str | None) -> pd.DataFrame:
    return rows_of(result.table.assign(number=number_features(result.table)[0]), contrast)


def _find(rows: pd.DataFrame, name: object, numbers: Ints) -> int:
    """The number of the one thing that has this id in the index, or else this gene."""
    ids = rows.index.astype(str)
    matches = np.asarray(ids == str(name))
    if not matches.any() and "gene" in rows:
        matches = (rows["gene"].astype(str) == str(name)).to_numpy()
    if not matches.any():
        raise InputError(f"Nothing has the id or gene {name!r}.{did_you_mean(name, ids.unique())}")
    if len(distinct := ids[matches].unique()) > 1:
        raise InputError(f"The gene {name!r} has several entries. Give one of {listing(distinct)}.")
    return int(numbers[matches][0])


def _baseline(result: ResultRecord, row: pd.Series, values: Floats) -> float:
    """The intensity at which the fold change's axis has its zero: that of the side which is subtracted."""
    design = design_of(result)
    if design and row["comparison"] in np.array(design.contrast_names)[ratio_contrasts(design)]:
        return 0.0
    signs = sides_of(result).get(row["comparison"], np.zeros(len(values)))
    for members, shift in ((signs < 0, 0.0), (signs > 0, row["lfc"])):
        if (seen := members & ~np.isnan(values)).any():
            return float(values[seen].mean() - shift)
    return float(np.nan_to_num(mean_and_sd(values[None])[0][0]))


def _estimate(ax: Axes, row: pd.Series, place: int, baseline: float) -> None:
    centre, sd = baseline + row["lfc"], row["lfc_sd"]
    if np.isfinite(sd) and not np.isinf([row["lfc_025"], row["lfc_975"]]).any():
        z = np.linspace(-3.2, 3.2, 80)
        ax.fill_betweenx(centre + sd * z, place, place + 0.45 * np.exp(-(z**2) / 2), color=FAINT, lw=0)
    ends = [baseline + row["lfc_025"], baseline + row["lfc_975"]]
    for end, (sign, arrow) in enumerate([(-1, "v"), (1, "^")]):
        if np.isinf(ends[end]):
            ends[end] = centre + sign * 3.2 * sd
            ax.plot(place, ends[end], arrow, color=INK, markersize=6)
    ax.vlines(place, *ends, color=INK, linewidth=1.8)
    ax.plot(place, centre, "o", color=INK, markersize=6)
    ax.axhline(baseline, **GUIDE, zorder=0)
    side = ax.secondary_yaxis(
        "right", functions=(lambda y: np.subtract(y, baseline), lambda y: np.add(y, baseline))
    )
    side.tick_params(labelsize=SMALL, length=3)
    as_typed(side.set_ylabel(f"Fold change (log₂)\n{shortened(row['comparison'], 36)}", fontsize=LABEL))
