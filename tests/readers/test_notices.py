"""Each doubt of a reading is a notice with a code and facts. The other files test the rest where they arise."""

import numpy as np
import pandas as pd
import pytest

from baldur_fast import read
from baldur_fast.core.experiment import notices_of
from baldur_fast.core.history import RowsRemoved, steps_of_kind
from support.tables import RUNS, write

WIDE = "id | a_1 | a_2 | b_1 | b_2\nP1 | 100 | 200 | 300 | 400\nP2 | 500 | 600 | 700 | 800\n"
LONG = "id | sample | condition | intensity\nP1 | s | {} | 100\nP1 | t | {} | 200\n"
REPORT = "R.FileName | PG.ProteinGroups | PG.Quantity\ns | P1 | 100\ns | P1 | 150\nt | P1 | 200"


@pytest.mark.parametrize(
    ("text", "code", "facts"),
    [
        (WIDE + "| 150 | 250 | 350 | 450", "rows-without-id", {"rows": 1}),
        (WIDE + "Total | 600 | 800 | 1000 | 1200", "summary-row", {"label": "Total"}),
        (LONG.format("x", "y") + "P2 | | x | 300", "rows-without-run-or-feature", {"rows": 1}),
        (LONG.format("x", "x"), "one-condition", {"condition": "x"}),
        (LONG.format("x", "X"), "levels-look-alike", {"column": "condition", "levels": ["X", "x"]}),
        (LONG.format("x", ""), "conditions-incomplete", {"without_condition": ["t"]}),
        (REPORT, "repeated-rows-differ", {"values": 1}),
    ],
)
def test_a_doubtful_table_gives_one_notice(tmp_path, text, code, facts, notices):
    experiment = read(write(tmp_path, text))
    assert [(one.code, one.facts) for one in notices] == [(code, facts)]
    assert list(notices_of(experiment)) == notices


@pytest.mark.parametrize(
    ("sheet", "code", "facts"),
    [
        (
            b"sample,condition\na_1,x\na_2,x\nb_1,y\nb_2,y\nc,y\n",
            "sheet-rows-without-sample",
            {"names": ["c"]},
        ),
        (b"sample,condition\na_1,x\na_2,x\nb_1,y\nb_2,Not Defined\n", "condition-not-defined", {}),
        (b"sample,,condition\na_1,1,x\na_2,2,x\nb_1,1,y\nb_2,2,y\n", "unnamed-sheet-column", {"column": 2}),
        (b"sample,condition\na_1,x\na_2,x\nb_1,caf\xe9\nb_2,caf\xe9\n", "encoding-guessed", {}),
        (b"sample,condition,sex\na_1,x,f\na_2,x,m\nb_1,y,f\nb_2,y", "incomplete-last-row", {}),
    ],
)
def test_a_doubtful_sheet_gives_one_notice(tmp_path, sheet, code, facts, notices):
    (path := tmp_path / "sheet.csv").write_bytes(sheet)
    read(write(tmp_path, WIDE), samples=path)
    assert [(one.code, one.facts) for one in notices] == [(code, {"file": "sheet.csv", **facts})]


def test_an_sdrf_without_a_varying_factor_names_what_varies(tmp_path, notices):
    sdrf = {"source name": RUNS, "characteristics[sex]": list("fmfm"), "comment[data file]": RUNS}
    read(write(tmp_path, WIDE), samples=pd.DataFrame(sdrf))
    assert notices.one("sdrf-without-conditions").facts["varying"] == ["sex"]


def test_values_too_high_for_the_stated_log2_scale_are_pointed_out(tmp_path, notices):
    read(write(tmp_path, WIDE), scale="log2")
    assert notices.one("high-for-log2").facts == {"highest": 800}


def test_a_mean_that_was_added_to_a_tools_columns_is_a_summary(notices):
    names = [f"LFQ intensity {run}" for run in ("wt_rep1", "wt_rep2", "ko_rep1", "ko_rep2", "wt mean")]
    experiment = read(pd.DataFrame([[100, 200, 300, 400, 150]] * 2, ["P1", "P2"], names))
    assert len(experiment.samples) == 4
    assert notices.one("summary-columns").facts == {"columns": names[4:]}


def test_leaving_out_an_empty_sample_answers_its_notice(notices):
    experiment = read(pd.DataFrame([[100, 200, 300, np.nan]] * 2, ["P1", "P2"], RUNS))
    assert notices.one("empty-samples").facts == {"samples": ["b_2"]}
    assert not notices_of(experiment.select(samples=RUNS[:3]))


@pytest.mark.parametrize(("decoys", "codes"), [(2, []), (3, ["most-rows-removed"])])
def test_removed_rows_are_a_step_and_over_half_also_a_notice(decoys, codes, notices):
    table = pd.DataFrame(np.arange(100, 116).reshape(4, 4), ["P1", "P2", "P3", "P4"], RUNS)
    experiment = read(table.assign(decoy=np.arange(4) < decoys))
    (step,) = steps_of_kind(experiment._steps, RowsRemoved)
    assert (step.removed, step.total) == (decoys, 4)
    assert notices.codes == codes
    assert not any(step.sentence() in one.message for one in notices)
