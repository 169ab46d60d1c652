"""The hits, clustered by their profile over the conditions."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..core.arrays import Floats, Ints, evenly
from ..core.errors import check_integer
from ..design import Design
from ..design.build import tests_ratios
from ..results.abundance import sides_of
from ..results.effects import require_values
from ..results.record import ResultRecord, check_result
from ..statistics.groups import Conditions, group_moments, mean_and_sd
from .clusters import clusters_of
from .courses import Course, course_of
from .gaps import absences, floors
from .lettering import as_typed, shortened, shortened_together
from .sample_axis import MOST_NAMES
from .style import INK, MUTED, TALL, colour_of, heading, key, marker_of, name_ticks, prepare, show_message
from .tables import feature_numbers, hits_of, names_of, strongest_rows
from .values import adjustment_title, to_remove, values_by_number

_MEMBERS_DRAWN, _MEMBERS_NAMED = 30, 3
# A cluster is too small only if it is below both.
_SMALLEST_CLUSTER, _SMALLEST_SHARE = 5, 0.05
# Of a cluster's strip, the share that its lines may take. The names stand above them.
_FILL = 0.72


def plot_profiles(
    result: ResultRecord,
    *,
    alpha: float = 0.05,
    clusters: int = 6,
    adjusted: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The hits of any contrast, in up to `clusters` clusters by the shape of their means over the conditions.

    Each profile is scaled to the same spread. A cluster's strip has its mean, some of its members as thin lines, and
    the names of its strongest. The hits of very small clusters share a last strip, without a mean.
    An absent feature counts as low, as in `plot_heatmap`.

    Conditions that are named as times or doses, such as `30min`, `day10`, `t1`, `10nM` or `0.5`, stand in that order,
    with a control first. With names such as `KO:2h`, each group has its own line. Others keep the design's order.
    """
    check_result(result, "plot_profiles")
    design, clusters = require_values(result, "plot_profiles"), check_integer("clusters", clusters, 1)
    conditions, shown = profiled_conditions(result, design)
    course = course_of([conditions.names[condition] for condition in shown])
    rows = _strongest_row_of_each_hit(result, alpha)
    ax = prepare(ax, "Condition", "Scaled profile, by cluster (hits)", size=TALL)
    if not rows.size or len(shown) < 2:
        return show_message(ax, "There is only one condition" if rows.size else "No contrast has a hit")
    means = _means(result, feature_numbers(result.table)[rows], conditions, adjusted)[:, shown]
    # The level of a log ratio is itself the change.
    centred = means if tests_ratios(design) else means - mean_and_sd(means)[0][:, None]
    spread = np.sqrt(mean_and_sd(centred**2)[0])[:, None]
    profiles = centred / np.where(spread > 0, spread, 1)
    cluster = clusters_of(profiles[:, np.lexsort((course.series_of, course.step_of))], clusters)
    members, strays = _members(cluster)
    labels = [f"{number + 1} ({len(own):,})" for number, own in enumerate(members)]
    centres = [mean_and_sd(profiles[own].T)[0] for own in members]
    if strays.size:
        members.append(strays)
        labels.append(f"Other ({len(strays):,})")
    _strips(ax, [profiles[own] for own in members], centres, course)
    for strip, own in enumerate(members):
        names = ", ".join(
            shortened(name, 20) for name in names_of(result.table.iloc[rows[own[:_MEMBERS_NAMED]]])
        )
        text = ax.text(
            0.01, 0.47 - strip, names, transform=ax.get_yaxis_transform(), size=7, va="top", color=INK
        )
        as_typed(text).set_in_layout(False)
    name_ticks(ax.yaxis, -np.arange(len(members), dtype=float), labels)
    ax.tick_params(axis="y", length=0)
    step = -(-len(course.steps) // MOST_NAMES)
    name_ticks(ax.xaxis, range(0, len(course.steps), step), shortened_together(course.steps, 20)[::step])
    entries: list[tuple[Artist, str]] = [
        (key(colour_of(series), marker_of(series)), name)
        for series, name in enumerate(shortened_together(course.series, 24))
    ]
    heading(ax, entries if len(entries) > 1 else [], adjustment_title(result, adjusted))
    return ax


def profiled_conditions(result: ResultRecord, design: Design) -> tuple[Conditions, Ints]:
    """All conditions, and those that belong in a profile: a pool or an empty channel only if it was compared."""
    conditions = Conditions.of(design)
    wanted = ~conditions.technical
    if not wanted.all():
        for signs in sides_of(result).values():
            wanted[conditions.of_sample[signs != 0]] = True
    return conditions, np.flatnonzero(wanted)


def _strongest_row_of_each_hit(result: ResultRecord, alpha: float) -> Ints:
    """Positions in the table, the strongest first."""
    table = result.table
    rows = strongest_rows(table, np.flatnonzero(hits_of(table, alpha)), len(table))
    return rows[np.sort(np.unique(feature_numbers(table)[rows], return_index=True)[1])]


def _means(result: ResultRecord, numbers: Ints, conditions: Conditions, adjusted: bool) -> Floats:
    values, group_of = values_by_number(result)[numbers], conditions.of_sample
    if nuisance := to_remove(result, adjusted):
        values = nuisance.removed_from(values)
    absent = absences(result, numbers, values, group_of)
    moments = group_moments(np.where(absent, floors(values, group_of)[:, None], values), group_of)
    return np.where(moments.count > 0, moments.mean, np.nan)


def _members(cluster: Ints) -> tuple[list[Ints], Ints]:
    """The rows of each cluster, and together those of the clusters that are too small to show a pattern."""
    small = np.bincount(cluster) < min(_SMALLEST_CLUSTER, _SMALLEST_SHARE * len(cluster))
    small &= not small.all()
    return [np.flatnonzero(cluster == number) for number in np.flatnonzero(~small)], np.flatnonzero(
        small[cluster]
    )


def _strips(ax: Axes, clusters: list[Floats], means: list[Floats], course: Course) -> None:
    """Cluster k has the strip of height 1 about y = −k, and all have one scale."""
    drawn = [evenly(own, _MEMBERS_DRAWN // min(len(course.series), 3)) for own in clusters]
    everything = np.vstack([*drawn, *means])
    low, high = (
        np.fmin.reduce(everything, axis=None, initial=-1),
        np.fmax.reduce(everything, axis=None, initial=1),
    )

    def height(profiles: Floats, strip: int) -> Floats:
        return np.asarray(-strip - 0.46 + _FILL * (profiles - low) / (high - low))

    for series in range(len(course.series)):
        conditions = course.order[course.series_of[course.order] == series]
        x, colour = course.step_of[conditions], colour_of(series)
        lines = [
            np.column_stack([x, y]) for k, own in enumerate(drawn) for y in height(own[:, conditions], k)
        ]
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=0.3))
        heights = np.column_stack([height(mean[conditions], k) for k, mean in enumerate(means)])
        ax.plot(x, heights, color=colour, marker=marker_of(series), markersize=3.5, linewidth=1.8)
    ends = -0.25, len(course.steps) - 0.75
    ax.hlines(0.5 - np.arange(1, len(clusters)), *ends, color=MUTED, linewidth=0.5)
    ax.set(xlim=ends, ylim=(0.5 - len(clusters), 0.5))
