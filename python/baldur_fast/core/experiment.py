"""The immutable table of intensities that every step takes and gives."""

from __future__ import annotations

import logging
from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from .anndata_exchange import from_anndata, to_anndata
from .arrays import Floats, Mask, missing_share
from .errors import InputError, check_choice, counted, did_you_mean, listing
from .filled_values import unchecked_filling_notices
from .history import FeaturesKept, Remark, SamplesLeftOut, Step
from .html import summary_html
from .marks import Marks, settled
from .notices import Notice, announce, not_among
from .released_history import released_steps
from .remedies import argument
from .selection import Selection, named_rows, names_or_mask

logger = logging.getLogger(__name__)

SCALES = ("linear", "log2")
ANNOTATIONS = ("protein", "peptide", "precursor", "fragment", "gene")
DETAILS = ("description", "n_peptides", "shared", "peptidoform")
"""What reading and aggregating learn beyond the annotation. It travels unseen, so ``features`` stays as released."""
# The notices of reading that another sample sheet answers.
_OF_THE_SHEET = (
    "condition-not-defined", "conditions-incomplete", "doubtful-conditions", "levels-look-alike", "one-condition",
    "sdrf-without-conditions", "sheet-without-conditions", "unnamed-sheet-column",
)  # fmt: skip


class Experiment:
    """Intensities of features in samples, with what is known about both. It never changes: each step gives a new one.

    `read` makes one from an export. To build one yourself, give:

    - `values`: features × samples, with NaN for missing. On the linear scale zero is missing too. Ids may repeat.
    - `samples`: the sample sheet, indexed by sample name, with a column per factor.
    - `features`: indexed like `values`, with any of `protein`, `peptide`, `precursor`, `fragment` and `gene`.
    - `scale`: `"linear"` or `"log2"`.
    - `history`: free text for the methods paragraph, with no effect on any number.

    A new Experiment does not know how its values were normalised, which gaps were detected but not quantified, or
    which samples share no peptide. `select` and `with_samples` keep that knowledge.
    """

    __slots__ = ("_details", "_features", "_marks", "_matrix", "_notices", "_samples", "_scale", "_steps")

    def __init__(
        self,
        values: pd.DataFrame,
        samples: pd.DataFrame | None = None,
        features: pd.DataFrame | None = None,
        scale: str = "linear",
        *,
        history: Sequence[str] = (),
    ) -> None:
        check_choice("scale", scale, SCALES)
        if not isinstance(values, pd.DataFrame):
            if np.ndim(values) != 2:
                raise InputError("values must be a table with a row per feature and a column per sample.")
            values = pd.DataFrame(values)
        self._matrix = _checked_matrix(values, scale)
        self._samples = _aligned_samples(samples, values.columns)
        self._features = _aligned_features(features, values.index)
        self._details: dict[str, Any] = {}
        self._marks: Marks | None = None
        self._scale = scale
        self._steps: tuple[Step, ...] = tuple(map(Remark, history))
        self._notices: tuple[Notice, ...] = ()

    @property
    def values(self) -> pd.DataFrame:
        """Features × samples. A read-only view; copy it to change it."""
        index, columns = self._features.index.copy(), self._samples.index.rename(None)
        return pd.DataFrame(self._matrix.view(), index=index, columns=columns, copy=False)

    @property
    def samples(self) -> pd.DataFrame:
        """A copy of the sample sheet, in the order of the columns of `values`."""
        return self._samples.copy()

    @property
    def features(self) -> pd.DataFrame:
        """A copy of the annotation, in the order of the rows of `values`."""
        return self._features.copy()

    @property
    def scale(self) -> str:
        """`"linear"` or `"log2"`."""
        return self._scale

    @property
    def history(self) -> tuple[str, ...]:
        """Sentences on how the values were read and changed."""
        return tuple(step.sentence() for step in self._steps)

    @classmethod
    def from_anndata(cls, data: Any, *, layer: str | None = None, scale: str | None = None) -> Experiment:
        """From samples × features in ``X`` or a ``layer``; ``obs`` is the sample sheet, ``var`` the annotation.

        Without ``scale``, it is the one that ``to_anndata`` recorded; else scanpy's ``log1p`` is undone; else it
        is noticed from the values. In data from other tools, zero is missing on either scale.
        """
        contents = from_anndata(data, layer, scale)
        return _rebuilt(*contents[:-1], marks=contents[-1])

    def to_anndata(self) -> Any:
        """An AnnData of samples × features, with the scale and history in ``uns["baldur_fast"]``."""
        past = self._steps, self._notices
        return to_anndata(self.values, self.samples, self.features, self._scale, *past, self._marks)

    def select(self, samples: Selection | None = None, features: Selection | None = None) -> Experiment:
        """A subset, in the experiment's own order. Each argument is names or a boolean mask; None keeps all.

        A feature may also be named by its protein or gene.
        """
        columns, rows = _chosen_samples(samples, self._samples), _chosen_features(features, self._features)
        steps, left_out = list(self._steps), self._samples.index[~columns].tolist()
        if left_out:
            steps.append(SamplesLeftOut(left_out))
        if not rows.all():
            steps.append(FeaturesKept(int(rows.sum()), len(rows)))
        # A notice that names a sample is out of date without it. The next step checks the others again.
        notices = [one for one in self._notices if {*left_out}.isdisjoint(one.facts.get("samples", ()))]
        values, features = self.values.iloc[rows, columns], annotation_of(self)[rows]
        marks = None if self._marks is None else self._marks[rows][:, columns]
        return assembled(
            values, self._samples[columns], features, self._scale, steps, notices, self._features, marks
        )

    def with_samples(self, sheet: pd.DataFrame) -> Experiment:
        """The same values, annotation and past steps under another sample sheet, which must list the same samples.

        Like `samples`, the sheet is indexed by sample name, or has a `sample` column. Its order does not matter.
        """
        if not isinstance(sheet, pd.DataFrame):
            raise InputError(
                f"sheet must be a DataFrame indexed by sample name, not a {type(sheet).__name__}."
            )
        notices = [one for one in self._notices if one.code not in _OF_THE_SHEET]
        unseen = self._details, self._marks
        return _rebuilt(self.values, sheet, self._features, self._scale, self._steps, notices, *unseen)

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because unpickled arrays come back writable.
        contents = (self.values, self._samples, self._features, self._scale)
        return _rebuilt, (*contents, self._steps, self._notices, self._details, self._marks)

    def _repr_html_(self) -> str:
        rows = [["Scale", self._scale], ["Missing", f"{missing_share(self._matrix):.1%}"]]
        if "protein" in self._features:
            rows.append(["Proteins", f"{self._features['protein'].nunique():,}"])
        if len(self._features.columns):
            rows.append(["Annotation", listing(self._features.columns)])
        for factor, column in self._samples.items():
            counts = column.astype(str).value_counts(sort=False, dropna=False)
            levels = ", ".join(f"{level} ({count})" for level, count in counts.head(8).items())
            rows.append([str(factor), levels + (f" and {len(counts) - 8} more" if len(counts) > 8 else "")])
        title = f"Experiment: {counted(len(self._features), 'feature')} in {counted(len(self._samples), 'sample')}"
        return summary_html(title, [], rows, list(self.history))

    def __repr__(self) -> str:
        rows, columns = self._matrix.shape
        return (
            f"<Experiment: {rows:,} features × {columns} samples, {self._scale} scale, "
            f"{missing_share(self._matrix):.0%} missing; factors: {listing(self._samples.columns) or 'none'}>"
        )


