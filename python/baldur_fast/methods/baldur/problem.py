"""What Baldur's engines take and give: the settings, the design's replication, the data and the summaries."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints, Keys, Mask, Rows, rows_with_values
from ...core.errors import InputError, check_choice, check_integer
from ...core.remedies import argument
from ...design import Design
from ...design.build import has_later_terms, tests_ratios
from ...design.rank import independent_columns
from ...sampling import Model
from ...sampling.loading import BuiltinModel, ModelSource, load_model
from ...sampling.model import mentions
from ...sampling.sampler import SamplerSettings
from ...sampling.summaries import FEWEST_DRAWS
from ...statistics.least_squares import Regression

_CHOICES = {
    "trend": ("lgmr", "gamma"),
    "prior": ("empirical_bayes", "weakly_informative"),
    "missing": ("model", "drop", "impute"),
    "engine": ("nuts", "exact"),
}
_TARGET_ACCEPT = {"empirical_bayes": 0.9, "weakly_informative": 0.9, "dropout": 0.8}
_KERNEL_SUMMARIES = ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975", "sigma")
_SIGMA_QUANTILES = ("sigma_025", "sigma_50", "sigma_975")


@dataclass(frozen=True)
class BaldurSettings:
    trend: str = "lgmr"
    prior: str = "empirical_bayes"
    missing: str = "model"
    engine: str = "nuts"
    model: ModelSource | None = None
    chains: int = 4
    warmup: int | None = None
    draws: int = 1000
    target_accept: float | None = None
    max_depth: int = 10

    def __post_init__(self) -> None:
        for setting, choices in _CHOICES.items():
            check_choice(setting, getattr(self, setting), choices)
        check_integer("draws", self.draws, FEWEST_DRAWS)
        sampler_settings(self, self.prior)
        model = None if self.model is None else load_model(self.model)
        if isinstance(model, BuiltinModel) and model.name in _CHOICES["prior"]:
            object.__setattr__(self, "prior", model.name)
            model = None
        if model is not None and self.engine != "nuts":
            raise InputError(
                f"A Stan program of your own has to be sampled: use {argument('engine', 'nuts')}."
            )
        object.__setattr__(self, "model", model)


def own_program(settings: BaldurSettings) -> Model | None:
    return settings.model if isinstance(settings.model, Model) else None


def reads_gaps(program: Model) -> bool:
    """Whether it takes the data block of stan/dropout.stan, rather than the R package's."""
    return mentions(program, "x_gap") and mentions(program, "at_random")


def sampler_settings(settings: BaldurSettings, builtin: str) -> SamplerSettings:
    """With the defaults for the user's own program, or else for the one named ``builtin``."""
    # The built-in programs standardise their parameters, so their warm-up has little but the step size to find.
    warmup, target = (1000, 0.8) if own_program(settings) else (100, _TARGET_ACCEPT[builtin])
    warmup = warmup if settings.warmup is None else settings.warmup
    target = target if settings.target_accept is None else settings.target_accept
    return SamplerSettings(settings.chains, warmup, settings.draws, target, settings.max_depth)


class Replication(NamedTuple):
    """What a design's samples provide, without those that have no value at all."""

    sizes: Ints
    """Of the cells."""
    residual_df: int
    """At least 1."""
    as_in_the_paper: bool
    """Intensities in conditions alone, each with replicates."""

    @classmethod
    def of(cls, design: Design, measured: Mask) -> Replication:
        sizes = np.bincount(design.cell_of_sample[measured], minlength=len(design.cells))
        residual_df = max(int(measured.sum() - independent_columns(design.matrix[measured]).sum()), 1)
        plain = not has_later_terms(design) and not tests_ratios(design)
        return cls(sizes, residual_df, plain and bool((sizes != 1).all()))


def regression_of(design: Design) -> Regression:
    """With the redundant columns, or a cell's mean would hold the offset of one subject that is nested in it."""
    x = design.matrix
    if has_later_terms(design) and design.redundant is not None:
        x = np.column_stack([x, design.redundant[:, np.ptp(design.redundant, axis=0) > 0]])
    return Regression.of(x, len(design.cells))


