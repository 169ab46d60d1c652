"""Simulated experiments with a known truth: spike-ins, and the fragment areas of the shrinkage t-test's paper."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, check_between, check_integer, check_number
from ..core.experiment import Experiment
from ..design import build_design
from ..execution.run import check_seed

# In log2 units, of the size seen in label-free experiments.
_CENTRE = 22.0
_PROTEIN_SPREAD, _PEPTIDE_SPREAD = 2.0, 1.5
_DETECTION_SD = 1.0
# A peptide's own noise falls by this rate per log2 unit, and scatters log-normally about that trend.
_TREND_SLOPE, _TREND_SCATTER = 0.15, 0.3
# The share of the variance at the centre that all peptides of a protein have in common.
_SHARED_VARIANCE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated experiment and what is true in it. Made by `simulate` and `simulate_fragments`.

    - `experiment`: the `Experiment`, with its gaps.
    - `truth`: a table indexed by feature, with `changed` and `lfc` (the last condition minus the first). With more
      than two conditions, `lfc_NAME` is that of each later one. `simulate` adds `mean`, `sd` and `protein`;
      `truth.groupby("protein").first()` then suits a result with a row per protein.
    """

    experiment: Experiment
    truth: pd.DataFrame
    _complete: Experiment | None = None

    @property
    def complete(self) -> Experiment:
        """The same experiment before any value went missing."""
        return self.experiment if self._complete is None else self._complete

    def truth_for(self, contrasts: str | Sequence[str] | Mapping[str, str] | None = None) -> pd.DataFrame:
        """`comparison`, `changed` and `lfc`, with a row per feature and contrast as in a result table."""
        design = build_design(self.experiment.samples, "~ condition", contrasts)
        later = ["lfc"] if len(design.cells) == 2 else [f"lfc_{cell}" for cell in design.cells[1:]]
        effects, weights = self.truth[later].to_numpy(), design.weights[1:]
        lfc = effects @ weights
        lfc[np.abs(lfc) < 1e-12 * (np.abs(effects) @ np.abs(weights))] = 0.0  # Effects that cancel.
        columns = {
            "comparison": design.contrast_names * len(lfc),
            "changed": lfc.ravel() != 0,
            "lfc": lfc.ravel(),
        }
        return pd.DataFrame(columns, self.truth.index.repeat(lfc.shape[1]))

    def __repr__(self) -> str:
        return f"<Simulation: {self.truth['changed'].sum():,} changed features in {self.experiment!r}>"


def simulate(
    features: int = 1000,
    *,
    conditions: Sequence[str] = ("control", "treated"),
    replicates: int = 4,
    peptides: float = 1,
    changed: float = 0.1,
    lfc: float | tuple[float, float] = (1.0, 2.0),
    up: float = 0.5,
    noise: float = 0.2,
    loading: float = 0.3,
    batches: int = 1,
    batch_effect: float = 0.5,
    missing: float = 0.1,
    at_random: float = 0.1,
    seed: int = 0,
) -> Simulation:
    """Simulate linear intensities of `features` peptides. Changes and standard deviations (sd) are in log2.

    - `conditions`: their names. A changed protein moves in equal steps from the first to the last.
    - `replicates`: samples in each condition.
    - `peptides`: the mean number to a protein. They share its change and part of its noise.
    - `changed`, `up`: the share of proteins that change, and the chance that a change is a rise.
    - `lfc`: the size of the whole change, or a range to draw it from uniformly.
    - `noise`: the replicate sd of a typical feature. It falls with intensity and varies between features.
    - `loading`: the sd of whole samples' offsets, which normalisation should remove.
    - `batches`: above 1, adds a `batch` column. Each batch holds every condition.
    - `batch_effect`: the sd of each feature's own offset in each batch.
    - `missing`: the share of all values that is removed. A feature that loses every value stays in the table.
    - `at_random`: the share of those gaps that fall anywhere. The rest follow a probit curve in intensity, with sd 1.
    - `seed`: the same seed gives the same values, whatever `missing` and `at_random` are.
    """
    features = check_integer("features", features, 1)
    samples = _sample_sheet(conditions, check_integer("replicates", replicates, 1), batches)
    check_between("peptides", peptides, 1, math.inf)
    for name, share in {"changed": changed, "up": up, "missing": missing, "at_random": at_random}.items():
        check_between(name, share, 0, 1)
    for name, spread in {"noise": noise, "loading": loading, "batch_effect": batch_effect}.items():
        check_between(name, spread, 0, 5)
    sizes = _size_range(lfc)

    # A stream for each part, so that changing one setting leaves the other parts as they were.
    layout, effects, errors, offsets, gaps = np.random.default_rng(check_seed(seed)).spawn(5)
    protein = _proteins(layout, features, peptides)
    proteins = int(protein[-1]) + 1
    level = layout.normal(_CENTRE, _PROTEIN_SPREAD, proteins)[protein]
    level += layout.normal(0, _PEPTIDE_SPREAD, features)
    change = _changes(effects, proteins, changed, sizes, up)[protein]
    steps = np.linspace(0, 1, len(conditions))
    means = level[:, None] + np.outer(change, np.repeat(steps - 0.5, replicates))

    shared_sd = noise * math.sqrt(_SHARED_VARIANCE)
    own_sd = noise * math.sqrt(1 - _SHARED_VARIANCE) * errors.lognormal(0, _TREND_SCATTER, features)
    values = means + own_sd[:, None] * _trend(means) * errors.normal(size=means.shape)
    values += shared_sd * errors.normal(size=(proteins, len(samples)))[protein]
    values += loading * offsets.normal(size=len(samples))
    if batches > 1:
        batch = pd.factorize(samples["batch"])[0]
        values += batch_effect * offsets.normal(size=(features, batches))[:, batch]

    ids = pd.Index([f"peptide_{number + 1}" for number in range(features)])
    annotation = pd.DataFrame(
        {"protein": [f"protein_{number + 1}" for number in protein], "peptide": ids}, ids
    )
    intensities = pd.DataFrame(np.exp2(values), ids, samples.index)
    truth = {
        "changed": change != 0,
        "lfc": change,
        "mean": level,
        "sd": np.hypot(own_sd * _trend(level), shared_sd),
        "protein": annotation["protein"],
    }
    if len(conditions) > 2:
        truth |= {f"lfc_{name}": change * step for name, step in zip(conditions[1:], steps[1:], strict=True)}
    return Simulation(
        Experiment(intensities.mask(_dropout(gaps, values, missing, at_random)), samples, annotation),
        pd.DataFrame(truth, ids),
        Experiment(intensities, samples, annotation),
    )


