"""A machine that cannot build the package is told what to install, before any long work."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
VERSION = "{}.{}".format(*sys.version_info)
# Each makes the Python that runs the tests look like another.
SOUND = "import sysconfig; sysconfig.get_config_vars()['INCLUDEPY'] = HEADERS; sys.modules['ensurepip'] = sys"
OLD = f"{SOUND}; sys.version_info = (3, 10, 12)"
WITHOUT_VENV = f"{SOUND}; sys.modules['ensurepip'] = None"
WITHOUT_HEADERS = f"{SOUND}; sysconfig.get_config_vars()['INCLUDEPY'] = '/nowhere'"
OLD_COMPILER = """[ "$1" = --version ] || { echo "error: unrecognized option '-std=c++20'" >&2; exit 1; }"""


class Machine:
    """A path with make's own needs, and whatever a test puts on it."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "find").symlink_to(shutil.which("find"))
        (folder / "Python.h").touch()

    def add(self, name, script):
        (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / name).chmod(0o755)

    def add_python(self, name, change):
        """It answers questions, and stops make at the first real work."""
        code = f"import sys; HEADERS = {str(self.folder)!r}; {change}; exec(sys.argv[1])"
        self.add(
            name, f'[ "$1" = -c ] && exec "{sys.executable}" -c "{code}" "$2"; echo "{name} got $1"; exit 1'
        )

    def run(self, program, *arguments, **variables):
        command, environment = [shutil.which(program), *arguments], {"PATH": str(self.folder), **variables}
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode != 0
        return done.stdout + done.stderr

    def make(self, *arguments):
        return self.run("make", f"VENV={self.folder / 'venv'}", *arguments)


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("target", ["demo", "test"])
@pytest.mark.parametrize(
    ("compiler", "python", "advice"),
    [
        (None, SOUND, ["apt install g++\n", "dnf install gcc-c++", "xcode-select --install"]),
        ("exit 1", SOUND, ["xcode-select --install"]),
        (OLD_COMPILER, SOUND, ["unrecognized option", "g++ 11 or later", "apt install g++-12"]),
        ("true", OLD, ["Python 3.11 or later", "dnf install python3-devel", "brew install python"]),
        ("true", WITHOUT_VENV, [f"apt install python{VERSION}-venv"]),
        ("true", WITHOUT_HEADERS, [f"apt install python{VERSION}-dev", f"dnf install python{VERSION}-devel"]),
        (None, None, ["c++ was not found", "python3 was not found"]),
    ],
    ids=["no compiler", "a Mac's stub", "old compiler", "old Python", "no venv", "no headers", "nothing"],
)
def test_make_says_what_to_install_and_starts_nothing(machine, target, compiler, python, advice):
    if compiler:
        machine.add("c++", compiler)
    if python:
        machine.add_python("python3", python)
    said = machine.make(target)
    assert [part for part in advice if part not in said] == [], said
    assert said.count("Fedora:") == (1 if python else 2) and "got -m" not in said


@pytest.mark.parametrize("default", [OLD, WITHOUT_HEADERS], ids=["old", "no headers"])
def test_another_python_on_the_path_is_used_unless_one_is_named(machine, default):
    machine.add("clang++", "true")
    machine.add_python("python3", default)
    machine.add_python("python3.12", SOUND)
    said = machine.make("demo")
    assert "python3.12 got -m" in said and "Fedora:" not in said
    said = machine.make("demo", "PYTHON=python3")
    assert "got -m" not in said and "Fedora:" in said


@pytest.mark.parametrize(
    ("compiler", "advice"),
    [(None, "apt install g++\n"), (OLD_COMPILER, "apt install g++-12")],
    ids=["none", "old"],
)
def test_the_build_that_pip_starts_says_which_compiler_to_install(machine, compiler, advice):
    machine.add("make", "true")
    if compiler:
        machine.add("g++", compiler)
    assert advice in machine.run("cmake", "-S", ".", "-B", machine.folder / "build", CXX="g++")
