import csv
import json
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baldur_fast as bf
from baldur_fast.core.storage import guard, unguard
from support.small_runs import EXACT, QUICK, assert_same_bits, experiment

AWKWARD = [
    "007",
    "NA",
    "SEPT2",
    "=1+2",
    "+1",
    "-x",
    "@A1",
    " =1",
    "'quoted",
    "''=",
    'a,"b"\nc',
    "",
    "é名",
    "007",
]
STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def result():
    source = experiment(60)
    ids = pd.Index([*AWKWARD, *source.values.index[len(AWKWARD) :]])
    features = pd.DataFrame({"gene": [*ids[1:], None]}, index=ids)
    awkward = bf.Experiment(source.values.set_axis(ids), source.samples, features)
    return bf.analyze(awkward, method=QUICK, contrasts={"=up": "treated - control"})


def test_a_saved_result_reads_back_bit_for_bit_with_ids_as_typed(result, tmp_path):
    result.save(tmp_path / "new" / "folder")
    loaded = bf.load_result(tmp_path / "new" / "folder")
    assert loaded.table["feature"].tolist()[: len(AWKWARD)] == AWKWARD
    assert_same_bits(loaded, result)
    assert loaded.info == result.info


def test_no_text_in_the_saved_table_is_a_formula(result, tmp_path):
    result.save(tmp_path)
    with (tmp_path / "results.csv").open(newline="", encoding="utf-8") as file:
        texts = [row[name] for row in csv.DictReader(file) for name in ("feature", "comparison", "gene")]
    assert "'=1+2" in texts
    assert not [text for text in texts if text.strip().startswith(tuple("=+-@"))]


@settings(derandomize=True, database=None)
@given(st.text("'=+-@ \ta"))
def test_taking_the_guard_off_gives_the_original(text):
    assert unguard(guard(text)) == text


def test_run_json_records_what_is_needed_to_repeat_the_run(tmp_path):
    bf.analyze(experiment(), method=EXACT, seed=7).save(tmp_path)
    run = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)
    assert (run["format_version"], run["package_version"], run["seed"]) == (2, bf.__version__, 7)
    assert run["settings"]["method"]["engine"] == "exact"
    assert run["settings"]["contrasts"] == {"treated - control": {"control": -1, "treated": 1}}
    assert run["trend"]["kind"] == "gamma"
    assert run["input_checksum"] != bf.analyze(experiment(seed=6), method=EXACT).info["input_checksum"]


def test_a_disk_that_fills_up_leaves_the_earlier_files_whole(result, tmp_path, monkeypatch):
    result.save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    other, synced = bf.analyze(experiment(), method=EXACT), []

    def full_at_the_second_file(descriptor):
        synced.append(descriptor)
        if len(synced) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_at_the_second_file)
    with pytest.raises(OSError, match="No space"):
        other.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: text.replace('"format_version": 2', '"format_version": 99'), "Upgrade"),
        ("run.json", lambda text: text[:50], "damaged"),
        ("results.csv", lambda text: text.replace('"lfc_sd"', '"other"'), "lfc_sd"),
        ("results.csv", lambda text: text[: text.rindex("\n", 0, -1) + 1], "59 rows, but 60"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused(result, tmp_path, name, damage, message):
    result.save(tmp_path)
    (tmp_path / name).write_text(damage((tmp_path / name).read_text("utf-8")), "utf-8")
    with pytest.raises(bf.InputError, match=message):
        bf.load_result(tmp_path)


def test_a_result_of_format_1_opens_whole(tmp_path):
    loaded = bf.load_result(STORED / "result-v1")
    plain = pd.read_csv(STORED / "result-v1" / "results.csv")
    pd.testing.assert_frame_equal(
        loaded.table.select_dtypes("number"), plain.select_dtypes("number"), check_dtype=False
    )
    assert loaded.table["feature"].tolist()[:3] == ["007", "NA", "=1+2"]
    assert loaded.info["settings"]["method"]["name"] == "baldur"
    loaded.report(tmp_path / "report.html")
    assert "treated - control" in (tmp_path / "report.html").read_text("utf-8")
