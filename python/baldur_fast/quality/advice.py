"""What is probably wrong with how an analysis was set up, for ``analyze`` to record and log."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.remedies import argument, either
from ..core.sources import table_name
from ..design import Design
from ..methods.base import Traits
from ..preprocess.hierarchy import NESTING
from ..results.info import presentation_of
from ..results.record import ResultRecord, experiment_of
from ..results.wording import FDR
from .left_out import left_out_warnings
from .normalisation import normalisation_warnings

NOT_PROTEINS = "These results are not proteins"


@np.errstate(all="ignore")  # extreme values cost at most a piece of advice
def advice(result: ResultRecord, design: Design, traits: Traits, has_peptides: bool) -> list[str]:
    experiment = experiment_of(result)
    return [
        *left_out_warnings(design, experiment.values.to_numpy(), traits, has_peptides),
        *normalisation_warnings(result, design),
        *_null_for_a_threshold(result),
        *(_not_proteins(result) if has_peptides else ()),
    ]


def _not_proteins(result: ResultRecord) -> Iterator[str]:
    """Only for a table that was read: whoever builds an Experiment of peptides knows it."""
    presentation, experiment = presentation_of(result.info), experiment_of(result)
    rows, chosen = presentation.get("rows"), result.info["settings"]["method"].get("level") == "feature"
    if presentation["level"] or chosen or rows == "site" or not table_name(experiment.history):
        return
    proteins = experiment.features["protein"].nunique()
    if proteins < len(experiment.features):
        aggregate = either("aggregate(normalize(experiment)) first", "--aggregate median_polish")
        yield (
            f"{NOT_PROTEINS}: each row is one {rows if rows in NESTING[1:] else 'feature'}, and the {proteins:,} "
            f"proteins have {len(experiment.features):,} between them. To test proteins, give "
            f"{argument('method', 'joint')}, or {aggregate}."
        )


def _null_for_a_threshold(result: ResultRecord) -> Iterator[str]:
    """Most of the unchanged differ from a null that was meant as a threshold."""
    settings, table = result.info["settings"], result.table
    if null := settings["null"]:
        hits = table.loc[table["fdr"] <= FDR, "lfc"]
        if (hits.abs() < abs(null) / 2).sum() > table["fdr"].count() / 4:
            yield (
                f"{argument('null', null)} tests whether the log2 fold change is exactly {null:g}, so rows that "
                "did not change are hits too. To find changes larger than that, give "
                f"{argument('min_lfc', abs(null))} instead."
            )
