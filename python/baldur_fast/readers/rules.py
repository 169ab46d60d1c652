"""The rules that decide what each column of a table is. ``inspect`` shows them by name.

In a wide table from no known tool, the first rule whose ``by_header`` test holds gives a column its verdict. If that
makes it a sample, the first rule whose ``by_values`` test holds overrules it. To add a rule, add a row with one of
those tests, above the rules that it should come before. A rule without a test is applied where its facts are known.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import NamedTuple

from .names import is_run_file, is_statistic, is_summary, stem


class Verdict(StrEnum):
    SAMPLE = "sample"
    DOUBTFUL_SAMPLE = "doubtful sample"
    QUANTITY = "quantity"
    ANNOTATION = "annotation"
    FILTER = "filter"
    NOT_READ = "not read"


class Header(NamedTuple):
    """What the names of a table's columns, and a look at their cells, show about one of them."""

    name: str
    bare_name: str
    """Without a "Total" that means a whole lysate."""
    listed: bool
    """The sample sheet has the name."""
    holds_text: bool
    filled: bool
    numbered_like_samples: bool
    """Its name ends in a replicate, and a column of numbers has that name's stem."""
    unlike_run_files: bool
    """Most columns are named as raw files, and this one is not named like them."""
    of_one_quantity: bool
    """The headers all name one quantity, and ``name`` is the rest."""
    lettered: bool
    """Every column of numbers is named by a single letter."""
    replicated_stems: Container[str]
    counts_another: bool
    """Its header is another column's with the word "Count" put in, as "Abundances Count 126" is."""


class Values(NamedTuple):
    """How a likely sample's values compare with those of the others."""

    name: str
    confirmed: bool
    """The sample sheet lists it, or it is a raw file."""
    may_be_dropped: bool
    """It is named neither as a replicate nor as a control, and there are enough values to judge it by."""
    computed: bool
    other_kind: bool
    unrelated: bool
    unnumbered_among_replicates: bool


@dataclass(frozen=True)
class Definition:
    verdict: Verdict
    reason: str
    by_header: Callable[[Header], bool] | None = None
    by_values: Callable[[Values], bool] | None = None


