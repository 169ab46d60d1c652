"""Markdown tables."""

import re
import sys

import pandas as pd


def markdown(rows, digits=1):
    """From a list of dicts with the same keys."""

    def cell(value):
        if pd.isna(value):
            return "–"
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    lines = [
        list(rows[0]),
        ["---"] * len(rows[0]),
        *([cell(value) for value in row.values()] for row in rows),
    ]
    return "\n".join(f"|{'|'.join(line)}|" for line in lines)


def refresh(path, name, text):
    """Replace what stands between this table's markers in the page."""
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page, found = block.subn(lambda match: f"{match[1]}{text}\n{match[2]}", path.read_text(encoding="utf-8"))
    if not found:
        sys.exit(f"{path} has no marker <!-- {name} -->.")
    path.write_text(page, encoding="utf-8")


def calls(score):
    """The true hits, and the false discovery proportion."""
    return f"{score['tp']:,} ({score['fdp']:.0%})" if score["tp"] + score["fp"] else "0"


def pauc(score):
    return 100 * score["pauc10"]


def scored(score):
    return f"{score['scored']:.0%}"


def by_method(scores, show):
    """A row for each method and a column for each set, from {method: {set: score}}."""
    return markdown(
        [{"Method": method} | {n: show(s) for n, s in own.items()} for method, own in scores.items()]
    )
