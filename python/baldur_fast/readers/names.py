"""Which spellings of a header or a file name count as the same, and what a column's name says about it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from ..design.naming import split_replicate

_MISSING = (
    *("", "NA", "N/A", "#N/A", "#NV", "<NA>", "n.a.", "NaN", "null", "None", "Filtered", "missing"),
    *("ND", "n.d.", "n. def.", "NeuN", "Profiled", "-", "--", "–", "—"),
)
MISSING_WORDS = tuple(sorted({form for word in _MISSING for form in (word, word.lower(), word.upper())}))
INVISIBLE = " \t\r\n\x00\xa0\u2009\u200b\u202f\u3000\ufeff"

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \xa0\u202f]*([eE][-+]?\d+)?")
_PLACEHOLDER = re.compile(r"Unnamed: \d+|\.\.\.\d+|X\.\d+")
_PUNCTUATION = re.compile(r"^[CNTM]: (?=[A-Za-z-]{2})|[\W_]+")
_PATH = re.compile(r"/.+/|[A-Za-z]:[\\/]|\\\\")
_RUN_EXTENSION = re.compile(
    r"(\.(raw|d|wiff2?(\.scan)?|mzml|mzxml|mgf|dia|htrms|gz|zip))+[\\/]?$", re.IGNORECASE
)

_NEVER_A_SAMPLE = re.compile(
    r"\b(counts?|peptides|sequences|psms?|spectra|\w*scores?|coverage|[pqe] ?val(ue)?s?|padj|fdr|probability|"
    r"fold ?change|log2? ?fc|ratio|mean|average|median|stdev|ave expr|em pai|10lg p|significance|statistic|"
    r"difference|ref int|geo ?mean|welch|t ?test)\b"
)
# These also occur in the names of samples (SD rats, total lysate), which then end in a replicate.
_SELDOM_A_SAMPLE = re.compile(
    r"\b(totals?|sum|avg|sd|cv|se|min|max|n|no|nr|num|number|id|ids|index|row|rank|length|mass|mw|weight|kda|pi|"
    r"charges?|z|mz|rt|time|start|end|position|pep|prob|fc|lfc|unique|proteotypic|cleavages|reference intensity|"
    r"intensity|ibaq|abundance|description|notes?|comments?|names?|entrez|taxid|year|date|aas|p i|scan|site|"
    r"\w+ sem|sem \w+|std ?err(or)?|^fold|quality|confidence|angle|ppm|error|hash|idx|multiplicity)\b"
)
_SUMMARY = re.compile(r"totals?|sum|summed|combined|avg|sd|cv|min|max|rank")
_AVERAGE = re.compile(r"\b(mean|average|avg|median|stdev|sem)\b")
_TEST = re.compile(
    r"\b(p ?val(ue)?s?|padj|fold ?change|log2? ?fc|lfc|anova|t ?test|welch|difference|fold|vs|ratio|fc|^p$)\b"
)


def tidy(text: object) -> str:
    return unicodedata.normalize("NFC", str(text).strip(INVISIBLE))


def header_key(name: str) -> str:
    """The same for ``Protein IDs``, ``protein_ids``, R's ``Protein.IDs`` and Perseus's ``T: Protein IDs``."""
    return _PUNCTUATION.sub("", name.replace("#", "number of")).casefold()


def lookalikes(levels: Iterable[str]) -> list[str]:
    """Those that differ from another only in case, width, spaces or a last full stop."""
    plain = {
        level: "".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".")
        for level in levels
    }
    counts = Counter(plain.values())
    return [level for level, form in plain.items() if counts[form] > 1]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_placeholder(name: str) -> bool:
    """What pandas and R call a column without a name."""
    return _PLACEHOLDER.fullmatch(name) is not None


def is_serial_number(cell: str) -> bool:
    """Likelier the name of a sample than an intensity."""
    return cell.isdigit() and len(cell.lstrip("0")) < 3


def is_run_file(name: str) -> bool:
    return bool(("." in name and _RUN_EXTENSION.search(name)) or _PATH.match(name))


def run_name(name: str) -> str:
    """``run1`` for ``D:\\raw\\run1.raw``. A name such as ``WT/KO 1`` is no path, and stays."""
    if not is_run_file(name):
        return name
    return re.split(r"[\\/]", _RUN_EXTENSION.sub("", name))[-1] or name


def stem(name: str) -> str:
    """The name without its replicate; empty if it has none."""
    rest, label = split_replicate(name)
    return (rest.casefold() or "#") if label else ""


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.lstrip("Σ").replace("iBAQ", "ibaq")).replace(
        "m/z", "mz"
    )
    return re.sub(r"\d ?min\b", "", re.sub(r"[\W_]+", " ", spaced).casefold())


def is_statistic(name: str, stem_counts: Counter[str]) -> bool:
    words = _words(name)
    if _NEVER_A_SAMPLE.search(words):
        return True
    replicated = bool(stem(name)) and (name[-1].isdigit() or stem_counts[stem(name)] > 1)
    return not replicated and bool(_SELDOM_A_SAMPLE.search(words) or name.startswith(("#", "%", "Σ", "X..")))


def is_summary(name: str) -> bool:
    """For what stands beside a quantity's name, where only ``Total`` alone is no sample, and ``Total 3B`` is."""
    words = _words(name).strip()
    return not name[-1:].isdigit() and bool(_NEVER_A_SAMPLE.search(words) or _SUMMARY.fullmatch(words))


def averaged(name: str) -> str | None:
    """``wt`` for ``WT mean``. Within a tool's own headers, the only summaries are those that a user added."""
    rest, found = _AVERAGE.subn("", _words(name))
    return rest.replace(" ", "") if found else None


def without_total(name: str) -> str:
    return re.sub(r"(?i)(?<![a-z])total(?![a-z])", "", name).strip(" ._-")


def is_test_result(name: str) -> bool:
    """As in the results of a comparison, where a q-value says nothing about the identification."""
    return _TEST.search(_words(name)) is not None


def named_as_groups(names: Mapping[int, str]) -> list[int]:
    """``ctrl`` beside ``ctrl_1`` and ``ctrl_2``, and ``Group 1`` beside samples that are called otherwise."""
    short = {at: _plain(name) for at, name in names.items()}
    numbers: dict[str, set[str]] = defaultdict(set)
    for group, label in map(split_replicate, short.values()):
        numbers[group.removesuffix("_")].add(re.sub(r"^\D*0*", "", label))
    # Without a ctrl_1, "ctrl" is the first replicate.
    groups = {at for at, name in short.items() if {"1", "2"} <= numbers.get(name, set())}
    # WT_1 beside WT_2 is a replicate, though WT_1_1 and WT_1_2 repeat it.
    ordinary = {stem(short[at]) for at in short if at not in groups} - {""}
    numbered = [at for at, name in short.items() if re.fullmatch(r"group_\d+", name)]
    return [at for at in short if at in groups and stem(short[at]) not in ordinary] + (
        numbered if 2 * len(numbered) < len(names) else []
    )


def _plain(name: str) -> str:
    """The full stop stays, because ctrl.1 and ctrl.2 are what pandas calls the repeats of the name ctrl."""
    return re.sub(r"[\s_-]+", "_", run_name(name).casefold())
