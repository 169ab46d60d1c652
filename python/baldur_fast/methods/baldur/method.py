"""Baldur on an experiment: trend, priors, the form of the model for each feature, and the table's columns."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Mask, Texts, rows_with_values, samples_with_values
from ...core.errors import InputError
from ...core.experiment import Experiment, random_gaps
from ...core.notices import announce, notice
from ...core.remedies import argument
from ...design import Design
from ...design.build import has_later_terms, ratio_contrasts, tests_ratios
from ...execution import BatchRunner
from ...execution.run import stream_keys
from ...preprocess.impute import impute
from ...sampling.loading import BuiltinModel
from ...sampling.sampler import Sampler
from ...statistics.status import Status, both, gap_status
from ..base import Fit, Method, Task, Traits
from .dropout import dropout_posterior, learn_model
from .posterior import diagnose, error_probability, posterior
from .priors import fit_priors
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

_CITATIONS = (
    "Berg P, Popescu G (2023). Baldur: Bayesian hierarchical modeling for label-free proteomics with gamma "
    "regressing mean-variance trends. Molecular & Cellular Proteomics. doi:10.1016/j.mcpro.2023.100658",
)
_TRENDS = {"lgmr": "a latent gamma mixture regression", "gamma": "a gamma regression"}
_PRIORS = {
    "empirical_bayes": "the empirical Bayes prior",
    "weakly_informative": "the weakly informative prior",
}
_MISSING = {
    "model": "Missing values entered the likelihood through a model of intensity-dependent dropout (a probit curve "
    "for each sample, estimated from all features). ",
    "drop": "Features with missing values were left out. ",
    "impute": "Missing values were first imputed by random forests. ",
}
_OBSERVED_ONLY = "Features with missing values were fitted to their observed values alone. "
_FLAT = ", without a slope since the values are ratios"
_LATER_TERMS = "The formula's later terms had a free effect for each feature, which the trend left out. "


@dataclass(frozen=True)
class Baldur(BaldurSettings, Method):
    """Baldur's Bayesian model (Berg and Popescu 2023), fitted to each feature.

    - `engine`: `"nuts"` draws random samples from each posterior. Prefer `"exact"`, which integrates it with no
      sampling error and is far faster, unless you have a `model` of your own.
    - `trend`: how noise depends on intensity. `"lgmr"`, the latent gamma mixture regression, gives each feature its
      own curve. `"gamma"` has one curve and fewer parameters, for tables of only a few dozen features.
    - `prior`: `"empirical_bayes"` centres each condition's mean on its data. `"weakly_informative"` does not, and
      gives wider intervals.
    - `missing`: `"model"` gives gaps a likelihood. `"drop"` leaves features with gaps without numbers. `"impute"`
      fills gaps by random forests, as in the paper, and needs the `impute` extra.
    - `model`: a Stan program of your own, as a path or from `load_model`. It replaces `prior`.

    Only `"nuts"` uses these:

    - `chains`, `warmup`, `draws`: raise them if rows are `not converged`. `warmup=None` is 100 iterations, or 1000
      for your own program.
    - `target_accept`: try 0.95 or 0.99 if rows have `divergences`. `None` is tuned to the built-in programs, and
      0.8 for your own.
    - `max_depth`: limits each of the sampler's trajectories to 2^max_depth points. Raise it if your own program
      mixes slowly and `sample` says that its trees reach the limit.

    Contrasts compare levels of the formula's first term. The model takes those whose absolute weights sum to 2, so
    any other is scaled to that, and its results are scaled back.

    The trend is fitted to the complete features, so they get the same numbers under `"model"` and `"drop"`, except
    for `fdr`. But `"model"` fits it to all features if fewer than 5 are complete, or fewer than 50 that are also
    under half of all. A sample with no value at all is ignored. Values count as ratios, and get a trend without a
    slope, if the features' means spread less than replicates do; or if they, or one condition's means, lie round 0
    and spread less than twice that.

    With an empty condition, `lfc`, `lfc_sd` and `err` count a change only down to the intensity at which 1 run in 40
    would see the feature. If the condition may be empty by chance, `lfc` is shrunk towards 0. The row is
    `not estimable` if that condition lies only in batches or samples that lack the feature altogether.

    A `model` that reads `x_gap` and `at_random` gets the data of `load_model("dropout")` for every feature, and the
    change in an empty condition is added afterwards. A program with the R package's data gets only the observed
    values: `N`, `x`, `y` and `u` shrink, and empty or redundant columns go from `x`, `c` and `mu_not`, but `C` stays.
    It gives no numbers for a contrast with an empty condition, or for a feature without replicates.

    `result.info["dropout"]` has the detection curves, averaged over features: a value of log2 intensity x is seen
    in `samples[j]` with probability (1 − `at_random`)·Φ(`intercepts[j]` + `slope`·x). It also has:

    - `feature_sd`, how much features differ in how readily they are seen, and `log_sigma_sd`, how far they stray
      from the trend of the noise;
    - `faintest`, the intensity at which detection is taken to end, and `erratic`, the share of features that lose
      values at rates of their own;
    - `spreads`, `shares` and `absent`, the prior on a change with an empty condition, averaged over the contrasts.

    With `"nuts"`, `result.info["sampler"]["path"]` names the vector instructions that this machine's sampler uses, such
    as `"avx2"`, or is `"scalar"`.
    """

    name = "baldur"
    title = "Baldur"

    def fit(self, task: Task) -> Fit:
        with task.run.counted_together("Baldur", len(task.experiment.values)) as counted:
            return _fit(self, task.experiment, task.design, task.null, counted)

    def _traits(self) -> Traits:
        exact = self.engine == "exact"
        return Traits(
            tests_slopes=False,
            wide_errors=True,
            pools_variance="all",
            fdr_worth="Baldur's err is not a calibrated p-value, so its FDR is a guide and no guarantee: on "
            "spike-in data it was mostly cautious and missed real changes, and on some sets far more calls were "
            "false than it said.",
            unused_settings=("chains", "warmup", "draws", "target_accept", "max_depth") if exact else (),
            if_slow="" if exact or self.model else "--engine exact computes the same model far faster.",
            afterwards="For a hit list, try --method joint: it usually finds more changes at the same FDR.",
        )


def _fit(
    settings: BaldurSettings, experiment: Experiment, design: Design, null: float, run: BatchRunner
) -> Fit:
    sampler = {}
    if settings.engine == "nuts":
        sampler["sampler"] = {"path": Sampler(own_program(settings) or BuiltinModel(settings.prior)).path}
    sizes = _contrast_sizes(design)
    design = replace(design, weights=design.weights / sizes)
    observed = experiment.values.notna().to_numpy()
    y = _values(settings, experiment, run)
    priors = fit_priors(settings, design, y, run)
    problem = Problem(
        x=design.matrix,
        contrasts=design.weights,
        n_cells=len(design.cells),
        y=y,
        u=priors.u,
        alpha=np.full(len(y), priors.trend.alpha),
        beta=priors.beta,
        keys=stream_keys(experiment.values.index.tolist()),
        at_random=random_gaps(experiment),
    )
    numbers, status, dropout = _fit_features(problem, design, settings, run)
    if settings.missing == "impute":
        numbers = _mark_imputed(numbers, status, design, observed)

    for values in (*numbers.of_the_change(), numbers.sigma):
        values *= sizes
    columns = {
        "err": error_probability(numbers.lfc, numbers.lfc_sd, null),
        **numbers.arrays(),
        "status": status,
    }
    details = {"trend": priors.trend.details()} | sampler
    if dropout:
        details["dropout"] = {"samples": list(experiment.values.columns), **dropout}
    description = _describe(settings, design, has_gaps=not observed.all(), flat=priors.flat)
    return Fit(experiment.features, columns, description, citations=_CITATIONS, details=details)


def _values(settings: BaldurSettings, experiment: Experiment, run: BatchRunner) -> Floats:
    y = experiment.values.to_numpy()
    if settings.missing == "impute" and np.isnan(y).any():
        empty = experiment.values.columns[~samples_with_values(y)]
        if len(empty):
            raise InputError(
                f"Sample {empty[0]!r} has no values to impute from. Remove it, or use {argument('missing', 'model')}."
            )
        y = impute(experiment, "random_forest", seed=run.seed, threads=run.threads).values.to_numpy()
    if settings.missing == "drop" and np.isnan(y).any(axis=1).all():
        raise InputError(
            f"No feature has a value in every sample, and {argument('missing', 'drop')} leaves out all others. "
            f"Use {argument('missing', 'model')}."
        )
    return np.asarray(y)


def _mark_imputed(numbers: Summaries, status: Texts, design: Design, observed: Mask) -> Summaries:
    """Changes ``status``, and gives the numbers without those that no observed value supports."""
    by_gaps, informed = gap_status(design, observed)
    informed |= by_gaps == Status.NOT_ESTIMABLE
    imputed = (status == Status.OK) & ~observed.all(axis=1, keepdims=True)
    status[imputed] = Status.IMPUTED
    unseen = imputed & (by_gaps != Status.OK) & (by_gaps != Status.NOT_ESTIMABLE)
    status[unseen] = both(status[unseen], by_gaps[unseen])
    status[~informed] = by_gaps[~informed]
    return numbers.only_where(informed)


def _contrast_sizes(design: Design) -> Floats:
    """The model takes contrasts whose absolute weights sum to 2; each of ours is this multiple of one.

    A log ratio is such a contrast already, so the weights on log ratios sum to 1.
    """
    on_auxiliary = (design.weights[len(design.cells) :] != 0).any(axis=0)
    if on_auxiliary.any():
        raise InputError(
            f"Baldur compares the levels of the formula's first term ({':'.join(design.factors)}), but the "
            f"contrast {design.contrast_names[on_auxiliary.argmax()]!r} involves a later one. Put that factor "
            f"first, join the two with *, or use {argument('method', 'linear')}."
        )
    return np.asarray(np.abs(design.weights).sum(axis=0) / np.where(ratio_contrasts(design), 1, 2))


def _fit_features(
    problem: Problem, design: Design, settings: BaldurSettings, run: BatchRunner
) -> tuple[Summaries, Texts, dict[str, Any] | None]:
    """The numbers, their status, and what the experiment showed about its gaps.

    The collapsed programs are the dropout model's special case, for complete features in replicated conditions.
    """
    program, has_gaps = own_program(settings), np.asarray(np.isnan(problem.y).any(axis=1))
    r_program = program if program and not reads_gaps(program) else None
    modelled_gaps = has_gaps & (settings.missing == "model")
    replication = Replication.of(design, samples_with_values(problem.y))
    takes_complete = not r_program and (program is not None or not replication.as_in_the_paper)
    general = modelled_gaps | (~has_gaps & takes_complete)
    if r_program and has_later_terms(design):
        problem = replace(problem, y=without_offsets(design, problem.y))

    status = Status.OK.everywhere((len(has_gaps), design.weights.shape[1]))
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
                logger.info("%d features have missing values, which are modelled.", (rows & has_gaps).sum())
            empirical_bayes = settings.prior == "empirical_bayes"
            # A missing ratio is not a low one, so ratios have no detection curve.
            with_gaps = bool((rows & has_gaps).any()) and not tests_ratios(design)
            model = learn_model(
                design, problem.y, empirical_bayes, with_gaps=with_gaps, at_random=problem.at_random
            )
            found, dropout = dropout_posterior(model, problem.select(rows), settings, run), model.details()
        found, status[rows] = _diagnosed(found, settings, status[rows], informed[rows])
        numbers.put(rows, found)

    if r_program and modelled_gaps.any():
        cause = (
            "Your Stan program saw only the observed values of incomplete features. If its prior reuses the data, as "
            "the empirical Bayes one does, few values make σ far too small and give false hits."
        )
        remedy = f"Check n_observed, or use {argument('missing', 'drop')}."
        announce(notice("program-ignores-gaps", cause, remedy, program=r_program.name))
    if r_program and (replication.sizes == 1).any():
        cause = (
            "Some conditions have one sample. If your Stan program centres a prior on a condition's mean, as the "
            "empirical Bayes one does, that value counts twice and gives false hits."
        )
        remedy = "Start from a copy of dropout.stan, which does not."
        announce(notice("program-with-lone-samples", cause, remedy, program=r_program.name))
    return numbers, status, dropout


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


def _describe(settings: BaldurSettings, design: Design, *, has_gaps: bool, flat: bool) -> str:
    program = own_program(settings)
    observed_only = settings.missing == "model" and (
        tests_ratios(design) or (program and not reads_gaps(program))
    )
    missing = _OBSERVED_ONLY if observed_only else _MISSING[settings.missing]
    using = f"the Stan program {program.name}" if program else _PRIORS[settings.prior]
    computed = (
        f"sampled by the No-U-Turn sampler ({settings.chains} chains of {settings.draws} draws)"
        if settings.engine == "nuts"
        else "computed by numerical integration"
    )
    return (
        "Fold changes were estimated with Baldur's hierarchical Bayesian model (Berg and Popescu 2023), using "
        f"{using} and {_TRENDS[settings.trend]} for the mean-variance trend{_FLAT if flat else ''}. "
        f"{_LATER_TERMS if has_later_terms(design) else ''}{missing if has_gaps else ''}Posteriors were {computed}."
    )
