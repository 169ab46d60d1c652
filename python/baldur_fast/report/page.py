"""Assembles the report: one HTML file that needs nothing else."""

from __future__ import annotations

import datetime
import os
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import missing_share
from ..core.errors import InputError, check_between, counted
from ..core.history import TableRead, steps_of_kind
from ..core.html import render
from ..core.storage import check_folder, write_atomically
from ..design.build import tests_ratios
from ..plots import plot_volcano, style
from ..plots.tables import evidence_name, names_of, strongest_first
from ..plots.values import grouped_samples
from ..results.abundance import feature_values, number_features
from ..results.enrichment import check_table_of_sets
from ..results.output_folder import stamped
from ..results.record import (
    ResultRecord,
    design_of,
    estimates_of,
    hypothesis,
    level_of,
    method_name,
    steps_before,
    unit_of,
)
from . import methods_text
from .figures import FigureSpec, draw, pictures
from .findings import findings, one_sided_note
from .gene_sets import top_sets_of
from .payload import pack

# A line must not break within a flag.
_FLAG = re.compile(r"(?<= )(--[a-z][a-z-]+)")


def write_report(
    result: ResultRecord, path: str | os.PathLike[str], fdr: float, gene_sets: pd.DataFrame | None
) -> None:
    path, fdr = Path(path), check_between("fdr", fdr, 0, 1)
    check_table_of_sets(gene_sets, result)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the report's file name, such as {path / 'report.html'}.")
    check_folder(path.parent)
    write_atomically({path: stamped(_page(result, fdr, gene_sets).encode(errors="replace"), result)})


def _page(result: ResultRecord, fdr: float, gene_sets: pd.DataFrame | None) -> str:
    table = result.table
    if table.empty:
        raise InputError("The result's table has no rows to report.")
    found = findings(result, fdr)
    hit = (table["fdr"] <= fdr).to_numpy()
    hits = table[hit].iloc[strongest_first(table[hit])]
    numbers, first_rows = number_features(table)
    opening = max(found, key=lambda one: one.hits) if not found[0].hits else found[0]
    volcano = partial(plot_volcano, alpha=fdr, contrast=opening.contrast)
    top_sets = (
        [] if gene_sets is None else top_sets_of(result, gene_sets, [one.contrast for one in found], fdr)
    )
    return render(
        __package__,
        "report.html",
        palette=style,
        source=next((step.name for step in steps_of_kind(steps_before(result), TableRead)), ""),
        date=datetime.date.today().isoformat(),
        outcome=hypothesis(result),
        fdr_worth=methods_text.fdr_worth(result),
        one_sided=one_sided_note(result),
        has_sides="n_first" in table and bool(table["n_first"].notna().any()),
        groups=_groups(result),
        slopes=[name for name, _ in design.slopes] if (design := design_of(result)) else [],
        ratios=tests_ratios(design),
        adjusted="adjusted_for" in result.info,
        fdr=fdr,
        null=result.info["settings"]["null"],
        unit=unit_of(result),
        evidence=evidence_name(table),
        facts=_facts(result, len(first_rows), len(found)),
        findings=found,
        changed=len(np.unique(numbers[hit])),
        tested=len(np.unique(numbers[table["fdr"].notna()])),
        strongest={
            str(contrast): list(dict.fromkeys(names_of(rows.head(30))))[:3]
            for contrast, rows in hits.groupby("comparison", observed=True)
        },
        cautions=[(_FLAG.split(one.message), one.code) for one in result.notices],
        has_values=result.experiment is not None,
        has_abundance=estimates_of(result) is not None,
        pooled=level_of(result) is not None,
        opening=found.index(opening),
        still_volcano=draw(FigureSpec("Volcano plot", "", volcano), result),
        pictures=pictures(result, fdr),
        gene_sets=top_sets,
        data=pack(result, fdr, top_sets),
        paragraph=methods_text.methods_paragraph(result, fdr, gene_sets),
        citations=methods_text.citations(result, gene_sets),
        settings=methods_text.settings_rows(result),
        reading_log=[step.sentence() for step in steps_before(result) if step.of_reading],
        weights=result.info["settings"]["contrasts"],
    )


def _facts(result: ResultRecord, features: int, contrasts: int) -> list[str]:
    facts = [method_name(result), counted(features, unit_of(result))]
    if result.experiment is not None:
        samples = grouped_samples(result)
        facts.append(f"{len(samples.names)} samples in {counted(len(samples.groups), 'group')}")
        facts.append(f"{missing_share(samples.values):.1%} of values missing")
    return [*facts, counted(contrasts, "contrast")]


def _groups(result: ResultRecord) -> list[dict[str, Any]]:
    """How much was measured in each, of the features that the table tests."""
    if result.experiment is None:
        return []
    samples, seen = grouped_samples(result), ~np.isnan(feature_values(result))
    by_group = (seen[:, samples.group_of == group] for group in range(len(samples.groups)))
    return [
        {
            "name": name,
            "samples": own.shape[1],
            "per_sample": round(np.median(own.sum(axis=0))),
            "in_any": int(own.any(axis=1).sum()),
            "in_all": int(own.all(axis=1).sum()),
        }
        for name, own in zip(samples.groups, by_group, strict=True)
    ]
