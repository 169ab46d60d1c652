"""The workbook, read back by other libraries than the one that wrote it."""

import copy
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape
from python_calamine import CalamineWorkbook

import baldur_fast as bf
from baldur_fast.methods.registry import METHODS
from baldur_fast.report import column_key, spreadsheet
from baldur_fast.report.methods_text import methods_paragraph
from baldur_fast.report.workbook import workbook_bytes
from baldur_fast.statistics.status import Status
from support.released import fragments
from support.reporting import CHANGED, analysed, changed, experiment, with_table

STORED = Path(__file__).parents[1] / "stored"
HITS = "Hits treated - control"
TEXTS = [
    "SEPT2", "=1+2", "007", "1E5", "http://example.org", "{=A1}", "<r>x</r>", "<r>&</r>", "_x0041_", "'quoted",
    "+1", "@a", " padded ", "TRUE", "#N/A", "a\x01b", "two\nlines", "😀",
]  # fmt: skip


class Book:
    def __init__(self, result, fdr=0.05, **tables):
        self.content = workbook_bytes(result, fdr, **tables)
        self.sheets = openpyxl.load_workbook(io.BytesIO(self.content))
        self.names = self.sheets.sheetnames

    def table(self, name):
        return pd.read_excel(
            io.BytesIO(self.content), sheet_name=name, converters={"feature": str}, engine="openpyxl"
        )

    @property
    def summary(self):
        return [[value for value in row if value is not None] for row in self.sheets["Summary"].values]

    def line(self, start):
        return next(row[1:] for row in self.summary if row[:1] == [start])

    def meanings(self, column):
        return self.table("Key").query("column == @column")["meaning"].tolist()

    @property
    def links(self):
        return [cell.hyperlink.location for row in self.sheets["Summary"] for cell in row if cell.hyperlink]


def gene_sets(**columns):
    table = {"set": ["weak", "strong"], "comparison": "treated - control", "n": [5, 9], "lfc": [0.1, -2.0]}
    table |= {"p_value": [0.5, 1e-9], "fdr": [0.5, 2e-9], "correlation": 0.1, "members": "A;B"}
    return pd.DataFrame(table | {"direction": ["up", "down"]} | columns)


def with_columns(source, **columns):
    return source.with_samples(source.samples.assign(**columns))


@pytest.fixture(scope="module")
def result():
    return analysed(experiment(missing=0.05))


@pytest.fixture(scope="module")
def three():
    return analysed(experiment(groups=("a", "b", "c"), features=60))


@pytest.fixture(scope="module")
def book(result):
    return Book(result, gene_sets=gene_sets(), f_tests=bf.anova(result.experiment, threads=1))


@pytest.fixture(params=["in memory", "row by row"])
def either_way(request, monkeypatch):
    if request.param == "row by row":
        monkeypatch.setattr(spreadsheet, "_CELLS_IN_MEMORY", 0)
        monkeypatch.setattr(spreadsheet, "_CELLS_IN_A_BATCH", 0)


def test_the_summary_links_to_every_sheet(book):
    assert book.names == [
        "Summary",
        HITS,
        "All results",
        "Gene sets",
        "F tests",
        "Abundances",
        "Samples",
        "Key",
    ]
    assert set(book.links) == {f"'{name}'!A1" for name in book.names[1:]}


def test_the_summary_has_the_counts_the_notices_and_the_methods():
    result = analysed(experiment(groups=("wt", "control"), missing=0.4), contrasts=["control - wt"])
    table = result.table.assign(fdr=np.r_[[0.01] * 4, 0.1, np.nan, [0.11] * 194])
    book = Book(with_table(result, table), 0.1)
    assert book.line("control - wt") == [5, 3, 2, 199, 1, "Higher in control than in wt"]
    assert result.notices
    for text in (*map(str, result.notices), methods_paragraph(result, 0.1), *result.info["citations"]):
        assert [text] in book.summary
    assert book.line("Design") == ["~ condition"]


