"""What an analysis found, as the checks, the plots and the report take it. ``Result`` adds the calls to those."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NotRequired, TypedDict

import pandas as pd

from ..core.errors import InputError
from ..core.experiment import Experiment, check_experiment, steps_of
from ..core.history import Step
from ..core.notices import Notice
from ..core.released_history import released_steps
from ..design import Design
from ..methods.base import SampleEstimates, traits_of
from ..methods.registry import METHODS, resolve_method


class Settings(TypedDict):
    method: dict[str, Any]
    """Its ``name``, then its own settings."""
    design: str
    comparisons: list[str]
    contrasts: dict[str, dict[str, float]]
    normalize: str | None
    null: float
    min_lfc: NotRequired[float]
    hidden_factors: NotRequired[int | str]


class Presentation(TypedDict):
    """What the method said about itself, kept so that its result can be reported without it."""

    title: str
    level: str | None
    """What the table's features are, where the method tests several of the experiment's rows as one."""
    own_fdr: bool
    unused_settings: list[str]
    rows: NotRequired[str]
    """What the experiment's rows are: peptides, sites and so on."""
    fdr_worth: NotRequired[str]
    wide_errors: NotRequired[bool]
    centres: NotRequired[dict[str, float]]
    """By contrast: what the method subtracted from all its fold changes."""
    blocks: NotRequired[list[list[str]]]
    """The sample sheet's columns in each term that the method took as random, such as a patient."""
    common_variance: NotRequired[bool]
    """Whether the method took all conditions to have one variance."""


class RunInfo(TypedDict):
    """A method's ``details`` stand beside these. The built-in methods' are listed last."""

    package_version: str
    versions: dict[str, str]
    settings: Settings
    input_checksum: str
    seed: int
    history: list[str]
    description: str
    citations: list[str]
    warnings: list[str]
    presentation: NotRequired[Presentation]
    trend: NotRequired[dict[str, Any]]
    dropout: NotRequired[dict[str, Any]]
    sampler: NotRequired[dict[str, str]]
    variance_prior: NotRequired[dict[str, Any]]
    detection_limit: NotRequired[float]
    d: NotRequired[float | dict[str, float]]
    joint: NotRequired[dict[str, Any]]
    relative_sd: NotRequired[dict[str, float]]
    hidden_factors: NotRequired[dict[str, Any]]
    adjusted_for: NotRequired[dict[str, Any]]
    """From ``adjust``: the record of the proteins' analysis."""


RESERVED_KEYS = frozenset({
    "package_version", "versions", "settings", "input_checksum", "seed", "history", "description", "citations",
    "warnings", "presentation", "files_of_the_command", "format_version", "rows", "columns",
})  # fmt: skip
"""What a method's details may not be called. It cannot grow, since released methods may use any other name."""

# Release 1 stored no presentation. This is what its methods would have said, so it never grows.
_RELEASE_1 = {
    "baldur": ("Baldur", None),
    "linear": ("Linear model", None),
    "mixed": ("Mixed model", "protein"),
    "ropeca": ("ROPECA", "protein"),
    "shrinkage": ("Shrinkage t-test", "precursor"),
    "fragment_ttest": ("t-test on fragments", "precursor"),
    "ttest": ("t-test", None),
}


def presentation_of(info: RunInfo) -> Presentation:
    """For a result of release 1 or 2, its method is asked for what was not stored."""
    if "wide_errors" in (stored := info.get("presentation", {})):
        return info["presentation"]
    name, engine = info["settings"]["method"]["name"], info["settings"]["method"].get("engine")
    title, level = _RELEASE_1.get(name, (name, None))
    unused = ["chains", "warmup", "draws"] if engine == "exact" else []
    presentation = Presentation(title=title, level=level, own_fdr=False, unused_settings=unused)
    if name in METHODS:
        traits = traits_of(resolve_method(name))
        presentation.update({"fdr_worth": traits.fdr_worth, "wide_errors": traits.wide_errors})
    return presentation | stored  # type: ignore[return-value]


