"""What a joint run says about itself: in the log, the methods paragraph, the warnings and run.json."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...core.errors import listing
from ...core.remedies import either
from ...statistics.fdr import BENJAMINI
from ...statistics.linear_model import SMYTH
from ...statistics.peak import FEWEST_UNITS
from .decisions import Decision
from .model import Model

logger = logging.getLogger(__name__)

CITATIONS = (
    SMYTH,
    "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18, 275–294.",
)


@dataclass(frozen=True)
class Account:
    model: Model
    decisions: Mapping[str, Decision]
    level: str | None
    block: str | None
    centred: bool

    @property
    def _unit(self) -> str:
        return self.level or "feature"

    @property
    def _centres(self) -> dict[str, float]:
        return {name: one.centre for name, one in self.decisions.items() if one.centre is not None}

    @property
    def _too_small(self) -> list[str]:
        return [name for name, one in self.decisions.items() if one.unchanged_share is None]

    def log(self) -> None:
        if self._centres:
            shifts = "; ".join(f"{name}: {centre:+.3f}" for name, centre in self._centres.items())
            logger.info(
                "The null was centred on the commonest log2 fold change, which was subtracted (%s).", shifts
            )
        if self.centred and (others := [name for name in self.decisions if name not in self._centres]):
            logger.info(
                "The null was not centred in %s: the changes are too few, have no clear peak, or peak at the null.",
                listing(others),
            )
        if not self.centred:
            logger.info("The null was not centred, as the normalisation had a reference or was 'none'.")

    def description(self) -> str:
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        if self.level:
            yield (
                "The abundance of each protein in each sample was estimated from its features by a robust additive "
                "model, with weights from a mean-variance trend."
            )
        yield (
            f"A weighted linear model was fitted to each {self._unit}"
            + (f", with a random effect for each {self.block}" if self.block else "")
            + ", and its variance was moderated by empirical Bayes (after Smyth 2004)."
        )
        if self.model.measurement.detection.informative.any():
            yield (
                "Missing values were not imputed, but entered the likelihood through a probability of detection "
                f"that depends on intensity; a {self._unit} absent from a condition was tested by a likelihood ratio."
            )
        if any(one.interference for one in self.decisions.values()):
            yield "The excess variance between features of one protein was added to that of each fold change."
        if self._centres:
            yield "Each contrast's fold changes were centred on their mode."
        if len(self._too_small) < len(self.decisions):
            yield (
                "The posterior odds of a change and the false discovery rate came from a mixture prior that was "
                "fitted to each contrast (after Stephens 2017)."
            )
        if self._too_small:
            yield (
                f"Where fewer than {FEWEST_UNITS} {self._unit}s were tested, p-values were adjusted by the method "
                "of Benjamini and Hochberg (1995)."
            )

    def citations(self) -> list[str]:
        return [*CITATIONS, BENJAMINI] if self._too_small else list(CITATIONS)

    def warnings(self) -> Iterator[str]:
        if self._too_small:
            yield (
                f"With fewer than {FEWEST_UNITS} {self._unit}s tested in {listing(self._too_small)}, there are too "
                "few to learn a prior from. The fdr there is Benjamini and Hochberg's, the null is not centred, and "
                "log_odds only ranks."
            )
        if swamped := [name for name, one in self.decisions.items() if one.swamped]:
            yield (
                f"Rows of one protein disagree far beyond their noise in {listing(swamped)}. That was taken for "
                "interference, and weakens every test. If the rows can differ in truth, as sites do, test "
                f"them one by one: {either('leave the protein annotation out', 'use --method linear')}."
            )

    def details(self) -> dict[str, Any]:
        variation, detection = self.model.variation, self.model.measurement.detection
        curve = detection.curve
        return {
            "level": self._unit,
            "null_centred": bool(self._centres),
            "contrasts": {
                name: {
                    "centre": one.centre,
                    "interference_sd": one.interference**0.5,
                    "unchanged_share": one.unchanged_share,
                }
                for name, one in self.decisions.items()
            },
            "between_samples_sd": variation.shared**0.5,
            "prior_df": variation.within.df,
            "detection": {
                "slope": curve.slope,
                "feature_sd": curve.feature_sd,
                "at_random": curve.at_random,
                "lost_whole": detection.lost_whole,
            }
            if detection.informative.any()
            else None,
        }
