"""The catalogue of notices, the code that gives them and the manual's page agree."""

import ast
import importlib
import re
import runpy
from pathlib import Path

from baldur_fast.cli import main
from baldur_fast.core.notice_codes import CATALOGUE, CODES
from baldur_fast.methods.base import settings_of
from baldur_fast.methods.registry import METHODS, resolve_method

ROOT = Path(__file__).parents[1]
ENTRIES = [entry for entries in CATALOGUE.values() for entry in entries]
HYPHENATED = re.compile(r"[a-z0-9]+(-[a-z0-9]+)+")


def codes_given_in(path):
    """Where a local variable chooses the code, the module's strings that look like codes are taken for them."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    for call in nodes:
        if not (isinstance(call, ast.Call) and ast.unparse(call.func).split(".")[-1] == "notice"):
            continue
        module = importlib.import_module(".".join(path.relative_to(ROOT / "python").with_suffix("").parts))
        if isinstance(code := call.args[0], ast.Constant):
            yield code.value
        elif hasattr(module, name := ast.unparse(code)):
            yield getattr(module, name)
        else:
            strings = (str(node.value) for node in nodes if isinstance(node, ast.Constant))
            yield from (text for text in strings if HYPHENATED.fullmatch(text) or text in CODES)


def test_the_catalogue_lists_each_code_that_is_given_once_and_no_other():
    given = {code for path in (ROOT / "python/baldur_fast").rglob("*.py") for code in codes_given_in(path)}
    assert given == CODES, "List each code in core/notice_codes.py, and only those."
    assert sum(len(entry.codes) for entry in ENTRIES) == len(CODES)


def test_every_code_is_plain():
    assert [code for code in CODES if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code)] == []


def test_the_flags_and_settings_in_the_catalogue_exist():
    text = " ".join(f"{entry.cause} {entry.remedy}" for entry in ENTRIES)
    flags = {flag for command in main.commands.values() for option in command.params for flag in option.opts}
    methods = list(map(resolve_method, METHODS))
    assert set(re.findall(r"--[\w-]+", text)) <= flags
    assert set(re.findall(r"--method (\w+)", text)) <= set(METHODS)
    assert set(re.findall(r"--set (\w+)", text)) <= {name for one in methods for name in settings_of(one)}


def test_the_manuals_page_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/write_notices.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run: python docs/write_notices.py"
