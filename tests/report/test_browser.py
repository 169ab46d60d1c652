"""The page in Chromium. Every test also fails on a console message or a request."""

import re

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.core.storage import guard
from baldur_fast.report import payload
from support import studies
from support.reporting import ODD_IDS, analysed, changed, experiment, with_table


@pytest.fixture(scope="module")
def result():
    return analysed(experiment(groups=("a", "b", "</select><i>"), missing=0.05))


@pytest.fixture(scope="module")
def report(result, write_quickly):
    return write_quickly(result)


def column(tab, title, table="table"):
    titles = tab.locator(f"#{table} th").all_text_contents()
    return tab.locator(f"#{table} tbody td:nth-child({titles.index(title) + 1})").all_text_contents()


def numbers(tab, title):
    return [float(text.replace("−", "-")) for text in column(tab, title)]


def test_the_table_opens_with_the_strongest_hits_and_their_numbers(visit, report, result):
    tab = visit(report)
    tab.check("#all-contrasts")
    hits = result.table.query("fdr <= 0.05").sort_values("p_value")
    assert f"1–20 of {len(hits)} hits" in tab.inner_text("#table .count")
    for start in (0, 20):
        rows = hits.iloc[start : start + 20]
        assert column(tab, "Feature") == list(rows["feature"])
        assert column(tab, "Contrast") == list(rows["comparison"])
        assert numbers(tab, "Log₂ FC") == [round(value, 2) for value in rows["lfc"]]
        assert numbers(tab, "p") == [float(f"{value:.2e}") for value in rows["p_value"]]
        assert numbers(tab, "FDR") == [float(f"{value:.2e}") for value in rows["fdr"]]
        tab.click("#table .next")


def test_searching_finds_ids_as_typed_and_genes_and_offers_the_rest(visit, report):
    tab = visit(report)
    tab.check("#all-contrasts")
    for name in ODD_IDS:
        tab.fill("#search", name)
        assert set(column(tab, "Feature")) == {name}
    tab.fill("#search", "tp53")
    assert set(column(tab, "Feature")) == {"f10"}
    tab.fill("#search", "f150")
    assert (
        tab.inner_text("#table .count") == "No hits to show in all contrasts. Untick “Hits only” for 3 more."
    )
    tab.uncheck("#hits-only")
    assert column(tab, "Feature") == ["f150"] * 3
    tab.locator("#table tbody tr").first.click()
    assert "Protein P75" in tab.inner_text(".detail")


def test_sorting_is_by_value_in_both_directions(visit, report, result):
    tab = visit(report)
    tab.uncheck("#hits-only")
    tab.check("#all-contrasts")
    ascending = [round(value, 2) for value in result.table["lfc"].dropna().sort_values()]
    for expected in (ascending[:20], ascending[::-1][:20]):
        tab.click("#table th >> text=Log₂ FC")
        assert numbers(tab, "Log₂ FC") == expected
    tab.select_option("#contrast", "0")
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
        {
            "groups": [f"a_rather_long_name_of_a_condition_that_goes_on_{k}" for k in range(9)],
            "replicates": 10,
        },
    ],
    ids=["no hits from two replicates", "36 contrasts of 90 samples"],
)
def test_the_page_fits_a_phone(visit, write_quickly, layout):
    tab = visit(write_quickly(analysed(experiment(**layout))), width=360)
    tab.click("summary")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert len(column(tab, "Feature")) == 20
    assert ("No feature of the 200 tested changed" in tab.inner_text("#lead")) == ("lfc" in layout)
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
    assert visit(write_quickly(bf.load_result(tmp_path))).inner_text("#table") == visit(report).inner_text(
        "#table"
    )
    (tmp_path / "data.npz").unlink()
    tab = visit(write_quickly(bf.load_result(tmp_path)))
    assert "made from a saved result" in tab.inner_text("#cautions")
    # It does not know how many samples each side has.
    assert tab.inner_text("#table") == visit(report).inner_text("#table").replace("/4", "")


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


def test_the_hits_come_first_and_follow_the_chosen_contrast(visit, report, result):
    tab = visit(report)
    assert tab.locator("#table tbody tr").first.bounding_box()["y"] < 600
    for place, (contrast, rows) in enumerate(result.table.groupby("comparison", sort=False)):
        tab.select_option("#contrast", str(place))
        hits = rows.query("fdr <= 0.05").sort_values("p_value").head(20)
        assert column(tab, "Feature") == list(hits["feature"])
        assert column(tab, "Values") == [
            f"{a}/4 vs {b}/4" for a, b in zip(hits["n_first"], hits["n_second"], strict=True)
        ]
        assert tab.inner_text("#chosen-lead").startswith(
            f"{(rows['fdr'] <= 0.05).sum()} of {rows['fdr'].count()} tested"
        )
        assert contrast in tab.inner_text("#table .count") and tab.inner_text("#plotted") == contrast


@pytest.fixture(scope="module")
def with_genes():
    def switch_off(values):
        values.iloc[30:33, :4] = np.nan

    source = changed(experiment(), switch_off)
    genes = [f"AKT{row}" for row in range(200)]
    genes[1], genes[2] = "AKT1;RAC", '=HYPERLINK("x"),\nß'
    features = source.features.assign(gene=genes, description="heat shock protein")
    return analysed(bf.Experiment(source.values, source.samples, features))