class Rule(Enum):
    # By the description of a tool's format, or by the usual names in a plain table.
    QUANTITY_COLUMN = Definition(Verdict.QUANTITY, "It holds the quantity of each row.")
    QUANTITY_HEADER = Definition(Verdict.SAMPLE, "Its header is that of the quantity, with a sample's name.")
    FEATURE_NAME = Definition(Verdict.ANNOTATION, "It names the features.")
    RUN_NAME = Definition(Verdict.ANNOTATION, "It names or describes the runs.")
    FEATURE_DETAIL = Definition(
        Verdict.ANNOTATION, "It describes a protein, or counts or marks its peptides."
    )
    SIGNAL = Definition(Verdict.ANNOTATION, "It shows which missing values had a signal.")
    FACTOR = Definition(Verdict.ANNOTATION, "It has one value for each run.")
    FLAG = Definition(Verdict.FILTER, "It marks rows to remove, such as decoys.")
    Q_VALUE = Definition(Verdict.FILTER, "It is the q-value of an identification.")
    LOCALIZATION = Definition(Verdict.FILTER, "It is a site's localisation probability.")
    NO_LIMIT = Definition(Verdict.NOT_READ, "It could filter the rows, but the settings do not ask for that.")
    NOT_AN_IDENTIFICATION = Definition(
        Verdict.NOT_READ, "It is the q-value of a comparison, or was not scored."
    )
    OTHER_QUANTITY = Definition(Verdict.NOT_READ, "It belongs to another quantity.")
    TOTAL = Definition(
        Verdict.NOT_READ, "It has the quantity's header, but is a total, a standard or unused."
    )
    UNUSED = Definition(Verdict.NOT_READ, "The format has no use for it.")

    # In a table with a sample in each row.
    FEATURE_COLUMN = Definition(Verdict.QUANTITY, "It holds one feature's value in each sample.")
    DESCRIBES_SAMPLES = Definition(
        Verdict.NOT_READ, "By its name, its cells or the sheet, it describes the samples."
    )

    # By the user.
    CHOSEN = Definition(Verdict.SAMPLE, "It was named as a sample.")
    LEFT_OUT = Definition(
        Verdict.NOT_READ, "It is not among the samples that were named, or is excluded or empty."
    )

    # By the blocks of columns that repeat the same runs.
    BLOCK_OF_SCORES = Definition(Verdict.NOT_READ, "Its block of columns has scores or counts for the runs.")
    OUTSIDE_THE_QUANTITY = Definition(
        Verdict.NOT_READ, "The samples' headers name a quantity, and it does not."
    )
    GROUP_NAME = Definition(Verdict.NOT_READ, "It is named for a whole group of replicates.")

    # By the header.
    UNNAMED = Definition(Verdict.NOT_READ, "It has no name.", by_header=lambda column: not column.name)
    IN_SHEET = Definition(
        Verdict.SAMPLE, "The sample sheet lists it.", by_header=lambda column: column.listed
    )
    RUN_FILE = Definition(
        Verdict.SAMPLE, "It is named as a raw file.", by_header=lambda column: is_run_file(column.name)
    )
    BESIDE_RUN_FILES = Definition(
        Verdict.NOT_READ,
        "The samples are named as raw files, and it is not.",
        by_header=lambda column: column.unlike_run_files,
    )
    SUMMARY_NAME = Definition(
        Verdict.NOT_READ,
        "Its name means a total or a mean of the quantity.",
        by_header=lambda column: column.of_one_quantity and is_summary(column.bare_name),
    )
    STATISTIC_NAME = Definition(
        Verdict.NOT_READ,
        "Its name means a score, a count, a total or an annotation.",
        by_header=lambda column: (
            not (column.of_one_quantity or column.lettered)
            and is_statistic(column.bare_name, column.replicated_stems)
        ),
    )
    COUNT_OF_ANOTHER = Definition(
        Verdict.NOT_READ,
        "It counts the values behind another column.",
        by_header=lambda column: column.counts_another,
    )
    REPLICATE_NAME = Definition(
        Verdict.SAMPLE,
        "Its name ends in a replicate's number or letter.",
        by_header=lambda column: column.numbered_like_samples,
    )
    TEXT = Definition(Verdict.NOT_READ, "It holds text.", by_header=lambda column: column.holds_text)
    EMPTY = Definition(
        Verdict.NOT_READ, "It is empty.", by_header=lambda column: not (column.filled or stem(column.name))
    )
    NUMBERS = Definition(Verdict.SAMPLE, "No rule speaks against it.", by_header=lambda column: True)

    # By the values.
    COMPUTED = Definition(
        Verdict.NOT_READ,
        "It equals the mean, median or sum of other columns.",
        by_values=lambda column: column.computed and not column.confirmed,
    )
    OTHER_KIND = Definition(
        Verdict.NOT_READ,
        "It is far from the samples in size, or holds flags or signed numbers.",
        by_values=lambda column: column.other_kind and column.may_be_dropped,
    )
    UNRELATED = Definition(
        Verdict.NOT_READ,
        "It does not rise and fall with the samples.",
        by_values=lambda column: column.unrelated and column.may_be_dropped,
    )
    UNLIKE_THE_OTHERS = Definition(
        Verdict.DOUBTFUL_SAMPLE,
        "It differs from the other samples in name or size.",
        by_values=lambda column: (
            not column.confirmed and (column.other_kind or column.unnumbered_among_replicates)
        ),
    )
    NUMBERED_SCORES = Definition(Verdict.NOT_READ, "It is one of several numbered columns of scores.")

    @property
    def code(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def makes_a_sample(self) -> bool:
        return self.value.verdict in (Verdict.SAMPLE, Verdict.DOUBTFUL_SAMPLE)


_BY_HEADER = [(rule, rule.value.by_header) for rule in Rule if rule.value.by_header]
_BY_VALUES = [(rule, rule.value.by_values) for rule in Rule if rule.value.by_values]


def rule_by_header(column: Header) -> Rule:
    return next(rule for rule, holds in _BY_HEADER if holds(column))


def rule_by_values(column: Values) -> Rule | None:
    return next((rule for rule, holds in _BY_VALUES if holds(column)), None)
