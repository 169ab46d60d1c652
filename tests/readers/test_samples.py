"""Sample sheets, the matching of names, guessed conditions, and the sheet that ``inspect`` writes."""

import logging

import pandas as pd
import pytest
from click.testing import CliRunner

from baldur_fast import InputError, read
from baldur_fast.cli import main
from support.tables import assert_values, write


def table(*names):
    return pd.DataFrame([[100.0 * (at + 1) for at in range(len(names))]], ["P1"], list(names))


def sheet(*names):
    return pd.DataFrame({"sample": names, "condition": [f"of {name}" for name in names]})


@pytest.mark.parametrize(
    ("names", "conditions"),
    [
        ("ng50_1 ng50_2 ng500_1 ng500_2", "ng50 ng50 ng500 ng500"),
        ("a1 a2 b1 b10", "a a b b"),
        ("WT_rep1 WT_rep2 KO-R1 KO-R2", "WT WT KO KO"),
        ("WT_ctrl1 WT_ctrl2 WT_drug1 WT_drug2", "WT_ctrl WT_ctrl WT_drug WT_drug"),
        ("ctrl_A ctrl_B drug_A drug_B", "ctrl ctrl drug drug"),
        ("1_ctrl 2_ctrl 3_drug 4_drug", "ctrl ctrl drug drug"),
        ("a_1 b_1", "a b"),
        ("s1 s2 s3 s4", ""),
        ("1 2 3 4", ""),
        ("10 11 20 21", ""),
        ("liver lung heart", ""),
    ],
)
def test_conditions_are_guessed_only_from_replicates(names, conditions, caplog):
    caplog.set_level(logging.INFO)
    assert list(read(table(*names.split())).samples.get("condition", [])) == conditions.split()
    assert ("Guessed" in caplog.text) == bool(conditions)


@pytest.mark.parametrize(
    ("headers", "listed"),
    [
        (["01", "02", "10"], [1, 2, 10]),
        ([1, 2, 10], ["01", "02", "10"]),
        (["X1", "X2"], [1.0, 2.0]),
        (["LFQ intensity run1", "LFQ intensity run10"], ["run1", "run10"]),
        (["LFQ intensity run1", "LFQ intensity run10"], ["LFQ intensity run1", "LFQ intensity run10"]),
        ([r"D:\raw\run1.raw", r"D:\raw\run10.raw"], ["run1", "run10"]),
        (["run1", "run2"], ["/data/run1.mzML", "/data/run2.mzML"]),
        (["Height run_1 (x)", "Height run_2 (x)"], ["run_1", "run_2"]),
        (["WT.1", "ko 1"], ["WT-1", "KO_1"]),
        (["a", "A"], ["a", "A"]),
    ],
)
def test_names_match_across_spellings(headers, listed):
    experiment = read(table(*headers), samples=sheet(*listed)[::-1])
    assert list(experiment.samples["condition"]) == [f"of {name}" for name in listed]
    assert list(experiment.values.iloc[0]) == [100 * (at + 1) for at in range(len(listed))]


@pytest.mark.parametrize(
    ("headers", "listed", "cause"),
    [
        (["a", "b", "c"], ["a", "b"], "no row for 'c'"),
        (["a", "b", "c1"], ["a", "b", "cl", "d"], "no row for 'c1', and lists 'cl', 'd'"),
        (["ctrl", "treated"], ["ctrl", "treatd"], "Did you mean 'treated'"),
        (["a", "b"], ["a", "b", "b"], "'b' stands more than once"),
        (["/x/r.raw", "/y/r.raw"], ["r", "s"], r"'r' could be any of '/x/r\.raw', '/y/r\.raw'.*'r', 's'"),
        (["run", "b"], ["RUN", "Run", "b"], "'run' could be any of 'RUN', 'Run'"),
        (["LPS+", "b"], ["LPS-", "b"], "no row for"),
        (["a1_1", "b"], ["a11", "b"], "no row for"),
    ],
)
def test_a_sheet_that_does_not_fit_says_where(headers, listed, cause):
    with pytest.raises(InputError, match=cause):
        read(table(*headers), samples=sheet(*listed))


