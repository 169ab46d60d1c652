"""The flags that make gene sets, the workbook and the figures, and the command that makes them again."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import baldur_fast as bf
from baldur_fast.cli import main
from baldur_fast.report import figure_files, page
from baldur_fast.workflow import study
from support.released import STORED
from support.reporting import experiment

# The even ones of the first twenty rise.
SETS = {
    "=risen <b>": [f"P{k}" for k in range(10)],
    **{f"set {k}": [f"p{10 * k + n}" for n in range(10)] for k in range(1, 9)},
}
SAVED = ("results.csv", "run.json", "data.npz")


@pytest.fixture(autouse=True)
def few_pictures(request, monkeypatch):
    """Drawing takes nearly all of the time."""
    if "real_figures" not in request.node.name:
        monkeypatch.setattr(page, "pictures", lambda *_: {})
        monkeypatch.setattr(
            figure_files,
            "figure_files",
            lambda _, fdr, sets: {"a.svg": f"{fdr}".encode(), f"{fdr}.pdf": b"%PDF"},
        )


@pytest.fixture
def run(command):
    source = experiment(lfc=0.6)
    values = source.values.copy()
    values.iloc[:20, 4:] *= 3
    lines = ("\t".join([name, "", *members]) for name, members in SETS.items())
    (command.folder / "sets.gmt").write_text("\n".join(lines))
    return command.write(bf.Experiment(values, source.samples, source.features), annotation=["protein"])


def report(folder, *flags, status=0):
    done = CliRunner().invoke(main, ["report", str(folder), *map(str, flags)], catch_exceptions=False)
    assert done.exit_code == status, done.stderr
    return done.stderr


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def sheets(path):
    return {name.casefold(): sheet for name, sheet in pd.read_excel(path, None, engine="openpyxl").items()}


def test_one_command_makes_the_hand_over_with_real_figures(run):
    said = run("--report --gene-sets {}/sets.gmt --excel --figures {}/out/figures")
    assert "Matched 90 of the 90 names in 9 gene sets" in said and "gene sets: 1 of 9" in said
    written, expected = pd.read_csv(run.out / "gene_sets.csv"), bf.enrich(bf.load_result(run.out), SETS)
    assert written["set"][0] == "'=risen <b>"
    np.testing.assert_allclose(written["p_value"], expected["p_value"], rtol=1e-12)
    assert sheets(run.out / "results.xlsx")["gene sets"]["set"].tolist() == expected["set"].tolist()
    text = (run.out / "report.html").read_text()
    assert "=risen &lt;b&gt;" in text and "Wu D, Smyth GK (2012)" in text
    figures = {path.name for path in (run.out / "figures").iterdir()}
    assert {name[-4:] for name in figures} == {
        ".pdf",
        ".svg",
    } and f"Wrote {len(figures)} figure files" in said
    assert all(any(word in name for name in figures) for word in ("volcano", "gene_sets"))


def test_report_counts_at_another_fdr_without_a_refit_and_leaves_the_result_as_it_is(run, monkeypatch):
    run()
    before, rates = contents(run.out), run.table["fdr"]
    monkeypatch.setattr(bf.Linear, "fit", None)
    said = report(run.out, "--fdr", 1e-9, "--excel", "--gene-sets", run.folder / "sets.gmt")
    assert 0 < (hits := (rates <= 1e-9).sum()) < (rates <= 0.05).sum() and f": {hits} of 200" in said
    assert f"<strong>{hits}</strong>" in (run.out / "report.html").read_text()
    assert [len(sheet) for name, sheet in sheets(run.out / "results.xlsx").items() if "treated" in name] == [
        hits
    ]
    assert contents(run.out).items() > before.items()


def test_report_keeps_the_folders_fdr_gene_sets_f_tests_and_workbook_in_step(run):
    run("--report --fdr 0.01 --anova --gene-sets {}/sets.gmt --excel")
    first, workbook = contents(run.out), sheets(run.out / "results.xlsx")
    assert "at 1% FDR" in (said := report(run.out)) and "results.xlsx" in said
    assert (
        contents(run.out).keys() == first.keys() and contents(run.out)["report.html"] == first["report.html"]
    )
    for name, sheet in sheets(run.out / "results.xlsx").items():
        pd.testing.assert_frame_equal(sheet, workbook[name])
    report(run.out, "--fdr", 0.05)
    assert "at 5% FDR" in report(run.out)


def test_the_fdr_of_a_run_is_remembered_by_its_page_alone(run):
    run("--report --fdr 0.2")
    assert "at 20% FDR" in report(run.out)
    run("--report")
    assert "at 5% FDR" in report(run.out)


def test_a_new_result_leaves_nothing_that_was_made_from_the_old_one(run):
    run()
    plain = contents(run.out).keys()
    report(run.out, "--excel", "--gene-sets", run.folder / "sets.gmt", "--figures", run.out / "figures")
    made = contents(run.out)
    bf.load_result(run.out).save(run.out)
    assert contents(run.out) == made
    run("--min-lfc 1")
    assert contents(run.out).keys() == plain and not (run.out / "figures").exists()


@pytest.mark.parametrize("place", ["out/figures", "out", "elsewhere/figures"])
def test_our_figures_are_replaced_and_those_that_were_edited_are_kept(run, place):
    run(f"--figures {{}}/{place}")
    folder = run.folder / place
    (folder / "a.svg").write_text("edited")
    for fdr in (0.1, 0.2):
        report(run.out, "--fdr", fdr, "--figures", folder)
    figures = {name: content for name, content in contents(folder).items() if name[-4:] in (".svg", ".pdf")}
    assert figures == {"a.svg": b"edited", "a_2.svg": b"0.2", "0.2.pdf": b"%PDF"}


def test_results_that_share_a_folder_of_figures_keep_each_others(run):
    run("--fdr 0.1 --figures {}/shared")
    other = shutil.copytree(run.out, run.folder / "other")
    for fdr in (0.2, 0.3):
        report(other, "--fdr", fdr, "--figures", run.folder / "shared")
    run("--fdr 0.4 --figures {}/shared")
    figures = {name: content for name, content in contents(run.folder / "shared").items() if name[0] != "."}
    assert figures == {"a.svg": b"0.4", "0.4.pdf": b"%PDF", "a_2.svg": b"0.3", "0.3.pdf": b"%PDF"}


def test_figures_inside_the_folder_follow_a_new_fdr(run):
    run("--figures {}/out/figures")
    report(run.out, "--fdr", 0.2)
    assert contents(run.out / "figures") == {"a.svg": b"0.2", "0.2.pdf": b"%PDF"}


def test_without_the_intensities_the_fuller_page_and_workbook_are_kept(run):
    run("--report --excel --figures {}/out/figures")
    (run.out / "data.npz").unlink()
    before = contents(run.out)
    assert "report_earlier.html" in report(run.out) and "report_earlier.html" not in report(run.out)
    report(run.out, "--fdr", 0.2, "--excel", "--figures", run.out / "figures")
    after = contents(run.out)
    assert after["report_earlier.html"] == before["report.html"] and "results_2.xlsx" in after
    assert all(after[name] == before[name] for name in ("results.xlsx", "figures/a.svg", "figures/0.05.pdf"))


def test_an_edited_workbook_or_table_of_sets_is_never_replaced(run):
    run("--gene-sets {}/sets.gmt --excel")
    for name in ("results.xlsx", "gene_sets.csv"):
        (run.out / name).write_text("mine")
    assert (
        report(run.out).count("was left as it is") == 2
        and "gene-sets" not in (run.out / "report.html").read_text().split("<body>")[1].split("<script")[0]
    )
    assert "results_2.xlsx" in report(run.out, "--excel")
    run("--gene-sets {}/sets.gmt")
    found = contents(run.out)
    assert found["results.xlsx"] == found["gene_sets.csv"] == b"mine"
    assert "gene_sets_2.csv" in found and "results_2.xlsx" not in found


def test_a_record_that_names_files_outside_the_folder_removes_none(run):
    run("--excel")
    shutil.copy(run.out / "results.xlsx", mine := run.folder / "mine.xlsx")
    record = json.loads((path := run.out / ".baldur-fast.json").read_text())
    record["files"] += [record["files"][0] | {"name": name} for name in ("../mine.xlsx", str(mine))]
    path.write_text(json.dumps(record))
    run()
    assert mine.exists() and not (run.out / "results.xlsx").exists()


@pytest.mark.parametrize("name", ["result-v1", "release-2/command"])
def test_a_folder_of_an_earlier_release_gets_a_page_a_workbook_and_real_figures(name, tmp_path, run):
    folder = shutil.copytree(STORED / name, tmp_path / "old")
    before = {key: content for key, content in contents(folder).items() if key != "report.html"}
    assert "[earlier-release]" in report(folder, "--excel", "--figures", folder / "figures")
    assert contents(folder).items() > before.items() and list((folder / "figures").glob("volcano*.pdf"))
    assert "results.xlsx" in report(folder, "--fdr", 0.1) and not (folder / "results_2.xlsx").exists()
    assert "Repeat the analysis" in report(folder, "--gene-sets", run.folder / "sets.gmt", status=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gene-sets {}/none.gmt", "no file"),
        ("--gene-sets {}/other.gmt", "do not fit"),
        ("--gene-sets {}/small.gmt", "No gene set has 5"),
        ("--figures {}/t.csv", "is a file"),
    ],
)
def test_bad_sets_or_a_bad_folder_are_refused_before_the_analysis(run, monkeypatch, flags, message):
    (run.folder / "other.gmt").write_text("a\t\t1\t2\t3\t4\t5\n")
    (run.folder / "small.gmt").write_text("a\t\tP1\tP2\n")
    monkeypatch.setattr(study, "analyze", None)
    assert message in run(flags, status=2) and not run.out.exists()


def test_a_failure_of_the_gene_sets_costs_only_their_own_table(run, monkeypatch):
    monkeypatch.setattr(study, "gene_set_tests", lambda *_: 1 / 0)
    assert "gene_sets.csv could not be written" in run("--gene-sets {}/sets.gmt --excel --report", status=1)
    assert {*SAVED, "results.xlsx", "report.html"} <= contents(run.out).keys()


def test_report_refuses_what_is_no_result_a_bad_fdr_and_a_page_of_the_users(run):
    assert (
        "not a saved result" in report(run.folder / "none", status=2) and not (run.folder / "none").exists()
    )
    run()
    assert "--fdr must be between" in report(run.out, "--fdr", 5, status=2)
    (run.out / "report.html").write_text("mine")
    before = contents(run.out)
    assert "Move it" in report(run.out, "--excel", status=2) and contents(run.out) == before


def test_the_page_refuses_sets_that_are_not_from_its_result(run):
    run()
    result = bf.load_result(run.out)
    for sets, message in (
        (SETS, "enrich"),
        (bf.enrich(result, SETS).assign(comparison="x"), "another result"),
    ):
        for write in (result.report, result.to_excel):
            with pytest.raises(bf.InputError, match=message):
                write(run.folder / "file.xlsx", gene_sets=sets)


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], *([name, "--help"] for name in main.commands)], ids=" ".join
)
def test_help_needs_neither_pandas_nor_numpy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "baldur_fast", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in modules and not {"pandas", "numpy"} & modules
