"""What a program that imports the library may rely on."""

import dataclasses
import math
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

import baldur_fast as bf
from baldur_fast.execution.threads import cpu_quota
from support.small_runs import EXACT, QUICK, assert_same_bits, experiment, output_of, python


def test_concurrent_calls_give_the_bits_of_lone_ones_and_restore_blas():
    source, methods = experiment(), [QUICK, EXACT, dataclasses.replace(QUICK, trend="lgmr"), "linear"] * 2
    alone = [bf.analyze(source, method=method) for method in methods]
    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(len(methods)) as pool:
        before = threadpoolctl.threadpool_info()
        together = [*pool.map(lambda method: bf.analyze(source, method=method), methods)]
        assert threadpoolctl.threadpool_info() == before
    for found, expected in zip(together, alone, strict=True):
        assert_same_bits(found, expected)


def test_results_settings_and_models_pickle():
    settings = dataclasses.replace(QUICK, model=bf.load_model("empirical_bayes", backend="stanli"))
    result = bf.analyze(experiment(40), method=settings)
    assert_same_bits(pickle.loads(pickle.dumps(result)), result)
    for original in (settings, bf.empirical_bayes, bf.load_model(bf.empirical_bayes.library), bf.Mixed()):
        assert pickle.loads(pickle.dumps(original)) == original


@pytest.mark.parametrize(
    "method", [QUICK, EXACT, "linear", "mixed"], ids=["nuts", "exact", "linear", "mixed"]
)
def test_progress_rises_to_its_total_and_can_cancel(method):
    source, calls = experiment(700), []
    bf.analyze(source, method=method, progress=lambda done, total: calls.append((done, total)))
    assert calls == sorted(calls)
    assert {total for _, total in calls} == {calls[-1][0]}
    with pytest.raises(bf.Cancelled):
        bf.analyze(source, method=method, progress=lambda done, total: False)


def test_a_bar_shows_on_request_only(capsys):
    bf.analyze(experiment(), method=QUICK)
    assert capsys.readouterr() == ("", "")
    bf.analyze(experiment(), method=QUICK, progress=True)
    assert "120/120" in capsys.readouterr().err


def test_a_run_leaves_the_callers_process_as_it_was(tmp_path):
    code = """
        import logging, multiprocessing, os, random, signal, threading, warnings
        import matplotlib, numpy as np, scipy.linalg, threadpoolctl
        def state():
            return {
                "signals": [signal.getsignal(number) for number in signal.valid_signals()],
                "random": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),
                "logging": (logging.root.level, [*logging.root.handlers], logging.getLogger("baldur_fast").level),
                "matplotlib": {key: repr(value) for key, value in dict.items(matplotlib.rcParams)},
                "blas": [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"],
                "numpy": np.geterr(),
                "threads": threading.active_count(),
                "start method": multiprocessing.get_start_method(allow_none=True),
                "environment": dict(os.environ),
                "values": source.values.to_numpy().tobytes(),
            }
        source = experiment()
        before = state()
        bf.analyze(source, method=bf.Baldur(draws=50), threads=2).report(sys.argv[1])
        print([name for name, value in state().items() if value != before[name]])
    """
    assert output_of(code, tmp_path / "report.html") == "[]"


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, baldur_fast; print(sorted({'scipy', 'statsmodels', 'matplotlib', 'stanli'} & {*sys.modules}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("limit", ["threads=1", "threads=2", "affinity"])
def test_no_more_threads_work_than_were_asked_for(limit):
    code = """
        import os, threadpoolctl
        source, seen, blas = experiment(100), set(), set()
        bf.analyze(source, method=QUICK)
        if sys.argv[1] == "affinity":
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        def watch(done, total):
            seen.add(len(os.listdir("/proc/self/task")) - idle + 1)
            blas.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")
        idle = len(os.listdir("/proc/self/task"))
        threads = None if sys.argv[1] == "affinity" else int(sys.argv[1][-1])
        bf.analyze(source, method=bf.Baldur(trend="gamma", missing="drop", draws=8000), threads=threads, progress=watch)
        print(max(seen), max(blas))
    """
    assert output_of(code, limit) == ("2 1" if limit == "threads=2" else "1 1")


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"proc/self/cgroup": "0::/", "sys/fs/cgroup/cpu.max": "150000 100000"}, 1.5),
        ({"proc/self/cgroup": "0::/", "sys/fs/cgroup/cpu.max": "max 100000"}, math.inf),
        (
            {
                "proc/self/cgroup": "0::/a/b",
                "sys/fs/cgroup/a/cpu.max": "2 1",
                "sys/fs/cgroup/a/b/cpu.max": "8 1",
            },
            2,
        ),
        (
            {
                "proc/self/cgroup": "5:memory:/x\n4:cpu,cpuacct:/docker/1",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "300000\n",
                "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            },
            3,
        ),
        ({}, math.inf),
    ],
)
def test_a_containers_quota_is_read(tmp_path, files, cores):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == cores


def test_a_forked_child_fits_and_so_does_its_parent_afterwards():
    code = """
        import dataclasses, os, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        own = dataclasses.replace(QUICK, model=bf.load_model("empirical_bayes", backend="stanli"))
        fit = lambda: [bf.analyze(experiment(), method=m, threads=2) for m in (QUICK, EXACT, own)]
        before, child = fit(), os.fork()
        for found, expected in zip(fit(), before):
            assert_same_bits(found, expected)
        if child == 0:
            os._exit(42)
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert output_of(code) == "42"


def test_ctrl_c_stops_a_run_of_hours_and_the_next_one_works():
    code = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        source, calls = experiment(), []
        before = bf.analyze(source, method=QUICK)
        def announce(done, total):
            calls.append(done)
            if len(calls) == 3:
                print("sampling", flush=True)
        try:
            bf.analyze(source, method=bf.Baldur(trend="gamma", warmup=10**9), threads=2, progress=announce)
        except KeyboardInterrupt:
            assert_same_bits(bf.analyze(source, method=QUICK), before)
            print("interrupted")
    """
    with python(code) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=120)[0] == "interrupted\n"
        finally:
            process.kill()


def test_another_libtbb_on_the_library_path_has_no_effect(tmp_path):
    for name in ("libtbb.so", "libtbb.so.2", "libtbb.so.12"):
        (tmp_path / name).write_text("no library at all")
    code = "print(bf.analyze(experiment(), method=QUICK).table['lfc'].sum())"
    found = output_of(code, env={**os.environ, "LD_LIBRARY_PATH": str(tmp_path)})
    assert float(found) == bf.analyze(experiment(), method=QUICK).table["lfc"].sum()


def test_two_hundred_runs_do_not_grow_memory():
    code = """
        import gc, os
        source = experiment(60, missing=0.03)
        def resident_after(runs):
            for seed in range(runs):
                bf.analyze(source, method=QUICK if seed % 2 else EXACT, seed=seed, threads=2)
            gc.collect()
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        start = resident_after(20)
        print(resident_after(200) - start)
    """
    assert int(output_of(code)) < 5e6
