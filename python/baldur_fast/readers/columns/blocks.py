"""Blocks of columns that repeat the same runs' names, each for another measure: ``a_1 Area``, ``a_1 Score``."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from ...design.naming import split_replicate
from ..spelling import is_serial_number

_QUANTITY = (
    r"intensit(?:y|ies)|abundances?|areas?|(?:max|direct)?lfq|r?ibaq|quantity|quantification|quant|heights?|"
    r"top(?:3|n)|top\d+[a-z]{3}|normali[sz]ed|scaled|imputed|corrected|log2|log10|xic|nsaf|amount"
)
_STATISTIC = (
    r"counts?|spc|ef|psms?|peptides|spectra|sequences|scores?|prob(?:ability)?|[pq]val(?:ue)?s?|values?|coverage|rt|"
    r"mz|z|time|ppm|mass|mobility|corr(?:elation)?|fwhm|quality"
)
_STAGE = r"raw|norm"
_FILLER = (
    r"peak|apex|total|unique|unshared|razor|ms[123]?|spectral|spec|number|num|of|best|retention|elution|mean|max|sum|"
    r"precursor|fragment|protein|peptide|reporter|ion|pg|m|q"
)
_WORD = re.compile(r"[^\W_]+")
_KNOWN = re.compile(rf"(?:{_QUANTITY}|{_STATISTIC}|{_STAGE}|{_FILLER}){{1,3}}", re.IGNORECASE)
_IS_QUANTITY = re.compile(_QUANTITY, re.IGNORECASE)
_IS_STATISTIC = re.compile(rf"(?:^|[\W_])(?:{_FILLER})?(?:{_STATISTIC})(?:$|[\W_])", re.IGNORECASE)
_IS_STAGE = re.compile(rf"[\W_]*(?:{_STAGE})?[\W_]*", re.IGNORECASE)
_ALSO_CONDITIONS = ("raw", "norm", "corrected", "rt", "total", "mass", "time", "peak", "ms", "ef", "pg", "z")
_BEFORE_A_QUANTITY = re.compile(rf"(?i)(?:{'|'.join(_ALSO_CONDITIONS)})[\W_]*(?:{_QUANTITY})")
_MOST_WORDS = 12


@dataclass(frozen=True)
class Block:
    affix: str
    is_prefix: bool
    runs: dict[int, str]
    """The name of the run in each of its columns."""

    @property
    def label(self) -> str:
        return self.affix.strip(" .:_-") or "unmarked"

    @property
    def is_statistic(self) -> bool:
        return _IS_STATISTIC.search(self.affix) is not None and not self._ends_in_quantity()

    @property
    def is_quantity(self) -> bool:
        return _IS_QUANTITY.search(self.affix) is not None and not self.is_statistic

    @property
    def rank(self) -> int | None:
        """Higher for a quantity that the tools' own readers prefer; None for one that is a matter of choice."""
        words = self.affix.casefold()
        if re.search("ibaq|top|log|imputed|scaled|height|nsaf|unique|ms[123]", words):
            return None
        if not (self.is_quantity or _IS_STAGE.fullmatch(words)):
            return None
        return 3 if "lfq" in words else 2 if "norm" in words else 0 if "raw" in words else 1

    def _ends_in_quantity(self) -> bool:
        """``PSM Intensity`` is a quantity, and ``Intensity Count`` is not."""
        return bool(re.search("(?i)intensit|abundance|area", _WORD.findall(self.affix)[-1]))


def find_blocks(names: Mapping[int, str]) -> list[Block]:
    """Two or more blocks over the same runs; else the one block whose name is a quantity's; else none.

    The layout alone proves nothing, since ``WT_1, WT_2, KO_1, KO_2`` has it too. One block at least must be named
    in the words that tools use for their measures.
    """
    sides = [_blocks(names, is_prefix) for is_prefix in (False, True)]
    return max(sides, key=lambda blocks: (len(blocks) > 1, sum(len(block.runs) for block in blocks)))


def are_sure(blocks: list[Block]) -> bool:
    """Whether their names alone show measures. ``Norm_WT_1`` beside ``Hyp_WT_1`` may as well be normoxia."""
    words = [[word.casefold() for word in _WORD.findall(block.affix)] for block in blocks]
    shared = set.intersection(*map(set, words)) if len(blocks) > 1 else set()
    own = [[word for word in some if word not in shared] for some in words]
    if len(blocks) < 2 or all(some and all(map(_KNOWN.fullmatch, some)) for some in own):
        return True
    for block, some in zip(blocks, own, strict=True):
        if any(_KNOWN.fullmatch(word) and word not in _ALSO_CONDITIONS for word in some):
            return True
        # As in raw_abundance_a_1, and after the replicate, where no condition stands.
        if (
            some
            and _KNOWN.fullmatch(some[0])
            and (not block.is_prefix or _BEFORE_A_QUANTITY.search(block.affix))
        ):
            return True
    return False


