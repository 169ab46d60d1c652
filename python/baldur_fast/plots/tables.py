"""Reads a result table for plotting."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, check_between, check_choice, listing
from ..design.build import tests_ratios
from ..results.abundance import number_features
from ..results.record import ResultRecord, design_of
from ..results.table import evidence_column
from .reuse import reused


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
    return table if contrast is None else table.iloc[positions_of(table, contrast)]


def positions_of(table: pd.DataFrame, contrast: str | None) -> Ints:
    """Of the rows of one contrast, or of all."""
    if contrast is None:
        return np.arange(len(table))
    numbers, names = contrast_numbers(table)
    check_choice("contrast", contrast, names)
    return np.flatnonzero(numbers == names.index(contrast))


@reused
def contrast_numbers(table: pd.DataFrame) -> tuple[Ints, list[str]]:
    """Each row's contrast, and the contrasts' names."""
    numbers, names = pd.factorize(table["comparison"], use_na_sentinel=False)
    return numbers, [str(name) for name in names]


@reused
def feature_numbers(table: pd.DataFrame) -> Ints:
    """Each row's feature. The R steps' table has its ids in the first column."""
    return number_features(table if "feature" in table else table.assign(feature=table.iloc[:, 0]))[0]


def hits_of(rows: pd.DataFrame, alpha: float) -> Mask:
    """By ``fdr``, or by ``err`` in the R steps' table."""
    column = "fdr" if "fdr" in rows else evidence_column(rows)
    return floats(rows, column) <= check_between("alpha", alpha, 0, 1)


def evidence_name(rows: pd.DataFrame) -> str:
    return {"err": "err", "p_value": "p"}[evidence_column(rows)]


def floats(rows: pd.DataFrame, name: str) -> Floats:
    return rows[name].to_numpy(dtype=float, na_value=np.nan)


def strongest_first(rows: pd.DataFrame) -> Ints:
    """Positions. Probabilities that have underflowed to 0 are ordered by the size of the change."""
    weakness = -floats(rows, "log_odds") if "log_odds" in rows else floats(rows, evidence_column(rows))
    # Sorting by one key is many times quicker than by two, so only the ties are sorted by both.
    key = np.where(np.isnan(weakness), np.inf, weakness)
    order = np.argsort(key)
    same = key[order[1:]] == key[order[:-1]]
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    ties = np.sort(order[tied])
    order[tied] = ties[np.lexsort((-np.abs(floats(rows, "lfc")[ties]), weakness[ties]))]
    return order


def strongest_rows(table: pd.DataFrame, rows: Ints, most: int) -> Ints:
    """The first ``most`` of these positions by ``strongest_first``, without copying or sorting a large table."""
    evidence = "log_odds" if "log_odds" in table else evidence_column(table)
    strength = floats(table, evidence)[rows]
    if most < len(rows):
        weakness = -strength if evidence == "log_odds" else strength
        kept = ~(weakness > np.partition(weakness, most)[most])
        rows, strength = rows[kept], strength[kept]
    return rows[strongest_first(pd.DataFrame({evidence: strength, "lfc": floats(table, "lfc")[rows]}))[:most]]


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


def covariate_of(source: object, contrasts: Iterable[object]) -> str | None:
    """The covariate, if all these contrasts are slopes of the same one."""
    slopes = dict(design.slopes) if (design := design_of(source)) else {}
    covariates = {slopes.get(str(name)) for name in contrasts}
    return covariates.pop() if len(covariates) == 1 else None


def value_name(source: object) -> str:
    return "ratio" if tests_ratios(design_of(source)) else "intensity"


def value_plural(source: object) -> str:
    return "ratios" if tests_ratios(design_of(source)) else "intensities"


def value_label(source: object) -> str:
    return f"{value_name(source).capitalize()} (log₂)"


def null_of(results: ResultRecord | pd.DataFrame) -> float:
    return float(results.info["settings"]["null"]) if isinstance(results, ResultRecord) else 0.0
