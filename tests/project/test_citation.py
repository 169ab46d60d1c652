"""CITATION.cff agrees with the package, and credits every paper that a report may cite."""

import ast
import re
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
CITATION = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
# An entry of a report's references starts with a name and initials, and one in a sentence ends with the year.
ENTRY = re.compile(r"[A-Z][\w-]+ [A-Z]{1,3}(, [A-Z]| \(\d{4}\))")
IN_A_SENTENCE = re.compile(r"([A-Z][\w-]+)(?: et al\.| and [A-Z][\w-]+)? \(?((?:19|20)\d\d)[);]")


def texts_in_the_source():
    """All but the docstrings, which no report shows."""
    for path in (ROOT / "python/baldur_fast").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
        yield from (node.value for node in constants if isinstance(node.value, str))


def first_author(paper):
    return paper["authors"][0]["family-names"]


def is_credited(entry):
    years = re.findall(r"\((\d{4})\)", entry)
    return any(
        entry.startswith(first_author(paper))
        and paper["title"] in entry
        and years in ([], [str(paper["year"])])
        for paper in CITATION["references"]
    )


def test_every_paper_that_a_report_cites_is_credited():
    texts = list(texts_in_the_source())
    entries = [text for text in texts if ENTRY.match(text)]
    assert {"Benjamini", "Berg", "Lee", "Smyth"} <= {entry.split()[0] for entry in entries}
    assert [entry for entry in entries if not is_credited(entry)] == []

    named = {paper for text in {*texts} - {*entries} for paper in IN_A_SENTENCE.findall(text)}
    assert ("Wolski", "2023") in named
    # The origin of the example data, which is no method.
    named.discard(("Berg", "2019"))
    assert named <= {(first_author(paper), str(paper["year"])) for paper in CITATION["references"]}


def test_the_citation_is_of_this_package_and_leaves_the_version_to_it():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert [CITATION[key] for key in ("title", "authors", "license")] == [
        project[key] for key in ("name", "authors", "license")
    ]
    assert "version" not in CITATION
