"""Which form of the model each feature is fitted in, and the status that its gaps give it.

The collapsed programs are the dropout model's special case, for complete features in replicated conditions.
"""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Mask, Texts, rows_with_values, samples_with_values
from ...core.notices import announce, notice
from ...core.remedies import argument
from ...design import Design
from ...design.build import has_later_terms
from ...execution import Run
from ...statistics.status import Status, both, gap_status
from .dropout import dropout_posterior, learn_model
from .posterior import diagnose, posterior
from .problem import (
    BaldurSettings,
    Problem,
    Replication,
    Summaries,
    own_program,
    reads_gaps,
    regression_of,
    without_offsets,
)
from .sampled import observed_only_posterior

logger = logging.getLogger(__name__)


class Fitted(NamedTuple):
    numbers: Summaries
    status: Texts
    dropout: dict[str, Any] | None
    """What the experiment showed about its gaps."""


def fit_features(problem: Problem, design: Design, settings: BaldurSettings, run: Run) -> Fitted:
    program, has_gaps = own_program(settings), np.asarray(np.isnan(problem.y).any(axis=1))
    r_program = program if program and not reads_gaps(program) else None
    modelled_gaps = has_gaps & (settings.missing == "model")
    replication = Replication.of(design, samples_with_values(problem.y))
    takes_complete = not r_program and (program is not None or not replication.as_in_the_paper)
    general = modelled_gaps | (~has_gaps & takes_complete)
    if r_program and has_later_terms(design):
        problem = replace(problem, y=without_offsets(design, problem.y))

    status = np.full((len(has_gaps), design.weights.shape[1]), Status.OK, dtype=object)
    found, status[~general] = posterior(problem.select(~general), settings, run)
    numbers = found.among(~general)

    informed = np.zeros(status.shape, dtype=bool)
    status[general], informed[general] = _status_by_data(problem.select(general), design, bool(r_program))
    rows, dropout = np.asarray(informed.any(axis=1)), None
    if rows.any():
        if r_program:
            found = observed_only_posterior(problem.select(rows), informed[rows], settings, run)
        else:
            if (rows & has_gaps).any():
                logger.info("%d features have gaps to model.", (rows & has_gaps).sum())
            empirical_bayes = settings.prior == "empirical_bayes"
            model = learn_model(design, problem.y, empirical_bayes, with_gaps=bool((rows & has_gaps).any()))
            found, dropout = dropout_posterior(model, problem.select(rows), settings, run), model.details()
        found, status[rows] = _diagnosed(found, settings, status[rows], informed[rows])
        numbers.put(rows, found)

    if r_program and modelled_gaps.any():
        cause = (
            "Your Stan program saw only the observed values of features with gaps. If its prior reuses the data, as "
            "the empirical Bayes one does, few values make σ far too small and give false calls."
        )
        remedy = f"Check n_observed, or use {argument('missing', 'drop')}."
        announce(notice("program-ignores-gaps", cause, remedy, program=r_program.name))
    if r_program and (replication.sizes == 1).any():
        cause = (
            "Some conditions have one sample. If your Stan program centres a prior on a condition's mean, as the "
            "empirical Bayes one does, that value counts twice and gives false calls."
        )
        announce(
            notice(
                "program-with-lone-samples", cause, "A copy of dropout.stan does not.", program=r_program.name
            )
        )
    return Fitted(numbers, status, dropout)


def _status_by_data(problem: Problem, design: Design, values_only: bool) -> tuple[Texts, Mask]:
    """Each contrast's status, and whether the model can give it numbers."""
    status, informed = gap_status(design, ~np.isnan(problem.y))
    if values_only:
        informed &= status == Status.OK
    # The dropout model can take the noise from other features where no value is replicated; the paper's cannot.
    reasons = {
        Status.NO_VARIATION: _lacks_variation(design, problem.y, unreplicated_too=values_only),
        Status.NO_PRIOR: ~problem.has_usable_prior(),
    }
    for reason, rows in reasons.items():
        lost = informed & rows[:, None]
        status[lost], informed[lost] = reason, False
    return status, informed


def _lacks_variation(design: Design, y: Floats, *, unreplicated_too: bool) -> Mask:
    rows = rows_with_values(y)
    fit, lacks = regression_of(design).fit(y[rows]), np.zeros(len(y), dtype=bool)
    lacks[rows] = np.where(fit.freedom.sum(axis=1) > 0.5, ~fit.residuals.any(axis=1), unreplicated_too)
    return lacks


def _diagnosed(
    found: Summaries, settings: BaldurSettings, status: Texts, informed: Mask
) -> tuple[Summaries, Texts]:
    """The numbers of the ``informed`` contrasts, and ``status`` with whatever went wrong in them."""
    # Where the engine found σ and yet no change, the gaps turned out not to bound the contrast.
    unbounded = informed & (status != Status.OK) & np.isfinite(found.sigma) & np.isnan(found.lfc)
    informed = informed & ~unbounded
    found, diagnosed = diagnose(found, settings, status)
    twice = (status != Status.OK) & (diagnosed != status)
    diagnosed[twice] = both(status[twice], diagnosed[twice])
    diagnosed = np.where(informed, diagnosed, status)
    diagnosed[unbounded] = Status.NOT_ESTIMABLE
    return found.only_where(informed), diagnosed
