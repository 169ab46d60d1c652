"""An axis with a place for each sample, replicates side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..quality.samples import Samples
from .lettering import shortened_together
from .style import colour_of, key, name_ticks

MOST_NAMES = 32


def label_samples(axis: Axis, samples: Samples) -> None:
    """Names the samples, or their groups where the samples are too many."""
    if len(samples.names) <= MOST_NAMES:
        names = shortened_together([samples.names[sample] for sample in samples.order], 20)
        name_ticks(axis, range(len(names)), names)
        return
    sizes = np.bincount(samples.group_of)
    step = -(-len(sizes) // MOST_NAMES)
    centres = np.cumsum(sizes) - (sizes + 1) / 2
    name_ticks(axis, centres[::step], shortened_together(samples.groups, 20)[::step])
    axis.set_tick_params(length=0)
    if axis.get_label_text():
        axis.set_label_text(f"{len(samples.names)} samples, by group")


def sample_colours(samples: Samples) -> list[str]:
    return [colour_of(group) for group in samples.group_of[samples.order]]


def group_keys(samples: Samples) -> list[tuple[Artist, str]]:
    names = shortened_together(samples.groups, 24)
    return [(key(colour_of(group), "s"), name) for group, name in enumerate(names) if len(names) > 1]


def group_borders(samples: Samples) -> list[float]:
    return list(np.cumsum(np.bincount(samples.group_of))[:-1] - 0.5)


def border_line(samples: Samples) -> dict[str, Any]:
    """Thin enough not to hide the samples beside it."""
    return {"color": "white", "linewidth": min(1.5, 50 / len(samples.names))}


def frame_heatmap(ax: Axes, samples: Samples) -> None:
    ax.spines[:].set_visible(False)
    ax.grid(False)
    ax.tick_params(length=0)
    label_samples(ax.xaxis, samples)
    for border in group_borders(samples):
        ax.axvline(border, **border_line(samples))
