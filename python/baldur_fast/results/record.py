"""What an analysis found, as the checks, the plots and the report take it. ``Result`` adds the calls to those."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NotRequired, TypedDict, TypeVar, cast

import pandas as pd

from ..core.errors import InputError
from ..core.experiment import Experiment, check_experiment, steps_of
from ..core.history import Step
from ..core.notices import Notice
from ..core.storage import check_format_version
from ..design import Design
from ..methods.base import SampleEstimates
from .format_1 import migrated

FORMAT_VERSION = 2
"""Of a result's folder and of its pickle."""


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


class ResultRecord:
    _release: int | None
    """1 or 2 if it came in format 1, as a folder, a pickle or a program's own call of the constructor."""
    _added_info: dict[str, Any]
    """The entries that stand in for those of ``info`` which format 1 lacked, or had only in part."""
    _steps: tuple[Step, ...]
    _notices: tuple[Notice, ...] | None
    """None where the checks were not stored, and are made on demand."""
    _abundance: SampleEstimates | None
    _proteins: ResultRecord | None

    def __init__(
        self,
        table: pd.DataFrame,
        info: RunInfo,
        experiment: Experiment | None = None,
        *,
        original: Experiment | None = None,
        design: Design | None = None,
    ) -> None:
        # These arguments are all that format 1 has. Our own results come from ``new_result``.
        self.table = table
        """A row per feature and contrast, in input order."""
        self.info = info
        """What run.json holds: versions, settings, seed, input checksum, warnings and the method's estimates."""
        self.experiment = experiment
        """The log2 values that the method saw; None if loaded from a folder that lacks them."""
        self._original = original
        self._design = design
        vars(self).update(migrated(vars(self)))

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of format 1 do not state it.
        check_format_version("The pickled result", version := state.pop("format_version", 1), FORMAT_VERSION)
        vars(self).update(migrated(state) if version == 1 else state)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self._notices or ()


AnyResult = TypeVar("AnyResult", bound=ResultRecord)


def new_result(
    kind: type[AnyResult],
    table: pd.DataFrame,
    info: RunInfo,
    experiment: Experiment | None,
    original: Experiment | None,
    design: Design | None,
    steps: Iterable[Step],
) -> AnyResult:
    """A result in the present format, which is yet to be given its notices."""
    result = kind.__new__(kind)
    result.table, result.info, result.experiment = table, info, experiment
    result._original, result._design, result._steps, result._notices = original, design, tuple(steps), ()
    result._release, result._added_info, result._abundance, result._proteins = None, {}, None, None
    return result


def info_of(result: ResultRecord) -> RunInfo:
    """``info`` as the present format has it, whatever format the result came in."""
    return cast(RunInfo, {**result.info, **result._added_info})


def presentation_of(result: ResultRecord) -> Presentation:
    return info_of(result)["presentation"]


def release_of(result: ResultRecord) -> int | None:
    """That of a result which came in format 1."""
    return result._release


def set_notices(result: ResultRecord, notices: Iterable[Notice]) -> None:
    result._notices = tuple(notices)
    result.info["warnings"] = [one.message for one in result._notices]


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


def steps_before(result: ResultRecord) -> tuple[Step, ...]:
    return result._steps if result.experiment is None else steps_of(result.experiment)


def check_result(source: object, purpose: str) -> None:
    if not isinstance(source, ResultRecord):
        raise InputError(f"{purpose} needs a Result, not a {type(source).__name__}. Make one with analyze().")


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
    return presentation_of(result)["level"]


def unit_of(result: ResultRecord) -> str:
    """What a row of the table is about, as far as that is known."""
    presentation = presentation_of(result)
    if unit := presentation["level"] or presentation.get("rows"):
        return unit
    table = result.table
    is_protein = "protein" in table and table["feature"].astype(str).equals(table["protein"].astype(str))
    return "protein" if is_protein else "feature"


def method_name(result: ResultRecord) -> str:
    return presentation_of(result)["title"]


def hypothesis(result: ResultRecord) -> str:
    """What a hit did, as in "changed by more than 1 in log2"."""
    null, min_lfc = result.info["settings"]["null"], result.info["settings"].get("min_lfc", 0)
    verb = f"differed from a log2 fold change of {null:g}" if null else "changed"
    return verb + (f" by more than {min_lfc:g}{'' if null else ' in log2'}" if min_lfc else "")