def is_kind_of_quantity(word: str) -> bool:
    return _KNOWN.fullmatch(word) is not None


def preferred(quantities: list[Block]) -> Block | None:
    """MaxLFQ over any other, a normalised quantity over the same as measured, and any over the raw one."""
    ranked = sorted(quantities, key=lambda block: -1 if block.rank is None else block.rank, reverse=True)
    best, rest = ranked[0], [block.rank for block in ranked[1:]]
    if not rest:
        return best
    return best if best.rank and best.rank not in rest and (best.rank == 3 or None not in rest) else None


def _blocks(names: Mapping[int, str], is_prefix: bool) -> list[Block]:
    by_affix: dict[str, dict[int, str]] = defaultdict(dict)
    for at, name in names.items():
        if split := _known_affix(name, is_prefix):
            by_affix[split[0]][at] = split[1]
    known = [Block(affix, is_prefix, runs) for affix, runs in by_affix.items() if len(runs) > 1]
    known = [
        block
        for block in known
        if block.is_quantity or block.is_statistic or _IS_STAGE.fullmatch(block.affix)
    ]
    if not known:
        return []
    anchor = max(known, key=lambda block: (block.is_quantity, len(block.runs)))
    runs = set(anchor.runs.values())
    blocks = [block for block in known if _covers(block, runs)]
    # Bare replicates fit any name: Area_1 and Area_2 are no block beside ctrl_1 and ctrl_2.
    if all(is_serial_number(run) or len(run) == 1 for run in runs):
        taken = {at for block in blocks for at in block.runs}
        bare = {at: name for at, name in names.items() if name in runs and at not in taken}
        blocks += [Block("", is_prefix, bare)] if len(bare) == len(runs) else []
        return blocks if anchor.is_quantity and len(blocks) > 1 else []
    taken = {at for block in blocks for at in block.runs}
    others = _other_blocks({at: name for at, name in names.items() if at not in taken}, runs, is_prefix)
    blocks += [block for block in others if anchor.is_quantity or not block.affix]
    return blocks if len(blocks) > 1 or anchor.is_quantity else []


def _covers(block: Block, runs: set[str]) -> bool:
    own = set(block.runs.values())
    return len(own & runs) > max(1, min(len(own), len(runs)) / 2) and 2 * len(own) >= len(runs)


def _known_affix(name: str, is_prefix: bool) -> tuple[str, str] | None:
    """The words of a measure at one end of the name, and the rest."""
    words = list(_WORD.finditer(name))
    count = 0
    for word in (words if is_prefix else words[::-1])[:_MOST_WORDS]:
        is_extension = not is_prefix and name[word.start() - 1 : word.end()].casefold() == ".raw"
        if is_extension or not _KNOWN.fullmatch(word[0]):
            break
        count += 1
    # A last "M" or "Q" is likelier part of the run's name than of the measure's.
    while count and is_prefix and len(words[count - 1][0]) == 1 and words[count - 1][0] != "z":
        count -= 1
    return _split(name, words, count, is_prefix) if 0 < count < len(words) else None


def _split(name: str, words: list[re.Match[str]], count: int, is_prefix: bool) -> tuple[str, str]:
    """The affix of ``count`` words with the gap after it, and the run."""
    if not count:
        return "", name
    if is_prefix:
        gap = name[words[count - 1].end() : words[count].start()]
        cut = words[count - 1].end() + len(gap.rstrip("([#+"))
        return name[:cut], name[cut:]
    gap = name[words[-count - 1].end() : words[-count].start()]
    cut = words[-count].start() - len(gap.lstrip(")]+"))
    return name[cut:], name[:cut]


def _other_blocks(names: Mapping[int, str], runs: set[str], is_prefix: bool) -> list[Block]:
    """Those that repeat the known runs, whatever else they say."""
    by_affix: dict[str, dict[int, str]] = defaultdict(dict)
    for at, name in names.items():
        words = list(_WORD.finditer(name))
        splits = (_split(name, words, count, is_prefix) for count in range(min(len(words), _MOST_WORDS)))
        affix, run = next((split for split in splits if split[1] in runs), ("", ""))
        if run and not (affix and _labels_a_replicate(affix)):
            by_affix[affix][at] = run
    blocks = (Block(affix, is_prefix, found) for affix, found in by_affix.items())
    return [block for block in blocks if _covers(block, runs)]


def _labels_a_replicate(affix: str) -> bool:
    """A single character, a short word with a number, and a separate label at the end name no measure."""
    text = re.sub(r"^[\W_]+|[\W_]+$", "", affix)
    rest, label = split_replicate(text)
    return len(text) < 2 or (label[-1:].isdigit() and bool(re.fullmatch(r"(?s)[^\W\d_]{0,9}|.*[\s_-]", rest)))
