"""The two promises: what releases 1 and 2 offered still works, and what they stored still opens."""

import hashlib
import json
import pickle
import shutil
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.execution.checkpoint import Checkpoint
from support import interface
from support.released import FOLDER, METHODS, STORED, fragments
from support.small_runs import output_of

RELEASE_2 = STORED / "release-2"
RELEASED_JOINT = bf.Joint(variance="common")
BALDURS = ("exact", "weak")
HEADINGS = {
    "exact": "Baldur: features",
    "weak": "Baldur: features",
    "linear": "Linear model: features",
    "mixed": "Mixed model: proteins",
    "ropeca": "ROPECA: proteins",
    "ttest": "t-test: features",
    "shrinkage": "Shrinkage t-test: precursors",
    "fragments": "t-test on fragments: precursors",
}


def still_takes(released, current):
    """Old parameters keep their kind, default and place, and a new one is optional."""
    old_by_place, new_by_place = (
        [p for p in one if p[1].startswith("POSITIONAL")] for one in (released, current)
    )
    return (
        all(parameter in current for parameter in released)
        and new_by_place[: len(old_by_place)] == old_by_place
        and all(len(p) == 3 or p[1].startswith("VAR") for p in current if p not in released)
    )


def offered(kind, release):
    return json.loads((STORED / f"{kind}-v{release}.json").read_text("utf-8"))


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_name_takes_the_calls_that_it_took(release):
    names, current = offered("names", release), interface.names()
    assert [name for name in names if name not in current] == []
    for name, released in names.items():
        if name.endswith(" is a"):
            assert set(released) <= set(current[name]), name
        elif released is not None:
            assert still_takes(released, current[name]), name


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a, b=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda renamed, b=1: None, False),
    ],
)
def test_a_break_is_told_from_an_addition(changed, compatible):
    released = interface.parameters(lambda a, b=1: None)
    assert still_takes(released, interface.parameters(changed)) == compatible


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_flag_is_as_it_was_and_no_new_one_is_required(release):
    flags, current = offered("flags", release), interface.flags()
    assert {flag: current.get(flag) for flag in flags} == flags
    commands = {flag.split()[0] for flag in flags}
    added = [flag for flag in current if flag not in flags and flag.split()[0] in commands]
    assert [flag for flag in added if current[flag]["required"]] == []


