"""Whole runs on ionstar (31,196 × 20, ten contrasts), in units of P."""

import resource
import subprocess
import sys
import tempfile
import time

import baldur_fast as bf
from unit import measure_p, spike_in


def _in_p(p, cpu_seconds):
    """P drifts during a long run, so it is measured again afterwards."""
    return cpu_seconds / ((p + measure_p()) / 2)


def by_nuts(p):
    folder = spike_in("ionstar")
    experiment = bf.read(folder / "intensities.csv.gz", samples=folder / "samples.csv")
    start = time.process_time()
    bf.analyze(experiment, threads=1, progress=False)
    return {"ionstar_nuts_in_p": _in_p(p, time.process_time() - start)}


def by_command(p):
    """In a process of its own, so with its imports, reading, saving and the report."""
    folder = spike_in("ionstar")
    inputs = [folder / "intensities.csv.gz", "--samples", folder / "samples.csv"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "baldur_fast", "run", *inputs, "--engine", "exact", "--threads", "1"]
        subprocess.run([*command, "--out", out], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return {"ionstar_exact_command_in_p": _in_p(p, seconds)}