def test_the_hits_are_the_planted_changes_strongest_first(result):
    hits = Book(result, 1e-6).table(HITS).set_index("feature")
    planted = result.table["feature"][:CHANGED]
    assert sorted(hits.index) == sorted(planted)
    assert hits["direction"][planted].tolist() == ["up", "down"] * (CHANGED // 2)
    assert hits["p_value"].is_monotonic_increasing
    assert hits["gene"].dropna().to_dict() == {"f10": "TP53"}
    assert {*result.table} <= {"feature", *hits}


@pytest.mark.usefixtures("either_way")
def test_one_contrast_has_every_number_in_full(result):
    wide = Book(result).table("All results").rename(columns=lambda name: name.split(" ")[0])
    assert wide["feature"].tolist() == result.table["feature"].tolist()
    for name, column in result.table.select_dtypes("number").items():
        np.testing.assert_allclose(wide[name], column, rtol=1e-15)


def test_a_shuffled_and_filtered_table_keeps_each_number_with_its_feature(three):
    table = three.table.sample(frac=0.6, random_state=1)
    table = table.assign(
        note=table["feature"] + "!", score=table["lfc"] * 2, comparison=pd.Categorical(table["comparison"])
    )
    book = Book(with_table(three, table))
    wide = book.table("All results").set_index("feature")
    assert len(wide) == table["feature"].nunique()
    assert (wide["note"] == wide.index + "!").all()
    for name in ("lfc", "fdr", "p_value", "score"):
        expected = table.pivot(index="feature", columns="comparison", values=name)
        for contrast, column in expected.items():
            np.testing.assert_allclose(wide[f"{name} ({contrast})"][column.index], column, rtol=1e-15)
    assert book.meanings("score") == [column_key.UNKNOWN.text]
    values = book.table("Abundances").set_index("feature")
    np.testing.assert_allclose(values["c_1"], three.experiment.values["c_1"][wide.index], rtol=1e-15)


def test_columns_of_any_type_are_written(three):
    rows = len(three.table)
    added = {
        "flag": True,
        "count": pd.array([None, *[3] * (rows - 1)], dtype="Int64"),
        "day": pd.Timestamp("2020-01-02"),
        "list": [[1, 2]] * rows,
        "barcode": 2**60 + 1,
        "mixed": [np.float32(0.5), *["x"] * (rows - 1)],
        "direction": "mine",
    }
    table = three.table.assign(**added).rename(columns={"flag": 7})
    sheet = Book(with_table(three, table), 1).sheets["Hits b - a"]
    headers, *rows = sheet.values
    first = next(row for row in rows if row[0] == table["feature"][0])
    found = dict(zip(headers, first, strict=True))
    assert [found[name] for name in ("7", *list(added)[1:])] == [
        True, None, "2020-01-02 00:00:00", "[1, 2]", "1152921504606846977", 0.5, "mine",
    ]  # fmt: skip
    assert found["direction_"] in ("up", "down")


def test_repeated_ids_keep_their_own_rows(three):
    table = three.table.assign(feature="same")
    wide = Book(with_table(three, table)).table("All results")
    np.testing.assert_allclose(wide["lfc (c - a)"], table.query("comparison == 'c - a'")["lfc"], rtol=1e-15)


def test_a_contrast_without_hits_has_only_headers(three):
    book = Book(three, 1e-6)
    assert [len(book.table(f"Hits {name}")) for name in ("b - a", "c - a", "c - b")] == [0, CHANGED, CHANGED]


def test_tables_have_frozen_headers_filters_and_print_titles(book):
    for sheet in book.sheets.worksheets[1:]:
        assert sheet.freeze_panes == {"Gene sets": "B2", "Samples": "B2", "Key": "A2"}.get(sheet.title, "C2")
        assert sheet.auto_filter.ref == sheet.dimensions
        assert sheet.print_title_rows == "$1:$1"


def test_gaps_are_empty_and_extremes_can_be_read(result):
    table = result.table[:1].assign(lfc_025=-np.inf, lfc_975=np.inf, p_value=1e-300, df=np.nan, lfc=0.00123)
    book = Book(with_table(result, table))
    cells = {header.value: cell for header, cell in book.sheets[HITS].columns}
    assert [cells[name].value for name in ("lfc_025", "lfc_975", "p_value", "df")] == [
        "-Inf",
        "Inf",
        1e-300,
        None,
    ]
    assert "E+00" in cells["p_value"].number_format
    assert (cells["lfc"].number_format, cells["mean_first"].number_format) == ("0.0000", "0.00")
    assert book.table(HITS)["lfc_975"].tolist() == [np.inf]


@pytest.mark.parametrize("method", ["linear", "joint"])
def test_on_off_features_are_listed_with_or_without_a_test(method):
    def edit(values):
        values.iloc[30, :4] = values.iloc[31, 4:] = values.iloc[31, 0] = np.nan

    source = changed(experiment(), edit)
    book = Book(analysed(source, bf.Joint(level="feature") if method == "joint" else method))
    listed = book.table("On-off")
    assert listed[["feature", "only_in"]].to_numpy().tolist() == [["f30", "treated"], ["f31", "control"]]
    assert listed["fdr"].isna().all() == (method == "linear")
    assert book.meanings(
        "status: never observed in" if method == "joint" else "status: a group never observed"
    )


def test_samples_and_abundances(result, book):
    values, samples = result.experiment.values, book.table("Samples").set_index("sample")
    np.testing.assert_allclose(book.table("Abundances")[values.columns], values, rtol=1e-15)
    assert samples["n_values"].to_dict() == values.count().to_dict()
    assert (samples["n_values"] + samples["n_missing"] == len(values)).all()
    assert samples["condition"].tolist() == ["control"] * 4 + ["treated"] * 4


def test_a_planted_batch_is_gone_from_the_matrix_for_figures():
    def edit(values):
        values.iloc[::2, ::2] += 2

    source = with_columns(changed(experiment(), edit), batch=["x", "y"] * 4)
    book = Book(analysed(source, design="~ condition + batch", normalize="none"))
    for name, gap in (("Abundances", 1), ("Adjusted (for figures only)", 0)):
        values = book.table(name)[source.values.columns].to_numpy()
        assert values[:, ::2].mean() - values[:, 1::2].mean() == pytest.approx(gap, abs=0.02)


def test_gene_sets_and_f_tests_come_strongest_first(book):
    assert book.table("Gene sets")["set"].tolist() == ["strong", "weak"]
    assert book.table("F tests")["p_value"].dropna().is_monotonic_increasing
    assert column_key.UNKNOWN.text not in book.table("Key")["meaning"].tolist()


def test_the_table_of_enrich_is_explained_and_cited(result):
    sets = bf.enrich(result, {"first": [f"P{number}" for number in range(8)]})
    book = Book(result, gene_sets=sets)
    assert {*book.table("Gene sets")} == {*sets} == {*column_key.GENE_SET_KEY}
    assert [methods_paragraph(result, 0.05, sets)] in book.summary
    assert any(row[0].startswith("Wu D") for row in book.summary if row)


def test_no_gene_set_is_no_fault(result):
    assert Book(result, gene_sets=gene_sets()[:0]).table("Gene sets").empty


@pytest.mark.usefixtures("either_way")
def test_text_stays_as_typed_in_cells_and_headers():
    source = experiment(replicates=len(TEXTS) // 2, features=40)
    ids = [*TEXTS, *source.values.index[len(TEXTS) :]]
    source = bf.Experiment(
        pd.DataFrame(source.values.to_numpy(), ids, TEXTS),
        source.samples.set_axis(TEXTS).assign(**dict.fromkeys(TEXTS, TEXTS)),
        pd.DataFrame({"gene": ids, "description": ids}, ids),
    )
    book = Book(analysed(source, contrasts=dict.fromkeys(TEXTS, "treated - control")))
    # openpyxl decodes Excel's escapes only in part.
    decoded = CalamineWorkbook.from_filelike(io.BytesIO(book.content))
    (headers, *rows), summary = (
        decoded.get_sheet_by_name(name, load_merged_cells=False).to_python()
        for name in ("Abundances", "Summary")
    )
    assert headers[3:] == TEXTS
    assert [row[:3] for row in rows[: len(TEXTS)]] == [[text] * 3 for text in TEXTS]
    assert {*TEXTS} <= {row[0] for row in summary}
    assert {f"Hits {text}" for text in TEXTS[:4] + TEXTS[5:6] + TEXTS[8:14]} <= {*map(unescape, book.names)}
    for sheet in book.sheets:
        cells = [cell for row in sheet for cell in row]
        assert {cell.data_type for cell in cells} <= {"s", "n"}
        assert not any(cell.hyperlink and cell.hyperlink.target for cell in cells)


@pytest.mark.usefixtures("either_way")
def test_unwritable_letters_do_not_break_the_file(result):
    odd = "a\ud800\x00\uffffb"
    column = pd.Series([odd] * len(result.table), dtype=object)
    info = {**result.info, "description": odd}
    book = Book(bf.Result(result.table.assign(description=column, mine=column), info))
    assert unescape(book.table(HITS)["description"][0]) == "a?\x00\uffffb"


def test_any_contrast_gets_a_sheet_that_excel_allows():
    long = "knockout treated for a day - knockout"
    names = [
        "History",
        "it's",
        "ends'",
        "a",
        "A",
        "a:b",
        "a/b",
        "[*?\\]",
        "x!y, #1 50%",
        "😀" * 20,
        "_x0041_" * 5,
    ]
    names += [f"{long} untreated", f"{long} mock", "a (5)"]
    book = Book(analysed(experiment(features=30), contrasts=dict.fromkeys(names, "treated - control")))
    sheets = book.names[1 : len(names) + 1]
    assert len({name.casefold() for name in book.names}) == len(book.names)
    for contrast, name in zip(names, sheets, strict=True):
        assert len(name.encode("utf-16-le")) <= 62 and not {*name} & {*"[]:*?/\\"} and name == name.strip("'")
        assert unescape(book.table(name)["comparison"][0]) == unescape(contrast)
    assert book.links[: len(names)] == ["'{}'!A1".format(name.replace("'", "''")) for name in sheets]


@pytest.mark.parametrize(("count", "sheets"), [(45, 45), (200, 1)])
def test_very_many_contrasts_share_a_sheet_of_hits(count, sheets):
    contrasts = {f"c{number}": "treated - control" for number in range(count)}
    result = analysed(experiment(features=24, replicates=3), contrasts=contrasts)
    tables = pd.read_excel(io.BytesIO(workbook_bytes(result, 1e-4)), sheet_name=None, engine="openpyxl")
    hits = [table for name, table in tables.items() if name.startswith("Hits")]
    assert len(hits) == sheets
    assert pd.concat(hits)["comparison"].tolist() == np.repeat(list(contrasts), CHANGED).tolist()
    assert len(tables["All results"].filter(like="lfc").columns) == count


def test_the_last_row_that_fits_is_written(result, monkeypatch, notices):
    monkeypatch.setattr(spreadsheet, "MOST_ROWS", 201)
    assert len(Book(result).table("All results")) == 200
    assert not notices


def test_past_the_row_limit_the_rest_is_written(result, monkeypatch, notices, tmp_path):
    monkeypatch.setattr(spreadsheet, "MOST_ROWS", 200)
    book, said = Book(result), notices.one("workbook-too-large")
    assert book.names == ["Summary", HITS, "Samples", "Key"]
    assert said.facts["left_out"] == ["All results", "Abundances"]
    assert [said.message] in book.summary
    assert "'All results'!A1" not in book.links
    result.save(tmp_path)
    assert said.facts["files"] == ["results.csv", "intensities.csv"]
    assert all((tmp_path / name).is_file() and name in said.remedy for name in said.facts["files"])


def test_past_the_column_limit_the_rest_is_written(monkeypatch, notices):
    monkeypatch.setattr(spreadsheet, "MOST_COLUMNS", 30)
    assert "All results" in Book(analysed(experiment(features=30, replicates=15))).names
    assert notices.one("workbook-too-large").facts["left_out"] == ["Abundances"]


@pytest.mark.parametrize("letter", ["x", "😀"])
def test_a_text_too_long_for_a_cell_is_cut_and_marked(result, letter, notices):
    table = gene_sets(members=["x" * 32_767, letter * (32_768 if letter == "x" else 16_384)])
    cut, whole = Book(result, gene_sets=table).table("Gene sets")["members"]
    assert whole == "x" * 32_767
    assert cut.endswith(letter + spreadsheet.CUT_MARK) and len(cut.encode("utf-16-le")) <= 2 * 32_767
    assert notices.one("workbook-too-large").facts["cut"] == ["Gene sets"]


@pytest.mark.usefixtures("either_way")
def test_a_long_paragraph_continues_in_rows_that_show_it_all(result):
    long = bf.Result(result.table, {**result.info, "description": "Many words. " * 4000})
    book = Book(long)
    rows = range(book.summary.index(["Methods"]) + 2, book.summary.index(["References"]))
    sheet = book.sheets["Summary"]
    assert "".join(sheet.cell(row, 1).value for row in rows) == methods_paragraph(long, 0.05)
    for row in rows:
        assert 15 * len(sheet.cell(row, 1).value) / 141 <= sheet.row_dimensions[row].height <= 409


VARIANTS = {
    "baldur": [bf.Baldur(engine="exact"), bf.Baldur(chains=1, warmup=50, draws=50)],
    "linear": [bf.Linear("trend", "lod", variance="condition")],
    "mixed": [bf.Mixed(("precursor", "sample"))],
    "shrinkage": ["shrinkage", bf.FragmentTTest()],
}


@pytest.mark.parametrize("name", METHODS)
def test_the_key_explains_every_column_of_every_method(name):
    for method in VARIANTS.get(name, [name]):
        result = analysed(fragments(), method)
        key = Book(result).table("Key")
        assert {*result.table} - {"protein"} <= {*key["column"]}
        assert key[key["meaning"] == column_key.UNKNOWN.text].empty


def test_the_key_explains_every_status():
    assert column_key.STATUS_KEY.keys() == {*Status}


def test_another_methods_column_may_mean_something_else():
    class Mine(bf.Method):
        name = "mine"

        def fit(self, task):
            ones = np.ones((len(task.experiment.features), 1))
            columns = {"lfc": ones, "lfc_sd": ones, "p_value": ones / 1000, "sigma": ones}
            return bf.Fit(features=task.experiment.features, columns=columns, description="Mine.")

    assert Book(analysed(experiment(features=30), Mine())).meanings("sigma") == [column_key.UNKNOWN.text]


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in STORED.rglob("run.json")), ids=lambda path: path.name
)
def test_the_folders_of_earlier_releases(folder):
    result = bf.load_result(folder)
    book = Book(result)
    assert "Abundances" not in book.names
    assert column_key.UNKNOWN.text not in book.table("Key")["meaning"].tolist()
    for contrast, rows in result.table.groupby("comparison"):
        assert len(book.table(f"Hits {contrast}")) == (rows["fdr"] <= 0.05).sum()
        assert book.line(contrast)[-1] == "Higher in {} than in {}".format(*contrast.split(" - "))


