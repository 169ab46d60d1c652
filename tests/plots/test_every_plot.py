"""What all plots promise: their Axes back, labelled axes, and users' text as typed."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.plots.lettering import shortened, shortened_together
from support.reporting import ODD_IDS, analysed, experiment, legend_of, new_axes, with_table

TRUTH = pd.Series(np.arange(200) < 20, experiment().values.index)
POWER = pd.DataFrame({"replicates": [2, 3], "comparison": "$x_$", "tpr": [0.2, 0.6]})
ARGUMENTS = {"plot_feature": ["$x_$"], "plot_peptides": ["P0"], "plot_roc": [TRUTH], "plot_fdp": [TRUTH]}


@pytest.fixture(scope="module")
def result():
    """Neither group's name could be drawn as mathtext, and matplotlib would hide the first from a legend."""
    found = analysed(experiment(groups=("_a$x_$", "c", "<b>$^$"), missing=0.05))
    return with_table(found, found.table.assign(lfc_eff=900.0, lfc_rhat=1.0))


@pytest.mark.parametrize("name", plots.__all__)
def test_a_plot_draws_on_the_given_axes_and_labels_them(name, result):
    ax, before = new_axes(), dict.copy(matplotlib.rcParams)
    source = POWER if name == "plot_power" else result
    assert getattr(plots, name)(source, *ARGUMENTS.get(name, []), ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data() and ax.get_xlabel()
    assert ax.get_ylabel() or name == "plot_heatmap"
    assert not any(text.get_parse_math() for text in ax.figure.findobj(Text) if "$" in text.get_text())
    assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize("name", sorted({*plots.__all__} - {"plot_power"}))
def test_a_plot_of_a_loaded_result_has_the_same_pixels(name, result, tmp_path):
    result.save(tmp_path)
    pictures = []
    for source in (result, bf.load_result(tmp_path)):
        canvas = getattr(plots, name)(source, *ARGUMENTS.get(name, []), ax=new_axes()).figure.canvas
        pictures.append(canvas.print_to_buffer())
    assert pictures[0] == pictures[1]


@pytest.mark.parametrize("name", plots.__all__)
def test_a_plot_refuses_what_is_not_its_input(name):
    with pytest.raises(bf.InputError):
        getattr(plots, name)("results.csv", *ARGUMENTS.get(name, []), ax=new_axes())


def test_without_axes_a_plot_makes_a_pyplot_figure(result):
    from matplotlib import pyplot

    ax = bf.plot_volcano(result)
    assert pyplot.gca() is ax
    pyplot.close(ax.figure)


def test_odd_names_are_shown_as_typed(result):
    assert legend_of(plots.plot_pca(result, ax=new_axes())) == ["_a$x_$", "c", "<b>$^$"]
    rows = plots.plot_heatmap(result, top=20, ax=new_axes()).get_yticklabels()
    assert {*ODD_IDS[1:], "TP53 f10"} <= {row.get_text() for row in rows}


def test_letters_that_the_default_font_lacks_raise_no_warning():
    ax = plots.plot_cv(experiment(groups=("対照", "\U0010fffd\x07")), ax=new_axes())
    ax.figure.draw_without_rendering()
    first, second = (label.get_text() for label in ax.get_xticklabels())
    assert first in ("対照", r"\u5bfe\u7167")
    assert second == r"\U0010fffd\x07"


def test_long_names_keep_what_tells_them_apart():
    names = [f"2026_orbitrap_{group}_dia_60min_gradient_{run}.raw" for group, run in (("ctl", 1), ("trt", 2))]
    assert shortened_together(names, 20) == ["…ctl…1…", "…trt…2…"]
    assert shortened("abcdefghijkl", 7) == "abc…jkl"


def test_a_result_loaded_without_its_data_plots_its_table_and_says_what_it_lacks(result, tmp_path):
    result.save(tmp_path)
    (tmp_path / "data.npz").unlink()
    loaded = bf.load_result(tmp_path)
    assert plots.plot_volcano(loaded, ax=new_axes()).has_data()
    with pytest.raises(bf.InputError, match="does not hold the intensities"):
        plots.plot_pca(loaded, ax=new_axes())
