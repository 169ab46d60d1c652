"""SDRF, the standard for describing a proteomics study's samples."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable

import pandas as pd

from ...core.errors import listing
from ...core.notices import notice
from ..notes import Notes
from ..spelling import header_key, run_name
from .sheet import Sheet, as_name


def from_sdrf(name: str, names: dict[str, list[str]], frame: pd.DataFrame, notes: Notes) -> Sheet:
    """The factor values make the condition; characteristics that vary come along for designs."""
    terms: dict[str, dict[str, pd.Series]] = {"factorvalue": {}, "characteristics": {}, "comment": {}}
    for column, cells in frame.items():
        match = re.fullmatch(r"(.+?)\s*\[(.+)\](\.\d+)?", str(column))
        if match and (known := terms.get(header_key(match[1]))) is not None:
            term = re.sub(r"\W+", "_", match[2].strip().casefold())
            known[f"{term}_{len(known) + 1}" if term in known else term] = cells.map(_term_name)
    traits, comments = terms["characteristics"], terms["comment"]
    varying = {term: cells for term, cells in traits.items() if cells.nunique() > 1}
    factors = pd.DataFrame(varying | terms["factorvalue"], index=frame.index)
    factors = factors.rename(columns={"biological_replicate": "replicate"})
    levels = [cells for cells in terms["factorvalue"].values() if cells.nunique() > 1]
    if levels := levels or list(terms["factorvalue"].values()):
        factors["condition"] = ["_".join(row) for row in zip(*levels, strict=True)]
    if not levels or factors["condition"].nunique() == 1:
        usable = [column for column in factors if factors[column].nunique() > 1]
        cause = f"No factor value varies in {name}."
        remedy = f"A design can use what does: {listing(usable) or 'nothing'}."
        notes.warn(notice("sdrf-without-conditions", cause, remedy, file=name, varying=usable))
    by_key = {header_key(column): cells for column, cells in names.items()}
    if "label" in comments and comments["label"].nunique() > 1:
        labels = [re.sub(r"(?i)^(TMT(pro)?|iTRAQ|SILAC)\W*", "", label) for label in comments["label"]]
        files = map(run_name, by_key["commentdatafile"])
        names = {
            "file and label": list(map("_".join, zip(files, labels, strict=True))),
            "label": labels,
            **names,
        }
    marks = {str(column): cells for column, cells in frame.items() if header_key(str(column)) == "exclude"}
    return Sheet(
        name, names, factors.assign(**marks), _wholes(by_key["sourcename"], factors, comments), checked=False
    )


def _term_name(cell: object) -> str:
    """``liver`` for ``NT=liver;AC=UBERON:0002107``."""
    text = as_name(cell)
    named = re.search(r"(?:^|;)\s*NT=([^;]+)", text)
    return named[1].strip() if named else text


def _wholes(sources: list[str], factors: pd.DataFrame, comments: dict[str, pd.Series]) -> list[str]:
    """Fractions are of one sample if they agree in all else, and none of them occurs twice."""
    fractions = comments.get("fraction_identifier")
    if fractions is None or fractions.nunique() == 1:
        return [""] * len(sources)
    parts = [factors[column] for column in factors] + [
        comments[term] for term in ("technical_replicate", "label") if term in comments
    ]
    seen: Counter[Hashable] = Counter()
    numbers: dict[str, dict[Hashable, int]] = defaultdict(dict)
    wholes = []
    for source, fraction, *whole in zip(sources, fractions, *parts, strict=True):
        seen[row := (source, fraction, *whole)] += 1
        number = numbers[source].setdefault((*whole, seen[row]), len(numbers[source]) + 1)
        wholes.append(source if number == 1 else f"{source}_{number}")
    return wholes