def test_a_loaded_joint_result_with_hidden_factors_names_files_that_were_saved(
    tmp_path, monkeypatch, notices
):
    def edit(values):
        values.iloc[:, ::2] += np.repeat(np.random.default_rng(1).normal(size=(100, 1)), 2, axis=0)

    analysed(changed(experiment(replicates=6), edit), "joint", hidden_factors=1).save(tmp_path)
    result = bf.load_result(tmp_path)
    book = Book(result)
    assert book.meanings(result.experiment.samples.columns[-1]) == [column_key.HIDDEN_FACTOR.text]
    shown = book.table("Adjusted (for figures only)")[result.experiment.samples.index]
    np.testing.assert_allclose(shown, bf.remove_effects(result).values, rtol=1e-15)
    monkeypatch.setattr(spreadsheet, "MOST_ROWS", 100)
    Book(result)
    files = notices.one("workbook-too-large").facts["files"]
    assert len(files) == 3 and all((tmp_path / name).is_file() for name in files)


def test_adjusted_sites():
    source = experiment()
    book = Book(bf.adjust(analysed(source), analysed(bf.aggregate(bf.normalize(source)))))
    assert {"lfc_unadjusted", "lfc_protein"} <= {*book.table(HITS)}
    assert column_key.UNKNOWN.text not in book.table("Key")["meaning"].tolist()


