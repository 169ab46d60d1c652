"""Whole runs on ionstar (31,196 × 20, ten contrasts), in units of P."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings

import baldur_fast as bf
from unit import measure_p, spike_in


def _in_p(p, cpu_seconds):
    """P drifts during a long run, so it is measured again afterwards."""
    return cpu_seconds / ((p + measure_p()) / 2)


def by_nuts(p):
    folder = spike_in("ionstar")
    experiment = bf.read(folder / "intensities.csv.gz", samples=folder / "samples.csv")

    def seconds(threads):
        wall, cpu = time.perf_counter(), time.process_time()
        with warnings.catch_warnings(action="ignore", category=bf.AnalysisWarning):  # of ionstar's run order
            bf.analyze(experiment, threads=threads, progress=False)
        return time.perf_counter() - wall, time.process_time() - cpu

    alone, cpu = seconds(threads=1)
    return {"ionstar_nuts_in_p": _in_p(p, cpu), "ionstar_two_threads_over_one": alone / seconds(threads=2)[0]}


def by_command(p):
    """Each in a process of its own, so with its imports, reading, saving and the report."""
    folder = spike_in("ionstar")
    inputs = [folder / "intensities.csv.gz", "--samples", folder / "samples.csv", "--threads", "1"]
    figures = {}
    for name, flags in {"exact": ["--engine", "exact"], "joint": ["--method", "joint"]}.items():
        with tempfile.TemporaryDirectory() as out:
            seconds = _command_seconds("run", *inputs, *flags, "--out", out)
        figures[f"ionstar_{name}_command_in_p"] = _in_p(p, seconds)
    return figures | {"help_in_p": _in_p(p, _command_seconds("--help"))}


def _command_seconds(*arguments):
    """CPU time, the user's and the system's."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "baldur_fast", *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
