"""A linear model for each feature, with prolfqua's fallback at the detection limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import check_choice, listing
from ..statistics.detection_limit import detection_limit, estimate_at_limit
from ..statistics.least_squares import estimate_contrasts
from ..statistics.linear_model import MODERATIONS, WOLSKI, Moderation
from ..statistics.status import statuses
from .base import Fit, Method, Task, Traits


@dataclass(frozen=True)
class Linear(Method):
    """A linear model for each feature, on the samples in which it was observed.

    ``moderation`` draws each variance towards those of the other features: ``"plain"``, ``"trend"`` (by
    intensity), ``"robust"`` (by intensity, sparing outliers), ``"prolfqua"`` or ``"none"``.
    ``fallback="lod"`` answers the rows that the model cannot, with empty groups at the detection limit.
    """

    name = "linear"
    title = "Linear model"

    moderation: str = "plain"
    fallback: str | None = None

    def __post_init__(self) -> None:
        check_choice("moderation", self.moderation, MODERATIONS)
        if self.fallback is not None:
            check_choice("fallback", self.fallback, ("lod",))

    def _traits(self) -> Traits:
        return Traits(
            fdr_worth="The FDR comes from a linear model's p-values, as in limma: it holds about as stated if the "
            "samples are independent, the design is complete and the normalisation is right."
        )

    def fit(self, task: Task) -> Fit:
        y, design = task.experiment.values.to_numpy(), task.design
        model = estimate_contrasts(y, design, task.run)
        moderation = Moderation.learn(self.moderation, model, y)
        test, details, warnings = (
            moderation.test(model, task.null),
            moderation.details(),
            moderation.warnings(),
        )
        description, citations = moderation.describe()
        columns = test.arrays() | {"status": statuses(~np.isnan(y), design, model.lfc, model.variance)}
        if self.fallback and not np.isnan(y).all():
            limit = details["detection_limit"] = detection_limit(y, design.cell_of_sample)
            fallback = moderation.test(estimate_at_limit(y, design, limit), task.null)
            # The status keeps the model's reason.
            replaced = np.isnan(test.statistic) & ~np.isnan(fallback.statistic)
            columns |= {
                name: np.where(replaced, own, columns[name]) for name, own in fallback.arrays().items()
            }
            columns["source"] = np.where(replaced, "lod", "lm")
            if (unserved := np.isnan(fallback.lfc).all(axis=0)).any():
                names = np.array(design.contrast_names)[unserved]
                warnings.append(
                    f"There is no fallback for {listing(names)}: it needs a contrast of group means."
                )
            description += (
                " Where the model gave no test, group means were compared, with unobserved groups at the "
                "detection limit (Wolski et al. 2023)."
            )
            citations = tuple(dict.fromkeys([*citations, WOLSKI]))
        return Fit(
            task.experiment.features,
            columns,
            description,
            citations=citations,
            details=details,
            warnings=warnings,
        )
