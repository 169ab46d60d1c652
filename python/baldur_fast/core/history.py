"""What was done to an experiment's values, as records. ``history`` and the methods paragraph are written from them.

Saved results hold each record under the names of its class and its fields, so those must stay as they are.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, TypeVar

from .errors import counted, listing
from .storage import plain


class Step:
    of_reading: ClassVar[bool] = False
    """Whether the report lists it under how the table was read."""

    def sentence(self) -> str:
        raise NotImplementedError

    def for_a_paper(self) -> str:
        """Empty for what only the user needs to know."""
        return "" if self.of_reading else self.sentence()


@dataclass(frozen=True)
class Remark(Step):
    """Free text, which has no effect."""

    text: str

    def sentence(self) -> str:
        return self.text


class ReadingRemark(Remark):
    of_reading = True


class ReadingWarning(Remark):
    """A notice's message. ``history`` has it, but the report shows it with the other notices."""

    def for_a_paper(self) -> str:
        return ""


@dataclass(frozen=True)
class TableRead(Step):
    of_reading = True
    name: str
    format: str
    quantity: str

    def sentence(self) -> str:
        quantity = f", with the quantity {self.quantity!r}" if self.quantity else ""
        return f"Read {self.name} as {self.format}{quantity}."

    def for_a_paper(self) -> str:
        quantity = f" ({self.quantity!r})" if self.quantity else ""
        return f"Intensities{quantity} were read in the {self.format} format."


@dataclass(frozen=True)
class InputFile(Step):
    name: str
    sha256: str

    def sentence(self) -> str:
        return f"The file {self.name} has the SHA-256 {self.sha256}."

    def for_a_paper(self) -> str:
        return ""


@dataclass(frozen=True)
class RowsRemoved(Step):
    of_reading = True
    removed: int
    total: int
    reasons: str
    overlap: bool

    def sentence(self) -> str:
        overlap = " Some rows have several reasons." if self.overlap else ""
        return f"Removed {self.removed:,} of {self.total:,} rows: {self.reasons}.{overlap}"

    def for_a_paper(self) -> str:
        return f"On reading, {self.removed:,} of {self.total:,} rows were removed ({self.reasons})."


@dataclass(frozen=True)
class ConditionsChosen(Step):
    """The table grouped its samples in several ways. A source is a row's name, or empty for the samples' names."""

    of_reading = True
    source: str
    levels: Mapping[str, Mapping[str, str]]
    """Each sample's level by each source, the chosen one first."""

    @staticmethod
    def described(source: str) -> str:
        return f"the row {source!r}" if source else "the samples' names"

    def sentence(self) -> str:
        others = " or ".join(
            f"{self.described(source)} ({listing(dict.fromkeys(levels.values()), 6)})"
            for source, levels in self.levels.items()
            if source != self.source
        )
        return (
            f"Took the conditions from {self.described(self.source)}. To take those of {others}, name them in a "
            "contrast, or give a sample sheet."
        )


@dataclass(frozen=True)
class RunsSummed(Step):
    of_reading = True
    runs: int
    samples: int

    def sentence(self) -> str:
        return f"Summed {self.runs} runs, as fractions or parts of a sample, into {counted(self.samples, 'sample')}."

    def for_a_paper(self) -> str:
        return f"The {self.runs} runs were summed into {counted(self.samples, 'sample')}."


@dataclass(frozen=True)
class Unimputed(Step):
    of_reading = True
    values: int
    share: float
    per: str
    """What had a constant of its own: the ``"table"``, each ``"sample"`` or each ``"row"``."""
    constant: float | None
    """The table's."""

    def finding(self) -> str:
        held = (
            f"a low constant of their {self.per}"
            if self.constant is None
            else f"the constant {self.constant:g}"
        )
        return f"{self.values:,} cells ({self.share:.1%}) held {held}"

    def sentence(self) -> str:
        return f"Turned filled-in values back into missing ones: {self.finding()}."

    def for_a_paper(self) -> str:
        return f"Values that had been imputed were set to missing: {self.finding()}."


@dataclass(frozen=True)
class SamplesLeftOut(Step):
    of_reading = True
    samples: Sequence[str]

    def sentence(self) -> str:
        return f"Left out {counted(len(self.samples), 'sample')}: {listing(self.samples)}."

    def for_a_paper(self) -> str:
        return (
            f"Excluded from the analysis: {counted(len(self.samples), 'sample')} ({listing(self.samples)})."
        )


@dataclass(frozen=True)
class FeaturesKept(Step):
    kept: int
    total: int

    def sentence(self) -> str:
        return f"Kept {self.kept:,} of {counted(self.total, 'feature')}."


@dataclass(frozen=True)
class SamplesCombined(Step):
    how: str
    by: Sequence[str]
    runs: int
    samples: int

    def sentence(self) -> str:
        values, verb = ("log2 values", "averaged") if self.how == "mean" else ("intensities", "summed")
        by, samples = " and ".join(self.by), counted(self.samples, "sample")
        return f"The {values} of {self.runs} runs were {verb} by {by} into {samples}."


