"""A small experiment and quick settings, for tests of the machinery round the statistics."""

import subprocess
import sys
import textwrap
from pathlib import Path

import pandas as pd

import baldur_fast as bf

QUICK = bf.Baldur(trend="gamma", chains=2, warmup=40, draws=40)
EXACT = bf.Baldur(trend="gamma", engine="exact")


def experiment(features=120, **options):
    return bf.evaluate.simulate(features, **{"seed": 5, **options}).experiment


def assert_same_bits(found, expected):
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)


def python(code, *arguments, **options):
    """Start a fresh interpreter that has this module's names."""
    opening = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})\nfrom support.small_runs import *\n"
    # Very short chains and dropped features rightly draw notices.
    opening += "import warnings; warnings.simplefilter('ignore', bf.AnalysisWarning)\n"
    command = [sys.executable, "-c", opening + textwrap.dedent(code), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def output_of(code, *arguments, **options):
    with python(code, *arguments, **options) as process:
        try:
            output, errors = process.communicate(timeout=600)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    assert not errors, "the library prints nothing but notices"
    return output.strip()