def test_a_typed_sheet_stays_text(tmp_path):
    text = "My study;;\n;;\n Sample;Condition ;Batch;\nb; NA ;01;\n;;;\na;1,5;02;\n"
    (path := tmp_path / "sheet.csv").write_bytes(text.encode("utf-16"))
    samples = read(table("a", "b"), samples=path).samples
    assert samples.to_dict("list") == {"condition": ["1,5", "NA"], "Batch": ["02", "01"]}


def test_a_dataframe_sheet_keeps_its_types_and_may_be_indexed():
    given = pd.DataFrame(
        {"dose": [2.5, 1.0], "condition": pd.Categorical(["y", "x"], ["y", "x"])}, ["b", "a"]
    )
    samples = read(table("a", "b"), samples=given).samples
    pd.testing.assert_frame_equal(samples, given[::-1].rename_axis("sample"))


def test_a_sheet_may_match_by_file_and_rename():
    given = pd.DataFrame({"Sample": ["one", "two"], "File name": ["y.raw", "x.raw"], "condition": ["p", "q"]})
    assert read(table("x", "y"), samples=given).samples["condition"].to_dict() == {"two": "q", "one": "p"}


def test_a_sheet_makes_a_sample_of_a_column_that_sounds_like_a_total():
    assert list(read(table("Total", "Nuclear"), samples=sheet("Total", "Nuclear")).samples.index) == [
        "Total",
        "Nuclear",
    ]


def test_a_sheet_needs_names_and_a_factor():
    with pytest.raises(InputError, match="called 'sample'"):
        read(table("a", "b"), samples=pd.DataFrame({"what": ["a", "b"], "condition": ["x", "y"]}))
    with pytest.raises(InputError, match="Fill in a 'condition'"):
        read(table("a", "b"), samples=pd.DataFrame({"sample": ["a", "b"], "condition": None}))


def test_the_sheet_wins_but_the_exports_replicate_stays():
    long = pd.DataFrame(
        {"protein": "P1", "run": ["a", "b"], "condition": "x", "replicate": [7, 8], "area": 100}
    )
    samples = read(long, samples=sheet("a", "b")).samples
    assert samples.to_dict("list") == {"condition": ["of a", "of b"], "replicate": ["7", "8"]}


def test_sdrf_gives_conditions_and_sums_fractions(tmp_path):
    text = """
    source name | characteristics[sex] | comment[data file] | comment[fraction identifier] | factor value[disease]
    s1 | f | w.raw | 1 | ill
    s1 | f | x.raw | 2 | ill
    s2 | m | y.raw | 1 | well
    s2 | m | z.raw | 2 | well
    s3 | m | unsearched.raw | 1 | well
    """
    experiment = read(table(*"wxyz"), samples=write(tmp_path, text))
    assert_values(experiment, {"P1": [300, 700]})
    assert experiment.samples.loc["s2"].to_dict() == {"sex": "m", "disease": "well", "condition": "well"}


def test_inspect_describes_a_table_and_writes_a_sheet_that_reads_back(tmp_path):
    path = write(tmp_path, "id | =a_1 | =a_2 | -b_1 | -b_2\nP1 | 100 | 200 | 300 |")
    command = ["inspect", str(path), "--write-samples", str(written := tmp_path / "sheet.csv")]
    result = CliRunner().invoke(main, command)
    assert result.exit_code == 0
    assert "wide table" in result.stdout
    assert "Missing   25.0%" in result.stdout
    assert '"\'=a_1"' in written.read_text()
    pd.testing.assert_frame_equal(read(path, samples=written).samples, read(path).samples)
    again = CliRunner().invoke(main, command)
    assert (again.exit_code, "exists" in again.stderr) == (2, True)


def test_inspect_takes_the_names_of_columns(tmp_path):
    path = write(tmp_path, "x | p | q | r\nP1 | 100 | 200 | 300")
    result = CliRunner().invoke(
        main, ["inspect", str(path), "--column", "samples=p", "--column", "samples=r"]
    )
    assert [line.split()[0] for line in result.stdout.splitlines()[-3:]] == ["sample", "p", "r"]
    assert CliRunner().invoke(main, ["inspect", str(path), "--column", "p"]).exit_code == 2


