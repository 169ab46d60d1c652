"""Libraries that were not built as ours are: without threads, or linked to others by a path."""

import pickle
import shutil
import subprocess
import sys

import pytest

import baldur_fast as bf
from support.mock_libraries import mock_library, shared_library


def in_a_new_process(code, *arguments, cache, monkeypatch):
    """A crash must not end the tests, and a library once loaded hides that its file has gone."""
    monkeypatch.setenv("BALDUR_FAST_CACHE", str(cache))
    opening = "import pickle, sys, baldur_fast as bf\n"
    return subprocess.run([sys.executable, "-c", opening + code, *arguments], capture_output=True, text=True)


def test_a_library_built_without_threads_runs_on_one_with_a_warning(tmp_path, notices):
    draws = bf.sample(mock_library(tmp_path / "serial.so", "-DWITHOUT_THREADS"), [{"n": 5}] * 20, threads=4)
    assert notices.one("library-without-threads").facts == {"program": "serial"}
    assert draws["total"].var() == pytest.approx(5, rel=0.05)


def test_python_threads_take_turns_with_it(tmp_path, monkeypatch):
    code = """
from concurrent.futures import ThreadPoolExecutor
def total(seed):
    return bf.sample(sys.argv[1], [{"n": 50}] * 3, seed=seed, threads=1)["total"].sum()
with ThreadPoolExecutor(4) as pool:
    assert [*pool.map(total, range(8))] == [*map(total, range(8))]
"""
    library = mock_library(tmp_path / "serial.so", "-DWITHOUT_THREADS")
    done = in_a_new_process(code, library, cache=tmp_path, monkeypatch=monkeypatch)
    assert done.returncode == 0, done.stderr


def linked_library(tmp_path, search_path=None):
    """It needs libtbb from a source tree, which in turn needs a library beside it."""
    tree, empty = tmp_path / "tree", tmp_path / "empty.cpp"
    empty.write_text("int nothing;")
    linking = ["-Wl,--no-as-needed", f"-L{tree}"]
    shared_library(empty, tree / "libinner.so")
    shared_library(empty, tree / "libmocktbb.so.2", *linking, "-linner", f"-Wl,-rpath,{tree}")
    return mock_library(
        tmp_path / "linked.so", *linking, "-l:libmocktbb.so.2", f"-Wl,-rpath,{search_path or tree}"
    )


def assert_travels(model, tmp_path, monkeypatch):
    expected = bf.sample(model, [{"n": 2}])["total"].sum()
    (tmp_path / "model.pickle").write_bytes(pickle.dumps(model))
    shutil.rmtree(tmp_path / "tree")
    code = "print(bf.sample(pickle.load(open(sys.argv[1], 'rb')), [{'n': 2}])['total'].sum())"
    done = in_a_new_process(
        code, tmp_path / "model.pickle", cache=tmp_path / "worker", monkeypatch=monkeypatch
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == expected


@pytest.mark.parametrize("search_path", [None, "$ORIGIN/tree"])
def test_a_library_takes_along_those_that_it_finds_by_a_path(tmp_path, monkeypatch, search_path):
    assert_travels(bf.load_model(linked_library(tmp_path, search_path)), tmp_path, monkeypatch)


def test_what_bridgestan_compiled_runs_on_a_worker_without_its_source_tree(program, tmp_path, monkeypatch):
    library = linked_library(tmp_path)
    (tmp_path / "tree" / "Makefile").write_text(f"%_model.so: %.stan\n\tcp '{library}' $@\n")
    monkeypatch.setenv("BRIDGESTAN", str(tmp_path / "tree"))
    assert_travels(program("parameters { real x; }"), tmp_path, monkeypatch)


def test_a_library_that_lacks_another_names_it(tmp_path, monkeypatch):
    library = linked_library(tmp_path)
    shutil.rmtree(tmp_path / "tree")
    done = in_a_new_process("bf.load_model(sys.argv[1])", library, cache=tmp_path, monkeypatch=monkeypatch)
    assert "InputError: 'linked' needs libmocktbb.so.2, which this machine lacks" in done.stderr
