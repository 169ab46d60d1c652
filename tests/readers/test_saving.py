"""However a table was saved, it reads back the same or the message names the cause."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baldur_fast import InputError, read
from baldur_fast.readers.reading import read_names
from baldur_fast.readers.tables import decoding
from baldur_fast.readers.tables.table import MAX_COLUMNS, MAX_LINE_BYTES
from support.tables import NAN, RUNS, assert_values

SEEDED = settings(derandomize=True, deadline=None, database=None)
CLEAN = "id,a_1,a_2,b_1,b_2\nP1,1234.5,200,300,400\nP2,500,,700,800\n"
ROWS = {"P1": [1234.5, 200, 300, 400], "P2": [500, NAN, 700, 800]}
IDS = ["007", "NA", "SEPT2", "P1;P2", "a, b", 'the 5" end', '"quoted"', "Müller", "two\nlines", "1.5", "x y"]


def read_bytes(folder, content, **arguments):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path, **arguments)


@st.composite
def tables(draw):
    ids = draw(st.lists(st.sampled_from(IDS), min_size=2, max_size=6, unique=True))
    cell = st.none() | st.integers(1, 10**11).map(lambda hundredths: hundredths / 100)
    rows = {name: draw(st.lists(cell, min_size=4, max_size=4)) for name in ids}
    rows[ids[0]] = [1234.5, 200.0, 300.0, 400.0]
    return rows


def laid_out(table, long):
    if long:
        cells = [[name, run, row[at]] for name, row in table.items() for at, run in enumerate(RUNS)]
        return ["protein", "sample", "intensity"], cells
    return ["protein", *RUNS], [[name, *row] for name, row in table.items()]


def expected(table):
    return {name: [NAN if cell is None else cell for cell in row] for name, row in table.items()}


@settings(SEEDED, max_examples=150)
@given(table=tables(), data=st.data())
def test_any_text_form_reads_back_the_same(tmp_path_factory, table, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    header, rows = laid_out(table, long=pick(False, True))
    separator, missing = pick(",", "\t", ";"), pick("", "NA", "0", "Filtered")
    marks = str.maketrans(dict(zip(".,", pick((".", ""), (",", ""), ".,", ",.", ",\xa0", ".'"), strict=True)))
    rows = [
        [
            missing if cell is None else cell if isinstance(cell, str) else f"{cell:,}".translate(marks)
            for cell in row
        ]
        for row in rows
    ]
    header[0] = pick("protein", " PROTEIN ")
    width = len(header)
    if pick(False, True):
        rows = [row[:-1] if row[-1] == "" else row for row in rows]
    rows.insert(1, pick([], [""] * width))
    above = pick([], [["My export, final"], []], [["Exported by", "me"], ["Version", "2"]])
    left, right = pick([], [""]), pick([], [""])
    text = io.StringIO()
    ending = pick("\n", "\r\n", "\r")
    text.write(pick("", f"sep={separator}{ending}"))
    for row in [*above, *(left + row + right for row in [header, *rows])]:
        line = io.StringIO()
        csv.writer(line, delimiter=separator, quoting=csv.QUOTE_MINIMAL).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + ending)
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    experiment = read_bytes(tmp_path_factory.getbasetemp(), pick(bytes, gzip.compress)(content))
    assert_values(experiment, expected(table))
    assert list(experiment.samples.index) == RUNS


@settings(SEEDED, max_examples=20)
@given(table=tables(), long=st.booleans(), kind=st.sampled_from(["xlsx", "parquet"]), packed=st.booleans())
def test_workbooks_and_parquet_read_back_the_same(tmp_path_factory, table, long, kind, packed):
    header, rows = laid_out(table, long)
    frame, content = pd.DataFrame(rows, columns=header), io.BytesIO()
    if kind == "xlsx":
        frame.to_excel(content, index=False, startrow=2, startcol=1, engine="openpyxl")
    else:
        frame.set_index("protein").to_parquet(content)
    content = gzip.compress(content.getvalue()) if packed else content.getvalue()
    assert_values(read_bytes(tmp_path_factory.getbasetemp(), content), expected(table))


@settings(SEEDED, max_examples=150)
@given(
    at=st.integers(0, len(CLEAN)),
    cut=st.integers(0, 9),
    junk=st.binary(max_size=4) | st.text('",;\t\n\r', max_size=4).map(str.encode),
)
def test_a_damaged_file_reads_or_gives_an_input_error(tmp_path_factory, at, cut, junk):
    content = CLEAN.encode()[:at] + junk + CLEAN.encode()[at + cut :]
    try:
        assert read_bytes(tmp_path_factory.getbasetemp(), content).values.size
    except InputError as error:
        assert "table.csv" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        ",A,A,B,B\n" + CLEAN,
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ", ").replace("P1", '"P1"').replace("200", '"200"'),
        CLEAN.replace("\n", ",\n").replace("b_2,", "b_2"),
        CLEAN.replace("b_2\n", "b_2\n#!{Type}T,E,E,E,E\n"),
        CLEAN.replace("200", "２００"),
        CLEAN + "Total,1734.5,200,1000,1200\n",
        CLEAN + ",1734.5,200,1000,1200\n",
        CLEAN.removeprefix("id,"),
    ],
)
def test_other_habits(tmp_path, text):
    assert_values(read_bytes(tmp_path, text), ROWS)


def test_details_above_samples_named_by_numbers(tmp_path):
    experiment = read_bytes(tmp_path, "Made by,me\n" + CLEAN.replace("a_1,a_2,b_1,b_2", "1,2,3,4"))
    assert_values(experiment, ROWS)


def test_stray_quotes_swallow_no_rows(tmp_path):
    text = 'id\tnote\ta\tb\nP1\t"open\t100\t200\nP2\tnone\t300\t400\nP3\tshut"\t500\t600\n'
    assert_values(read_bytes(tmp_path, text), {"P1": [100, 200], "P2": [300, 400], "P3": [500, 600]})


def test_an_unquoted_decimal_comma_shifts_nothing(tmp_path):
    with pytest.raises(InputError, match="row 3, has 6 cells"):
        read_bytes(tmp_path, "id,a,b,c,d\nP1,100,200,300,400\nP2,100,5,200,300,\n")


@pytest.mark.parametrize(
    ("cell", "separator"), [("1.250", ";"), ("1.250", "\t"), ("1,250", ";"), ("1,250", "\t")]
)
def test_an_ambiguous_mark_is_asked_for(tmp_path, cell, separator):
    text = f"id|a|b\nP1|{cell}|987\n".replace("|", separator)
    with pytest.raises(InputError, match="decimals or thousands"):
        read_bytes(tmp_path, text)
    for mark in ".,":
        assert_values(read_bytes(tmp_path, text, decimal=mark), {"P1": [1.25 if mark in cell else 1250, 987]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["P2", "10µM", "对照" * 30, "lost\ufffd"])
def test_unicode_draws_no_notice(tmp_path, name, encoding, notices):
    experiment = read_bytes(tmp_path, CLEAN.replace("P2", name).encode(encoding))
    assert_values(experiment, {"P1": ROWS["P1"], name: ROWS["P2"]})
    assert not notices


@pytest.mark.parametrize("rows_before", [0, 200])
@pytest.mark.parametrize("name", ["µ", "10µM", "café", "Bär", "Größe", "37°C"])
def test_one_western_letter_is_read_even_at_the_very_end(tmp_path, monkeypatch, name, rows_before, notices):
    monkeypatch.setattr(decoding, "_FIRST_BLOCK", 700)
    monkeypatch.setattr(decoding, "_BLOCK", 333)
    text = "a_1,a_2,id\n" + "".join(f"{100 + row},{200 + row},P{row}\n" for row in range(rows_before))
    assert read_bytes(tmp_path, f"{text}500,600,{name}".encode("cp1252")).values.index[-1] == name
    assert notices.one("encoding-guessed").facts == {"file": "table.csv"}


def test_utf8_and_western_letters_may_be_mixed(tmp_path, notices):
    experiment = read_bytes(tmp_path, "id,a,b\nα1,100,200\n".encode() + b"5 \xb5g,300,400\n")
    assert_values(experiment, {"α1": [100, 200], "5 µg": [300, 400]})
    assert notices.codes == ["encoding-guessed"]


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932"])
def test_another_code_page_matters_only_in_cells_that_are_used(tmp_path, encoding):
    assert_values(
        read_bytes(tmp_path, "id,note,a,b\nP1,белок,100,200\n".encode(encoding)), {"P1": [100, 200]}
    )


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932"])
def test_ids_in_another_code_page_stay_apart_and_draw_a_notice(tmp_path, encoding, notices):
    experiment = read_bytes(tmp_path, "id,a,b\nбелок,100,200\nбелки,300,400\n".encode(encoding))
    assert experiment.values.to_numpy().tolist() == [[100, 200], [300, 400]]
    assert [one.code for one in notices] == ["encoding-guessed"] and "UTF-8" in notices[0].remedy


def test_a_guessed_encoding_is_announced_for_mztab(tmp_path, notices):
    text = (
        "MTD\tmzTab-version\t1.0.0\n"
        "PRH\taccession\tprotein_abundance_assay[1]\tprotein_abundance_assay[2]\nPRT\tBär\t100\t200\n"
    )
    assert_values(read_bytes(tmp_path, text.encode("cp1252")), {"Bär": [100, 200]})
    assert "encoding-guessed" in notices.codes


def test_a_guessed_encoding_is_announced_for_a_list_of_names(tmp_path, notices):
    (path := tmp_path / "list.txt").write_bytes("P1\r\nBär\r\n".encode("cp1252"))
    assert read_names(path) == ["P1", "Bär"]
    assert notices.one("encoding-guessed").facts == {"file": "list.txt"}


def test_a_control_character_does_not_make_a_small_table_binary(tmp_path):
    assert_values(read_bytes(tmp_path, "id,note,a,b\nP1,x\x01y,100,200\n"), {"P1": [100, 200]})


def test_blocks_and_batches_do_not_change_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "_FIRST_BLOCK", 700)
    monkeypatch.setattr(decoding, "_BLOCK", 333)
    monkeypatch.setattr("baldur_fast.readers.long._BATCH_ROWS", 50)
    random = np.random.default_rng(1)
    ids = [f"P{number}" + "\nx" * (number % 7 == 0) for number in range(60)]
    wide = pd.DataFrame(random.lognormal(12, 2, (60, 4)), pd.Index(ids, name="protein"), RUNS)
    long = wide.reset_index().melt("protein", var_name="sample").sample(frac=1, random_state=1)
    for table in (wide.reset_index(), long):
        values = read_bytes(
            tmp_path, table.to_csv(index=False, lineterminator="\r\n").encode("utf-16")
        ).values
        np.testing.assert_array_equal(values.loc[ids, RUNS], wide)
    with pytest.raises(InputError, match="row 242, column 'value'"):
        read_bytes(tmp_path, long.to_csv(index=False) + "P1,a_1,oops\n")


def test_one_workbook_can_hold_the_table_and_the_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, rows in {
        "design": [["Sample", "Condition"], [1, "wt"], [2, "ko"]],
        "data": [["id", 1, 2], ["P1", 1.234, 2000]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "study.xlsx")
    experiment = read(path, samples=path)
    assert_values(experiment, {"P1": [1.234, 2000]})
    assert experiment.samples["condition"].to_dict() == {"1": "wt", "2": "ko"}


def test_error_cells_in_a_workbook_are_reported(tmp_path, notices):
    table = pd.DataFrame({"id": ["P1"], "a_1": [100], "b_1": ["#DIV/0!"]})
    table.to_excel(tmp_path / "t.xlsx", index=False, engine="openpyxl")
    assert_values(read(tmp_path / "t.xlsx"), {"P1": [100, NAN]})
    assert notices.one("error-cells").facts["cells"] == 1


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", CLEAN)
    return content.getvalue()


def far_corner():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = "x"
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (zipped, "unpack it"),
        (lambda: bz2.compress(CLEAN.encode()), "bzip2.*unpack it"),
        (lambda: lzma.compress(CLEAN.encode()), "xz.*unpack it"),
        (lambda: CLEAN.encode("utf-16")[:-1], "damaged"),
        (lambda: b"PAR1\x15" + bytes(50), "Parquet"),
        (lambda: bytes(range(256)) * 9, "not a table"),
        (lambda: b"%PDF-1.4\nid,a,b\nP1,1,2\n", "application/pdf"),
        (far_corner, "cells in a sheet"),
        (lambda: b"x," * (MAX_COLUMNS + 1), "columns"),
        (lambda: gzip.compress(b"x" * (MAX_LINE_BYTES + 1), 1), "bytes in one line"),
        (
            lambda: "id,sample,value\n" + "".join(f"P{n // 2},s{n},100\n" for n in range(40_000)),
            "features × samples",
        ),
    ],
)
def test_a_broken_or_outsized_file_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_bytes(tmp_path, content())


def test_a_file_that_unpacks_out_of_all_proportion_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "EXPANSION_FREE_BYTES", 2**16)
    with pytest.raises(InputError, match="unpacked bytes"):
        read_bytes(tmp_path, gzip.compress(CLEAN.encode() + b"P3,1,1,1,1\n" * 10**5))


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "table.csv").write_text(CLEAN)
    for source, cause in (
        (tmp_path / "tabel.csv", r"Did you mean 'table\.csv'"),
        (tmp_path, "folder"),
        (5, "path"),
    ):
        with pytest.raises(InputError, match=cause):
            read(source)