@pytest.mark.parametrize("between", ["\n", "\r\n", ", ", " ", "\t", ";"])
def test_a_pasted_list_finds_whole_names_and_tells_which_it_did_not(
    visit, write_quickly, with_genes, between
):
    tab = visit(write_quickly(with_genes))
    tab.fill("#search", between.join(["akt1", "AKT10", "NOPE", "AKT150"]) + between)
    assert sorted(column(tab, "Gene")) == ["AKT10", "AKT1;RAC"]
    assert "for 1 more" in tab.inner_text("#table .count")
    assert tab.inner_text("#not-found") == "Not in the table: NOPE."
    tab.fill("#search", "heat shock")
    assert len(column(tab, "Gene")) == 20 and not tab.is_visible("#not-found")


def test_the_download_has_every_filtered_row_and_no_formula(visit, write_quickly, with_genes):
    tab = visit(write_quickly(with_genes, fdr=0.9))
    with tab.expect_download() as saving:
        tab.click("#table .download")
    assert saving.value.suggested_filename == "treated_vs_control_hits.csv"
    saved = pd.read_csv(saving.value.path(), encoding="utf-8-sig", dtype={"feature": str})
    hits = with_genes.table.query("fdr <= 0.9").sort_values("p_value")
    assert len(saved) == len(hits) > 20
    for name in ("feature", "gene"):
        assert list(saved[name][:20]) == [guard(text) for text in hits[name][:20]]
    np.testing.assert_allclose(saved["lfc"][:20], hits["lfc"][:20], atol=0.00501)
    np.testing.assert_allclose(saved["fdr"][:20], hits["fdr"][:20], rtol=0.006)


def test_what_is_present_on_one_side_is_listed_and_each_groups_values_are_counted(
    visit, write_quickly, with_genes
):
    tab = visit(write_quickly(with_genes))
    assert sorted(column(tab, "Feature", "one-sided-table")) == ["f30", "f31", "f32"]
    for title, cell in {"Only in": "treated", "Values": "4/4 vs 0/4", "FDR": "no test"}.items():
        assert column(tab, title, "one-sided-table") == [cell] * 3
    assert tab.locator("#groups tbody tr").all_inner_texts() == [
        "control\t4\t197\t197\t197",
        "treated\t4\t200\t200\t200",
    ]


def test_a_small_slope_keeps_its_digits(visit, write_quickly):
    samples = studies.sheet(day=np.arange(12) * 100)
    source = studies.study(samples, np.outer(studies.changes(200, 20, 0.002), samples["day"]))
    result = analysed(source, design="~ numeric(day)")
    tab = visit(write_quickly(result))
    assert numbers(tab, "Slope") == pytest.approx(
        list(result.table.nsmallest(20, "p_value")["lfc"]), rel=0.03
    )
    assert "Slope" in tab.inner_text("#chosen") and not tab.locator("#one-sided").count()


def test_an_adjusted_change_has_its_two_parts_beside_it(visit, write_quickly):
    source = experiment()
    proteins = bf.Experiment(
        source.values.iloc[::-1].set_axis(source.values.index), source.samples, scale=source.scale
    )
    sites = bf.Experiment(source.values, source.samples, scale=source.scale)
    adjusted = bf.adjust(analysed(sites), analysed(proteins))
    tab = visit(write_quickly(adjusted))
    rows = adjusted.table.set_index("feature").loc[column(tab, "Feature")]
    for title, name in (("Unadjusted", "lfc_unadjusted"), ("Protein’s", "lfc_protein")):
        assert numbers(tab, title) == [round(value, 2) for value in rows[name]] != []


@pytest.mark.parametrize("width", [1280, 375], ids=["laptop", "phone"])
def test_picking_a_gene_set_marks_its_members_on_the_volcano(visit, write_quickly, result, width):
    odd = "<img src=x onerror=alert(1)>" + "LONG_NAME" * 12
    sets = {odd: [f"p{k}" for k in range(5, 12)], "other": [f"P{k}" for k in range(50, 80)]}
    table = bf.enrich(result, sets)
    tab = visit(write_quickly(result, gene_sets=table), width)
    volcano = "document.getElementById('volcano').toDataURL()"
    for number, (_, own) in enumerate(table.groupby("comparison", sort=False)):
        tab.select_option("#contrast", str(number))
        rows = tab.locator("#gene-sets .sets:visible tbody tr")
        assert rows.locator("th").all_text_contents() == list(own["set"])
        assert rows.locator("td:last-child").all_text_contents() == [f"{fdr:.3g}" for fdr in own["fdr"]]
        assert tab.is_hidden("#marked")
        plain = tab.evaluate(volcano)
        rows.filter(has_text="LONG_NAME").click()
        # Each of the seven proteins has two features.
        assert tab.inner_text("#marked span") == f"Outlined: 14 features of {odd}."
        assert tab.evaluate(volcano) != plain
        assert 0 <= tab.locator("#volcano").bounding_box()["y"] < 900 - 300
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    tab.click("#marked button")
    assert tab.is_hidden("#marked") and tab.evaluate(volcano) == plain


def test_the_top_sets_are_listed_without_scripts_too(visit, write_quickly, result):
    table = bf.enrich(
        result, {f"set {k}": [f"P{k + n}" for n in range(5)] for k in range(-5, 120)}, min_size=1
    )
    tab = visit(write_quickly(result, gene_sets=table), scripts=False)
    assert tab.locator("#gene-sets .sets:visible tbody tr").count() == 100
    assert "of 104 tested gene sets" in tab.inner_text("#gene-sets")