def derive(
    experiment: Experiment,
    values: Floats,
    step: Step,
    notices: Iterable[Notice] = (),
    *,
    samples: pd.DataFrame | None = None,
    features: pd.DataFrame | None = None,
    scale: str | None = None,
    marks: Marks | None = None,
) -> Experiment:
    """The experiment after one more step, which is logged; its notices are raised unless an earlier step had them.

    When the rows have changed, ``features`` is from ``annotation_of``. When rows or samples have, give ``marks``.
    """
    marks = experiment._marks if marks is None else marks
    features = annotation_of(experiment) if features is None else features
    samples = experiment._samples if samples is None else samples
    frame = pd.DataFrame(values, index=features.index, columns=samples.index, copy=False)
    new = not_among(experiment._notices, [*notices_of_filling(experiment), *notices])
    logger.info("%s", step.sentence())
    announce(*new)
    past = (*experiment._steps, step), (*experiment._notices, *new)
    return assembled(frame, samples, features, scale or experiment.scale, *past, experiment._features, marks)


def steps_of(experiment: Experiment) -> tuple[Step, ...]:
    return experiment._steps


def notices_of(experiment: Experiment) -> tuple[Notice, ...]:
    """Those that reading and the later steps have raised."""
    return experiment._notices


def marks_of(experiment: Experiment) -> Marks:
    """Read-only, and all zero in most experiments."""
    marks = experiment._marks
    return np.broadcast_to(np.int32(0), experiment._matrix.shape) if marks is None else marks


