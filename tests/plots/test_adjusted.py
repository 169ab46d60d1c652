"""The plots without batches and subjects, on simulations whose noise is known."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.plots.values import grouped_samples, untested_terms, with_noise_restored
from support.reporting import analysed, experiment, legend_of, log2_study, new_axes, points_of

SD = 0.2
CONDITION = np.tile(["a", "b"], 12)
BATCHES = {
    "plex": np.repeat(list("xyz"), 8),
    "patient": np.repeat([f"p{pair}" for pair in range(12)], 2),
    "batch": np.repeat(list("uvwxyz"), [1, 3, 3, 5, 5, 7]),
}


def study(term, design="~ condition + {}", gaps=0.0, **settings):
    """The result, and the values that it would have had without the term."""
    random, levels = np.random.default_rng(1), pd.factorize(BATCHES[term])[0]
    clean = random.normal(22, 2, (3000, 1)) + random.normal(0, SD, (3000, 24))
    clean[:300] += np.outer(random.choice([-1, 1], 300), CONDITION == "b")
    clean[random.random(clean.shape) < gaps] = np.nan
    effects = random.normal(0, 1, (3000, levels.max() + 1))[:, levels]
    source = log2_study(clean + effects, condition=CONDITION, **{term: BATCHES[term]})
    return analysed(source, design=design.format(term), normalize="none", **settings), clean


def medians(ax):
    return [segment[0, 1] for segment in ax.collections[1].get_segments()]


@pytest.mark.parametrize("term", BATCHES)
def test_the_adjusted_cv_is_that_of_the_study_without_the_term(term):
    result, clean = study(term)
    expected = [
        100 * np.median(own.std(axis=1, ddof=1) / own.mean(axis=1))
        for own in (2 ** clean[:, name == CONDITION] for name in "ab")
    ]
    assert medians(plots.plot_cv(result, adjusted=True, ax=new_axes())) == pytest.approx(expected, rel=0.03)
    assert min(medians(plots.plot_cv(result, ax=new_axes()))) > 3 * max(expected)


@pytest.mark.parametrize("term", BATCHES)
def test_the_restored_variance_is_unbiased_with_gaps(term):
    result, _ = study(term, gaps=0.25)
    groups = grouped_samples(result).group_of
    values = pd.DataFrame(with_noise_restored(result, untested_terms(result), groups))
    assert list(values.T.groupby(groups).var().mean(axis=1)) == pytest.approx([SD**2] * 2, rel=0.04)


def test_the_pca_shows_the_plex_as_measured_and_the_conditions_without_it():
    result, _ = study("plex")
    before, after = (plots.plot_pca(result, adjusted=flag, ax=new_axes()) for flag in (False, True))
    assert legend_of(before) == ["a", "b", "plex x", "plex y", "plex z"]
    assert len({collection.get_paths()[0].vertices.tobytes() for collection in before.collections}) == 3
    assert (before.get_title("left"), after.get_title("left")) == ("", "Adjusted for plex")
    for ax, parted in ((before, False), (after, True)):
        a, b = np.split(points_of(ax)[:, 0], 2)
        assert (a.max() < b.min() or b.max() < a.min()) == parted


def test_adjusted_correlations_are_those_of_remove_effects():
    result, _ = study("plex", gaps=0.1)
    values = bf.remove_effects(result).values.iloc[:, np.argsort(CONDITION, kind="stable")]
    shown = plots.plot_correlation(result, adjusted=True, ax=new_axes()).images[0].get_array()
    np.testing.assert_allclose(shown.filled(1.0), values.corr())


def test_the_adjusted_heat_map_has_one_colour_in_each_group():
    result, _ = study("plex")
    for adjusted in (False, True):
        signs = np.sign(plots.plot_heatmap(result, adjusted=adjusted, ax=new_axes()).images[0].get_array())
        assert (np.abs(signs[:, :12].sum(axis=1)) == 12).all() == adjusted


def test_a_formula_that_starts_with_the_subject_still_groups_by_condition():
    result, _ = study("patient", "~ {} + condition", contrasts="b - a")
    assert legend_of(plots.plot_pca(result, ax=new_axes())) == ["a", "b", "Same patient"]


@pytest.mark.parametrize("plot", [plots.plot_pca, plots.plot_correlation, plots.plot_cv, plots.plot_heatmap])
def test_adjusting_needs_a_result_and_changes_nothing_without_terms(plot):
    with pytest.raises(bf.InputError, match="needs a Result"):
        plot(experiment(), adjusted=True, ax=new_axes())
    result = analysed(experiment())
    plain, adjusted = (plot(result, adjusted=flag, ax=new_axes()).figure.canvas for flag in (False, True))
    assert plain.print_to_buffer() == adjusted.print_to_buffer()
