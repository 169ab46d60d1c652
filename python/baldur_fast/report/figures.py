"""Chooses the report's fixed plots, and draws each as a picture with a caption on how to read it."""

from __future__ import annotations

import base64
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import plots
from ..core.errors import InputError
from ..core.experiment import log2_values
from ..design.build import tests_ratios
from ..execution.threads import single_threaded_blas
from ..plots.contrasts import overlap_size
from ..plots.missingness import detection_curves
from ..plots.profiles import profiled_conditions
from ..plots.reuse import reusing
from ..plots.style import FIGURE_SIZE, TALL
from ..plots.tables import contrast_numbers, hits_of, strongest_rows, value_plural
from ..plots.trends import plot_noise, trend_kind
from ..plots.values import named_terms, untested_factors, untested_terms
from ..quality.samples import samples_of
from ..results.effects import Nuisance
from ..results.record import ResultRecord, design_of, experiment_of, original_of, unit_of
from .drawing import Medium, drawn

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FigureSpec:
    title: str
    caption: str
    plot: Callable[..., object]
    size: tuple[float, float] = FIGURE_SIZE
    name: str = ""
    """Of its files."""


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: str
    """In base 64; empty if the plot could not be drawn, and then the caption says why."""


_LIKENESS = (
    FigureSpec(
        "Principal components",
        "Replicates should lie together. A sample far from its group may be a failed run or a mix-up.",
        plots.plot_pca,
        name="pca",
    ),
    FigureSpec(
        "Correlation between samples",
        "A dark stripe is a sample unlike all others. Read the scale: it covers only the range that occurs.",
        plots.plot_correlation,
        name="correlation",
    ),
    FigureSpec(
        "Variation within groups",
        "Median, quartiles and central 95% of the features' coefficients of variation. The medians stand above.",
        plots.plot_cv,
        name="cv",
    ),
)


@reusing()
@single_threaded_blas()
def pictures(result: ResultRecord, fdr: float) -> dict[str, list[Picture]]:
    """By the heading of their part of the page."""
    parts = page_figures(result, fdr)
    return {heading: [draw(spec, result) for spec in specs] for heading, specs in parts.items()}


def page_figures(result: ResultRecord, fdr: float) -> dict[str, list[FigureSpec]]:
    parts = {"The strongest changes": _strongest(result), "The contrasts together": _together(result, fdr)}
    if result.experiment is not None:
        parts["Samples"] = _samples(result)
        if nuisance := untested_terms(result):
            parts[f"Samples with and without {named_terms(nuisance)}"] = _before_and_after(result, nuisance)
        parts["Missing values"] = _missing(result)
    parts["The fit"] = _fit(result)
    return {heading: found for heading, specs in parts.items() if (found := list(specs))}


def draw(spec: FigureSpec, result: ResultRecord) -> Picture:
    content, excuse = attempt(spec, result, "page")
    return Picture(spec.title, excuse or spec.caption, base64.b64encode(content).decode())


def attempt(spec: FigureSpec, result: ResultRecord, medium: Medium) -> tuple[bytes, str]:
    """The figure, or else why there is none. One plot that fails does not cost the reader the others."""
    try:
        return drawn(partial(spec.plot, result), spec.size, medium), ""
    except InputError as error:
        return b"", f"Not drawn. {error}"
    except Exception as error:
        logger.warning("The plot %r could not be drawn (%r).", spec.title, error)
        return b"", f"This plot could not be drawn ({error!r})."


def _strongest(result: ResultRecord) -> Iterator[FigureSpec]:
    if result.experiment is None:
        return
    unit = unit_of(result)
    caption = (
        "Their log₂ ratios, whether or not they are hits. A real change has one colour in all samples."
        if tests_ratios(design_of(result))
        else "In any contrast, whether or not they are hits. They were chosen for differing between groups, so the "
        "groups separate here even by chance."
    )
    if np.isnan(samples_of(result).values).any() and not tests_ratios(design_of(result)):
        caption += " Missing values count as low only in a group that has no value, or has few and low ones."
    heatmap = partial(plots.plot_heatmap, adjusted=True)
    yield FigureSpec(
        f"The {unit}s with the strongest evidence",
        caption + _adjusted_note(result),
        heatmap,
        TALL,
        "heatmap",
    )
    features = experiment_of(result).features
    if "protein" not in features:
        return
    sizes = features["protein"].value_counts()
    if not (sizes > 1).any():
        return
    best = result.table.iloc[strongest_rows(result.table, np.arange(len(result.table)), 500)]
    proteins = best["protein" if "protein" in best else "feature"]
    if len(several := proteins[proteins.isin(sizes.index[sizes > 1])]):
        yield FigureSpec(
            "Inside one protein",
            "Of the proteins with several measured features, the one with the strongest evidence. When a protein "
            "changes, its lines move together.",
            partial(plots.plot_peptides, protein=several.iloc[0]),
            TALL,
            "peptides",
        )


def _adjusted_note(result: ResultRecord) -> str:
    nuisance = untested_terms(result)
    return (
        f" The fitted effects of {named_terms(nuisance)} are removed, for looking only." if nuisance else ""
    )


