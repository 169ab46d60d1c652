"""What the name of a sample-sheet column, or of a level, says about it."""

from __future__ import annotations

import re
from collections.abc import Set

# fmt: off
SUBJECT_WORDS = frozenset({
    "animal", "biologicalreplicate", "biorep", "bioreplicate", "donor", "individual", "mouse", "participant",
    "patient", "prep", "preparation", "rat", "subject",
})
PLEX_WORDS = frozenset({"mixture", "plex", "tmtset"})
BATCH_WORDS = PLEX_WORDS | {"batch", "block", "pair", "plate"}
REPLICATE_WORDS = frozenset({"biologicalreplicate", "biorep", "bioreplicate", "rep", "replicate"})
TECHNICAL_WORDS = frozenset({"technicalrep", "technicalreplicate", "techrep", "techreplicate"})
FRACTION_WORDS = frozenset({"fraction"})
PART_WORDS = TECHNICAL_WORDS | FRACTION_WORDS | {"injection"}
LABEL_WORDS = SUBJECT_WORDS | BATCH_WORDS | REPLICATE_WORDS | {
    "cage", "channel", "cohort", "group", "instrument", "lab", "litter", "set", "site",
}
MEASURE_WORDS = frozenset({"age", "amount", "bmi", "height", "mass", "order", "score", "weight", "years"})
CONTROL_WORDS = frozenset({
    "baseline", "beads", "control", "controls", "ctl", "ctr", "ctrl", "dmso", "healthy", "igg", "mock", "nontargeting",
    "ntc", "pbs", "placebo", "scramble", "scrambled", "sham", "shnt", "sint", "untreated", "veh", "vehicle", "wildtype",
    "wt",
})
POOL_WORDS = frozenset({"bridge", "norm", "pool", "pooled", "qc", "ref", "reference"})
# fmt: on
_NUMBERING_WORDS = frozenset({"id", "no", "nr", "num", "number"})


def words_of(name: object) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]


def is_named(name: object, nouns: Set[str]) -> bool:
    """Whether a column's name ends in such a noun: "Patient ID" names a patient, "patient sex" does not."""
    words = words_of(name)
    if words and words[-1] in _NUMBERING_WORDS:
        words.pop()
    return "".join(words[-1:]) in nouns or "".join(words[-2:]) in nouns


def mentions(level: str, nouns: Set[str]) -> bool:
    """Whether such a noun is anywhere in the name, as in ``RBC_ctrl``, ``siCtrl``, ``IgG 2`` or ``wild-type``."""
    words = words_of(level)
    return not nouns.isdisjoint([*words, *map(str.__add__, words, words[1:])])
