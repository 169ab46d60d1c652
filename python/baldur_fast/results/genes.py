"""Which rows of a table are one gene, and the names by which a gene set can refer to it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Ints, Texts
from ..readers.names import is_number, tidy

_BETWEEN_MEMBERS = re.compile("[;,]")
_FASTA_ID = re.compile(r"(?:sp|tr)\|([^|]+)\|?(\S*)", re.IGNORECASE)
# UniProt's isoforms and chains, and the versions of RefSeq, Ensembl and TAIR. A gene such as NKX2-1 is left whole.
_VARIANT = re.compile(
    r"([opq]\d[a-z\d]{3}\d|[a-nr-z]\d(?:[a-z][a-z\d]{2}\d){1,2})-(?:\d+|pro_\d+)"
    r"|([nxyw]p_\d+|ens[a-z]*\d+|at[1-5cm]g\d{5})\.\d+"
)


@dataclass(frozen=True, eq=False)
class GeneIndex:
    """Rows are one gene if their group has the same first gene or, where that is not known, the same first accession.

    A name leads to one gene only: the one that it is first in, if there is any.
    """

    gene_of_row: Ints
    count: int
    position: dict[str, int]
    """By ``key_of`` a name: its place in the next two."""
    gene_of_name: Ints
    spelling: Texts
    """As the table has it."""

    @classmethod
    def of(cls, rows: pd.DataFrame, ids_are_names: bool) -> GeneIndex:
        """``rows`` has a ``feature``, and may have a ``gene`` and a ``protein``.

        An id stands in where both are blank. With ``ids_are_names`` it is a further name too, unless it is a number.
        """
        cells = rows.reindex(columns=["gene", "protein", "feature"]).reset_index(drop=True).astype(object)
        cells = cells.where(cells.notna(), "").astype(str)
        if not ids_are_names:
            cells["feature"] = cells["feature"].where(cells["gene"] + cells["protein"] == "", "")
        label = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
        groups = [tuple(map(_names, own)) for own in cells.drop_duplicates().to_numpy().tolist()]
        gene_of_protein = {
            key_of(proteins[0]): key_of(genes[0]) for genes, proteins, _ in groups if genes and proteins
        }
        leaders, names = [], []
        for number, (genes, proteins, ids) in enumerate(groups):
            if genes or proteins:
                ids = [name for name in ids if not is_number(name)]
            first = key_of(next(iter(genes + proteins + ids), f"\n{number}"))
            leaders.append(leader := first if genes else gene_of_protein.get(first, first))
            for kind, own in enumerate((genes, proteins, ids)):
                names += [(place > 0, kind, leader, key_of(name), name) for place, name in enumerate(own)]
        # Sorted, so that nothing depends on the order of the rows.
        number_of = {leader: number for number, leader in enumerate(sorted(set(leaders)))}
        best = {key: (number_of[leader], name) for *_, leader, key, name in sorted(names, reverse=True)}
        return cls(
            gene_of_row=np.array([number_of[leader] for leader in leaders], dtype=np.intp)[label],
            count=len(number_of),
            position={key: place for place, key in enumerate(best)},
            gene_of_name=np.array([gene for gene, _ in best.values()], dtype=np.intp),
            spelling=np.array([name for _, name in best.values()], dtype=object),
        )

    def find(self, names: Iterable[Any]) -> Ints:
        """Each name's place in ``spelling``, or −1. A group such as ``A;B`` goes by the first that the table has."""
        keys = ([key_of(name) for name in _names(_as_text(typed))] for typed in names)
        places = (next((self.position[key] for key in own if key in self.position), -1) for own in keys)
        return np.fromiter(places, np.intp)


def key_of(name: str) -> str:
    """The same in any letter case, and for every isoform or version of an accession."""
    variant = _VARIANT.fullmatch(folded := name.casefold())
    return (variant[1] or variant[2]) if variant else folded


def _names(group: str) -> list[str]:
    """Of each member of a group. ``sp|P04637|P53_HUMAN`` has two."""
    names: list[str] = []
    for member in map(tidy, _BETWEEN_MEMBERS.split(group)):
        names += fasta.groups() if (fasta := _FASTA_ID.match(member)) else [member]
    return [name for name in names if name]


def _as_text(name: object) -> str:
    """A column of Entrez ids that has a blank holds floats."""
    return str(int(name)) if isinstance(name, float) and name.is_integer() else str(name)
