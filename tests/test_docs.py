"""The manual's examples run and print what it says they do, its links lead somewhere, and its figures agree."""

import contextlib
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import baldur_fast as bf
from baldur_fast.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# Installing, benchmarks and clusters are shown as "console", and are all that is not run.
LANGUAGES = {"python", "sh", "text", "console"}


def text_of(page):
    return page.read_text("utf-8")


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("examples")):
        runpy.run_path(str(ROOT / "docs/examples.py"), run_name="__main__")
    return folder


def run_commands(lines):
    """What they print."""
    printed = ""
    for line in lines.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        done = CliRunner().invoke(main, arguments)
        assert (program, done.exit_code) == ("baldur-fast", 0), done.output
        printed += done.output
    return printed


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|sh)\n", text_of(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run_and_print_what_is_quoted(page, examples, tmp_path, monkeypatch, request):
    if page.name == "tutorial.md":
        shutil.copy(ROOT / "docs/complexes.gmt", tmp_path)
        exports = request.getfixturevalue("shared") / "data/exports"
        shutil.copy(exports / "maxquant_proteingroups/1356_proteinGroups.txt", tmp_path / "proteinGroups.txt")
    else:
        shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
        shutil.copytree(ROOT / "tests/stored/release-2/command", tmp_path / "old_results")
    monkeypatch.chdir(tmp_path)
    namespace, printed = {}, ""
    for language, code in BLOCK.findall(text_of(page)):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(code, page.name, "exec"), namespace)
            printed = output.getvalue()
        elif language == "sh":
            printed = run_commands(code)
        elif language == "text":
            assert [line for line in code.splitlines() if line not in printed] == [], printed
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_escapes_the_tests(page):
    assert {language for language, _ in BLOCK.findall(text_of(page))} <= LANGUAGES


@pytest.mark.parametrize(
    "command", [[], ["run"], ["report"], ["inspect"]], ids=["main", "run", "report", "inspect"]
)
def test_help_ends_with_examples_that_run(command, examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    ending = CliRunner().invoke(main, [*command, "--help"]).output.partition("\nExamples:\n")[2]
    lines = [line for line in map(str.strip, ending.splitlines()) if not line.startswith("#")]
    assert len(lines) > 1
    if command == ["report"]:
        run_commands("baldur-fast run proteinGroups.txt --method linear --no-report --out results")
    run_commands("\n".join(lines))


@pytest.mark.parametrize("command", main.commands)
def test_help_has_each_flag_under_a_task(command):
    shown, _, rest = CliRunner().invoke(main, [command, "--help"]).output.partition("\nOther:\n")
    flags = {
        flag for option in main.commands[command].params for flag in option.opts if flag.startswith("--")
    }
    assert set(re.findall(r"^  (--[\w-]+)", shown, re.MULTILINE)) == flags
    assert "Examples:" in rest


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_manual_stays_short():
    assert sum(len(text_of(page).split()) for page in PAGES) <= 21_000


def test_the_manuals_first_page_leads_to_every_other():
    docs = ROOT / "docs"
    linked = {docs / name for name in re.findall(r"\]\(([\w/-]+\.md)", text_of(docs / "index.md"))}
    assert linked == set(docs.rglob("*.md")) - {docs / "index.md"}


def test_the_api_page_has_every_public_name_and_flag():
    page = text_of(ROOT / "docs/api.md")
    names = [name for module in (bf, bf.plots, bf.evaluate, bf.datasets) for name in module.__all__]
    flags = [flag for command in main.commands.values() for option in command.params for flag in option.opts]
    assert all(getattr(bf, name).__doc__ for name in bf.__all__)
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []
    assert [flag for flag in flags if flag.startswith("--") and flag not in page] == []


NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


def spike_ins():
    page = text_of(ROOT / "docs/accuracy.md")
    return re.search(r"<!-- spike-ins -->(.*?)<!-- end -->", page, re.DOTALL)[1]


def over_five_per_cent():
    """How often the joint method's false share is, of how many analyses, and how often limma's is."""
    rows = [re.findall(r"\((\d+)%\)", row) for row in spike_ins().splitlines() if "**" not in row]
    joint, limma = ([int(row[method]) > 5 for row in rows if row] for method in (0, 1))
    return sum(joint), len(joint), sum(limma)


def test_the_readmes_figures_are_those_of_the_pages_that_it_cites():
    headlines = text_of(ROOT / "README.md").partition("## What was measured")[2].partition("\n## ")[0]
    table, _, rest = headlines.rpartition("|\n")
    counts, times = rest.strip().split("\n\n")
    assert NUMBER.findall(counts) == [str(number) for number in (5, *over_five_per_cent())]
    cells = re.findall(r"[\d,.]+×? \(\d+%\)", table)
    assert len(cells) == 12
    assert [cell for cell in cells if f"|{cell}|" not in text_of(ROOT / "docs/accuracy.md")] == []
    assert set(NUMBER.findall(times)) <= set(NUMBER.findall(text_of(ROOT / "docs/performance.md")))


def test_the_table_of_spike_ins_is_what_the_methods_give_today(shared):
    command = [sys.executable, ROOT / "bench/accuracy.py", "--only", "spike-ins"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    ours, quoted = (
        [float(number.replace(",", "")) for number in NUMBER.findall(text)] for text in (printed, spike_ins())
    )
    # Another processor may move a row across the threshold, and a rounded share by a point.
    assert ours == pytest.approx(quoted, rel=0.005, abs=1)
