"""The samples that the command leaves out: those named by --exclude, and those that the sheet marks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from ...core.arrays import Mask
from ...core.errors import InputError, did_you_mean, listing
from ...core.history import SamplesLeftOut
from ...design.variables import labels_of
from ..names import header_key
from ..notes import Notes
from .matching import match_names
from .runs import Sample

_YES = ("yes", "y", "true", "t", "1", "x", "+", "exclude", "excluded", "wahr", "vrai", "ja", "oui")
_NO = ("", "no", "n", "false", "f", "0", "-", "na", "keep", "include", "falsch", "faux", "nein", "non")


@dataclass
class Exclusion:
    """One object serves all the tables of a command, since each may hold only some of the samples named."""

    names: Sequence[str]
    _found: set[str] = field(default_factory=set)
    _known: list[str] = field(default_factory=list)

    def among(self, known: Sequence[Sequence[str]]) -> Mask:
        """``known`` has each sample's names, its own first."""
        self._known += [names[0] for names in known]
        left_out = np.zeros(len(known), dtype=bool)
        for name in self.names:
            # The runs of one source all go by its name.
            fitting = [at for at, names in enumerate(known) if names[0] == name]
            fitting = fitting or [at for at, names in enumerate(known) if name in names]
            for position in fitting or match_names([name], known, "--exclude"):
                if position is not None:
                    left_out[position] = True
                    self._found.add(name)
        return left_out

    def unmatched(self) -> Exclusion:
        return Exclusion([name for name in self.names if name not in self._found], _known=self._known)

    def check_all_were_found(self) -> None:
        if unknown := self.unmatched().names:
            raise InputError(
                f"--exclude names {listing(unknown)}, which is no sample.{did_you_mean(unknown[0], self._known)} "
                f"The samples are {listing(dict.fromkeys(self._known), 20)}."
            )


def marked_rows(factors: pd.DataFrame, sheet: str) -> tuple[Mask, pd.DataFrame]:
    """The rows that the sheet's ``exclude`` column marks, and the factors without that column."""
    column = next((name for name in factors.columns if header_key(str(name)) == "exclude"), None)
    if column is None:
        return np.zeros(len(factors), dtype=bool), factors
    answers = pd.Series(labels_of(factors[column]), dtype=object)
    if len(unclear := answers[~answers.str.casefold().isin(_YES + _NO)]):
        raise InputError(
            f"The column {column!r} of {sheet} holds {listing(unclear.unique())}. Write 'yes' to leave a sample out, "
            "and 'no' or nothing to keep it."
        )
    return answers.str.casefold().isin(_YES).to_numpy(), factors.drop(columns=column)


def without_excluded(samples: Sequence[Sample], left_out: Mask, notes: Notes) -> list[Sample]:
    if left_out.all():
        raise InputError("Every sample is excluded, so there is nothing to analyse.")
    if names := [sample.name for sample in compress(samples, left_out)]:
        notes.record(SamplesLeftOut(names))
    return list(compress(samples, ~left_out))
