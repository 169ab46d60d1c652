"""Where the conditions and the replicates come from: Perseus's rows, SDRF's sources, and a sheet's other columns."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.execution.checkpoint import Checkpoint
from support.tables import told, write

NAMES = [f"{group}_{number}" for group in ("ctrl", "drug") for number in (1, 2, 3, 4)]
BY_NAME = [name[:4] for name in NAMES]
CROSSED = ["b1", "b2"] * 4


def logs():
    """The names' groups differ by 1, and the crossed ones by 3."""
    noise = np.random.default_rng(0).normal(0, 0.01, (20, 8))
    return 20 + noise + np.repeat([0, 1], 4) + np.tile([0, 3], 4)


def matrix(folder, rows, names=NAMES):
    lines = [[*names, "Protein IDs"], ["#!{Type}E", *"E" * 7, "T"]]
    lines += [[f"#!{{C:{row}}}{levels[0]}", *levels[1:], ""] for row, levels in rows.items()]
    lines += [[*map(str, row), f"P{at}"] for at, row in enumerate(logs())]
    return write(folder, "\n".join(map(" | ".join, lines)), "t.csv")


def change(experiment, **settings):
    return bf.analyze(experiment, method="linear", **settings).table["lfc"].mean()


@pytest.mark.parametrize(
    ("rows", "conditions"),
    [
        ({"Batch": CROSSED}, BY_NAME),
        ({"Run day": CROSSED}, BY_NAME),
        ({"Group1": ["batch1", "batch2"] * 4}, BY_NAME),
        *(
            ({row: CROSSED}, CROSSED)
            for row in ("Treatment", "Patient group", "Run type", "Day", "Sample set")
        ),
        ({"Group": ["x"] * 4 + ["y"] * 4}, ["x"] * 4 + ["y"] * 4),
        ({"Day": ["d0"] * 4 + ["d7"] * 4}, ["d0"] * 4 + ["d7"] * 4),
        ({"Batch": CROSSED, "Group": ["x"] * 4 + ["y"] * 4}, ["x"] * 4 + ["y"] * 4),
    ],
)
def test_a_row_gives_the_conditions_unless_it_holds_batches(tmp_path, rows, conditions):
    experiment = bf.read(matrix(tmp_path, rows), scale="log2")
    assert list(experiment.samples["condition"]) == conditions
    assert "name them in a contrast, or give a sample sheet" in told(experiment)


def test_a_row_of_batches_serves_if_nothing_else_groups_the_samples(tmp_path):
    path = matrix(tmp_path, {"Batch": CROSSED}, names=[f"s{number}" for number in range(8)])
    assert list(bf.read(path).samples["condition"]) == CROSSED


@pytest.mark.parametrize(
    "rows", [{"Batch": CROSSED}, {"Treatment": CROSSED}, {"Batch": CROSSED, "Group": ["x"] * 4 + ["y"] * 4}]
)
def test_a_contrast_of_either_release_works(tmp_path, rows, notices):
    experiment = bf.normalize(bf.read(matrix(tmp_path, rows), scale="log2"), "none")
    assert change(experiment, contrasts="drug - ctrl") == pytest.approx(1, abs=0.01)
    assert change(experiment, contrasts="b2 - b1") == pytest.approx(3, abs=0.01)
    assert change(experiment, control="b1") == pytest.approx(3, abs=0.01)
    assert "other-conditions-taken" not in notices.codes
    with pytest.raises(bf.InputError, match="'nothing'"):
        change(experiment, contrasts="nothing - ctrl")


def test_contrasts_from_a_generator_outlast_the_choice_of_conditions(tmp_path):
    experiment = bf.read(matrix(tmp_path, {"Batch": CROSSED}))
    assert change(experiment, contrasts=iter(["b2 - b1"])) == pytest.approx(3, abs=0.01)


