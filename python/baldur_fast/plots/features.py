"""The intensities of single features and proteins."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, check_integer, did_you_mean, listing
from ..core.experiment import Experiment
from ..design.build import ratio_contrasts, tests_ratios
from ..quality.samples import samples_of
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
from .sample_axis import frame_heatmap, group_borders, label_samples
from .style import (
    FAINT,
    GUIDE,
    INK,
    LABEL,
    SMALL,
    colour_bar,
    colour_of,
    heading,
    name_ticks,
    prepare,
    show_message,
)
from .tables import names_of, rows_of, strongest_first, value_label

# The next colour is too like that of the mean profile.
_MOST_NAMED_LINES = 6


def plot_heatmap(
    source: Experiment | ResultRecord,
    *,
    top: int = 25,
    contrast: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Z-scores of a Result's ``top`` strongest changes, or of an Experiment's most variable features.

    Log ratios are shown as they are, since a z-score would take out the change itself.
    """
    top, samples = check_integer("top", top, 1), samples_of(source, by)
    if isinstance(source, ResultRecord):
        rows = _numbered_rows(source, contrast).dropna(subset="fdr")
        rows = rows.iloc[strongest_first(rows)].drop_duplicates("number").head(top)
        values, names = feature_values(source)[rows["number"]], names_of(rows)
    else:
        # Times the count, so that a feature with two stray values does not come first.
        scatter = mean_and_sd(samples.values)[1] ** 2 * (~np.isnan(samples.values)).sum(axis=1)
        chosen = np.argsort(-scatter)[: min(top, np.isfinite(scatter).sum())]
        features = source.features.iloc[chosen]
        values, names = samples.values[chosen], names_of(features.assign(feature=features.index))
    ax = prepare(ax, "Sample", "")
    if not names:
        return show_message(ax, "No feature to show")
    mean, sd = mean_and_sd(values)
    scores = (values - mean[:, None]) / np.where(sd > 0, sd, 1)[:, None]
    label, limit = "Z-score of log₂ intensity", 2.5
    if tests_ratios(design_of(source)):
        scores, label, limit = values, value_label(source), float(np.nanquantile(np.abs(values), 0.95))
    order = _similar_together(scores)
    colours = colormaps["RdBu_r"].with_extremes(bad=FAINT)
    shown = scores[np.ix_(order, samples.order)]
    image = ax.imshow(shown, cmap=colours, vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    colour_bar(ax, image, f"{label} (grey: missing)", extend="both")
    if len(names) <= 60:
        name_ticks(ax.yaxis, range(len(order)), [shortened(names[row], 24) for row in order])
    else:
        ax.set_yticks([])
        ax.set_ylabel(f"{len(names):,} features", fontsize=LABEL)
    frame_heatmap(ax, samples)
    return ax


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
    samples, row, errors, peptides = samples_of(source, by), None, None, None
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
    samples, features = samples_of(source, by), experiment_of(source).features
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


def _similar_together(scores: Floats) -> Ints:
    from scipy.cluster import hierarchy

    if len(scores) < 3:
        return np.arange(len(scores))
    return np.asarray(hierarchy.leaves_list(hierarchy.linkage(np.nan_to_num(scores), "average")))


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
