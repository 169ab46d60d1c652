"""Reads a result table for plotting."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, check_choice, listing
from ..design.build import tests_ratios
from ..results.record import ResultRecord, design_of
from ..results.table import evidence_column


def rows_of(results: ResultRecord | pd.DataFrame, contrast: str | None, *needed: str) -> pd.DataFrame:
    """The rows of one contrast, or of all."""
    table = results.table if isinstance(results, ResultRecord) else results
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"Expected a Result or its table, not a {type(results).__name__}. Make one with analyze()."
        )
    if absent := [name for name in needed if name not in table]:
        raise InputError(f"This plot needs the columns {listing(absent)}, which the table does not have.")
    if "comparison" not in table:
        table = table.assign(comparison="")
    if contrast is None:
        return table
    check_choice("contrast", contrast, [str(name) for name in table["comparison"].unique()])
    return table[table["comparison"].astype(str) == contrast]


def evidence_name(rows: pd.DataFrame) -> str:
    return {"err": "err", "p_value": "p"}[evidence_column(rows)]


def floats(rows: pd.DataFrame, name: str) -> Floats:
    return rows[name].to_numpy(dtype=float, na_value=np.nan)


def strongest_first(rows: pd.DataFrame) -> Ints:
    """Positions. Probabilities that have underflowed to 0 are ordered by the size of the change."""
    weakness = -floats(rows, "log_odds") if "log_odds" in rows else floats(rows, evidence_column(rows))
    return np.lexsort((-np.abs(floats(rows, "lfc")), weakness))


def names_of(rows: pd.DataFrame) -> list[str]:
    """The gene where it is known, else the id, which the R steps' table has in its first column."""
    ids = rows["feature"] if "feature" in rows else rows.iloc[:, 0]
    genes = rows["gene"] if "gene" in rows else [None] * len(rows)
    proteins = rows.get("protein", ids)
    return [_name(*row) for row in zip(map(str, ids), genes, proteins, strict=True)]


def _name(own: str, gene: object, protein: object) -> str:
    """A peptide or site keeps its own id beside the gene, lest it pass for the protein."""
    if not (isinstance(gene, str) and gene):
        return own
    if pd.isna(protein) or own in (str(protein), gene):  # type: ignore[call-overload]
        return gene
    return gene + own.removeprefix(str(protein)) if own.startswith(f"{protein}_") else f"{gene} {own}"


def title_of(rows: pd.DataFrame) -> str:
    contrasts = rows["comparison"].unique()
    return str(contrasts[0]) if len(contrasts) == 1 else f"All {len(contrasts)} contrasts"


def value_name(source: object) -> str:
    return "ratio" if tests_ratios(design_of(source)) else "intensity"


def value_plural(source: object) -> str:
    return "ratios" if tests_ratios(design_of(source)) else "intensities"


def value_label(source: object) -> str:
    return f"{value_name(source).capitalize()} (log₂)"


def null_of(results: ResultRecord | pd.DataFrame) -> float:
    return float(results.info["settings"]["null"]) if isinstance(results, ResultRecord) else 0.0
