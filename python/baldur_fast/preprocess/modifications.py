"""Whether a table's peptides were enriched for a modification, by the notations of the search engines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import evenly
from ..core.experiment import Experiment, annotation_of, plain_annotation
from ..core.notices import Notice, notice
from ..core.remedies import either, method_with
from .rows import are_sites, rows_with_siblings

# A whole proteome has a few in a hundred, and a poor enrichment by antibody about a third.
_ENRICHED_SHARE = 0.2
# Trypsin does not cut after a modified lysine or arginine, so a tag that ends this share of the peptides is a label.
_LABELLED_SHARE = 0.2
_ROWS_TO_READ = 400
_COLUMN = re.compile(
    r"(?i)(?P<list>mods|.*modifications?)|peptide|precursor|peptidoform|.*(sequence|modified).*"
)


class _Modifications(NamedTuple):
    names: str
    unimod: frozenset[int]
    masses: tuple[float, ...]

    def include(self, tag: str) -> bool:
        """A mass may be cut off or rounded at any digit."""
        if accession := re.search(r"(?i)unimod\W?(\d+)", tag):
            return int(accession[1]) in self.unimod
        if re.search(self.names, tag, re.IGNORECASE):
            return True
        number = re.search(r"\d*\.(\d+)|^[+-]?\d+$", tag)
        return number is not None and any(
            abs(float(number[0].lstrip("+-")) - mass) < max(10.0 ** -len(number[1] or ""), 0.011)
            for mass in self.masses
        )


# Of alkylation, handling and labelling. Some tools write the residue's whole mass, as in M[147] or K[357].
_ROUTINE = _Modifications(
    r"carbam|carboxymeth|oxid|hydroxy(l|pro)|deam|pyro|ammonia|loss|dehydr|cation|adduct|formyl|methylthio|propionam|"
    r"maleimide|tmt|itraq|mtraq|plex|silac|label|heavy|medium|light|13c|15n|(lys|arg)\d|dimethyl(?!.*\b(r|arg))|"
    r"^(ox|de|cam|ca|gl)$",
    frozenset({4, 5, 6, 7, 23, 24, 26, 27, 28, 30, 35, 36, 39, 108, 122, 188, 199, 214, 259, 267, 330, 385, 425, 481,
               510, 730, 737, 738, 739, 888, 889, 1302, 2016}),
    (0.984, 4.025, 6.020, 8.014, 10.008, 15.995, 17.027, 18.011, 21.982, 27.995, 28.031, 31.990, 32.056, 34.063, 36.076,
     43.006, 57.021, 115.027, 129.043, 140.095, 144.102, 147.035, 160.031, 224.152, 229.163, 304.206, 357.258, 432.302),
)  # fmt: skip
# Inside a sequence any other tag counts too. These are needed where its place is not known, or is a cysteine.
_REGULATORY = _Modifications(
    r"phos|gly.?gly|digly|ubiq|sumo|nedd|(?<![a-z])\d*x?(lr)?gg\b|methyl|succin|malon|croton|lact|butyr|glutar|hex|"
    r"glcnac|glyc|ribos|citrull|nitro|sulf|palmit|biotin|acetyl.*(\bk|lys)|k\d*\W*acetyl",
    frozenset({21, 34, 37, 43, 64, 121, 535, 747, 1289, 1363, 1848, 1849, 2114}),
    (14.016, 68.026, 72.021, 79.966, 86.000, 100.016, 114.043, 203.079, 383.228),
)
_ACETYL_LYSINE = re.compile(r"(?i)(\bk\d*|\dk)\W+42\.0")
_BRACKETED = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\}"
_TAG = re.compile(rf"{_BRACKETED}|[*#@^~$]|[+-]\d+\.\d+")
_RESIDUE = re.compile(rf"([a-z]{{1,2}}(?=[STYK]))?([A-Za-z])((?:{_TAG.pattern})*)")
_SEQUENCE = re.compile(rf"(?:[A-Za-z](?:{_TAG.pattern})*){{6,}}")
_PLAIN = re.compile(r"[A-Z\d_/|;-]*")


def modified_share(features: pd.DataFrame) -> float:
    """Of the rows whose protein has several: those with a modification that is no label, artefact or N-terminus."""
    rows = rows_with_siblings(features)
    if not rows.size:
        return 0.0
    # In the order of the ids, so that the order of the rows does not matter.
    rows = evenly(rows[np.argsort(features.index[rows].astype(str), kind="stable")], _ROWS_TO_READ)
    read = features.iloc[rows]
    columns = {(tuple(map(str, read.index)), False)} | {
        (tuple(map(str, cells)), kind["list"] is not None)
        for name, cells in read.items()
        if (kind := _COLUMN.fullmatch(str(name)))
    }
    return float(np.any([_modified(*column) for column in columns], axis=0).mean())


def _modified(texts: tuple[str, ...], are_lists: bool) -> list[bool]:
    parsed = [_tags(text, are_lists) for text in texts]
    ends = Counter(tag for _, last, _ in parsed for tag in last)
    labels = {tag for tag, count in ends.items() if count > _LABELLED_SHARE * len(texts)}
    return [listed or bool(inner - labels) for inner, _, listed in parsed]


def _tags(text: str, is_list: bool) -> tuple[set[str], set[str], bool]:
    """The tags that count inside the sequence, those of a last K or R, and whether a list beside it has one."""
    if not is_list and _PLAIN.fullmatch(text):
        return set(), set(), False
    sequences = [found for found in _SEQUENCE.finditer(text) if _is_sequence(found[0])]
    found = max(sequences, key=lambda one: len(one[0]), default=None)
    beside = text if is_list else text[found.end() :].partition(" ")[2] if found else ""
    listed = any(map(_is_listed, re.split(r"[;,|]", beside)))
    if found is None:
        return set(), set(), listed
    residues = list(_residues(found[0]))
    last = residues.pop()[1] if residues[-1][0] in "KR" else []
    inner = {
        tag
        for place, (residue, tags) in enumerate(residues)
        for tag in tags
        if _counts(tag, anonymous=place > 0 and residue not in "CM")
    }
    return inner, set(last), listed


def _is_sequence(text: str) -> bool:
    """Words have mostly small letters, or some that are no amino acid's."""
    letters = _TAG.sub("", text)
    return 3 * sum(map(str.isupper, letters)) >= 2 * len(letters) and not {*"BJOZ"} & {*letters.upper()}


