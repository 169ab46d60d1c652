import re

import pytest
from click.testing import CliRunner

import baldur_fast as bf
from baldur_fast.cli import main
from baldur_fast.cli.terminal import ProgressWatch
from baldur_fast.methods.baldur.sampled import FEATURES_PER_BATCH
from support.small_runs import EXACT, assert_same_bits, experiment

FAST = ["--engine", "exact", "--trend", "gamma"]
SHORT_CHAINS = ["--trend", "gamma", "--set", "draws=20", "--set", "chains=2", "--no-report"]


@pytest.fixture
def table(tmp_path):
    source = experiment(FEATURES_PER_BATCH + 200, missing=0.01)
    source.features[["protein"]].join(source.values).to_csv(tmp_path / "table.csv", index_label="id")
    return tmp_path / "table.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(table, out):
    return lambda *flags: CliRunner().invoke(main, ["run", str(table), "--out", str(out), *flags])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_run_writes_what_the_library_gives_and_speaks_on_standard_error(run, table, out):
    done = run(*FAST, "--contrast", "down = control - treated")
    assert (done.exit_code, done.stdout) == (0, "")
    assert "down" in done.stderr
    assert str(out) in done.stderr.splitlines()[-1]
    assert sorted(contents(out)) == [
        "data.npz",
        "down.rnk",
        "intensities.csv",
        "report.html",
        "results.csv",
        "run.json",
    ]
    expected = bf.analyze(bf.read(table), contrasts={"down": "control - treated"}, method=EXACT)
    assert_same_bits(bf.load_result(out), expected)


def test_aggregate_normalises_peptides_and_tests_proteins_with_any_setting(run, table, out):
    flags = ["--normalize", "robust", "--aggregate", "median_polish", "--method", "linear", "--no-report"]
    assert run(*flags, "--set", "moderation=trend").exit_code == 0
    proteins = bf.aggregate(bf.normalize(bf.read(table), "robust"))
    assert_same_bits(bf.load_result(out), bf.analyze(proteins, method=bf.Linear("trend")))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--contrast", "treatd - control"], "'treated'"),
        (["--engine", "exakt"], "Did you mean 'exact'"),
        (["--method", "linear", "--trend", "gamma"], "no setting 'trend'"),
        (["--set", "draws"], "NAME=VALUE"),
        (["--samples", "absent.csv"], "absent.csv"),
        (["--model", "absent.stan"], "absent.stan"),
        (["--threads", "0"], "threads"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_leaves_earlier_output_whole(run, out, flags, cause):
    run(*FAST, "--no-report")
    before = contents(out)
    failed = run(*flags)
    assert failed.exit_code == 2
    assert cause in failed.stderr
    assert "Traceback" not in failed.stderr
    assert contents(out) == before


def test_a_file_in_the_place_of_the_output_folder_is_refused(run, out):
    out.write_text("mine")
    assert "is a file" in run(*FAST).stderr
    assert out.read_text() == "mine"


def test_a_failure_in_the_report_keeps_the_table_and_no_stale_page(run, out, monkeypatch):
    run("--method", "linear")
    monkeypatch.setattr(bf.Result, "report", lambda self, path, fdr: 1 / 0)
    failed = run(*FAST)
    assert failed.exit_code == 1
    assert f"{out / 'report.html'} could not be written" in failed.stderr
    assert sorted(contents(out)) == [
        "data.npz",
        "intensities.csv",
        "results.csv",
        "run.json",
        "treated_vs_control.rnk",
    ]


def test_an_interrupted_run_resumes_to_the_same_bytes(run, out, monkeypatch):
    def interrupt(self, done, total):
        if done >= FEATURES_PER_BATCH and any(out.glob("checkpoint/*.npz")):
            raise KeyboardInterrupt

    run(*SHORT_CHAINS)
    unbroken = contents(out)
    with monkeypatch.context() as patch:
        patch.setattr(ProgressWatch, "__call__", interrupt)
        stopped = run(*SHORT_CHAINS)
    assert stopped.exit_code == 130
    assert "--resume" in stopped.stderr
    assert "seed" in run(*SHORT_CHAINS, "--resume", "--seed", "1").stderr
    for typo in (["--contrast", "typo - control"], ["--normalize", "psnr"]):
        assert run(*SHORT_CHAINS, *typo).exit_code == 2
    assert "1 of 2 batches are in the checkpoint" in run(*SHORT_CHAINS, "--resume").stderr
    assert contents(out) == unbroken


def test_a_long_sampled_run_mentions_the_exact_engine_once(run, monkeypatch):
    assert "--engine exact" not in run(*FAST, "--no-report").stderr
    monkeypatch.setattr(ProgressWatch, "LONG_SECONDS", 0)
    monkeypatch.setattr(ProgressWatch, "SETTLING_SECONDS", 0)
    assert run(*SHORT_CHAINS).stderr.count("--engine exact computes") == 1
    assert "--engine exact" not in run(*FAST, "--no-report").stderr


def test_the_demo_finds_most_true_changes(out):
    done = CliRunner().invoke(main, ["demo", "--out", str(out)])
    found, changed = map(int, re.match(r"Found (\d+) of (\d+) true changes", done.stdout).groups())
    assert found > changed / 2
    assert re.findall(r"--method (\w+)", done.stdout) == ["baldur", "joint"]
    assert bf.load_result(out / "joint").info["settings"]["method"]["name"] == "joint"
    assert (out / "report.html").exists()
