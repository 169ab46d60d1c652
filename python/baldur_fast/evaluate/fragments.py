"""The hierarchical simulator of DIA fragment areas from the shrinkage t-test's paper."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, check_between, check_integer, check_number
from ..core.experiment import Experiment
from ..execution.streams import check_seed
from .simulation import Simulation, _sample_sheet


def simulate_fragments(
    precursors: int = 500,
    *,
    fragments: int = 3,
    conditions: Sequence[str] = ("control", "treated"),
    replicates: int = 4,
    changed: float = 0.05,
    lfc: float | Sequence[float] = 1.0,
    noise: float = 0.2,
    acquisition: tuple[float, float] | None = (2, 10),
    correlation: float = 0.89,
    seed: int = 0,
) -> Simulation:
    """Simulate linear fragment areas; the truth has a row per precursor.

    The share ``changed`` of the precursors moves in equal steps from the first condition to the last, in all
    by the log2 fold change ``lfc``; a sequence gives each later condition its own. ``noise`` is the standard
    deviation of a run's log10 quantity. ``acquisition`` is the Beta distribution of the share of a precursor
    that is acquired, drawn once for each condition: the error that d stands for. None leaves it out.
    ``correlation`` ties a replicate's fragment pattern to its pattern in the first condition.
    """
    for name, count in {"precursors": precursors, "fragments": fragments, "replicates": replicates}.items():
        check_integer(name, count, 1)
    for name, share in {"changed": changed, "correlation": correlation}.items():
        check_between(name, share, 0, 1)
    check_between("noise", noise, 0, 5)
    if acquisition is not None and (
        np.shape(acquisition) != (2,) or min(check_number("acquisition", each) for each in acquisition) <= 0
    ):
        raise InputError(f"acquisition must be two positive numbers or None, not {acquisition!r}.")
    samples = _sample_sheet(conditions, replicates, batches=1)
    samples = samples.assign(replicate=np.tile(np.arange(replicates) + 1, len(conditions)))
    shifts = _shifts(lfc, len(conditions))
    runs = (precursors, len(conditions), replicates)

    # A stream for each part, so that changing one setting leaves the other parts as they were.
    layout, losses, errors, ionisation = np.random.default_rng(check_seed(seed)).spawn(4)
    change = np.outer(layout.permutation(precursors) < round(changed * precursors), shifts)
    levels = 10 ** layout.normal(5, 1, (precursors, 1)) * 2**change
    if acquisition is not None:
        levels *= losses.beta(*acquisition, levels.shape)
    quantities = levels[:, :, None] * 10 ** errors.normal(0, noise, runs)
    patterns = ionisation.dirichlet(np.full(fragments, 2.0), runs)
    mixing = correlation / (correlation + math.sqrt(1 - correlation**2))
    patterns[:, 1:] += mixing * (patterns[:, :1] - patterns[:, 1:])
    areas = np.moveaxis(np.maximum(1, quantities[..., None] * patterns), 3, 1).reshape(-1, len(samples))

    # As in the paper, each precursor stands alone, so it is given a protein of its own.
    ids = pd.Index([f"precursor_{number + 1}" for number in range(precursors)])
    proteins = ids.str.replace("precursor", "protein")
    ions = [f"y{number + 3}" for number in range(fragments)]
    features = pd.DataFrame(
        {
            "protein": proteins.repeat(fragments),
            "precursor": ids.repeat(fragments),
            "fragment": ions * precursors,
        },
        index=[f"{precursor}_{ion}" for precursor in ids for ion in ions],
    )
    experiment = Experiment(pd.DataFrame(areas, features.index, samples.index), samples, features)
    truth = pd.DataFrame({"changed": change.any(axis=1), "lfc": change[:, -1], "protein": proteins}, ids)
    if len(conditions) > 2:
        truth[[f"lfc_{name}" for name in conditions[1:]]] = change[:, 1:]
    return Simulation(experiment, truth)


def _shifts(lfc: float | Sequence[float], conditions: int) -> Floats:
    sizes = [check_between("lfc", size, -20, 20) for size in np.ravel(lfc).tolist()]
    if np.ndim(lfc) == 0:
        return np.linspace(0, sizes[0], conditions)
    if len(sizes) != conditions - 1:
        raise InputError(f"lfc must be one number, or one for each condition after the first, not {lfc!r}.")
    return np.array([0, *sizes])
