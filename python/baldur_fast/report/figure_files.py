"""The page's figures, and those of each contrast, as files for a paper or a talk."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from .. import plots
from ..core.errors import check_between
from ..design.build import tests_ratios
from ..plots.gene_sets import plot_gene_sets
from ..plots.reuse import reusing
from ..results.ranks import file_stems
from ..results.record import ResultRecord, design_of
from .drawing import Medium
from .figures import FigureSpec, attempt, page_figures

logger = logging.getLogger(__name__)

# All pairs of ten conditions.
_MOST_CONTRASTS = 45
_FORMATS: tuple[Medium, ...] = ("pdf", "svg")
_WIDE = (8.0, 4.9)


@reusing()
def figure_files(result: ResultRecord, fdr: float, gene_sets: pd.DataFrame | None = None) -> dict[str, bytes]:
    """By file name, each figure as PDF and as SVG. One that cannot be drawn is logged and left out."""
    fdr, files = check_between("fdr", fdr, 0, 1), {}
    of_page = [spec for specs in page_figures(result, fdr).values() for spec in specs]
    for spec in [*of_page, *_of_contrasts(result, fdr, gene_sets)]:
        for medium in _FORMATS:
            content, _ = attempt(spec, result, medium)
            if not content:
                break
            files[f"{spec.name}.{medium}"] = content
    return files


def _of_contrasts(result: ResultRecord, fdr: float, gene_sets: pd.DataFrame | None) -> Iterator[FigureSpec]:
    hits = (result.table["fdr"] <= fdr).groupby(result.table["comparison"], sort=False, observed=True).sum()
    contrasts = [str(name) for name in hits.index]
    chosen = {str(name) for name in hits.nlargest(_MOST_CONTRASTS).index}
    if len(chosen) < len(contrasts):
        logger.warning("Of %d contrasts, the %d with the most hits get figures.", len(contrasts), len(chosen))
    for contrast, stem in zip(contrasts, file_stems(contrasts), strict=True):
        if contrast not in chosen:
            continue
        kinds = {
            "volcano": partial(plots.plot_volcano, alpha=fdr, contrast=contrast),
            "p_values": partial(plots.plot_p_values, contrast=contrast),
        }
        if result.experiment is not None and not tests_ratios(design_of(result)):
            kinds["ma"] = partial(plots.plot_ma, alpha=fdr, contrast=contrast)
        for kind, plot in kinds.items():
            yield FigureSpec(f"{kind} of {contrast}", "", plot, name=f"{kind}_{stem}")
        if gene_sets is not None and (gene_sets["comparison"] == contrast).any():
            dots = partial(_gene_set_dots, sets=gene_sets, contrast=contrast, alpha=fdr)
            yield FigureSpec(f"gene sets of {contrast}", "", dots, _WIDE, f"gene_sets_{stem}")


def _gene_set_dots(_: ResultRecord, sets: pd.DataFrame, contrast: str, alpha: float, ax: Axes) -> None:
    plot_gene_sets(sets, contrast=contrast, alpha=alpha, ax=ax)