@pytest.mark.parametrize(
    ("design", "contrast", "meaning"),
    [
        ("~ condition", "a - c", "Higher in a than in c"),
        ("~ condition", "(b + c) / 2 - a", "Higher on average in b and c than in a"),
        ("~ condition", "a + c - 2 * b", "The contrast is above 0; it adds a and c, and subtracts b"),
        ("~ condition + batch", "x - y", "Higher in x than in y"),
        ("~ condition + numeric(age)", "age", "Rising with age; lfc is in log2 per unit of age"),
        (
            "~ condition + numeric(age)",
            "-age",
            "This slope or difference of slopes is above 0; lfc is in log2 per",
        ),
        ("~ condition * numeric(age)", "b:age - a:age", "This slope or difference of slopes is above 0"),
        ("~ 1", None, "The mean log2 ratio is above 0"),
    ],
)
def test_the_summary_says_what_a_positive_change_means(design, contrast, meaning):
    source = with_columns(
        experiment(groups=("a", "b", "c"), features=30), batch=["x", "y"] * 6, age=range(20, 32)
    )
    source = changed(source, lambda values: values.update(values.sub(values.mean(axis=1), axis=0)))
    result = analysed(source, design=design, contrasts=contrast and [contrast], normalize="none")
    assert Book(result).line(result.table["comparison"][0])[-1].startswith(meaning)