def test_another_analysis_of_a_sheet_without_conditions_is_refused_the_checkpoint(tmp_path):
    experiment = bf.read(matrix(tmp_path, {"Batch": CROSSED}))
    change(experiment, checkpoint=tmp_path / "work")
    own = experiment.with_samples(pd.DataFrame({"sample": NAMES, "group": BY_NAME}))
    with pytest.raises(bf.InputError, match="from another analysis"):
        change(own, design="~ group", checkpoint=tmp_path / "work")


def test_the_command_takes_either_contrast_and_the_batch_is_a_factor(command):
    matrix(command.folder, {"Batch": CROSSED})
    for flags, expected in (("--contrast 'b2 - b1'", 3), ("--design '~ condition + Batch'", 1), ("", 1)):
        command(flags)
        assert command.table["lfc"].mean() == pytest.approx(expected, abs=0.01)


def test_conditions_that_the_user_has_set_are_final(tmp_path):
    experiment = bf.read(matrix(tmp_path, {"Batch": CROSSED}))
    own = experiment.with_samples(pd.DataFrame({"sample": NAMES, "condition": list("uuvvuuvv")}))
    with pytest.raises(bf.InputError, match="'b2'"):
        change(own, contrasts="b2 - b1")


def test_a_switch_that_no_contrast_asked_for_is_a_notice(tmp_path, notices):
    change(bf.read(matrix(tmp_path, {"Name": [f"n{number}" for number in range(8)]})))
    assert notices.one("other-conditions-taken").facts == {"source": ""}


def sdrf(injections, numbered=True):
    rows = [
        (
            f"patient {patient}",
            f"run{patient}{repeat}.raw",
            repeat + 1 if numbered else 1,
            ("well", "ill")[patient // 3],
        )
        for patient, count in enumerate(injections)
        for repeat in range(count)
    ]
    columns = ["source name", "comment[data file]", "comment[technical replicate]", "factor value[disease]"]
    return pd.DataFrame(rows, columns=columns)


@pytest.mark.parametrize(
    "sheet", [sdrf([3] * 6), sdrf([3] * 6, numbered=False), sdrf([1, 3, 1, 1, 1, 2], False)]
)
def test_an_sdrfs_injections_are_noticed_and_the_remedy_removes_the_false_hits(command, sheet):
    random, patient = np.random.default_rng(0), pd.factorize(sheet["source name"])[0]
    logs = random.normal(22, 0.5, (150, 6))[:, patient] + random.normal(0, 0.05, (150, len(sheet)))
    pd.DataFrame(2**logs, columns=sheet["comment[data file]"]).to_csv(
        command.folder / "t.csv", index_label="id"
    )
    sheet.to_csv(command.folder / "s.csv", index=False)
    (found,) = [one for one in command.notices() if one.code == "technical-replicates"]
    assert "--average source_name" in found.remedy
    assert command.codes("--average source_name") == []
    assert not (command.table["fdr"] <= 0.05).any()


def test_an_sdrf_with_one_run_for_each_source_gets_no_further_column():
    sheet = sdrf([1] * 6)
    table = pd.DataFrame([range(100, 700, 100)], ["P1"], sheet["comment[data file]"])
    assert list(bf.read(table, samples=sheet).samples) == ["disease", "condition"]


FILES = ["x9.raw", "x7.raw", "x8.raw"]
TABLE = pd.DataFrame([[100.0, 200.0, 300.0]], ["P1"], FILES)
LONG = pd.DataFrame({"protein": "P1", "run": ["x9", "x7", "x8"], "area": [100.0, 200.0, 300.0]})


@pytest.mark.parametrize("table", [TABLE, LONG])
def test_any_column_that_names_every_run_matches_the_sheet(table):
    sheet = pd.DataFrame({"sample": ["one", "two", "three"], "ms": sorted(FILES), "condition": list("aab")})
    experiment = bf.read(table, samples=sheet)
    assert experiment.values.iloc[0].to_dict() == {"three": 100, "one": 200, "two": 300}
    assert list(experiment.samples) == ["condition"] and "'ms'" in told(experiment)
    assert list(bf.read(table, samples=sheet.drop(columns="sample")).samples["condition"]) == list("baa")


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (TABLE, {"sample": ["x9", "x7", "typo"], "partner": ["x7", "x8", "x9"]}),
        (TABLE, {"sample": ["one", "two", "three"], "ms": FILES, "partner": sorted(FILES)}),
        (TABLE.set_axis(["1", "2", "3"], axis=1), {"sample": ["one", "two", "three"], "order": [2, 3, 1]}),
    ],
)
def test_a_column_that_may_fit_by_chance_is_not_taken(table, columns):
    with pytest.raises(bf.InputError, match="no row for"):
        bf.read(table, samples=pd.DataFrame({**columns, "condition": list("aab")}))