def _residues(sequence: str) -> Iterator[tuple[str, list[str]]]:
    """Each with its tags. A small letter is a modified residue, or a prefix as in ``pS`` and ``acK``."""
    for prefix, letter, tags in _RESIDUE.findall(sequence):
        if prefix not in ("p", "ac", "gg", "ub", "me"):
            yield from ((one.upper(), [one] * (one in "styk")) for one in prefix)
            prefix = ""
        written = [tag[1:-1] if tag[0] in "[({" else tag for tag in _TAG.findall(tags)]
        # MaxQuant's (gl) is diGly on a lysine, and pyroglutamate elsewhere.
        written = ["GlyGly" if (letter, tag) == ("K", "gl") else tag for tag in written]
        yield letter.upper(), [*written, *filter(None, [prefix]), *([letter] if letter in "styk" else [])]


@lru_cache(maxsize=4096)
def _counts(tag: str, anonymous: bool) -> bool:
    """``anonymous`` is whether a tag that is not known counts at its place."""
    return not _ROUTINE.include(tag) and (anonymous or _REGULATORY.include(tag))


@lru_cache(maxsize=4096)
def _is_listed(entry: str) -> bool:
    """For one entry of a column of modifications, such as ``GlyGly (K)``, ``1xPhospho [S5]`` or ``5K(114.0429)``."""
    return "term" not in entry.casefold() and (_counts(entry, False) or bool(_ACETYL_LYSINE.search(entry)))


def are_modified_peptides(experiment: Experiment) -> bool:
    return modified_share(_annotation(experiment)) >= _ENRICHED_SHARE


def _annotation(experiment: Experiment) -> pd.DataFrame:
    """The plain annotation, and any column of the user's own that may hold modifications."""
    features, own = plain_annotation(experiment), annotation_of(experiment).items()
    return features.assign(
        **{
            str(name): cells.array
            for name, cells in own
            if name not in features and _COLUMN.fullmatch(str(name))
        }
    )


def pooling_notices(experiment: Experiment, *, aggregated: bool = False) -> Iterator[Notice]:
    """For an experiment whose rows are being made into proteins or genes."""
    features = _annotation(experiment)
    if (share := modified_share(features)) >= _ENRICHED_SHARE:
        rows = f"{share:.0%} of the peptides carry a modification, as after an enrichment"
    # Beside a peptide, a residue may be that of an oxidation, as in Proline's "Oxidation (M2)".
    elif ("site" in features or not {"peptide", "precursor"} & {*features}) and are_sites(features):
        rows, share = "The rows are modification sites", 1.0
    else:
        return
    cause = f"{rows}, but they were pooled into proteins. A site that changes by itself is then lost."
    first = f"leave out {either('aggregate()', '--aggregate')} and " if aggregated else ""
    remedy = f"To test each by itself, {first}give {method_with('joint', 'level', 'feature')}."
    yield notice("modified-peptides-pooled", cause, remedy, share=share)