def test_up_and_down_are_sides_of_the_null():
    result = analysed(experiment(), null=5, min_lfc=0.5)
    book = Book(result)
    hits = book.table(HITS)
    assert (hits["lfc"] > 2).any() and {*hits["direction"]} == {"down"}
    assert book.line("treated - control")[:3] == [len(hits), 0, len(hits)]


def test_to_excel_replaces_the_file_and_leaves_no_other(result, tmp_path):
    path = tmp_path / "new" / "results.xlsx"
    result.to_excel(path)
    result.to_excel(str(path), fdr=1e-6, gene_sets=gene_sets())
    assert list(path.parent.iterdir()) == [path]
    assert [len(pd.read_excel(path, sheet_name=name, engine="openpyxl")) for name in (HITS, "Gene sets")] == [
        CHANGED,
        2,
    ]
    assert zipfile.ZipFile(path).testzip() is None


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        (".", {}, "is a folder"),
        ("results.csv", {}, "must end with .xlsx"),
        ("old.xlsx/new.xlsx", {}, "is a file"),
        ("old.xlsx", {"fdr": 5}, "fdr must be between"),
        ("old.xlsx", {"fdr": "0.05"}, "fdr must be a finite number"),
        ("old.xlsx", {"gene_sets": "sets.gmt"}, "enrich"),
        ("old.xlsx", {"gene_sets": pd.DataFrame({"set": []})}, "all its columns"),
        ("old.xlsx", {"gene_sets": gene_sets(comparison="b - a")}, "another result"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_lost(result, tmp_path, name, settings, cause):
    (old := tmp_path / "old.xlsx").write_text("mine")
    with pytest.raises(bf.InputError, match=cause):
        result.to_excel(tmp_path / name, **settings)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "mine"


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda table: table[:0], "no rows"),
        (lambda table: table.drop(columns="fdr"), "'fdr'"),
        (lambda table: table.drop(columns="p_value"), "'p_value'"),
        (lambda table: table.rename(columns={"df": "lfc_sd"}), "several columns called 'lfc_sd'"),
    ],
)
def test_a_table_that_cannot_be_written_is_refused(result, edit, cause):
    with pytest.raises(bf.InputError, match=cause):
        workbook_bytes(with_table(result, edit(result.table)), 0.05)


def test_a_few_columns_are_enough(result):
    result = copy.copy(result)
    result.table = result.table[["feature", "comparison", "lfc", "fdr", "p_value"]]
    assert Book(result).table("All results").shape == (200, 4)


def test_xlsxwriter_is_imported_on_first_use():
    code = (
        "import sys, baldur_fast.result, baldur_fast.report.workbook; sys.exit('xlsxwriter' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
