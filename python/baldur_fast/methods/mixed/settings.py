"""The mixed model's settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ...core.errors import InputError, listing
from ..base import Fit, Method

if TYPE_CHECKING:
    from ...core.experiment import Experiment
    from ...design import Design
    from ...execution import Run


@dataclass(frozen=True)
class Mixed(Method):
    """One model per protein, fitted by REML, with a random intercept for each term of ``random``.

    A term is ``"sample"``, a column of the features (``"peptide"``) or of the sample sheet (``"subject"``), or
    several joined by colons. ``"cage:mouse"`` has a level for each mouse of each cage.
    """

    name: ClassVar[str] = "mixed"

    random: Sequence[str] = ("peptide", "sample")

    def __post_init__(self) -> None:
        terms = (self.random,) if isinstance(self.random, str) else self.random
        if not isinstance(terms, Sequence) or not terms or not all(isinstance(t, str) and t for t in terms):
            raise InputError(
                f"random must be one or more names, such as ('peptide', 'sample'), not {self.random!r}."
            )
        if repeated := {term for term in terms if terms.count(term) > 1}:
            raise InputError(f"random lists {listing(sorted(repeated))} more than once.")
        object.__setattr__(self, "random", tuple(terms))

    def _fit(self, experiment: Experiment, design: Design, null: float, run: Run) -> Fit:
        from .fitting import fit_mixed

        return fit_mixed(self, experiment, design, null, run)