@pytest.mark.parametrize("name", BALDURS)
def test_baldurs_released_batches_are_used_only_for_complete_features(name, tmp_path, monkeypatch):
    shutil.copytree(FOLDER / name / "checkpoint", tmp_path, dirs_exist_ok=True)
    fresh, computed = bf.analyze(fragments(), method=METHODS[name]).table, []
    monkeypatch.setattr(Checkpoint, "store", lambda self, label, *given: computed.append(label))
    resumed = bf.analyze(fragments(), method=METHODS[name], checkpoint=tmp_path).table
    assert computed in (["Integrating gaps"], ["Sampling gaps"])
    released = bf.load_result(FOLDER / name).table
    complete = released["n_observed"] == len(fragments().samples)
    for rows, expected in ((complete, released), (~complete, fresh)):
        # The fdr is adjusted over both kinds.
        ours, theirs = (table.loc[rows, released.columns.drop("fdr")] for table in (resumed, expected))
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", [name for name in METHODS if name not in BALDURS])
def test_each_other_methods_released_checkpoint_is_used_and_gives_the_released_table(
    name, tmp_path, monkeypatch
):
    shutil.copytree(FOLDER / name / "checkpoint", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(Checkpoint, "store", lambda *given: pytest.fail("A batch was computed again."))
    resumed = bf.analyze(fragments(), method=METHODS[name], checkpoint=tmp_path)
    # Another processor may differ in the last digits of what is not stored.
    released = bf.load_result(FOLDER / name).table
    pd.testing.assert_frame_equal(
        resumed.table.iloc[:, : released.shape[1]], released, check_dtype=False, rtol=1e-9, atol=0
    )


@pytest.mark.parametrize("name", METHODS)
def test_a_released_folder_is_reported_under_its_method_and_unit(name, tmp_path):
    loaded = bf.load_result(FOLDER / name)
    assert f"{HEADINGS[name]} that changed" in loaded._repr_html_()
    loaded.save(tmp_path)
    for file in ("results.csv", "run.json"):
        assert (tmp_path / file).read_bytes() == (FOLDER / name / file).read_bytes()


def test_released_pickles_load_and_work(tmp_path):
    stored = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    assert stored["methods"] == METHODS
    assert np.array_equal(stored["experiment"].values, fragments().values, equal_nan=True)
    assert [type(error) for error in stored["errors"]] == [bf.InputError, bf.Cancelled]
    assert isinstance(stored["result"], bf.Result)
    stored["result"].report(tmp_path / "report.html")
    assert "4 proteins" in (tmp_path / "report.html").read_text("utf-8")
    assert len(stored["simulation"].truth_for()) == 5
    assert stored["builtin"] == bf.lgmr_model
    assert stored["draws"]["x"].shape == (1, 1, 20)
    assert bf.sample(stored["model"], [{}])["x"].mean() == pytest.approx(3, abs=0.02)
    for regression in (stored["gamma"], stored["lgmr"]):
        assert (bf.estimate_beta(regression, stored["lgmr"].data["mean"]) > 0).all()


@pytest.mark.parametrize(
    ("module", "function"),
    [
        ("power", bf.sample_size),
        ("saint", bf.read_saint),
        ("evaluate.scoring", bf.evaluate.score),
        ("result", bf.load_result),
        ("methods.shrinkage.lfdr", bf.local_fdr),
    ],
)
def test_a_function_pickled_under_its_released_module_loads(module, function):
    assert pickle.loads(f"cbaldur_fast.{module}\n{function.__name__}\n.".encode()) is function


def test_a_released_pickle_loads_before_the_package_is_imported():
    code = """
        import subprocess
        load = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['methods']['ttest'])"
        subprocess.run([sys.executable, "-c", load, sys.argv[1]], check=True)
    """
    assert output_of(code, FOLDER / "objects.pickle") == "TTest(paired=True)"


def pull_down():
    read = bf.read(RELEASE_2 / "input.csv", samples=RELEASE_2 / "samples.csv")
    return bf.normalize(read, reference=(RELEASE_2 / "reference.txt").read_text("utf-8").split())


def pickled_by_release_2():
    if pd.Index(["text"]).dtype == object:
        pytest.skip("The pickle holds the text type of pandas 3, which this pandas cannot restore.")
    return pickle.loads((RELEASE_2 / "objects.pickle").read_bytes())


def assert_as_released(table, name):
    released = bf.load_result(RELEASE_2 / name).table
    pd.testing.assert_frame_equal(table, released, check_dtype=False, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", [*METHODS, "rots"])
def test_each_method_gives_release_2s_table_afresh_and_from_its_checkpoint(name, tmp_path, monkeypatch):
    methods = METHODS | pickled_by_release_2()["methods"]
    source = fragments() if name in ("shrinkage", "fragments") else pull_down()
    # On another processor a sampler's draws may part in the last bit, and then wholly.
    if name != "weak":
        assert_as_released(bf.analyze(source, method=methods[name]).table, name)
    shutil.copytree(RELEASE_2 / name / "checkpoint", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(Checkpoint, "store", lambda *given: pytest.fail("A batch was computed again."))
    assert_as_released(bf.analyze(source, method=methods[name], checkpoint=tmp_path).table, name)


def test_the_joint_methods_corrections_leave_release_2s_findings():
    table, released = (
        bf.analyze(pull_down(), method=RELEASED_JOINT).table,
        bf.load_result(RELEASE_2 / "joint").table,
    )
    pd.testing.assert_frame_equal(
        table[["feature", "status"]], released[["feature", "status"]], check_dtype=False
    )
    assert list(table.columns) == list(released.columns)
    moves = ((table["lfc"] - released["lfc"]) / released["lfc_sd"]).abs()
    assert moves.median() < 0.01 and moves.max() < 1
    assert ((table["fdr"] <= 0.05) != (released["fdr"] <= 0.05)).sum() <= 3


@pytest.mark.parametrize(
    ("name", "variance"), [("joint", "common"), ("joint", "condition"), ("linear", "condition")]
)
def test_release_2s_checkpoint_opens_but_batches_of_another_model_are_not_used(name, variance, tmp_path):
    stored = (METHODS | pickled_by_release_2()["methods"])[name]
    method = replace(stored, variance=variance)
    shutil.copytree(RELEASE_2 / name / "checkpoint", tmp_path, dirs_exist_ok=True)
    resumed, fresh = (
        bf.analyze(pull_down(), method=method, checkpoint=one).table for one in (tmp_path, None)
    )
    pd.testing.assert_frame_equal(resumed, fresh)


@pytest.mark.parametrize("name", [*METHODS, "joint", "rots", "adjusted", "command"])
def test_a_folder_of_release_2_opens_whole_and_is_saved_as_it_was(name, tmp_path):
    shutil.copytree(RELEASE_2 / name, tmp_path, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    loaded, run = bf.load_result(tmp_path), json.loads((tmp_path / "run.json").read_bytes())
    assert {key: run[key] for key in loaded.info} == loaded.info
    assert [one.message for one in loaded.notices][: len(run["warnings"])] == run["warnings"]
    assert loaded.experiment is loaded.abundance is loaded.abundance_sd is None
    loaded.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before


def test_the_page_of_a_folder_of_release_2_names_its_files_and_steps(tmp_path):
    loaded = bf.adjust(bf.load_result(RELEASE_2 / "linear"), bf.load_result(RELEASE_2 / "joint"))
    assert_as_released(loaded.table, "adjusted")
    assert loaded.notices == bf.load_result(RELEASE_2 / "adjusted").notices
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    digest = hashlib.sha256((RELEASE_2 / "input.csv").read_bytes()).hexdigest()
    assert f"SHA-256 of the file input.csv</dt><dd>{digest}" in page
    assert "<title>Differential abundance: input.csv" in page and "on 40 reference features" in page


@pytest.mark.parametrize("kept_as", ["pickle", "h5ad"])
def test_an_experiment_that_release_2_stored_still_knows_its_reference(kept_as):
    stored = pickled_by_release_2()["experiment"]
    if kept_as == "h5ad":
        stored = bf.Experiment.from_anndata(anndata.read_h5ad(RELEASE_2 / "experiment.h5ad"))
    released = bf.load_result(RELEASE_2 / "joint")
    assert list(stored.history) == released.info["history"]
    np.testing.assert_allclose(
        bf.analyze(stored, method=RELEASED_JOINT, control="bait").table["lfc"],
        bf.analyze(pull_down(), method=RELEASED_JOINT, control="bait").table["lfc"],
        rtol=1e-9,
    )


def test_a_result_that_release_2_pickled_gains_its_abundances_and_notices(tmp_path):
    stored = pickled_by_release_2()["joint"]
    fresh = bf.analyze(pull_down(), method=RELEASED_JOINT)
    stored.save(tmp_path)
    for result in (stored, bf.load_result(tmp_path)):
        pd.testing.assert_frame_equal(result.abundance.values, stored.abundance.values, rtol=1e-9)
        pd.testing.assert_frame_equal(result.abundance_sd, stored.abundance_sd, rtol=1e-9)
        # Release 2 stopped its fit early, so today's abundances differ from those where peptides have gaps.
        for old, new in [
            (result.abundance.values, fresh.abundance.values),
            (result.abundance_sd, fresh.abundance_sd),
        ]:
            assert old.isna().equals(new.isna()) and np.nanmedian((old - new).abs()) < 1e-3
        assert (
            [one.code for one in result.notices] == [one.code for one in fresh.notices] == ["control-first"]
        )
