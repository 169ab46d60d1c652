"""Which form of the model each feature is fitted in, and the status that its gaps give it.

The collapsed programs are the dropout model's special case, for complete features in replicated conditions.
"""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Mask, Texts, rows_with_values, samples_with_values
from ...core.remedies import argument
from ...design import Design
from ...design.build import has_later_terms
from ...execution import Run
from ...statistics.status import Status, both, gap_status
from .dropout import dropout_posterior, learn_model
from .method import LONE_SAMPLES_WARNING, OBSERVED_ONLY_WARNING
from .posterior import judge, posterior
from .problem import (
    Options,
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
    warnings: tuple[str, ...]


def fit_features(problem: Problem, design: Design, settings: Options, run: Run) -> Fitted:
    program, gappy = own_program(settings), np.asarray(np.isnan(problem.y).any(axis=1))
    r_program = program if program and not reads_gaps(program) else None
    modelled_gaps = gappy & (settings.missing == "model")
    replication = Replication.of(design, samples_with_values(problem.y))
    takes_complete = not r_program and (program is not None or not replication.as_in_the_paper)
    general = modelled_gaps | (~gappy & takes_complete)
    if r_program and has_later_terms(design):
        problem = replace(problem, y=without_offsets(design, problem.y))

    status = np.full((len(gappy), design.weights.shape[1]), Status.OK, dtype=object)
    found, status[~general] = posterior(problem.select(~general), settings, run)
    numbers = found.map(lambda _: np.full(status.shape, np.nan))
    numbers.put(~general, found)

    answerable = np.zeros(status.shape, dtype=bool)
    status[general], answerable[general] = _answerable(problem.select(general), design, bool(r_program))
    rows, dropout = np.asarray(answerable.any(axis=1)), None
    if rows.any():
        if r_program:
            found = observed_only_posterior(problem.select(rows), answerable[rows], r_program, settings, run)
        else:
            if (rows & gappy).any():
                logger.info("%d features have gaps to model.", (rows & gappy).sum())
            empirical_bayes = settings.prior == "empirical_bayes"
            model = learn_model(design, problem.y, empirical_bayes, with_gaps=bool((rows & gappy).any()))
            found, dropout = dropout_posterior(model, problem.select(rows), settings, run), model.details()
        found, status[rows] = _judged(found, settings, status[rows], answerable[rows])
        numbers.put(rows, found)

    warnings = []
    if r_program and modelled_gaps.any():
        warnings.append(OBSERVED_ONLY_WARNING.format(argument("missing", "drop")))
    if r_program and (replication.sizes == 1).any():
        warnings.append(LONE_SAMPLES_WARNING)
    return Fitted(numbers, status, dropout, tuple(warnings))


def _answerable(problem: Problem, design: Design, values_only: bool) -> tuple[Texts, Mask]:
    """Each contrast's status, and whether the model can give it numbers."""
    status, answerable = gap_status(design, ~np.isnan(problem.y))
    if values_only:
        answerable &= status == Status.OK
    # The dropout model can take the noise from other features where no value is replicated; the paper's cannot.
    reasons = {
        Status.NO_VARIATION: _lacks_variation(design, problem.y, unreplicated_too=values_only),
        Status.NO_PRIOR: ~problem.has_usable_prior(),
    }
    for reason, rows in reasons.items():
        lost = answerable & rows[:, None]
        status[lost], answerable[lost] = reason, False
    return status, answerable


def _lacks_variation(design: Design, y: Floats, *, unreplicated_too: bool) -> Mask:
    rows = rows_with_values(y)
    fit, lacks = regression_of(design).fit(y[rows]), np.zeros(len(y), dtype=bool)
    lacks[rows] = np.where(fit.freedom.sum(axis=1) > 0.5, ~fit.residuals.any(axis=1), unreplicated_too)
    return lacks


def _judged(found: Summaries, settings: Options, status: Texts, answerable: Mask) -> tuple[Summaries, Texts]:
    """The numbers of the ``answerable`` contrasts, and ``status`` with whatever went wrong in them."""
    # Where the engine found σ and yet no change, the gaps turned out not to bound the contrast.
    unbounded = answerable & (status != Status.OK) & np.isfinite(found.sigma) & np.isnan(found.lfc)
    answerable = answerable & ~unbounded
    found, judged = judge(found, settings, status)
    twice = (status != Status.OK) & (judged != status)
    judged[twice] = both(status[twice], judged[twice])
    judged = np.where(answerable, judged, status)
    judged[unbounded] = Status.NOT_ESTIMABLE
    return found.only_where(answerable), judged
