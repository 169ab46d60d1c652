"""``run --anova``: the F test that goes with a result."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

import baldur_fast as bf

from ..core.errors import percent
from ..methods.base import traits_of
from ..results.info import presentation_of
from ..results.record import experiment_of


def anova_of(result: bf.Result, method: bf.Method, threads: int | None) -> pd.DataFrame:
    """On the result's own values and units, and with any terms that its method takes as random."""
    random = tuple(traits_of(method).modelled_terms)
    if presentation_of(result.info)["level"] == "protein" and not isinstance(method, bf.Mixed):
        random = ("peptide", "sample", *random)
    design = result.info["settings"]["design"]
    return bf.anova(experiment_of(result), design=design, random=random or None, threads=threads)


def f_test_lines(tests: pd.DataFrame, result: bf.Result, fdr: float) -> Iterator[str]:
    for term, rates in tests.groupby("term", sort=False)["fdr"]:
        yield f"F test of {term}: {(rates <= fdr).sum():,} of {rates.count():,} differ at {percent(fdr)} FDR"
    if "adjusted_for" in result.info:
        yield "Warning: The F test is of the sites as measured, and is not adjusted for their proteins."
    contrasts = result.info.get("joint", {}).get("contrasts", {})
    shift = max((abs(one["centre"] or 0) for one in contrasts.values()), default=0)
    if shift > result.table["lfc_sd"].median() / 2:
        yield (
            f"Warning: The joint method took {shift:.2g} off the fold changes to centre them, but the F test has the "
            "values as normalised, so many of its hits may be false. Normalise with --reference FILE."
        )
