"""Builds of cpp/tests/mock_library.cpp, a BridgeStan library without Stan."""

import subprocess
from pathlib import Path

_SOURCE = Path(__file__).parents[2] / "cpp/tests/mock_library.cpp"


def shared_library(source, target, *flags):
    target.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run(["c++", "-std=c++17", "-shared", "-fPIC", source, "-o", target, *flags], check=True)
    return target


def mock_library(target, *flags):
    return shared_library(_SOURCE, target, *flags)
