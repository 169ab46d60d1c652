"""A linear mixed model for each protein: the levels of its random terms, and the compiled REML fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import _mixed
from ..core.arrays import Floats, Ints, Rows, Texts
from ..core.errors import InputError, did_you_mean, listing
from ..core.experiment import Experiment
from ..core.notices import Notice, announce, notice
from ..core.remedies import argument, either
from ..design import Design
from ..design.estimability import indicators, rank_beside
from ..design.variables import column_of, labels_of
from ..execution import BatchRunner, Tick
from ..preprocess.rows import NESTING, label_codes, units_at
from .status import Status

# In the order of Outcome in cpp/mixed/fit.hpp.
_OUTCOMES = np.array([Status.OK, Status.NO_DF, Status.NO_VARIANCE, Status.NOT_CONVERGED], dtype=object)
_BATCH_SIZE = 1024


@dataclass(frozen=True)
class Proteins:
    annotation: pd.DataFrame
    values: Floats
    """Features × samples, with each protein's rows together."""
    starts: Ints
    sizes: Ints
    feature_labels: Ints
    """Features × random terms. A term's level is the pair of a feature's label and a sample's."""
    sample_labels: Ints

    def counts(self) -> Ints:
        """Proteins × samples: the number of values."""
        return np.add.reduceat(~np.isnan(self.values), self.starts, dtype=np.intp)


def checked_terms(random: Sequence[str]) -> tuple[str, ...]:
    terms = (random,) if isinstance(random, str) else random
    if not isinstance(terms, Sequence) or not terms or not all(isinstance(t, str) and t for t in terms):
        raise InputError(f"random must be one or more names, such as ('peptide', 'sample'), not {random!r}.")
    if repeated := {term for term in terms if terms.count(term) > 1}:
        raise InputError(f"random lists {listing(sorted(repeated))} more than once.")
    return tuple(terms)


def gather_proteins(experiment: Experiment, design: Design, random: Sequence[str]) -> Proteins:
    """Without a protein annotation, each row is a protein."""
    features = experiment.features
    protein, annotation = (
        units_at(features, "protein") if "protein" in features else (np.arange(len(features)), features)
    )
    labels = [_labels_of_term(term, features, design) for term in random]
    feature_labels, sample_labels = (np.column_stack(side) for side in zip(*labels, strict=True))

    announce(*_unmodelled_features(protein, feature_labels[:, ~sample_labels.any(axis=0)]))
    order, sizes = np.argsort(protein, kind="stable"), np.bincount(protein)
    values = experiment.values.to_numpy()[order]
    return Proteins(annotation, values, np.cumsum(sizes) - sizes, sizes, feature_labels[order], sample_labels)


def _names(term: str, features: pd.DataFrame, samples: pd.DataFrame) -> tuple[list[str], list[str]]:
    """A term's names that describe features, and those that describe samples."""
    of_samples = ["sample", *map(str, samples.columns)]
    of_features = [name for name in features.columns if name != "protein"]
    known = list(dict.fromkeys(["peptide", *of_features, *of_samples]))
    names = [term] if term in known else [name.strip() for name in term.split(":")]
    for name in names:
        if name in of_features and name in of_samples:
            raise InputError(f"Both the features and the sample sheet have a column {name!r}. Rename one.")
        if name == "peptide" and name not in of_samples and "protein" not in features:
            raise InputError(
                "The random term 'peptide' needs features with a 'protein' annotation. Read a table of peptides "
                f"or precursors. On proteins, use {argument('method', 'linear')}, or terms such as "
                + either("Mixed(random=['subject']).", "--set random=subject.")
            )
        if name not in known:
            raise InputError(
                f"The random term {name!r} is none of {listing(known, 20)}.{did_you_mean(name, known)}"
            )
    return [name for name in names if name not in of_samples], [name for name in names if name in of_samples]