def test_whole_names_come_before_numbers_that_fit_their_ends():
    sheet = pd.DataFrame({"sample": [7, 8, 9], "ms": FILES, "condition": list("aab")})
    table = TABLE.rename(columns=lambda name: name.replace("x", "run_"))
    experiment = bf.read(table, samples=sheet.assign(ms=list(table)))
    assert experiment.values.iloc[0].to_dict() == {"7": 100, "8": 200, "9": 300}


def test_a_column_of_files_that_contradicts_the_names_is_a_notice(notices):
    sheet = pd.DataFrame({"sample": FILES, "partner": sorted(FILES), "condition": list("aab")})
    bf.read(TABLE, samples=sheet)
    assert not notices
    bf.read(TABLE, samples=sheet.rename(columns={"partner": "column_name"}))
    assert notices.one("sheet-columns-disagree").facts["columns"] == ["sample", "column_name"]


def test_an_alias_sheet_that_lacks_a_row_is_told_which():
    sheet = pd.DataFrame({"sample": ["one", "two"], "ms": FILES[:2], "condition": list("ab")})
    with pytest.raises(bf.InputError, match=r"no row for 'x8'\."):
        bf.read(TABLE, samples=sheet)


def test_a_row_that_gives_way_stays_a_factor(tmp_path):
    experiment = bf.read(matrix(tmp_path, {"Group1": CROSSED}))
    found = change(experiment, design="~ condition + Group1", contrasts="drug - ctrl")
    assert found == pytest.approx(1, abs=0.01)


def test_a_column_that_a_sheet_has_twice_counts_once():
    sheet = pd.DataFrame({"sample": FILES, "condition": list("aab"), "Sex": list("fmf"), "sex": list("fmf")})
    assert list(bf.read(TABLE, samples=sheet).samples) == ["condition", "Sex"]


def test_a_checkpoint_from_before_the_sources_genes_and_sites_were_read_opens(tmp_path, monkeypatch):
    sheet = sdrf([2] * 6)
    values = pd.DataFrame(
        np.random.default_rng(0).lognormal(14, 1, (20, 12)), columns=sheet["comment[data file]"]
    )
    names = {"id": [f"P{at}_S5" for at in range(20)], "Site": "S5", "description": "A kinase GN=AKT1"}
    now = bf.read(pd.DataFrame(names).join(values), samples=sheet)
    assert {"site", "gene"} <= {*now.features} and "source_name" in now.samples
    then = bf.Experiment(now.values, now.samples[["disease", "condition"]], now.features[[]])
    bf.analyze(then, method="linear", checkpoint=tmp_path / "of today")
    with pytest.raises(bf.InputError, match="differs in input_checksum"):
        bf.analyze(now, method="linear", checkpoint=tmp_path / "of today")
    monkeypatch.setattr("baldur_fast.execution.checkpoint.FORMAT_VERSION", 1)
    first = bf.analyze(then, method="linear", checkpoint=tmp_path / "released")
    monkeypatch.undo()
    monkeypatch.setattr(Checkpoint, "store", lambda *arguments: pytest.fail("A batch was computed again."))
    np.testing.assert_array_equal(
        bf.analyze(now, method="linear", checkpoint=tmp_path / "released").table["lfc"], first.table["lfc"]
    )
