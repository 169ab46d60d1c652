"""The page in Chromium. Every test also fails on a console message or a request."""

import re

import numpy as np
import pytest

import baldur_fast as bf
from baldur_fast.report import payload
from support import studies
from support.reporting import ODD_IDS, analysed, experiment, with_table


@pytest.fixture(scope="module")
def result():
    return analysed(experiment(groups=("a", "b", "</select><i>"), missing=0.05))


@pytest.fixture(scope="module")
def report(result, write_quickly):
    return write_quickly(result)


def column(tab, title):
    titles = tab.locator("#table th").all_text_contents()
    return tab.locator(f"#table tbody td:nth-child({titles.index(title) + 1})").all_text_contents()


def numbers(tab, title):
    return [float(text.replace("−", "-")) for text in column(tab, title)]


def test_the_table_opens_with_the_strongest_hits_and_their_numbers(visit, report, result):
    tab = visit(report)
    hits = result.table.query("fdr <= 0.05").sort_values("p_value")
    assert f"1–20 of {len(hits)} hits" in tab.inner_text("#count")
    for start in (0, 20):
        rows = hits.iloc[start : start + 20]
        assert column(tab, "Feature") == list(rows["feature"])
        assert column(tab, "Contrast") == list(rows["comparison"])
        assert numbers(tab, "Log₂ FC") == [round(value, 2) for value in rows["lfc"]]
        assert numbers(tab, "p") == [float(f"{value:.2e}") for value in rows["p_value"]]
        assert numbers(tab, "FDR") == [float(f"{value:.2e}") for value in rows["fdr"]]
        tab.click("#next")


def test_searching_finds_ids_as_typed_and_genes_and_offers_the_rest(visit, report):
    tab = visit(report)
    for name in ODD_IDS:
        tab.fill("#search", name)
        assert set(column(tab, "Feature")) == {name}
    tab.fill("#search", "tp53")
    assert set(column(tab, "Feature")) == {"f10"}
    tab.fill("#search", "f150")
    assert tab.inner_text("#count") == "No hits to show. Untick “Hits only” for 3 more."
    tab.uncheck("#hits-only")
    assert column(tab, "Feature") == ["f150"] * 3
    tab.locator("#table tbody tr").first.click()
    assert "Protein P75" in tab.inner_text(".detail")


def test_sorting_is_by_value_in_both_directions(visit, report, result):
    tab = visit(report)
    tab.uncheck("#hits-only")
    ascending = [round(value, 2) for value in result.table["lfc"].dropna().sort_values()]
    for expected in (ascending[:20], ascending[::-1][:20]):
        tab.click("#table th >> text=Log₂ FC")
        assert numbers(tab, "Log₂ FC") == expected
    tab.select_option("#table-contrast", "0")
    tab.fill("#search", "f")
    tab.click("#table th >> text=Feature")
    assert column(tab, "Feature")[:6] == ["f6", "f7", "f8", "f9", "f10", "f11"]


def test_hovering_names_the_point_and_clicking_chooses_it(visit, write_quickly, result):
    # One point is put far to the right at the very top, by a probability of 0, and one at the bottom left.
    table = result.table.copy()
    table.loc[1, ["lfc", "p_value", "fdr"]] = 30, 0, 0
    table.loc[4, ["lfc", "p_value", "fdr"]] = -30, 1, 1
    tab = visit(write_quickly(with_table(result, table)))
    tab.click("[data-contrast='1']")
    box = tab.locator("#volcano").bounding_box()
    margin = (box["width"] - 76) / 22
    tab.hover("#volcano", position={"x": box["width"] - 12 - margin, "y": 25})
    name, change, evidence = tab.inner_text("#tooltip").split("\n")
    assert (name, evidence) == (ODD_IDS[0], "p 0, FDR 0")
    assert change.startswith("Log₂ fold change 30.00")
    assert tab.is_visible("#off-scale")
    tab.click("#volcano", position={"x": 64 + margin, "y": box["height"] - 44})
    assert tab.inner_text("#chosen h4") == "$x_$"
    tab.hover("h1")
    assert not tab.is_visible("#tooltip")


@pytest.mark.parametrize(
    "layout",
    [
        {"lfc": 0.0, "replicates": 2},
        {"groups": [f"a_rather_long_name_of_a_condition_{k}" for k in range(9)], "replicates": 10},
    ],
    ids=["no hits from two replicates", "36 contrasts of 90 samples"],
)
def test_the_page_fits_a_phone(visit, write_quickly, layout):
    tab = visit(write_quickly(analysed(experiment(**layout))), width=360)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert len(column(tab, "Feature")) == 20
    assert ("No feature of the 200 tested changed" in tab.inner_text(".lead")) == ("lfc" in layout)
    assert not re.search(r"\b(NaN|nan|undefined|None)\b", tab.inner_text("body"))


def test_a_contrast_in_which_nothing_was_tested_can_be_shown(visit, write_quickly, result):
    table = result.table.copy()
    table.loc[::3, ["lfc", "lfc_025", "lfc_975", "p_value", "fdr"]] = np.nan
    table.loc[::3, "status"] = "not estimable"
    tab = visit(write_quickly(with_table(result, table)))
    tab.select_option("#contrast", "0")
    assert "Status: not estimable" in tab.inner_text("#chosen")


def test_a_loaded_result_has_the_same_hits(visit, write_quickly, report, result, tmp_path):
    result.save(tmp_path)
    tab = visit(write_quickly(bf.load_result(tmp_path)))
    assert "made from a saved result" in tab.inner_text("#cautions")
    assert tab.inner_text("#table") == visit(report).inner_text("#table")


def test_too_large_a_table_keeps_its_strongest_rows_and_says_so(
    visit, write_quickly, report, result, monkeypatch
):
    monkeypatch.setattr(payload, "MOST_ROWS", 120)
    monkeypatch.setattr(payload, "MOST_VALUES", 24)
    tab = visit(write_quickly(result))
    assert "480 rows with weaker evidence are left out" in tab.inner_text("#hits")
    assert tab.inner_text("#table") == visit(report).inner_text("#table")
    tab.locator("#table tbody tr").last.click()
    assert "fold change" in tab.inner_text(".detail")


def test_without_scripts_the_findings_and_a_volcano_remain(visit, report):
    tab = visit(report, scripts=False)
    assert tab.is_visible(".findings") and tab.is_visible("#without-scripts")
    assert not tab.is_visible("#search")


def test_a_joint_result_is_ranked_by_its_odds_and_shows_peptides_and_open_ends(visit, write_quickly):
    effects = np.outer(studies.changes(200, 30, 2.0), [0, 0, 0, 1, 1, 1])
    effects[0, :3], level = -25, np.r_[28, np.full(199, np.nan)]
    result = studies.joint(studies.study(studies.groups(3), effects, peptides=3, limit=18, level=level))
    tab = visit(write_quickly(result))
    best = result.table.nlargest(20, "log_odds")
    assert column(tab, "Protein") == list(best["feature"])
    assert numbers(tab, "Log odds") == pytest.approx(list(best["log_odds"]), abs=0.006)
    assert column(tab, "95% interval")[0] == f"{best['lfc_025'].iloc[0]:.2f} to ∞"
    assert "P0" in tab.inner_text("#chosen") and "standard error" in tab.inner_text("#chosen")
