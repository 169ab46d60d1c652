"""The report as a file: its parts, every method, and what writing it leaves alone."""

import hashlib
import html
import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from matplotlib import _pylab_helpers

import baldur_fast as bf
from baldur_fast import plots
from baldur_fast.methods.base import traits_of
from baldur_fast.methods.registry import METHODS, resolve_method
from baldur_fast.report import figures
from baldur_fast.report.methods_text import fdr_worth, methods_paragraph
from baldur_fast.results.abundance import feature_values
from support.released import FOLDER
from support.reporting import analysed, experiment, new_axes


@pytest.fixture(scope="module")
def result():
    return analysed(
        experiment(groups=("$x_$", "<b>"), features=60, missing=0.05), bf.Baldur(chains=2, draws=100)
    )


def test_a_whole_report_has_its_parts_in_order_and_changes_nothing(result, tmp_path):
    table, settings = result.table.copy(), dict.copy(matplotlib.rcParams)
    open_figures = _pylab_helpers.Gcf.get_num_fig_managers()
    result.report(tmp_path / "new" / "report.html")
    text = (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<section id="([\w-]+)"', text) == [
        "hits",
        "cautions",
        "findings",
        "one-sided",
        "plots",
        "methods",
    ]
    assert text.count("data:image/svg+xml") == 14
    assert "dropout" in result.info
    assert "<b>" not in text and "<script>alert" not in text
    assert not re.search(r'(src|href)="(?!data:|#)', text)
    paragraph = html.unescape(text[text.index('id="paragraph"') :])
    for part in (
        bf.__version__,
        result.info["description"],
        *result.info["history"],
        *result.info["citations"],
    ):
        assert part in paragraph
    assert result.table.equals(table) and dict.copy(matplotlib.rcParams) == settings
    assert _pylab_helpers.Gcf.get_num_fig_managers() == open_figures


@pytest.mark.parametrize(
    "method", [*sorted(METHODS.keys() - {"baldur"}), bf.Baldur(engine="exact"), bf.FragmentTTest()], ids=str
)
def test_every_method_gets_a_report_with_its_own_features_values(method, write_quickly):
    source = bf.evaluate.simulate_fragments(40, lfc=3.0, changed=0.2).experiment
    features = source.features
    features["protein"] = "P" + (features.groupby("precursor").ngroup() // 2).astype(str)
    features["peptide"] = features["precursor"]
    result = analysed(bf.Experiment(source.values, source.samples, features, source.scale), method)
    assert html.escape(result.info["description"][:25]) in write_quickly(result).read_text(encoding="utf-8")
    values = feature_values(result)
    assert (
        np.corrcoef(values[:, 4:].mean(axis=1) - values[:, :4].mean(axis=1), result.table["lfc"])[0, 1] > 0.9
    )
    assert all(plan.plot(result, ax=new_axes()).has_data() for plan in figures._strongest(result))


def test_the_readers_advice_is_on_the_page_but_not_in_the_paragraph(write_quickly, tmp_path):
    table = experiment().values.add_prefix("LFQ intensity ").reset_index(drop=True)
    table.insert(0, "Protein IDs", [f"P{row}" for row in table.index])
    table.insert(1, "Majority protein IDs", table["Protein IDs"])
    table["Reverse"] = ["+"] * 3 + [""] * 197
    table.to_csv(tmp_path / "proteinGroups.txt", sep="\t", index=False)
    result = analysed(bf.read(tmp_path / "proteinGroups.txt"))
    paragraph = methods_paragraph(result, 0.05)
    assert "Intensities ('LFQ intensity') were read in the MaxQuant" in paragraph
    assert "On reading, 3 of 200 rows were removed (3 decoys). Log2 intensities were normalised" in paragraph
    assert "Guessed" not in paragraph
    assert "Guessed" in write_quickly(result).read_text(encoding="utf-8")


def test_the_threshold_can_be_chosen(write_quickly):
    result = analysed(experiment(lfc=0.4))
    text = write_quickly(result, fdr=0.2).read_text(encoding="utf-8")
    assert f"<strong>{(result.table['fdr'] <= 0.2).sum()}</strong>" in text
    assert "at most 20%" in text


def test_bad_arguments_are_refused(result, tmp_path):
    with pytest.raises(bf.InputError, match="is a folder"):
        result.report(tmp_path)
    with pytest.raises(bf.InputError, match="fdr must be between"):
        result.report(tmp_path / "report.html", fdr=5)


def test_pictures_are_the_same_from_several_threads(result):
    plans = [figures.FigureSpec("", "", plot) for plot in (plots.plot_lgmr_regression, plots.plot_volcano)]
    alone = [figures.draw(plan, result).svg for plan in plans]
    with ThreadPoolExecutor(4) as pool:
        assert [picture.svg for picture in pool.map(figures.draw, plans * 2, [result] * 4)] == alone * 2
    assert all(alone)


def test_the_callers_style_does_not_reach_the_page(result):
    plan = figures.FigureSpec("", "", plots.plot_feature_counts)
    plain = figures.draw(plan, result).svg
    style = {
        "text.color": "w",
        "axes.labelcolor": "w",
        "axes.facecolor": "k",
        "axes.grid": True,
        "text.usetex": True,
    }
    with matplotlib.rc_context(style):
        assert figures.draw(plan, result).svg == plain


def test_a_failing_plot_is_named_in_its_place_and_logged(result, caplog):
    picture = figures.draw(figures.FigureSpec("Mine", "", lambda *_, ax: 1 / 0), result)
    assert not picture.svg and "could not be drawn" in picture.caption
    assert "Mine" in caplog.text


def test_the_page_names_its_input_and_labels_both_checksums(write_quickly, tmp_path):
    experiment().values.to_csv(tmp_path / "my <study>.csv.gz")
    result = analysed(bf.read(tmp_path / "my <study>.csv.gz"), bf.Baldur(engine="exact"))
    result.save(tmp_path)
    digest = hashlib.sha256((tmp_path / "my <study>.csv.gz").read_bytes()).hexdigest()
    for source in (result, bf.load_result(tmp_path)):
        text = write_quickly(source).read_text(encoding="utf-8")
        assert re.search(r"<span>my &lt;study&gt;.csv.gz</span> · <time[^>]*>20\d\d-\d\d-\d\d<", text)
        assert f"SHA-256 of the file my &lt;study&gt;.csv.gz</dt><dd>{digest}" in text
        assert re.search(
            f"SHA-256 of the data as analysed[^<]*</dt><dd>{result.info['input_checksum']}", text
        )
        assert "not a calibrated p-value" in text


def test_every_method_says_what_its_fdr_is_worth_also_in_a_folder_of_release_1():
    sentences = {traits_of(resolve_method(name)).fdr_worth for name in METHODS}
    assert len(sentences - {""}) == len(METHODS)
    assert "not a calibrated p-value" in fdr_worth(bf.load_result(FOLDER / "exact"))