def test_a_run_order_does_not_stand_in_for_a_mistyped_name():
    given = sheet("s_2", "s_l").assign(run=[1, 2])
    with pytest.raises(InputError, match="lists 's_l'"):
        read(table("s_1", "s_2"), samples=given)


def test_levels_that_look_alike_are_pointed_out(notices):
    read(table("a", "b"), samples=sheet("a", "b").assign(condition=["Ctrl", "ctrl."]))
    assert notices.one("levels-look-alike").facts["levels"] == ["Ctrl", "ctrl."]


@pytest.mark.parametrize("slip", ["WT", "", "ko"])
def test_a_slip_in_one_rows_condition_does_not_split_its_run(slip):
    long = pd.DataFrame({"protein": list("PQPQ"), "run": list("aabb"), "condition": ["wt", slip, "ko", "ko"]})
    with pytest.raises(InputError, match="run 'a' has more than one condition"):
        read(long.assign(area=100))


def test_whole_names_win_over_a_numbering_that_fits_their_ends():
    given = pd.DataFrame({"Run": [1, 2], "File": ["S_2", "S_1"], "condition": ["two", "one"]})
    assert read(table("S_1", "S_2"), samples=given).samples["condition"].to_dict() == {
        "S_1": "one",
        "S_2": "two",
    }


def test_a_sheet_may_have_a_row_for_each_file_of_a_sample():
    given = sheet("a", "a", "b").assign(file=["x.raw", "y.raw", "z.raw"], day=[1, 2, 2], replicate=1)
    assert list(read(table("a", "b"), samples=given).samples.columns) == ["condition", "replicate"]
    with pytest.raises(InputError, match="different replicates"):
        read(table("a", "b"), samples=given.assign(replicate=[1, 2, 3]))


def test_chosen_samples_need_no_shorter_sheet():
    experiment = read(table(*"abc"), samples=sheet(*"abc"), columns={"samples": ["a", "c"]})
    assert list(experiment.samples["condition"]) == ["of a", "of c"]


def test_details_above_a_sheet_are_not_its_header(tmp_path):
    path = write(tmp_path, "Run | in May\nSample | Condition\na | x\nb | y")
    assert list(read(table("a", "b"), samples=path).samples["condition"]) == ["x", "y"]


def test_sdrf_sums_only_fractions_that_agree_in_every_factor(tmp_path):
    text = """
    source name | comment[data file] | comment[fraction identifier] | factor value[drug] | factor value[drug]
    s | w.raw | 1 | NT=p;AC=X:1 | q
    s | x.raw | 2 | NT=p;AC=X:1 | q
    s | y.raw | 1 | NT=p;AC=X:1 | r
    s | z.raw | 2 | NT=p;AC=X:1 | r
    """
    experiment = read(table(*"wxyz"), samples=write(tmp_path, text))
    assert_values(experiment, {"P1": [300, 700]})
    assert list(experiment.samples.iloc[0]) == ["p", "q", "q"]


@pytest.mark.parametrize("names", [("x_126", "x_127N"), ("F1_126", "F1_127N")])
def test_sdrf_tells_labelled_samples_apart(tmp_path, names):
    text = """
    source name | comment[label] | comment[data file] | factor value[disease]
    s | TMT127N | x.raw | well
    t | TMT126 | x.raw | ill
    """
    assert list(read(table(*names), samples=write(tmp_path, text)).samples["condition"]) == ["ill", "well"]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("id | a | b\nP | 20.1 | 21.5", "give --scale linear."),
        ("id | a | b\nP | 1,234 | 2,345", "--decimal '.' or --decimal ','."),
        ("id | a | b | Reverse\nP | 100 | 200 | +", "give --keep-flagged."),
        ("x | y | z\nP | a | 100", "give --column sample=NAME --column intensity=NAME --column id=NAME."),
    ],
)
def test_the_command_line_advises_flags_and_not_keywords(tmp_path, text, advice):
    assert advice in CliRunner().invoke(main, ["inspect", str(write(tmp_path, text))]).stderr
