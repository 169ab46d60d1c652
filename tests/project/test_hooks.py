"""The pre-commit hooks run what CI runs."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


def test_the_hooks_make_the_targets_that_ci_makes():
    lines = re.findall(r"^time make ([a-z -]+)", (ROOT / ".ci/run").read_text("utf-8"), re.MULTILINE)
    (local,) = yaml.safe_load((ROOT / ".pre-commit-config.yaml").read_text("utf-8"))["repos"]
    by_hand = {hook["entry"] for hook in local["hooks"] if "manual" in hook["stages"]}
    assert by_hand == {f"make {target}" for line in lines for target in line.split()}
