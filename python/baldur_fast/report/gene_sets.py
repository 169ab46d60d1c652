"""The gene sets that the page lists for each contrast, with the features that each one marks on the volcano plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..results.enrichment import tested_genes
from ..results.record import ResultRecord

# For each contrast, and for the whole page. Each contrast has ten at least.
_MOST_SETS, _MOST_IN_ALL = 100, 1000


@dataclass(frozen=True, eq=False)
class ListedSet:
    row: dict[Any, Any]
    """Of the table of ``enrich``."""
    features: Ints
    """By ``number_features``' numbers."""


@dataclass(frozen=True)
class TopSets:
    contrast: str
    tested: int
    called: int
    sets: list[ListedSet]


def top_sets_of(
    result: ResultRecord, gene_sets: pd.DataFrame, contrasts: Sequence[str], fdr: float
) -> list[TopSets]:
    index, gene_of_feature = tested_genes(result)
    most = min(_MOST_SETS, max(_MOST_IN_ALL // len(contrasts), 10))

    def listed(row: dict[Any, Any]) -> ListedSet:
        places = index.find(str(row["members"]).split(";"))
        return ListedSet(
            row, np.flatnonzero(np.isin(gene_of_feature, index.gene_of_name[places[places >= 0]]))
        )

    found = []
    for contrast in contrasts:
        own = gene_sets[gene_sets["comparison"] == contrast].sort_values("p_value", kind="stable")
        sets = list(map(listed, own.head(most).to_dict("records")))
        found.append(TopSets(contrast, len(own), int((own["fdr"] <= fdr).sum()), sets))
    return found