def random_gaps(experiment: Experiment) -> Mask | None:
    """The gaps that are no sign of low abundance, or None if there is none."""
    gaps = marks_of(experiment) < 0
    return gaps if gaps.any() else None


def notices_of_filling(experiment: Experiment) -> list[Notice]:
    return unchecked_filling_notices(experiment._matrix, experiment._scale, experiment._steps)


def log2_values(experiment: Experiment) -> Floats:
    """Read-only, like ``linear_values``."""
    return experiment._matrix if experiment.scale == "log2" else np.log2(experiment._matrix)


def linear_values(experiment: Experiment) -> Floats:
    return experiment._matrix if experiment.scale == "linear" else np.exp2(experiment._matrix)


def annotation_of(experiment: Experiment) -> pd.DataFrame:
    """``features`` with the DETAILS."""
    return experiment.features.assign(**experiment._details)


def plain_annotation(experiment: Experiment) -> pd.DataFrame:
    """The known columns of ``annotation_of``, but for any that is doubled or holds lists, as a user's own may."""
    features = annotation_of(experiment)
    features = features.loc[
        :, features.columns.isin([*ANNOTATIONS, *DETAILS, "site"]) & ~features.columns.duplicated(keep=False)
    ]
    nested = [
        name for name, cells in features.items() if cells.dtype == object and not all(map(is_hashable, cells))
    ]
    return features.drop(columns=nested)


def assembled(
    values: pd.DataFrame,
    samples: pd.DataFrame,
    features: pd.DataFrame,
    scale: str,
    steps: Iterable[Step],
    notices: Iterable[Notice],
    shown: Container[str] = (),
    marks: Marks | None = None,
) -> Experiment:
    """With the DETAILS out of sight, but for those among ``shown``, the columns that the user has had in sight."""
    unseen = [name for name in DETAILS if name in features and name not in shown]
    details = {name: features[name].array for name in unseen}
    return _rebuilt(values, samples, features.drop(columns=unseen), scale, steps, notices, details, marks)


def check_experiment(experiment: object) -> None:
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"Expected an Experiment, not a {type(experiment).__name__}. Make one with baldur_fast.read()."
        )


def _chosen_samples(selection: Selection | None, samples: pd.DataFrame) -> Mask:
    if selection is None:
        return np.ones(len(samples), dtype=bool)
    chosen = names_or_mask("samples", selection, samples.index, "sample")
    if isinstance(chosen, pd.Index):
        if len(unknown := chosen[~chosen.isin(samples.index)]):
            raise InputError(
                f"There is no sample {listing(unknown)}.{did_you_mean(unknown[0], samples.index)} "
                f"The samples are {listing(samples.index, 20)}."
            )
        chosen = samples.index.isin(chosen)
    if not chosen.any():
        raise InputError("samples selects no sample.")
    return chosen


def _chosen_features(selection: Selection | None, features: pd.DataFrame) -> Mask:
    if selection is None:
        return np.ones(len(features), dtype=bool)
    chosen = names_or_mask("features", selection, features.index, "feature")
    if isinstance(chosen, pd.Index):
        chosen, unknown = named_rows(chosen, features)
        if len(unknown):
            raise InputError(
                f"There is no feature, protein or gene {listing(unknown)}.{did_you_mean(unknown[0], features.index)}"
            )
    if not chosen.any():
        raise InputError("features selects no feature.")
    return chosen


