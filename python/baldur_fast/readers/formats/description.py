"""The words in which a format is described. Column names match in any case and punctuation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..samples.runs import Run


@dataclass(frozen=True)
class Quantity:
    name: str
    """A column of a long table, or a template such as ``LFQ intensity {}`` where ``{}`` is the sample."""
    level: str | None
    """What one value measures. None is the finest level that the table names."""
    once: bool = False
    """The tool repeats the value on every row of a finer level, so it must not be summed."""
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Columns that play a role for this quantity alone."""
    by_channel: bool = False
    """Each sample's name is a channel's number, and then its mixture."""

    @property
    def label(self) -> str:
        return self.name.replace("{}", "").strip(" .:")


@dataclass(frozen=True)
class Flag:
    """Rows to remove, by a column of their own."""

    reason: str
    columns: tuple[str, ...]
    pattern: str = r"\+|true|wahr|vrai|yes|1|1\.0"
    fragments_only: bool = False


@dataclass(frozen=True)
class NameFlag:
    """Features to remove, by a pattern within one of their names."""

    reason: str
    role: str
    pattern: str
    unless_all: bool = False


@dataclass(frozen=True)
class QValue:
    columns: tuple[str, ...]
    leeway: float = 1.0
    """A multiple of the limit."""


NO = r"0|0[.,]0|no|false|falsch|faux|-"
DECOYS, CONTAMINANTS = "decoys", "contaminants"
_AFTER_DATABASE = r"\s*((sp|tr)\|)?"
_CONTAMINANT = _AFTER_DATABASE + r"(CON__|Cont_|cont_|(?i:contam(inant)?[_:-])|cRAP[-_\d])"
DECOY_NAMES = NameFlag(
    DECOYS, "protein", rf"^{_AFTER_DATABASE}(REV__|rev_|XXX_|(?i:decoy[_-]|reverse_|decoys?$))"
)
CONTAMINANT_NAMES = NameFlag(CONTAMINANTS, "protein", rf"(^|[;,]){_CONTAMINANT}")
LEADING_CONTAMINANT = NameFlag(CONTAMINANTS, "protein", rf"^{_CONTAMINANT}")
HEAVY_STANDARDS = NameFlag("heavy-labelled standards", "label", "(?i)^(h|heavy)$", unless_all=True)
MS1_TRACES = NameFlag("MS1 traces beside fragments", "fragment", "(?i)^precursor", unless_all=True)


def each_a_sample(names: Sequence[str]) -> list[Run | None]:
    return [Run(name) for name in names]


@dataclass(frozen=True)
class Format:
    """A table is in this format if it has one of ``marks``, one of ``needs``, none of ``unless``, and at
    least three columns that the description knows.

    ``roles`` gives the columns that can play each role, best first. The roles of a feature are ``id``,
    ``protein``, ``gene``, ``peptide``, ``modified`` (sequence), ``modifications``, ``charge``, ``precursor``,
    ``label``, ``variant`` (whatever tells precursors of one name apart), ``fragment``, ``loss``,
    ``fragment_charge``, ``residue`` and ``position``. Those of a run, which only a long table has, are
    ``RUN_ROLES``.
    """

    name: str
    title: str
    roles: Mapping[str, tuple[str, ...]]
    quantities: tuple[Quantity, ...] = ()
    """Best first. A wide format without any has a sample in each column of numbers that it does not know."""
    marks: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    """Columns and templates that are neither roles nor quantities."""
    required: tuple[str, ...] = ("protein",)
    """Roles needed beyond those that the quantity's level needs."""
    flags: tuple[Flag, ...] = ()
    name_flags: tuple[NameFlag, ...] = (DECOY_NAMES, CONTAMINANT_NAMES)
    q_values: tuple[QValue, ...] = ()
    sample_pattern: str = ".+"
    runs_of: Callable[[Sequence[str]], list[Run | None]] = field(default=each_a_sample)
    """The run behind each name that fills a template; None for a total."""
    sums_runs: bool = False
    """Runs with the same sample name are parts of one sample."""
    repeats: bool = False
    """Several rows for a feature and run are normal."""
    labelled: tuple[str, ...] = ()
    """Columns and templates which show that the quantities are totals over labelled samples."""
    fallback: Format | None = None
    """Further quantities, whose samples are named in another way."""
    descriptions: tuple[str, ...] = ()
    """Columns with the protein's description, best first."""
    peptide_counts: tuple[str, ...] = ()
    shared: Mapping[str, str] = field(default_factory=dict)
    """Columns, each with the pattern by which it marks a peptide of several protein groups."""

    @property
    def filter_columns(self) -> list[str]:
        flagging = [name for flag in self.flags for name in flag.columns]
        return flagging + [name for rule in self.q_values for name in rule.columns]

    @property
    def long(self) -> bool:
        return "sample" in self.roles