def without_offsets(design: Design, y: Floats) -> Floats:
    """The values less each feature's least-squares effects."""
    rows, adjusted = rows_with_values(y), y.copy()
    adjusted[rows] -= regression_of(design).fit(y[rows]).offsets
    return adjusted


@dataclass(frozen=True)
class Problem(Rows):
    SHARED = ("x", "contrasts", "n_cells")

    x: Floats
    """N × K: an indicator for each of the first ``n_cells`` columns, then the auxiliary ones."""
    contrasts: Floats
    """K × C. A column sums to 0, and its absolute values to 2."""
    n_cells: int
    y: Floats
    """F × N log2 intensities."""
    u: Floats
    """F × N uncertainties."""
    alpha: Floats
    beta: Floats
    keys: Keys
    """Each feature's random stream."""
    at_random: Mask | None = field(default=None, kw_only=True)
    """F × N: the gaps that are no sign of low abundance, if the experiment has any."""

    def has_usable_prior(self) -> Mask:
        priors = np.column_stack([self.u, self.alpha, self.beta])
        return np.asarray((np.isfinite(priors) & (priors > 0)).all(axis=1))

    def samples_per_column(self) -> Floats:
        """n_k: the samples in a condition, or all of them for a continuous covariate."""
        is_indicator = ((self.x == 0) | (self.x == 1)).all(axis=0)
        return np.where(is_indicator, self.x.sum(axis=0), float(len(self.x)))

    def decision_scales(self) -> Floats:
        """ξ of each contrast."""
        return np.sqrt((np.abs(self.contrasts) / self.samples_per_column()[:, None]).sum(axis=0))

    def cell_means(self) -> Floats:
        """ȳ, F × K: zero in the auxiliary columns, and NaN for a cell with no value."""
        means = np.zeros((len(self.y), self.x.shape[1]))
        for cell in range(self.n_cells):
            # Sample by sample, so that a feature's sum has the same bits in any batch.
            total, count = np.zeros(len(self.y)), np.zeros(len(self.y))
            for values in self.y.T[self.x[:, cell] != 0]:
                total += np.nan_to_num(values)
                count += ~np.isnan(values)
            means[:, cell] = total / np.where(count > 0, count, np.nan)
        return means


@dataclass(frozen=True, eq=False, kw_only=True)
class Summaries(Rows):
    """Each array is features × contrasts, and is a column of the table. An engine leaves out what it lacks."""

    lfc: Floats
    lfc_sd: Floats
    lfc_025: Floats
    lfc_50: Floats
    lfc_975: Floats
    lfc_eff: Floats | None = None
    lfc_rhat: Floats | None = None
    sigma: Floats
    sigma_025: Floats | None = None
    sigma_50: Floats | None = None
    sigma_975: Floats | None = None
    sigma_eff: Floats | None = None
    sigma_rhat: Floats | None = None
    lp: Floats | None = None
    lp_025: Floats | None = None
    lp_50: Floats | None = None
    lp_975: Floats | None = None
    lp_eff: Floats | None = None
    lp_rhat: Floats | None = None
    divergences: Floats | None = None
    failure: NDArray[Any] | None = None
    """For each feature, the sampler's message if it has no draws."""

    @classmethod
    def from_kernel(cls, table: Floats, *, sigma_quantiles: bool = False) -> Summaries:
        """From features × contrasts × summaries, in the order that both exact engines write them."""
        names = _KERNEL_SUMMARIES + _SIGMA_QUANTILES if sigma_quantiles else _KERNEL_SUMMARIES
        return cls(**{name: table[..., position].copy() for position, name in enumerate(names)})

    def of_the_change(self) -> tuple[Floats, ...]:
        """The mean, sd and quantiles of the decision variable."""
        return self.lfc, self.lfc_sd, self.lfc_025, self.lfc_50, self.lfc_975

    def among(self, rows: Mask) -> Summaries:
        """These as the ``rows`` of a longer table, with NaN in the others."""
        whole = self.map(lambda values: np.full((len(rows), values.shape[1]), np.nan))
        whole.put(rows, self)
        return whole

    def only_where(self, wanted: Mask) -> Summaries:
        return self.map(lambda values: np.where(wanted, values, np.nan))