def _together(result: ResultRecord, fdr: float) -> Iterator[FigureSpec]:
    table, unit, limit = result.table, unit_of(result), f"{100 * fdr:g}% FDR"
    numbers, contrasts = contrast_numbers(table)
    with_hits = len(np.unique(numbers[hits_of(table, fdr)]))
    if with_hits > 1:
        yield FigureSpec(
            "Hits that contrasts share",
            f"Each bar counts the {unit}s that are hits at {limit} in the marked contrasts and in no other, in either "
            "direction. A hit in one contrast and not in another is no evidence that the two differ. Contrasts that "
            "share a group have correlated errors, so they also share false hits.",
            partial(plots.plot_overlap, alpha=fdr),
            overlap_size(with_hits),
            "overlap",
        )
    if with_hits and len(contrasts) > 1:
        yield FigureSpec(
            "One fold change against another",
            f"{'The two contrasts with the most hits. ' * (len(contrasts) > 2)}The colour tells where a {unit} is a "
            f"hit at {limit}, and the solid line marks equal changes. Contrasts that share a group have correlated "
            "errors, so the cloud is tilted even if nothing changed.",
            partial(plots.plot_fold_changes, alpha=fdr),
            TALL,
            "fold_changes",
        )
    design = design_of(result)
    if (
        with_hits
        and design
        and result.experiment is not None
        and len(profiled_conditions(result, design)[1]) > 2
    ):
        yield FigureSpec(
            "Hits by their profile",
            f"The hits of any contrast at {limit}, clustered by the shape of their means, each scaled to the same "
            "spread. A strip has a cluster's mean, some members as thin lines, and the names of the strongest. The "
            f"clusters only describe the hits, and are no test.{_adjusted_note(result)}",
            partial(plots.plot_profiles, alpha=fdr, adjusted=True),
            TALL,
            "profiles",
        )


def _samples(result: ResultRecord) -> Iterator[FigureSpec]:
    boxes, values = "Median, quartiles and central 95%", value_plural(result).capitalize()
    given, seen = original_of(result), samples_of(result).values
    if given is not None and not np.array_equal(log2_values(given), seen, equal_nan=True):
        yield FigureSpec(
            f"{values} before normalisation",
            f"{boxes} of each sample. Differences in height mostly come from the amount that was loaded.",
            partial(plots.plot_intensities, normalized=False),
            name="intensities_before_normalisation",
        )
        yield FigureSpec(
            f"{values} after normalisation",
            "The boxes should now be about level. A sample that lacks many faint values sits higher.",
            plots.plot_intensities,
            name="intensities",
        )
    else:
        yield FigureSpec(
            f"{values} as analysed",
            f"{boxes}. They should be about level.",
            plots.plot_intensities,
            name="intensities",
        )
    yield FigureSpec(
        "Features per sample",
        "A short bar is a run in which less was measured.",
        plots.plot_feature_counts,
        name="feature_counts",
    )
    if untested_terms(result) is None:
        yield from _LIKENESS


def _before_and_after(result: ResultRecord, nuisance: Nuisance) -> Iterator[FigureSpec]:
    """In pairs, which the page's two columns put side by side."""
    terms = named_terms(nuisance)
    looking = "This view is for looking only: removing fitted terms also shrinks the noise"
    cautions = {
        "pca": f"{looking}, so the groups look further apart than they are. The tests allow for that.",
        "correlation": f"{looking}, which raises the correlations. The colours have a scale of their own.",
        "cv": f"{looking}. These CVs are corrected for that, by the degrees of freedom that the fit used.",
    }
    if any(np.bincount(levels).max() == 2 for levels, _ in untested_factors(result).values()):
        cautions["cv"] += " A pair has only one difference, so paired groups get about the same CV."
    for spec in _LIKENESS:
        yield replace(
            spec,
            title=f"{spec.title}, as measured",
            caption=f"{spec.caption} The effects of {terms} are included.",
        )
        yield FigureSpec(
            f"{spec.title}, adjusted",
            f"Without the fitted effects of {terms}. {cautions[spec.name]}",
            partial(spec.plot, adjusted=True),
            name=f"{spec.name}_adjusted",
        )


def _missing(result: ResultRecord) -> Iterator[FigureSpec]:
    if not np.isnan(samples_of(result).values).any():
        return
    if tests_ratios(design_of(result)):
        caption = "A dark column is a weak run. A missing ratio was not taken for a low one."
        yield FigureSpec(
            "Missing values by sample", caption, plots.plot_missing_by_sample, name="missing_by_sample"
        )
        return
    yield FigureSpec(
        "Missing values by sample",
        "Faint features, at the bottom, usually go missing most. A dark column is a weak run.",
        plots.plot_missing_by_sample,
        name="missing_by_sample",
    )
    yield FigureSpec(
        "Missing values by intensity",
        "Where the share rises to the left, a missing value is itself a sign of low abundance."
        + (
            " The curve need not follow the points there: a faint feature's observed mean overstates its "
            "intensity, and features that were never seen are not in the table."
            if detection_curves(result)
            else ""
        ),
        plots.plot_missing_by_intensity,
        name="missing_by_intensity",
    )


def _fit(result: ResultRecord) -> Iterator[FigureSpec]:
    if result.experiment is not None:
        kind = trend_kind(result)
        use = "Baldur takes its priors from this trend." if kind else "The curve only describes the data."
        faint = "" if tests_ratios(design_of(result)) else "Faint ones are usually noisier. "
        yield FigureSpec(
            "Mean-variance trend",
            f"Each point is a feature, over all samples. {faint}{use}",
            {"lgmr": plots.plot_lgmr_regression, "gamma": plots.plot_gamma, None: plot_noise}[kind],
            name="trend",
        )
    if "lfc_rhat" in result.table and result.table["lfc_rhat"].notna().any():
        yield FigureSpec(
            "Effective sample size",
            "How many independent draws each estimate is worth. Ticks on the axis mark those with too few.",
            plots.plot_ess,
            name="ess",
        )
        yield FigureSpec(
            "Agreement between chains",
            "R-hat is 1 where the chains agree. Above 1.05 a row is marked as not converged.",
            plots.plot_rhat,
            name="rhat",
        )
