"""A saved folder gives the whole result back, and costs the user no file of their own."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.cli.terminal import ProgressWatch
from support.released import FOLDER, STORED
from support.studies import changes, groups, study

TRUTH = np.outer(changes(120, 20, 2.0), np.repeat([0, 1, 0], 3))
SAMPLES = groups(3, "abc").assign(batch=[*"xyz"] * 3)
SOURCE = study(SAMPLES, TRUTH, peptides=3, limit=20, level=np.linspace(19, 25, 120))


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def analysed(contrast="b - a", method="linear"):
    return bf.analyze(SOURCE, method=method, contrasts=contrast)


def test_abundances_are_the_proteins_levels_within_their_errors():
    result = analysed(method="joint")
    values, errors = result.abundance.values, result.abundance_sd
    assert values.index.tolist() == result.table["feature"].tolist() == errors.index.tolist()
    assert result.abundance.samples.equals(SOURCE.samples) and result.abundance.scale == "log2"
    seen = SOURCE.values.notna().groupby(SOURCE.features["protein"], sort=False).any()
    np.testing.assert_array_equal(values.notna(), seen)
    np.testing.assert_array_equal(errors.notna(), seen)
    # The simulation adds 0.15 to each sample, and a protein's level is known only up to its peptides' offsets.
    apart = (values - TRUTH).sub((values - TRUTH).mean(axis=1), axis=0) / np.hypot(errors, 0.15)
    assert 0.7 < np.nanstd(apart) < 1.2


def test_other_methods_give_mean_profiles_or_the_rows_themselves_and_no_errors():
    complete = study(SAMPLES, TRUTH, peptides=3)
    pooled, plain = (bf.analyze(complete, method=method) for method in ("ropeca", "linear"))
    means = complete.values.groupby(complete.features["protein"], sort=False).mean()
    np.testing.assert_allclose(pooled.abundance.values, means)
    assert plain.abundance.values.equals(complete.values)
    assert pooled.abundance_sd is plain.abundance_sd is None


@pytest.mark.parametrize(
    ("method", "design"),
    [
        ("joint", "~ condition + batch"),
        (bf.Baldur(engine="exact"), "~ condition"),
        ("linear", "~ numeric(age)"),
    ],
    ids=str,
)
def test_a_loaded_result_gives_the_same_page_and_files(method, design, tmp_path):
    linear = bf.Experiment(np.exp2(SOURCE.values), SAMPLES.assign(age=np.arange(9.0) ** 2), SOURCE.features)
    result = bf.analyze(linear, method=method, design=design)
    result.save(tmp_path / "first")
    loaded = bf.load_result(tmp_path / "first")
    loaded.save(tmp_path / "second")
    for one, name in ((result, "first"), (loaded, "second")):
        one.report(tmp_path / name / "report.html")
    assert contents(tmp_path / "first") == contents(tmp_path / "second")
    assert b"Intensities before normalisation" in contents(tmp_path / "second")["report.html"]
    pd.testing.assert_frame_equal(loaded.abundance.values, result.abundance.values)
    assert (loaded.notices, loaded.experiment.history) == (result.notices, result.experiment.history)


@pytest.mark.parametrize(
    "ids", [range(360), [7, "007", None, *map(str, range(357))], ["same"] * 360], ids=type
)
def test_the_sheet_and_annotation_come_back_with_their_types(ids, tmp_path):
    samples = SAMPLES.assign(
        condition=pd.Categorical(SAMPLES["condition"], [*"cba"], ordered=True),
        day=pd.date_range("2024-02-28", periods=9),
        dose=[0.5, np.nan, 2] * 3,
        cage=pd.array([1, None, 3] * 3, "Int64"),
        note=["=1+2", 3, None] * 3,
        kept=True,
    )
    features = SOURCE.features.assign(description="mine", gene=["é名", None] * 180, own=[[1, "x"]] * 360)
    source = bf.Experiment(SOURCE.values.set_axis(ids), samples, features.set_axis(ids), "log2")
    result = bf.analyze(source, method="linear")
    result.save(tmp_path)
    loaded = bf.load_result(tmp_path)
    for part in ("values", "samples", "features"):
        pd.testing.assert_frame_equal(getattr(loaded.experiment, part), getattr(source, part))
    np.testing.assert_array_equal(loaded.abundance.values, source.values)


def test_the_table_and_notices_load_without_the_data_file_but_not_with_another_runs(tmp_path):
    result = analysed(method="ropeca")
    result.save(tmp_path)
    analysed("c - a").save(tmp_path / "other")
    shutil.copy(tmp_path / "other" / "data.npz", tmp_path)
    with pytest.raises(bf.InputError, match="from another run"):
        bf.load_result(tmp_path)
    (tmp_path / "data.npz").unlink()
    loaded = bf.load_result(tmp_path)
    assert loaded.experiment is None and loaded.notices == result.notices != ()


@pytest.mark.parametrize(
    ("flags", "steps"),
    [
        ("--method joint", lambda data: bf.analyze(data, method="joint")),
        (
            "--min-peptides 3 --normalize robust --aggregate rlm --design ~condition+batch --control c --min-lfc 0.5",
            lambda data: bf.analyze(
                bf.aggregate(bf.normalize(bf.filter_features(data, min_peptides=3), "robust"), method="rlm"),
                method="linear",
                design="~condition+batch",
                control="c",
                min_lfc=0.5,
            ),
        ),
    ],
    ids=["joint", "prepared"],
)
def test_the_command_and_the_same_steps_in_python_write_equal_files(command, flags, steps):
    samples = SAMPLES if "batch" in flags else SAMPLES[["condition"]]
    command.write(study(samples, TRUTH, peptides=3, limit=18), annotation=["protein"])(f"{flags} --report")
    result = steps(bf.read(command.folder / "t.csv", samples=command.folder / "s.csv"))
    result.save(command.folder / "python")
    result.report(command.folder / "python" / "report.html")
    assert contents(command.folder / "python") == contents(command.out)


@pytest.mark.parametrize(
    ("name", "flags"), [("results.csv", ""), ("run.json", ""), ("report.html", "--report")]
)
def test_a_users_file_in_the_way_is_refused_before_any_work(command, name, flags):
    command.out.mkdir()
    (command.out / name).write_text('{"mine": 1}')
    said = command.write(SOURCE)(flags, status=2)
    assert said.startswith("Error: ") and name in said
    assert contents(command.out) == {name: b'{"mine": 1}'}


def test_a_users_page_and_checkpoint_folder_survive_a_run(command):
    (command.out / "checkpoint.old").mkdir(parents=True)
    for name in ("report.html", "data.npz", "checkpoint.old/checkpoint.json"):
        (command.out / name).write_text("mine")
    before = contents(command.out)
    command.write(SOURCE)()
    assert bf.load_result(command.out).experiment is not None
    analysed().save(command.out)
    assert before.items() <= contents(command.out).items()


def test_our_own_table_is_not_replaced_when_it_is_the_input_or_was_edited(command):
    command.write(SOURCE)()
    assert "'results.csv'" in command(table="out/results.csv", status=2)
    with (command.out / "results.csv").open("a") as table:
        table.write("my note\n")
    before = contents(command.out)
    with pytest.raises(bf.InputError, match=r"results\.csv"):
        analysed().save(command.out)
    assert contents(command.out) == before


def test_a_note_in_run_json_is_not_lost(tmp_path):
    analysed().save(tmp_path)
    (tmp_path / "run.json").write_text(
        json.dumps(json.loads((tmp_path / "run.json").read_bytes()) | {"note": 1})
    )
    with pytest.raises(bf.InputError, match=r"run\.json"):
        analysed().save(tmp_path)
    assert bf.load_result(tmp_path).info["note"] == 1


def test_another_runs_table_loads_with_a_notice(tmp_path, notices):
    analysed().save(tmp_path)
    analysed("c - a").save(tmp_path / "other")
    shutil.copy(tmp_path / "other" / "results.csv", tmp_path)
    assert bf.load_result(tmp_path).notices[-1] == notices.one("table-changed")


@pytest.mark.parametrize("method", ["joint", "linear"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.assign(feature="gene " + table["feature"], fdr=1.0),
        lambda table: table[["feature", "lfc"]],
        lambda table: table[:0],
    ],
    ids=["relabelled", "few columns", "no rows"],
)
def test_an_edited_result_is_saved_with_its_abundances_and_without_the_old_page(tmp_path, edit, method):
    result = analysed(method=method)
    expected = result.abundance.values
    result.save(tmp_path)
    result.report(tmp_path / "report.html")
    result.table = edit(result.table)
    result.info["warnings"].append("My own note.")
    result.save(tmp_path)
    loaded = bf.load_result(tmp_path)
    pd.testing.assert_frame_equal(loaded.abundance.values, expected)
    assert loaded.table.shape == result.table.shape and not (tmp_path / "report.html").exists()
    assert "My own note." in loaded.info["warnings"] and loaded.notices == result.notices


def test_a_program_may_edit_the_warnings_as_in_release_2(tmp_path):
    result = bf.analyze(SOURCE.select(SAMPLES.index != "s0"), method="ropeca")
    _, *kept = result.notices
    result.info["warnings"] = [*result.info["warnings"][1:], "Mine."]
    result.save(tmp_path)
    assert bf.load_result(tmp_path).notices[:-1] == tuple(kept) != ()
    assert bf.load_result(tmp_path).info["warnings"] == result.info["warnings"]


def test_our_other_files_are_the_users_once_edited_or_read(tmp_path):
    first = analysed()
    first.save(tmp_path)
    first.report(tmp_path / "report.html")
    for name in ("report.html", "b_vs_a.rnk"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes() + b"my note")
    before = {name: contents(tmp_path)[name] for name in ("report.html", "b_vs_a.rnk", "intensities.csv")}
    again = bf.read(tmp_path / "intensities.csv", samples=SAMPLES.reset_index(names="sample"), scale="log2")
    bf.analyze(again, method="ttest", normalize="psrn").save(tmp_path)
    assert before.items() <= contents(tmp_path).items()
    assert {"intensities_2.csv", "b_vs_a_2.rnk"} < contents(tmp_path).keys()


@pytest.mark.parametrize("earlier", ["the command", "python", "release 2", "release 1"])
def test_save_removes_an_older_runs_page_and_rank_files(command, earlier):
    if earlier == "the command":
        command.write(SOURCE)("--report --anova")
    elif earlier == "python":
        analysed("c - b", "joint").report(command.out / "report.html")
    else:
        shutil.copytree(
            STORED / "release-2/command" if earlier == "release 2" else STORED / "result-v1", command.out
        )
    analysed().save(command.out)
    assert sorted(contents(command.out)) == [
        "b_vs_a.rnk",
        "data.npz",
        "intensities.csv",
        "results.csv",
        "run.json",
    ]


def test_save_keeps_the_page_and_f_tests_of_the_same_run(command):
    command.write(SOURCE)("--report --anova")
    before = contents(command.out)
    bf.load_result(command.out).save(command.out)
    after = contents(command.out)
    assert json.loads(after.pop("run.json"))["files"] == json.loads(before.pop("run.json"))["files"]
    assert after == before
    bf.load_result(FOLDER / "linear").save(command.out)
    assert sorted(contents(command.out)) == ["results.csv", "run.json"]


def test_a_second_run_into_the_folder_is_refused_while_the_first_goes_on(command, monkeypatch):
    second = []

    def start_another(self, done, total):
        if not second:
            line = ["run", command.folder / "t.csv", "--method", "ttest", "--out", command.out]
            second.append(
                subprocess.run([sys.executable, "-m", "baldur_fast", *line], capture_output=True, text=True)
            )

    monkeypatch.setattr(ProgressWatch, "__call__", start_another)
    command.write(SOURCE)()
    assert second[0].returncode == 2 and "Another run" in second[0].stderr
    assert bf.load_result(command.out).info["settings"]["method"]["name"] == "linear"
    assert not [name for name in contents(command.out) if name.startswith(".")]


def test_saves_at_once_leave_one_whole_result(tmp_path):
    results = [analysed(contrast) for contrast in ("b - a", "c - a", "c - b")] * 3
    with ThreadPoolExecutor(9) as pool:
        list(pool.map(lambda result: result.save(tmp_path / "out"), results))
    bf.load_result(tmp_path / "out").save(tmp_path / "again")
    assert contents(tmp_path / "out") == contents(tmp_path / "again")


@pytest.mark.parametrize(("call", "number"), [("fsync", 2), ("replace", 1), ("replace", 3), ("replace", 5)])
def test_a_run_after_a_kill_clears_up_and_no_mixed_folder_loads(tmp_path, call, number):
    out = tmp_path / "out"
    first, second = analysed(), analysed("c - a", "ttest")
    first.save(out)
    second.save(tmp_path / "second")
    code = f"""if True:
        import itertools, os, baldur_fast as bf
        real, count = os.{call}, itertools.count(1)
        os.{call} = lambda *given: os._exit(9) if next(count) == {number} else real(*given)
        bf.load_result("second").save("out")
    """
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == 9
    assert list(out.glob(".*.unfinished"))
    if call == "fsync" or number == 1:
        assert bf.load_result(out).table.equals(first.table)
    else:
        with pytest.raises(bf.InputError, match="not finished"):
            bf.load_result(out)
    analysed("c - b").save(out)
    assert sorted(contents(out)) == ["c_vs_b.rnk", "data.npz", "intensities.csv", "results.csv", "run.json"]