def _rebuilt(
    values: pd.DataFrame,
    samples: pd.DataFrame,
    features: pd.DataFrame,
    scale: str,
    steps: Iterable[Step],
    notices: Iterable[Notice],
    details: dict[str, Any] | None = None,
    marks: Marks | None = None,
) -> Experiment:
    experiment = Experiment(values, samples, features, scale)
    experiment._steps, experiment._notices, experiment._details = tuple(steps), tuple(notices), details or {}
    experiment._marks = settled(marks, experiment._matrix)
    return experiment


def _restore(*pickled: Any) -> Experiment:
    """What the pickles of releases 1 and 2 call."""
    values, samples, features, scale, history, *details = pickled
    return _rebuilt(values, samples, features, scale, released_steps(history), (), *details)


def _as_numbers(values: pd.DataFrame) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in values.dtypes):
        return np.array(values.to_numpy(), dtype=float, order="C")
    matrix = np.empty(values.shape)
    for position, (sample, column) in enumerate(values.items()):
        numbers = pd.to_numeric(column, errors="coerce")
        text = np.flatnonzero(numbers.isna().to_numpy() & column.notna().to_numpy())
        if text.size:
            raise InputError(
                f"Sample {sample!r} holds the text {column.iloc[text[0]]!r} for feature "
                f"{values.index[text[0]]!r}. Intensities must be numbers; leave missing ones empty."
            )
        matrix[:, position] = numbers.to_numpy(dtype=float, na_value=np.nan)
    return matrix


def _checked_matrix(values: pd.DataFrame, scale: str) -> Floats:
    if values.empty:
        raise InputError(f"The table is empty: it has {len(values)} features and {values.shape[1]} samples.")
    matrix = _as_numbers(values)
    matrix[matrix == (0.0 if scale == "linear" else -np.inf)] = np.nan
    refused = [(np.isinf(matrix), "an infinite value", "Leave missing values empty.")]
    if scale == "linear":
        refused.append(
            (
                matrix < 0,
                "a negative value",
                f"If the values are logarithms, give {argument('scale', 'log2')}.",
            )
        )
    for cells, what, advice in refused:
        if cells.any():
            row, position = np.argwhere(cells)[0]
            raise InputError(
                f"Sample {values.columns[position]!r} has {what} for feature {values.index[row]!r}. {advice}"
            )
    matrix.flags.writeable = False
    return matrix


def _aligned_samples(samples: pd.DataFrame | None, columns: pd.Index) -> pd.DataFrame:
    names = pd.Index([str(name) for name in columns], name="sample")
    if names.has_duplicates:
        raise InputError(f"Sample names must differ, but {listing(names[names.duplicated()])} repeat.")
    if samples is None:
        return pd.DataFrame(index=names)
    if not isinstance(samples, pd.DataFrame):
        raise InputError("samples must be a DataFrame indexed by sample name; read() also takes a path.")
    if "sample" in samples.columns:
        samples = samples.set_index("sample")
    listed = pd.Index([str(name) for name in samples.index], name="sample")
    if listed.has_duplicates:
        raise InputError(f"The sample sheet lists {listing(listed[listed.duplicated()])} more than once.")
    faults = []
    if len(absent := names.difference(listed, sort=False)):
        faults.append(f"has no row for {listing(absent)}")
    if len(unknown := listed.difference(names, sort=False)):
        faults.append(f"lists {listing(unknown)}, which the table does not have")
    if faults:
        raise InputError(f"The sample sheet {', and '.join(faults)}.")
    return samples.set_axis(listed).loc[names].copy()


def _aligned_features(features: pd.DataFrame | None, ids: pd.Index) -> pd.DataFrame:
    if isinstance(ids, pd.MultiIndex):
        raise InputError("Feature ids must be a plain index. Put the hierarchy in `features`.")
    if features is None:
        return pd.DataFrame(index=ids.copy())
    if not isinstance(features, pd.DataFrame):
        raise InputError("features must be a DataFrame indexed like values.")
    if features.index.equals(ids):
        return features.set_axis(ids.copy()).copy()
    if features.index.has_duplicates:
        raise InputError("With repeated ids, features must have the same rows as values, in the same order.")
    if len(absent := ids.difference(features.index, sort=False)):
        raise InputError(f"features has no row for {listing(absent)}.")
    return features.loc[ids].set_axis(ids.copy()).copy()