def _sample_sheet(conditions: Sequence[str], replicates: int, batches: int) -> pd.DataFrame:
    named = isinstance(conditions, list | tuple) and all(
        isinstance(name, str) and name.strip() == name != "" for name in conditions
    )
    if not named or len(conditions) < 2 or len(set(conditions)) < len(conditions):
        raise InputError(f"conditions must be a list of two or more different names, not {conditions!r}.")
    if check_integer("batches", batches, 1) > replicates:
        raise InputError(f"Each batch holds every condition, so {batches} batches need {batches} replicates.")
    runs = [(condition, number) for condition in conditions for number in range(replicates)]
    sheet = pd.DataFrame(
        [(condition, f"batch{number % batches + 1}") for condition, number in runs],
        index=[f"{condition}_{number + 1}" for condition, number in runs],
        columns=["condition", "batch"],
    )
    return sheet if batches > 1 else sheet[["condition"]]


def _size_range(lfc: float | tuple[float, float]) -> tuple[float, float]:
    ends = lfc if isinstance(lfc, list | tuple) else (lfc, lfc)
    sizes = [check_between("lfc", end, 0, 20) for end in ends]
    if len(sizes) != 2 or sizes[0] > sizes[1]:
        raise InputError(f"lfc must be one size, or the smallest and the largest, not {lfc!r}.")
    return sizes[0], sizes[1]


def _trend(means: Floats) -> Floats:
    return np.exp(-_TREND_SLOPE * (means - _CENTRE))


def _proteins(random: np.random.Generator, features: int, peptides: float) -> Ints:
    """Each feature's protein. Counts are geometric: one peptide is commonest, and a few proteins have many."""
    starts_protein = random.random(features) < 1 / peptides
    starts_protein[0] = False
    return np.cumsum(starts_protein, dtype=np.intp)


def _changes(
    random: np.random.Generator, proteins: int, changed: float, sizes: tuple[float, float], up: float
) -> Floats:
    chosen = random.permutation(proteins) < round(changed * proteins)
    signs = np.where(random.random(proteins) < up, 1.0, -1.0)
    return np.where(chosen, signs * random.uniform(*sizes, proteins), 0.0)


def _dropout(random: np.random.Generator, values: Floats, missing: float, at_random: float) -> Mask:
    """Losing the lowest of the noisy values is a probit dropout curve, placed to give exactly that share."""
    noisy = (values + random.normal(0, _DETECTION_SD, values.shape)).ravel()
    total = round(missing * values.size)
    anywhere = round(at_random * total)
    low, rest = np.split(np.argsort(noisy), [total - anywhere])
    lost = np.zeros(values.size, dtype=bool)
    lost[low] = lost[random.choice(rest, anywhere, replace=False)] = True
    return lost.reshape(values.shape)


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
