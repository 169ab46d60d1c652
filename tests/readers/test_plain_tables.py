"""Tables from no particular tool, and DataFrames."""

import numpy as np
import pandas as pd
import pytest

from baldur_fast import InputError, read
from support.tables import NAN, RUNS, assert_values, write

HEADER = "id | a_1 | a_2 | b_1 | b_2\n"
ROWS = {"P1": [100.5, 200, 300, 400], "P2": [500, NAN, 700, 800]}


def frame():
    return pd.DataFrame(ROWS, index=RUNS).T


def test_ids_stay_as_typed_and_in_order(tmp_path):
    ids = ["9", "007", "SEPT2", "NA", "1e5", "007", "nan"]
    experiment = read(
        write(tmp_path, HEADER + "".join(f"{name} | {100 + at} | 1 | 1 | 1\n" for at, name in enumerate(ids)))
    )
    assert list(experiment.values.index) == ids
    assert list(experiment.values["a_1"]) == list(range(100, 107))


@pytest.mark.parametrize("word", ["0", "0.0", "", "NA", "NaN", "#N/A", "Filtered", "null", " n/a "])
def test_missing_values_leave_the_feature_in_place(tmp_path, word):
    experiment = read(write(tmp_path, f"{HEADER}P1 | {word} | {word} | 1e8 | 2e8"))
    assert_values(experiment, {"P1": [NAN, NAN, 1e8, 2e8]})


@pytest.mark.parametrize(
    "text", ["abc", "<5", "#DIV/0!", "12 mg", "1,5", "1,500", "1.2.3", "inf", "0x10", "1e999"]
)
def test_text_among_numbers_is_refused_by_row_and_column(tmp_path, text):
    with pytest.raises(InputError, match=r"table\.txt, row 4, column 'b_1'"):
        read(write(tmp_path, f"{HEADER}P1 | 100.5 | 200 | 3000.5 | 400\n\nP2 | 100 | 200 | {text} | 400"))


def test_a_sample_that_is_all_text_is_refused_not_dropped(tmp_path):
    with pytest.raises(InputError, match="column 'b_2'"):
        read(write(tmp_path, f"{HEADER}P1 | 100 | 200 | 300 | failed\nP2 | 100 | 200 | 300 | failed"))


def test_annotation_totals_and_counts_are_no_samples(tmp_path, notices):
    text = """
    Protein | GENE | Peptide | Description | Length | SD_1 | SD_2 | Total_1 | Total_2 | Total | # PSMs | p-value | Mean SD | Empty
    P1 | G | AK | an enzyme | 300 | 100 | 200 | 300 | 400 | 1000 | 3 | 0.5 | 150 |
    P1 | G | CK | an enzyme | 300 | 500 | 600 | 700 | 800 | 2600 | 3 | 0.5 | 550 |
    Sum | | | | | 600 | 800 | 1000 | 1200 | 3600 | 6 | | |
    """  # noqa: E501
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"AK": [100, 200, 300, 400], "CK": [500, 600, 700, 800]})
    assert list(experiment.features.columns) == ["protein", "peptide", "gene"]
    assert {"Length", "Total", "# PSMs"} <= set(notices.one("columns-not-read").facts["columns"])


def test_a_plain_table_keeps_rows_that_only_sound_like_contaminants(tmp_path):
    assert len(read(write(tmp_path, "protein | a | b\nCON__P1 | 100 | 200")).values) == 1


def test_an_excerpt_of_an_export_gives_one_quantity(tmp_path):
    text = "id | Intensity | Intensity a | Intensity b | LFQ intensity a | LFQ intensity b\nP1 | 3 | 1 | 2 | 300 | 400"
    assert_values(read(write(tmp_path, text)), {"P1": [300, 400]})


def test_quantity_picks_columns_by_any_prefix(tmp_path):
    text = "id | Raw a | Raw b | Scaled a | Scaled b\nP1 | 100 | 200 | 300 | 400"
    assert_values(read(write(tmp_path, text), quantity="scaled"), {"P1": [300, 400]})


@pytest.mark.parametrize(
    "shape",
    [
        lambda table: table,
        lambda table: table.reset_index(),
        lambda table: table.rename_axis("protein").reset_index().set_axis([7, 3]),
        lambda table: table.astype("Float64"),
        lambda table: table.astype(object).where(table.notna(), "Filtered"),
        lambda table: table.assign(name=table.index).reset_index(drop=True),
        lambda table: table.set_axis(pd.MultiIndex.from_tuples(name.split("_") for name in RUNS), axis=1),
        lambda table: table.rename_axis("protein").reset_index().melt("protein", var_name="Sample"),
    ],
)
def test_dataframes_read_and_stay_unchanged(shape):
    table = shape(frame())
    before = table.copy()
    experiment = read(table)
    assert_values(experiment, ROWS)
    assert list(experiment.samples["condition"]) == list("aabb")
    pd.testing.assert_frame_equal(table, before)