@dataclass(frozen=True)
class Filtered(Step):
    total: int
    removed: Mapping[str, int]
    """The number of features that each rule removed."""
    faint_values: int
    min_intensity: float | None
    min_observed: float | None
    max_missing: int | None
    min_peptides: int | None

    _REASONS: ClassVar = {
        "empty": "with no value",
        "min_observed": "seen in under {min_observed:.0%} of every group",
        "max_missing": "with more than {max_missing} missing values in a group",
        "unique": "shared between protein groups",
        "no_protein": "with no protein",
        "min_peptides": "of proteins with fewer than {min_peptides} peptides",
    }

    def reasons(self) -> str:
        parts = [f"{n:,} {self._REASONS[rule].format_map(vars(self))}" for rule, n in self.removed.items()]
        return f": {'; '.join(parts)}" if parts else ""

    def sentence(self) -> str:
        removed = f"{sum(self.removed.values()):,} of {self.total:,} features were removed{self.reasons()}."
        if self.min_intensity is None:
            return removed
        return f"{self.faint_values:,} values below {self.min_intensity:g} were set to missing. {removed}"


@dataclass(frozen=True)
class Normalised(Step):
    method: str
    references: int = 0
    """The number of features that the user named as unchanged."""
    complete: int | None = None
    most_complete: int | None = None
    """With ``complete``: how many features PSRN used, where too few were complete."""
    only_centred: bool = False
    released_wording: str = ""
    reference_level: float | None = None
    """The median of the references' means afterwards, on which log ratios are centred."""

    _HOW: ClassVar = {
        "psrn": "by each sample's median ratio to a pseudo-reference, the average sample (PSRN)",
        "median": "to a common median",
        "robust": "to a common median and median absolute deviation",
        "quantile": "to common quantiles",
        "vsn": "by a variance-stabilising transformation (vsn)",
    }

    def sentence(self) -> str:
        if self.released_wording or self.method == "none":
            return self.released_wording or "Intensities were not normalised."
        basis = f", on {self.references:,} reference features" if self.references else ""
        return f"Log2 intensities were normalised {self._HOW[self.method]}{basis}. {self.caveat()}".strip()

    def caveat(self) -> str:
        if self.most_complete is None:
            return "A sample has no spread, so the samples were only centred." if self.only_centred else ""
        return (
            f"Only {self.complete} features have a value in every sample, so the size factors draw on "
            f"{self.most_complete:,} features, the most complete ones above all."
        )


@dataclass(frozen=True)
class HiddenFactorsAdded(Step):
    columns: list[str]
    """Of the sample sheet."""

    def sentence(self) -> str:
        return (
            f"The design was adjusted for {counted(len(self.columns), 'hidden factor')}, estimated by a factor "
            "analysis of the residuals and a robust regression (after Wang et al. 2017)."
        )


@dataclass(frozen=True)
class EffectsRemoved(Step):
    terms: list[str]

    def sentence(self) -> str:
        return f"The fitted effects of {listing(self.terms)} were subtracted from the log2 values."


@dataclass(frozen=True)
class RatiosCentred(Step):
    shift: float
    on_references: bool

    def sentence(self) -> str:
        feature = "reference feature" if self.on_references else "feature"
        return (
            f"The log2 ratios were centred on those of the median {feature}, by subtracting {self.shift:.3g}."
        )


@dataclass(frozen=True)
class Aggregated(Step):
    level: str
    method: str
    n: int | None
    features: int
    units: int
    unlabelled: int

    _HOW: ClassVar = {"median_polish": "median polish", "rlm": "robust regression", "maxlfq": "MaxLFQ"}

    def sentence(self) -> str:
        of = f"the {self.n} most intense" if self.n else "their intensities"
        how = self._HOW.get(self.method, f"the {'mean' if self.method == 'top_n' else 'sum'} of {of}")
        rest = f" {self.unlabelled:,} with no {self.level} were kept as they were." if self.unlabelled else ""
        return f"{self.features:,} features were aggregated to {self.units:,} {self.level}s by {how}.{rest}"


@dataclass(frozen=True)
class Imputed(Step):
    method: str
    seed: int
    values: int
    share: float
    empty_features: int

    def sentence(self) -> str:
        how = "by random forests" if self.method == "random_forest" else "with random low values"
        empty = f" {self.empty_features:,} features with no value at all were left empty."
        filled = (
            f"{self.values:,} missing values ({self.share:.1%}) were imputed {how}, with seed {self.seed}."
        )
        return filled + (empty if self.empty_features else "")


AnyStep = TypeVar("AnyStep", bound=Step)


def steps_of_kind(steps: Iterable[Step], kind: type[AnyStep]) -> list[AnyStep]:
    return [step for step in steps if isinstance(step, kind)]


def was_normalised(steps: Iterable[Step]) -> bool:
    return any(step.method != "none" for step in steps_of_kind(steps, Normalised))


def normalisation_revision(steps: Iterable[Step]) -> str:
    """For a checkpoint: empty where releases 1 and 2 gave the same values, as they did from complete features.

    Size factors sum to about zero, so the sums by which a stored batch knows its inputs do not show a change in them.
    """
    return "psrn-with-gaps" if any(step.most_complete for step in steps_of_kind(steps, Normalised)) else ""


def baseline_was_chosen(steps: Iterable[Step]) -> bool:
    """Whether the user said what is unchanged: the last normalisation had a reference, or there was only ``none``."""
    asked = steps_of_kind(steps, Normalised)
    done = [step for step in asked if step.method != "none"]
    return bool(done[-1].references if done else asked)


def as_records(steps: Iterable[Any]) -> list[dict[str, Any]]:
    return [{"kind": type(step).__name__, **plain(asdict(step))} for step in steps]


def from_records(records: Iterable[Mapping[str, Any]]) -> tuple[Step, ...]:
    kinds = {kind.__name__: kind for kind in (*Step.__subclasses__(), *Remark.__subclasses__())}
    return tuple(kinds[one["kind"]](**{name: one[name] for name in one if name != "kind"}) for one in records)