def _labels_of_term(term: str, features: pd.DataFrame, design: Design) -> tuple[Ints, Ints]:
    of_features, of_samples = _names(term, features, design.samples)
    of_sample = _crossed([_sample_codes(design.samples, name) for name in of_samples], len(design.samples))
    if not of_features:
        _check_not_fixed(term, of_sample, design)
    return _crossed([_feature_codes(features, name) for name in of_features], len(features)), of_sample


def _crossed(codes: list[Ints], size: int) -> Ints:
    joint = np.zeros(size, dtype=np.intp)
    for code in codes:
        joint = pd.factorize(joint * (size + 1) + code)[0]
    return joint


def _feature_codes(features: pd.DataFrame, name: str) -> Ints:
    """A row without a label is a level by itself: so in a table without peptide names, rows are peptides."""
    if name not in features:
        return np.arange(len(features))
    # A fragment's name, such as y7, means something only within its precursor.
    path = NESTING[1 : NESTING.index(name) + 1] if name in NESTING else (name,)
    codes = [label_codes(features, level) for level in path if level in features]
    joint = _crossed(codes, len(features))
    return pd.factorize(np.where(codes[-1] < 0, -1 - np.arange(len(joint)), joint))[0]


def _sample_codes(samples: pd.DataFrame, name: str) -> Ints:
    if name == "sample":
        return np.arange(len(samples))
    labels = np.array(labels_of(column_of(samples, name)))
    if (labels == "").any():
        raise InputError(
            f"Column {name!r} of the sample sheet is blank for {listing(samples.index[labels == ''])}. "
            "Fill it in, or take it out of random."
        )
    return pd.factorize(labels)[0]


def _check_not_fixed(term: str, level: Ints, design: Design) -> None:
    if not level.any():
        raise InputError(f"Every sample has the same {term!r}. Take it out of random.")
    if rank_beside(design, indicators(level)) == len(design.columns):
        raise InputError(
            f"The design {design.formula!r} already accounts for every level of the random term {term!r}, so "
            "its variance cannot be estimated. Take it out of the design, or out of random."
        )


def _unmodelled_features(protein: Ints, labels: Ints) -> Iterator[Notice]:
    """``labels`` are those of the terms that describe features alone."""
    if alike := pd.DataFrame(np.column_stack([protein, labels])).duplicated(keep=False).sum():
        yield notice(
            "features-without-random-term",
            f"No random term distinguishes {alike:,} features from others of their protein, so their differences in "
            "intensity count as noise.",
            "Add the table's own level, such as 'peptide' or 'precursor', to "
            + either("random, or aggregate first.", "--set random=..., or give --aggregate median_polish."),
            features=alike,
        )


@dataclass(frozen=True, eq=False)
class MixedFit(Rows):
    """The first three are proteins × columns of weights."""

    estimate: Floats
    se: Floats
    df: Floats
    variances: Floats
    outcome: Ints

    def status(self) -> Texts:
        status = _OUTCOMES[self.outcome][:, None]
        return np.where((status == Status.OK) & np.isnan(self.se), Status.CONFOUNDED, status)


@dataclass(frozen=True, eq=False)
class Spans(Rows):
    """Proteins differ in size, so a batch names their rows, and the values travel with the work."""

    starts: Ints
    sizes: Ints


@dataclass(frozen=True, eq=False)
class RemlWork:
    values: Floats
    feature_labels: Ints
    sample_labels: Ints
    matrix: Floats
    weights: Floats
    tests: Ints

    def __call__(self, batch: Spans, threads: int, tick: Tick) -> MixedFit:
        return MixedFit(*_mixed.fit(self, batch, threads, tick))


def fit_proteins(
    proteins: Proteins, matrix: Floats, weights: Floats, tests: Ints, run: BatchRunner
) -> MixedFit:
    """``tests`` cuts the columns of ``weights`` into joint tests, within which they are rotated to be uncorrelated.

    Contrasts that a protein cannot estimate get meaningless numbers.
    """
    work = RemlWork(
        proteins.values, proteins.feature_labels, proteins.sample_labels, matrix, weights.T, tests
    )
    spans = Spans(proteins.starts, proteins.sizes)
    return run.map_batches("Mixed models", work, spans, _BATCH_SIZE, MixedFit)