class ResultRecord:
    # The defaults serve the pickles and folders of releases 1 and 2.
    _notices: tuple[Notice, ...] | None = None
    _abundance: SampleEstimates | None = None
    _steps: tuple[Step, ...] | None = None
    _proteins: ResultRecord | None = None

    def __init__(
        self,
        table: pd.DataFrame,
        info: RunInfo,
        experiment: Experiment | None = None,
        *,
        original: Experiment | None = None,
        design: Design | None = None,
    ) -> None:
        self.table = table
        """A row per feature and contrast, in input order."""
        self.info = info
        """What run.json holds: versions, settings, seed, input checksum, warnings and the method's estimates."""
        self.experiment = experiment
        """The log2 values that the method saw; None if loaded from a folder that lacks them."""
        self._original = original
        self._design = design

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self._notices or ()


def set_notices(result: ResultRecord, notices: Iterable[Notice]) -> None:
    result._notices = tuple(notices)
    result.info["warnings"] = [one.message for one in result._notices]


def set_steps(result: ResultRecord, steps: Iterable[Step]) -> None:
    result._steps = tuple(steps)


def set_estimates(result: ResultRecord, abundance: SampleEstimates | None) -> None:
    result._abundance = abundance


def set_protein_result(result: ResultRecord, proteins: ResultRecord) -> None:
    result._proteins = proteins


def protein_result_of(result: ResultRecord) -> ResultRecord | None:
    """The result that these sites were adjusted for, if it is at hand."""
    return result._proteins


def restore_notices(result: ResultRecord, notices: Iterable[Notice]) -> None:
    """``info["warnings"]`` stays as it was stored, since the user may have edited it."""
    result._notices = tuple(notices)


def is_from_version_1(result: ResultRecord) -> bool:
    """Whether it has no more than a folder of that format holds."""
    return result._steps is None and result.experiment is None


def steps_before(result: ResultRecord) -> tuple[Step, ...]:
    if result.experiment is not None:
        return steps_of(result.experiment)
    return released_steps(result.info["history"]) if result._steps is None else result._steps


def experiment_of(source: Experiment | ResultRecord) -> Experiment:
    if not isinstance(source, ResultRecord):
        check_experiment(source)
        return source
    if source.experiment is None:
        raise InputError(
            "This result was loaded from a folder that does not hold the intensities. Give the Experiment instead."
        )
    return source.experiment


def estimates_of(source: object) -> SampleEstimates | None:
    """The method's own abundances, with their errors."""
    return source._abundance if isinstance(source, ResultRecord) else None


def design_of(source: object) -> Design | None:
    return source._design if isinstance(source, ResultRecord) else None


def original_of(source: object) -> Experiment | None:
    """What ``analyze`` was given, before normalisation."""
    return source._original if isinstance(source, ResultRecord) else None


def level_of(result: ResultRecord) -> str | None:
    """The annotation by which the method pooled the experiment's rows, if it did."""
    return presentation_of(result.info)["level"]


def unit_of(result: ResultRecord) -> str:
    """What a row of the table is about, as far as that is known."""
    presentation = presentation_of(result.info)
    if unit := presentation["level"] or presentation.get("rows"):
        return unit
    table = result.table
    is_protein = "protein" in table and table["feature"].astype(str).equals(table["protein"].astype(str))
    return "protein" if is_protein else "feature"


def method_name(result: ResultRecord) -> str:
    return presentation_of(result.info)["title"]


def hypothesis(result: ResultRecord) -> str:
    """What a hit did, as in "changed by more than 1 in log2"."""
    null, min_lfc = result.info["settings"]["null"], result.info["settings"].get("min_lfc", 0)
    verb = f"differed from a log2 fold change of {null:g}" if null else "changed"
    return verb + (f" by more than {min_lfc:g}{'' if null else ' in log2'}" if min_lfc else "")
