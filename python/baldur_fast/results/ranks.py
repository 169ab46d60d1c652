"""Each contrast's genes from the surest rise to the surest fall, in GSEA's .rnk format."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..core.arrays import Floats, Ints, Texts
from ..core.storage import guard
from ..preprocess.rows import NESTING
from .record import ResultRecord, unit_of
from .table import EVIDENCE_COLUMNS, evidence_column

# In bytes, so that four sides fit any file system's name.
_LONGEST_SIDE = 44


def rank_files(result: ResultRecord) -> dict[str, bytes]:
    """By file name. Of a gene's proteins or sites the strongest counts, and of its peptides the median."""
    table = result.table
    # A user may have cut the table down before saving it.
    if (
        table.empty
        or {"feature", "comparison", "lfc", "lfc_sd"} - {*table}
        or not {*EVIDENCE_COLUMNS} & {*table}
    ):
        return {}
    gene, genes = _genes(table)
    rows = pd.DataFrame({"gene": gene, "score": signed_evidence(result), "comparison": table["comparison"]})
    rows = rows[(gene >= 0) & np.isfinite(rows["score"])]
    by_contrast = dict(iter(rows.groupby("comparison", sort=False, observed=True)))
    contrasts, files = result.info["settings"]["comparisons"], {}
    of_peptides = unit_of(result) in NESTING[1:]
    for contrast, name in zip(contrasts, file_stems(contrasts), strict=True):
        own = by_contrast.get(contrast, rows[:0])
        if of_peptides:
            scores = own.groupby("gene")["score"].median()
        else:
            scores = _strongest(own["gene"].to_numpy(), own["score"].to_numpy(), len(genes))
        scores = scores.sort_values(ascending=False, kind="stable")
        cells = np.column_stack([genes[scores.index.to_numpy(np.intp)], scores.to_numpy(dtype=object)])
        # One format for all lines takes a third less time than one for each.
        files[f"{name}.rnk"] = ("%s\t%.8g\n" * len(cells) % tuple(cells.flat)).encode(errors="replace")
    return files


def _strongest(gene: Ints, score: Floats, count: int) -> pd.Series:
    """By gene, the first of its scores that are furthest from 0."""
    size, largest = np.abs(score), np.zeros(count)
    np.maximum.at(largest, gene, size)
    scores = pd.Series(score, gene)[size == largest[gene]]
    return scores[~scores.index.duplicated()]


def naming_column(table: pd.DataFrame) -> str:
    return next(
        name for name in ("gene", "protein", "feature") if name in table and table[name].notna().any()
    )


def _genes(table: pd.DataFrame) -> tuple[Ints, Texts]:
    """Each row's number among the names, or −1. A group goes by its first gene."""
    label, labels = pd.factorize(table[naming_column(table)])
    names = pd.Series(
        [guard(" ".join(str(name).split(";")[0].split())) or None for name in labels.tolist()], dtype=object
    )
    number, distinct = pd.factorize(names)
    return np.append(number, -1)[label], distinct.to_numpy(dtype=object)


def signed_evidence(result: ResultRecord) -> Floats:
    """The evidence as a signed normal deviate. A threshold would tie most genes, so then it is lfc over its error."""
    table, settings = result.table, result.info["settings"]
    change, evidence = table["lfc"].to_numpy() - settings["null"], table[evidence_column(table)].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.abs(change) / table["lfc_sd"].to_numpy()
    deviate = -ndtri(evidence / 2)
    # Beyond the smallest float, the ratio carries on the order.
    deviate = np.where(np.isinf(deviate), np.maximum(ratio, -ndtri(np.nextafter(0, 1))), deviate)
    size = np.where(np.isnan(evidence), np.nan, ratio) if settings.get("min_lfc") else deviate
    return np.asarray(np.sign(change) * size + 0.0)


def _plain(text: str) -> str:
    """Cut in the middle, since long names often differ at their end."""
    letters = re.sub(r"[^\w.]+", "_", text).strip("_.").encode()
    cut = (
        letters
        if len(letters) <= _LONGEST_SIDE
        else letters[: _LONGEST_SIDE // 2] + b".." + letters[-_LONGEST_SIDE // 2 :]
    )
    return cut.decode(errors="ignore")


def file_stems(contrasts: Sequence[str]) -> Iterator[str]:
    """Plain, and distinct also where letter case does not count."""
    taken = set()
    for contrast in contrasts:
        # Within backticks a hyphen is part of a name.
        sides = re.split(r"[-−–](?=[^`]*(?:`[^`]*`[^`]*)*$)", contrast.replace("+", " plus "))
        stem = "_vs_".join(filter(None, map(_plain, sides[:4]))) or "contrast"
        name, number = stem, 1
        while name.casefold() in taken:
            name = f"{stem}_{(number := number + 1)}"
        taken.add(name.casefold())
        yield name
