"""``run --proteins``: how the flags and the method divide between the sites and their proteins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import baldur_fast as bf

from ..core.errors import InputError
from ..design.build import build_design
from ..preprocess.rows import are_parts_of_proteins, are_sites
from .preparation import Steps


def for_sites(method: bf.Method, steps: Steps) -> tuple[bf.Method, Steps]:
    """Each site is tested by itself, so aggregation and the least number of peptides are the proteins' alone."""
    if method.name in ("mixed", "ropeca") or getattr(method, "level", None) == "protein":
        raise InputError(
            f"--method {method.name} pools the sites into proteins here, so --proteins has none to adjust. Use "
            "--method linear or --method joint."
        )
    if isinstance(method, bf.Joint):
        method = replace(method, level="feature")
    return method, replace(steps, aggregate=None, min_peptides=None)


def protein_result(
    analyze: Callable[..., bf.Result],
    proteins: bf.Experiment,
    method: bf.Method,
    steps: Steps,
    design: str,
    contrasts: Sequence[str],
) -> bf.Result:
    """``contrasts`` are the sites', written out: the default ones would follow this table's order of samples."""
    method, steps = _for_proteins(method, steps, proteins)
    try:
        build_design(proteins.samples, design, contrasts)
    except InputError as error:
        raise InputError(
            f"In the table of --proteins: {error} Both tables need the same conditions, which one --samples sheet "
            "can give."
        ) from error
    prepared, normalize = steps.apply(proteins)
    return analyze(prepared, method, normalize=normalize, contrasts=contrasts)


def _for_proteins(method: bf.Method, steps: Steps, proteins: bf.Experiment) -> tuple[bf.Method, Steps]:
    """The same method, on one row for each protein. Fragments' test has no counterpart there."""
    if are_sites(proteins.features):
        raise InputError(
            "--proteins holds modification sites. Give the sites as TABLE, and their proteins as --proteins."
        )
    if not are_parts_of_proteins(proteins.features):
        steps = replace(steps, aggregate=None, unique_peptides=False)
    elif not isinstance(method, bf.Joint):
        steps = replace(steps, aggregate=steps.aggregate or "median_polish")
    elif not steps.aggregate:
        method = replace(method, level="protein")
    return (bf.Linear() if method.name == "shrinkage" else method), steps
