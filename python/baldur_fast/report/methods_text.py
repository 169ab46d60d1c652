"""The methods paragraph, and the settings behind it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..core.errors import counted, percent
from ..core.history import InputFile, from_records, steps_of_kind
from ..plots.tables import evidence_column
from ..plots.values import grouped_samples
from ..results.record import ResultRecord, info_of, presentation_of, steps_before, unit_of
from ..statistics.camera import WU
from ..statistics.fdr import BENJAMINI

_MCCARTHY = (
    "McCarthy DJ, Smyth GK (2009). Testing significance relative to a fold-change threshold is a TREAT. "
    "Bioinformatics."
)


def methods_paragraph(result: ResultRecord, fdr: float, gene_sets: pd.DataFrame | None = None) -> str:
    info, settings = result.info, result.info["settings"]
    evidence = "Error probabilities" if evidence_column(result.table) == "err" else "P-values"
    adjusted = f"{evidence} were adjusted within each contrast (Benjamini and Hochberg 1995)"
    called = f"{unit_of(result)}s with a false discovery rate of at most {percent(fdr)} were called changed."
    sentences = [
        f"Differential abundance was analysed with baldur-fast {info['package_version']} (Python "
        f"{info['versions']['python']}, random seed {info['seed']}).",
        *filter(None, (step.for_a_paper() for step in steps_before(result))),
        *_data(result),
        f"The design was {settings['design']}, with {_contrasts(settings['contrasts'])}.",
        info["description"],
        _test(settings["null"], settings.get("min_lfc", 0)),
        called.capitalize() if presentation_of(result)["own_fdr"] else f"{adjusted}, and {called}",
        *([] if gene_sets is None else [_gene_set_test(gene_sets)]),
    ]
    return " ".join(sentence.strip() for sentence in sentences)


def _gene_set_test(gene_sets: pd.DataFrame) -> str:
    return (
        f"A competitive test compared the members of {counted(gene_sets['set'].nunique(), 'gene set')} with the other "
        "tested genes, allowing for their correlation in the residuals (camera; Wu and Smyth 2012), and its p-values "
        "were adjusted within each contrast (Benjamini and Hochberg 1995)."
    )


def _test(null: float, min_lfc: float) -> str:
    if not min_lfc:
        return f"Each contrast was tested against a log2 fold change of {null:g}."
    return (
        f"Each contrast was tested against log2 fold changes from {null - min_lfc:g} to {null + min_lfc:g} "
        "(after McCarthy and Smyth 2009)."
    )


def fdr_worth(result: ResultRecord) -> str:
    sentence = (presentation := presentation_of(result)).get("fdr_worth")
    if presentation["own_fdr"]:
        return sentence or "The FDR is this method's own estimate, and is only as good as its model."
    return sentence or "The FDR is Benjamini and Hochberg's, and holds as far as this method's p-values do."


def citations(result: ResultRecord, gene_sets: pd.DataFrame | None = None) -> list[str]:
    own = [*result.info["citations"], *([_MCCARTHY] if result.info["settings"].get("min_lfc") else [])]
    own += [] if gene_sets is None else [WU, BENJAMINI]
    return sorted({*own} if presentation_of(result)["own_fdr"] else {*own, BENJAMINI})


def settings_rows(result: ResultRecord) -> dict[str, str]:
    info, settings = result.info, result.info["settings"]
    unused = presentation_of(result)["unused_settings"]
    options = {name: value for name, value in settings["method"].items() if name not in ("name", *unused)}
    theirs = from_records(info_of(result).get("adjusted_for", {"steps": []})["steps"])
    files = steps_of_kind([*steps_before(result), *theirs], InputFile)
    versions = {"baldur-fast": info["package_version"], **info["versions"]}
    return {
        "Method": settings["method"]["name"],
        "Its settings": _text(options) or "none",
        "Design": settings["design"],
        "Normalisation": settings["normalize"]
        or "none in the test itself; see the paragraph for any before it",
        "Seed": str(info["seed"]),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        **{f"SHA-256 of the file {file.name}": file.sha256 for file in files},
        "SHA-256 of the data as analysed (values, ids and sample sheet; not a file's)": info[
            "input_checksum"
        ],
    }


def _contrasts(weights: dict[str, dict[str, float]]) -> str:
    """A long list of every pair is not spelt out."""
    pairs = {frozenset(own) for own in weights.values() if sorted(own.values()) == [-1, 1]}
    groups = len({group for pair in pairs for group in pair})
    if len(weights) > 3 and len(weights) == len(pairs) == groups * (groups - 1) // 2:
        return f"all {len(pairs)} pairwise contrasts of {groups} groups"
    *others, last = weights
    return f"the contrasts {', '.join(others)} and {last}" if others else f"the contrast {last}"


def _data(result: ResultRecord) -> list[str]:
    if result.experiment is None:
        return []
    samples = grouped_samples(result)
    sizes = [f"{group}, n = {(samples.group_of == k).sum()}" for k, group in enumerate(samples.groups)]
    rows, columns = samples.values.shape
    return [f"The data comprised {counted(rows, 'feature')} in {columns} samples ({'; '.join(sizes)})."]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_text(item)}" for name, item in value.items() if item is not None)
    return f"({', '.join(map(_text, value))})" if isinstance(value, list) else str(value)
