"""Assembles the report: one HTML file that needs nothing else."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path

import numpy as np

from ..core.errors import InputError, check_between, counted
from ..core.html import render
from ..core.storage import check_folder, write_atomically
from ..plots import palette, plot_volcano
from ..plots.tables import evidence_name, names_of, strongest_first
from ..quality.cautions import cautions
from ..quality.samples import samples_of
from ..results.info import presentation_of
from ..results.profiles import number_features
from ..results.record import ResultRecord, abundance_of
from ..results.wording import method_name, unit_of
from . import methods_text
from .figures import Plan, draw, pictures
from .findings import findings
from .history import reading_log
from .payload import pack


def write_report(result: ResultRecord, path: str | os.PathLike[str], fdr: float) -> None:
    path, fdr = Path(path), check_between("fdr", fdr, 0, 1)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the report's file name, such as {path / 'report.html'}.")
    check_folder(path.parent)
    write_atomically({path: _page(result, fdr).encode(errors="replace")})


def _page(result: ResultRecord, fdr: float) -> str:
    table = result.table
    if table.empty:
        raise InputError("The result's table has no rows to report.")
    found = findings(result, fdr)
    hit = (table["fdr"] <= fdr).to_numpy()
    hits = table[hit].iloc[strongest_first(table[hit])]
    numbers, first_rows = number_features(table)
    opening = max(found, key=lambda one: one.hits) if not found[0].hits else found[0]
    volcano = partial(plot_volcano, alpha=fdr, contrast=opening.contrast)
    return render(
        __package__,
        "report.html",
        palette=palette,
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
            for contrast, rows in hits.groupby("comparison")
        },
        cautions=cautions(result, fdr),
        has_values=result.experiment is not None,
        has_abundance=abundance_of(result) is not None,
        pooled=presentation_of(result.info)["level"] is not None,
        opening=found.index(opening),
        still_volcano=draw(Plan("Volcano plot", "", volcano), result),
        pictures=pictures(result),
        data=pack(result, fdr),
        paragraph=methods_text.methods_paragraph(result, fdr),
        citations=methods_text.citations(result),
        settings=methods_text.settings_rows(result),
        reading_log=reading_log(result.info["history"]),
        weights=result.info["settings"]["contrasts"],
    )


def _facts(result: ResultRecord, features: int, contrasts: int) -> list[str]:
    facts = [method_name(result), counted(features, unit_of(result))]
    if result.experiment is not None:
        samples = samples_of(result)
        facts.append(f"{len(samples.names)} samples in {counted(len(samples.groups), 'group')}")
        facts.append(f"{np.isnan(samples.values).mean():.1%} of values missing")
    return [*facts, counted(contrasts, "contrast")]
