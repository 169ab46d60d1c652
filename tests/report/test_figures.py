"""The page's figures and their files: editable text, the same bytes, and nothing cut off."""

import itertools
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.report import figure_files as files_module
from baldur_fast.report import figures
from baldur_fast.report.figure_files import figure_files
from support.released import STORED
from support.reporting import analysed, experiment, log2_study

GROUPS = ("$x_$", "<b>&", "対照")


def texts_of(svg):
    return [text.text for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def stems(files):
    return {name.removesuffix(".pdf") for name in files if name.endswith(".pdf")}


@pytest.fixture(scope="module")
def result():
    source = experiment(groups=GROUPS, missing=0.05)
    source = bf.Experiment(source.values, source.samples.assign(batch=["x", "y"] * 6), source.features)
    return analysed(source, design="~ condition + batch")


@pytest.fixture(scope="module")
def files(result):
    sets = pd.DataFrame(
        {"set": ["$a_$ & <i>", "B"], "comparison": result.table["comparison"][1], "n": [5, 50]}
    )
    sets = sets.assign(lfc=[1, -1], p_value=[0.001, 0.4], fdr=[0.002, 0.4], direction=["up", "down"])
    return figure_files(result, 0.05, sets)


def test_every_figure_of_the_page_and_of_each_contrast_comes_in_both_formats(result, files):
    of_page = {spec.name for specs in figures.page_figures(result, 0.05).values() for spec in specs}
    assert {"overlap", "fold_changes", "profiles", "pca", "pca_adjusted", "cv_adjusted"} <= of_page
    kinds = sorted(name.split("_")[0] for name in stems(files) - of_page)
    assert kinds == ["gene", *["ma"] * 3, *["p"] * 3, *["volcano"] * 3]
    assert {*files} == {f"{name}.{end}" for name in stems(files) | of_page for end in ("pdf", "svg")}
    assert all(re.fullmatch(r"[\w.]+", name) for name in files)


def test_text_is_editable_and_as_typed(files):
    assert {*GROUPS} <= {*texts_of(files["cv.svg"])}
    (sets,) = (content for name, content in files.items() if re.fullmatch(r"gene_sets.*svg", name))
    assert "$a_$ & <i> (n = 5, FDR 0.002)" in texts_of(sets)
    for name, content in files.items():
        if name.endswith(".pdf"):
            assert b"/FontFile2" in content and b"/Type3" not in content and b"Date" not in content
        else:
            assert texts_of(content) and b"date" not in content


def test_an_old_result_gets_the_same_bytes_under_any_style_and_leaves_it_alone():
    old = bf.load_result(STORED / "result-v1")
    plain = figure_files(old, 0.05)
    assert stems(plain) == {"ess", "rhat", "volcano_treated_vs_control", "p_values_treated_vs_control"}
    with matplotlib.rc_context(
        {"font.size": 20, "pdf.fonttype": 3, "axes.grid": True, "savefig.bbox": "tight"}
    ):
        before = dict.copy(matplotlib.rcParams)
        assert figure_files(old, 0.05) == plain
        assert dict.copy(matplotlib.rcParams) == before


def test_a_failing_figure_is_logged_and_costs_no_other(monkeypatch, caplog):
    monkeypatch.setattr(plots, "plot_volcano", lambda *_, **__: 1 / 0)
    assert len(figure_files(bf.load_result(STORED / "result-v1"), 0.05)) == 6
    assert "volcano" in caplog.text


def test_of_too_many_contrasts_those_with_the_most_hits_get_files(result, monkeypatch, caplog):
    monkeypatch.setattr(files_module, "_MOST_CONTRASTS", 2)
    chosen = {spec.plot.keywords["contrast"] for spec in files_module._of_contrasts(result, 0.05, None)}
    assert len(chosen) == 2 and all(GROUPS[-1] in name for name in chosen)
    assert "most hits" in caplog.text


def test_dense_scatter_is_a_picture_within_the_figure():
    source = log2_study(np.random.default_rng(0).normal(22, 1, (5000, 6)), condition=list("aaabbb"))
    svg, _ = figures.attempt(figures.FigureSpec("", "", plots.plot_volcano), analysed(source), "svg")
    assert b"<image" in svg and svg.count(b"<use") < 100


def test_the_page_has_each_view_as_measured_and_adjusted_side_by_side(result):
    parts = figures.page_figures(result, 0.05)
    pairs = parts["Samples with and without batch"]
    assert [spec.name for spec in pairs[1::2]] == [f"{spec.name}_adjusted" for spec in pairs[::2]]
    for spec in (*pairs[1::2], parts["The strongest changes"][0], parts["The contrasts together"][-1]):
        assert "batch" in spec.caption and "for looking only" in spec.caption


@pytest.mark.parametrize(("groups", "replicates"), [(3, 10), (10, 2), (3, 40)])
def test_long_names_and_many_samples_are_neither_cut_off_nor_written_over(groups, replicates, monkeypatch):
    random, names = (
        np.random.default_rng(0),
        [f"{letter * 9} Treated {letter * 9}" for letter in "ABCDEGHKNO"],
    )
    group_of = np.repeat(np.arange(groups), replicates)
    values = random.normal(22, 0.2, (300, len(group_of))) + random.normal(0, 2, (300, 1))
    values[:100] += random.normal(0, 1, (100, groups))[:, group_of]
    values[random.random(values.shape) < 0.03] = np.nan
    source = log2_study(values, condition=np.array(names)[group_of], batch=["x", "y"] * (len(group_of) // 2))
    longer = "{0}_Orbitrap_{0}_long_{0}".format
    frame = source.values.rename(index=longer, columns=longer)
    source = bf.Experiment(frame, source.samples.rename(index=longer), scale="log2")
    result, boxes, draw = analysed(source, design="~ condition + batch"), {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            boxes[text] = Text.get_window_extent(text, renderer).padded(-0.4)

    monkeypatch.setattr(Text, "draw", recording)
    for spec in itertools.chain(*figures.page_figures(result, 0.05).values()):
        boxes.clear()
        assert figures.draw(spec, result).svg and boxes
        for text, box in boxes.items():
            assert (box.min >= 0).all() and (box.max <= np.multiply(spec.size, 72)).all(), (spec.name, text)
        for one, other in itertools.combinations(boxes, 2):
            assert not boxes[one].overlaps(boxes[other]), (spec.name, one, other)
