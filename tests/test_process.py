"""The command in a process of its own: what it imports, and how it exits."""

import gc
import os
import subprocess
import sys

import pytest

from support.command import Command
from support.small_runs import experiment

# Each is for a format, a method or an output that a plain run does not have.
NOT_NEEDED = {
    *("bridgestan", "elftools", "formulaic", "matplotlib.pyplot", "pooch", "pyarrow.parquet"),
    *("python_calamine", "scipy.stats", "sklearn", "stanli", "statsmodels", "xlsxwriter"),
}
# The exit handler writes to a buffer that only the interpreter's own exit flushes.
LISTING_MODULES_AT_EXIT = """
import atexit, runpy, sys
atexit.register(lambda: print(*sys.modules))
runpy.run_module("baldur_fast", run_name="__main__")
"""


def in_a_process(folder, flags):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-c", LISTING_MODULES_AT_EXIT, "run", *flags.split()]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("flags", ["--engine exact", "--method joint --no-report"])
def test_a_run_imports_no_heavy_library_that_it_does_not_need(tmp_path, flags):
    Command(tmp_path).write(experiment())
    done = in_a_process(tmp_path, f"t.csv --samples s.csv --out out {flags}")
    imported = {*done.stdout.split()}
    assert done.returncode == 0, done.stderr
    assert "pandas" in imported
    assert not NOT_NEEDED & imported


def test_a_refused_run_keeps_its_status_and_exits_in_order(tmp_path):
    done = in_a_process(tmp_path, "absent.csv --out out")
    assert done.returncode == 2
    assert "absent.csv" in done.stderr
    assert "baldur_fast.cli" in done.stdout.split()


def test_the_command_within_another_program_leaves_its_process_alone(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    before = gc.get_threshold(), gc.get_freeze_count()
    Command(tmp_path).write(experiment())()
    assert (gc.get_threshold(), gc.get_freeze_count()) == before
    assert "OPENBLAS_NUM_THREADS" not in os.environ