def test_a_frame_of_numbers_alone_keeps_every_column():
    experiment = read(pd.DataFrame([[100, 200, 300], [400, 500, 600]], columns=["x", "y", "z"], index=[7, 3]))
    assert_values(experiment, {"7": [100, 200, 300], "3": [400, 500, 600]})


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("entrez | a | b\n007 | 100 | 200\n8 | 300 | 400", ["007", "8"]),
        (" | name | a | b\n1 | P1 | 100 | 200\n2 | P2 | 300 | 400", ["P1", "P2"]),
        ("a | b\nP1 | 100 | 200\nP2 | 300 | 400", ["P1", "P2"]),
        ("id | a | b\nP1 | 100 | 200\n | 300 | 400", ["P1", "row 3"]),
        ("a_1 | a_2\n100 | 200\n300 | 400", ["2", "3"]),
    ],
)
def test_the_ids_are_found(tmp_path, text, ids):
    assert_values(read(write(tmp_path, text)), dict(zip(ids, [[100, 200], [300, 400]], strict=True)))


UNKNOWN_LONG = """
thing | where | height | width
x | r1 | 100 | 1.5
x | r2 | 200 | 1.5
y | r1 | 300 | 2.5
y | r2 | 400 | 2.5
"""


def test_an_unknown_long_layout_asks_for_its_columns(tmp_path):
    path = write(tmp_path, UNKNOWN_LONG)
    with pytest.raises(InputError, match="columns="):
        read(path)
    experiment = read(path, columns={"id": "thing", "sample": "where", "intensity": "height"})
    assert_values(experiment, {"x": [100, 200], "y": [300, 400]})


def test_named_columns_override_every_guess(tmp_path):
    path = write(tmp_path, "code | other | Mean | Score | c\n1 | x | 100 | 200 | 300")
    assert_values(read(path, columns={"id": "code", "samples": ["Mean", "Score"]}), {"1": [100, 200]})


def test_repeats_in_a_long_table_are_summed_as_intensities_with_a_warning(tmp_path, notices):
    text = "protein | sample | value\nP1 | a | 20.5\nP1 | a | 20.5\nP1 | b | 18.25"
    assert_values(read(write(tmp_path, text)), {"P1": [21.5, 18.25]})
    assert "repeated-rows-summed" in notices.codes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("id\nP1", "only one column"),
        ("id | a | a\nP1 | 100 | 200", "more than one sample named 'a'"),
        ("id | a | | b\nP1 | 100 | 200 | 300", "numbers but no name"),
        ("P1 | 1200.5 | 3400.5\nP2 | 100 | 200", "no header"),
        ("sample | P1 | P2\na | 100 | 200", "a sample in each row"),
        ("id | a | b\nP1 | 100 | 200\nP2 | 100 | 200 | 300", "row 3, has 4 cells"),
        ("id | a | b\nP1 | 1000 | -200", "row 2, column 'b' holds the negative"),
        (
            "id | sample | value\n1 | a | 100\n2 | a | 100\n3 | b | 100\n4 | b | 100",
            "no id occurs in two samples",
        ),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, text))


@pytest.mark.parametrize(
    "arguments",
    [
        {"format": "maxquant"},
        {"scale": "log10"},
        {"max_q": 5},
        {"decimal": ";"},
        {"columns": {"ids": "x"}},
        {"columns": ["x"]},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        read(frame(), **arguments)


def test_logarithms_are_noticed_and_left_alone(notices):
    logs = np.log2(frame() * 1000)
    experiment = read(logs.fillna(0))
    assert experiment.scale == "log2"
    assert_values(experiment, dict(logs.iterrows()))
    assert notices.one("scale-guessed").facts["scale"] == "log2"
    assert read(logs, scale="linear").scale == "linear"


def test_zero_is_a_value_among_centred_logarithms():
    experiment = read(pd.DataFrame({"a": [-1.5, 0.0], "b": [2.0, -np.inf]}, index=["x", "y"]))
    assert experiment.scale == "log2"
    assert_values(experiment, {"x": [-1.5, 2], "y": [0, NAN]})


def test_ratios_are_not_taken_for_logarithms(notices):
    assert read(frame() / 400).scale == "linear"
    assert notices.one("scale-guessed").facts["scale"] == "linear"


def test_intensities_called_log2_are_refused():
    with pytest.raises(InputError, match="no log2 intensity"):
        read(frame() * 1e4, scale="log2")


@pytest.mark.parametrize("columns", [[], ["id", "a", "b"]])
def test_an_empty_dataframe_is_refused(columns):
    with pytest.raises(InputError, match="empty"):
        read(pd.DataFrame(columns=columns))
