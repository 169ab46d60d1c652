"""ROTS: the t-like statistic whose top list repeats best over resampled data (Elo et al. 2008)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..core.errors import InputError, check_between, check_integer
from ..core.notices import announce, notice
from ..core.remedies import argument, either
from ..design.pairing import Difference, differences
from ..statistics.groups import group_moments
from ..statistics.least_squares import Estimates, compare_means
from ..statistics.status import Status, statuses
from ..statistics.student import student_test
from .base import Fit, Method, Task, Traits

_CITATIONS = (
    "Elo LL, Filén S, Lahesmaa R, Aittokallio T (2008). Reproducibility-optimized test statistic for ranking "
    "genes in microarray studies. IEEE/ACM Transactions on Computational Biology and Bioinformatics.",
    "Suomi T, Seyednasrollah F, Jaakkola MK, Faux T, Elo LL (2017). ROTS: an R package for "
    "reproducibility-optimized statistical testing. PLoS Computational Biology.",
)
# The candidates (a1, a2) and the lengths of top lists are those of the R package.
_A1 = np.r_[np.arange(21) / 100, np.arange(11, 51) / 50, np.arange(6, 26) / 5]
_CANDIDATES = np.array([*((a1, 1.0) for a1 in _A1), (1.0, 0.0)])
_LENGTHS = np.r_[5:101:5, 110:501:10, 525:1001:25, 1100:100_001:100]
_RELIABLE_Z = 2
_PAIRS_PER_BATCH = 50
# In log2 units. A resample of one repeated sample has no spread; this orders such rows by their difference.
_LEAST_ERROR = 1e-7
# The true labels turn up among the permuted ones, and must reach their own statistic despite rounding.
_TIE = 1e-9


@dataclass(frozen=True)
class Rots(Method):
    """ROTS: the statistic difference / (a1 + a2 · standard error), with p-values from permuted labels.

    - `a1`: `None` chooses, for each contrast, the a1 and a2 whose top list repeats best, measured against permuted
      labels. A number fixes a1, with a2 = 1, and is far quicker.
    - `resamples`: the number of pairs of bootstrap data sets, and of permuted ones.

    It takes only differences of two conditions, and uses those conditions' samples. `result.info["rots"]` has each
    contrast's a1, a2, the top list's length k, its reproducibility, and Z. A Z under 2 gets a warning, as do groups
    too small for a low FDR.

    A p-value is the share of permuted statistics, pooled over all features, that reach the feature's own. With 3 + 3
    samples, a tenth of the permutations give back the true groups, so the FDR hardly falls below 0.1.

    `lfc_sd` and the interval are Student's. A feature with `fewer than 2 values in a group` keeps its `lfc` and has
    no test. One with `no residual variance` has no interval, and a test only if its groups differ and a1 is above
    0. Under `min_lfc`, each row loses the nearest of −`min_lfc`, 0 and `min_lfc` before its labels are permuted.

    The statistic is that of R's ROTS, and the p-values agree within resampling error. Unlike in R, a permuted row
    that is left with under two values in a group is not pooled, no p-value is 0, and `fdr` is Benjamini-Hochberg's.
    """

    name = "rots"
    title = "ROTS"

    a1: float | None = None
    resamples: int = 1000

    def __post_init__(self) -> None:
        if self.a1 is not None:
            object.__setattr__(self, "a1", check_between("a1", self.a1, 0, math.inf))
        check_integer("resamples", self.resamples, 2)

    def _traits(self) -> Traits:
        return Traits(
            tests_slopes=False,
            takes_covariates=False,
            pools_variance="compared",
            tests_threshold=True,
            fdr_worth="The FDR comes from permuting the labels, so it needs no normal noise, but it does need "
            "independent samples, and four or more in each group.",
        )

    def fit(self, task: Task) -> Fit:
        design, y = task.design, task.experiment.values.to_numpy()
        if len(design.columns) > len(design.cells):
            raise InputError(
                f"ROTS compares plain groups, and cannot adjust for the further terms of {design.formula!r}. "
                f"Take them out, or use {argument('method', 'linear')}."
            )
        compared = differences(design, f"use {argument('method', 'linear')}")
        contrasts = [_Groups.of(y, each, task.null) for each in compared]
        steps = len(contrasts) * (2 if self.a1 is None else 1) * len(self._batches()[0])
        with task.run.counted_together("ROTS", steps) as run:
            tests = [self._test(groups, replace(task, run=run)) for groups in contrasts]

        estimates = Estimates.joined([groups.estimates for groups in contrasts], np.hstack)
        se = estimates.unscaled_se * np.sqrt(estimates.variance)
        interval = student_test(estimates.lfc, se, estimates.df, task.null)
        status = statuses(~np.isnan(y), design, estimates.lfc, estimates.variance)
        for position, groups in enumerate(contrasts):
            fitted = np.isin(status[:, position], [Status.OK, Status.NO_DF, Status.NO_VARIANCE])
            status[fitted & groups.too_few, position] = Status.SMALL_GROUP
        columns = {
            "lfc": estimates.lfc,
            "lfc_sd": interval.lfc_sd,
            "lfc_025": interval.lfc_025,
            "lfc_975": interval.lfc_975,
            "p_value": np.column_stack([test.p_value for test in tests]),
            "statistic": np.column_stack([test.statistic for test in tests]),
            "status": status,
        }
        chosen = "chosen for a reproducible top list" if self.a1 is None else f"fixed at a1 = {self.a1:g}"
        description = (
            f"Each feature was tested with ROTS (Elo et al. 2008; Suomi et al. 2017), with {self.resamples:,} pairs "
            f"of resamples, the statistic's parameters {chosen}, and p-values from permuted labels, pooled over the "
            "features."
        )
        details = {
            "rots": {name: test.choice for name, test in zip(design.contrast_names, tests, strict=True)}
        }
        return Fit(task.experiment.features, columns, description, citations=_CITATIONS, details=details)

    def _batches(self) -> tuple[Ints, Ints]:
        """Each batch's number, to which its random stream belongs, and how many pairs it draws."""
        starts = np.arange(0, self.resamples, _PAIRS_PER_BATCH)
        return np.arange(len(starts)), np.minimum(self.resamples - starts, _PAIRS_PER_BATCH)

    def _test(self, groups: _Groups, task: Task) -> _Test:
        name, resampler = groups.difference.name, groups.resampler(task.seed)
        choice: dict[str, Any] = (
            {"a1": self.a1, "a2": 1.0} if self.a1 is not None else self._optimise(name, resampler, task)
        )
        sizes = np.bincount(resampler.in_other)
        if (share := (1 + (sizes[0] == sizes[1])) / math.comb(sizes.sum(), sizes[0])) > 0.05:
            cause = (
                f"With {sizes[0]} and {sizes[1]} samples, {share:.0%} of the permutations for {name!r} give back "
                "the true groups, so ROTS can rank but hardly reach an FDR below that."
            )
            remedy = f"Use {argument('method', 'linear')}."
            announce(notice("few-permutations", cause, remedy, contrast=name, samples=sizes, share=share))

        distance, error = resampler.compare(np.eye(2)[resampler.in_other.astype(int)])
        observed = distance / (choice["a1"] + choice["a2"] * error)
        if choice["a1"] == 0:
            observed[groups.estimates.variance[groups.testable, 0] == 0] = np.nan
        least = task.min_lfc / groups.difference.scale
        threshold = least / (choice["a1"] + choice["a2"] * error)
        if least:
            # Labels can be exchanged once the null's change is out: of none and the two limits, the nearest.
            resampler = resampler.without(least * np.clip(np.rint(distance / least), -1, 1))
        ends = np.concatenate([np.abs(observed) + side * threshold for side in ((-1, 1) if least else (0,))])
        count = partial(resampler.count_reaching, np.abs(ends) * (1 - _TIE), choice["a1"], choice["a2"])
        reaching, permuted = task.map_batches(count, *self._batches(), batch_size=1)
        # A row's own statistic counts too, so that no p-value is 0.
        tails = (reaching.sum(axis=0) + 1) / (permuted.sum() + 1) / 2
        statistic, p_value = np.full((2, len(groups.testable)), np.nan)
        statistic[groups.testable] = observed if groups.difference.first[groups.columns[0]] else -observed
        beyond = np.where(ends < 0, 1 - tails, tails).reshape(-1, len(observed))
        p_value[groups.testable] = np.minimum(2 * beyond.mean(axis=0), 1)
        return _Test(statistic, np.where(np.isnan(statistic), np.nan, p_value), choice)

    def _optimise(self, name: str, resampler: _Resampler, task: Task) -> dict[str, Any]:
        lengths = _LENGTHS[len(resampler.values) / 4 >= _LENGTHS]
        if not len(lengths):
            raise InputError(
                f"ROTS chooses its parameters from at least {4 * _LENGTHS[0]} features with two values in each "
                f"group, and {name!r} has {len(resampler.values)}. Fix a1, as in "
                f"{either('Rots(a1=0.1)', '--set a1=0.1')}, or use {argument('method', 'linear')}."
            )
        sums = task.map_batches(partial(resampler.sum_overlaps, lengths), *self._batches(), batch_size=1)
        shared, squares, by_chance = (part.sum(axis=0) / self.resamples for part in sums)
        sd = np.sqrt(np.maximum(squares - shared**2, 0) * self.resamples / (self.resamples - 1))
        z = np.divide(shared - by_chance, sd, out=np.zeros_like(sd), where=sd > 0)
        candidate, length = np.unravel_index(z.argmax(), z.shape)
        (a1, a2), k = _CANDIDATES[candidate], lengths[length]
        if z.max() < _RELIABLE_Z:
            cause = (
                f"In {name!r}, ROTS's top list repeats hardly better than with permuted labels (Z = {z.max():.1f}). "
                "There may be too few samples or changes to choose its parameters by."
            )
            announce(notice("top-list-not-reproducible", cause, contrast=name, z=z.max()))
        return {"a1": a1, "a2": a2, "k": k, "reproducibility": shared[candidate, length] / k, "z": z.max()}


class _Test(NamedTuple):
    statistic: Floats
    p_value: Floats
    choice: dict[str, Any]
    """For run.json."""


@dataclass(frozen=True)
class _Groups:
    """The samples of one contrast."""

    difference: Difference
    columns: Ints
    values: Floats
    """With the null's fold change taken out, so that the labels can be exchanged."""
    too_few: Mask
    testable: Mask
    estimates: Estimates

    @classmethod
    def of(cls, y: Floats, difference: Difference, null: float) -> _Groups:
        columns = np.flatnonzero(difference.first | difference.second)
        y, group = y[:, columns], difference.second[columns].astype(np.intp)
        too_few = np.asarray((group_moments(y, group).count < 2).any(axis=1))
        # A constant row is 0 under every permutation, which would make all other rows' p-values too small.
        testable = ~too_few & (np.fmax.reduce(y, axis=1) > np.fmin.reduce(y, axis=1))
        if not testable.any():
            raise InputError(
                f"ROTS needs two values in each group, not all the same, and no feature has them in "
                f"{difference.name!r}. Leave that contrast out, or use {argument('method', 'linear')}."
            )
        estimates = compare_means(y, group, difference.scale * np.array([[1.0], [-1.0]])).estimates(y)
        return cls(
            difference, columns, y - (group == 0) * null / difference.scale, too_few, testable, estimates
        )

    def resampler(self, seed: int) -> _Resampler:
        values, first = self.values[self.testable], self.difference.first[self.columns]
        centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
        return _Resampler(centred, (~np.isnan(values)).astype(float), first != first[0], seed)


@dataclass(frozen=True)
class _Resampler:
    """A resample is samples × 2: how often each sample is drawn into each group."""

    values: Floats
    """Centred, with 0 for a gap."""
    seen: Floats
    in_other: Mask
    """Not in the first sample's group. So the draws are the same whichever way round the contrast is."""
    seed: int

    def compare(self, resample: Floats) -> tuple[Floats, Floats]:
        """Each row's difference of means and its standard error; NaN where a group has under two values."""
        count, total = (resample.T @ part.T for part in (self.seen, self.values))
        count[:, (count < 2).any(axis=0)] = np.nan
        squares = np.einsum("fs,fs,s->f", self.values, self.values, resample.sum(axis=1))
        variance = np.maximum(squares - (total**2 / count).sum(axis=0), 0) / (count.sum(axis=0) - 2)
        error = np.sqrt(variance * (1 / count).sum(axis=0))
        return total[0] / count[0] - total[1] / count[1], np.maximum(error, _LEAST_ERROR)

    def without(self, difference: Floats) -> _Resampler:
        return replace(self, values=self.values + np.outer(difference, self.in_other) * self.seen)

    def sum_overlaps(self, lengths: Ints, batch: Ints, pairs: Ints) -> tuple[Floats, ...]:
        """Candidates × lengths, summed over pairs: the bootstrap's overlap, its square, and the permuted one."""
        random = np.random.default_rng([self.seed, 0, batch[0]])
        sums = np.zeros((3, 1, len(_CANDIDATES), len(lengths)))
        for _ in range(pairs[0]):
            shared = self._overlap(lengths, self._bootstrap(random), self._bootstrap(random))
            by_chance = self._overlap(lengths, self._permutation(random), self._permutation(random))
            sums[:, 0] += [shared, shared**2, by_chance]
        return tuple(sums)

    def count_reaching(
        self, observed: Floats, a1: float, a2: float, batch: Ints, pairs: Ints
    ) -> tuple[Ints, Ints]:
        """How many permuted statistics of any row reach each ``observed`` one, and how many there are."""
        random = np.random.default_rng([self.seed, 1, batch[0]])
        compared = (self.compare(self._permutation(random)) for _ in range(2 * pairs[0]))
        pool = np.concatenate([np.abs(distance) / (a1 + a2 * error) for distance, error in compared])
        pool = np.sort(pool[~np.isnan(pool)])
        return len(pool) - np.searchsorted(pool, observed)[None], np.array([len(pool)])

    def _bootstrap(self, random: np.random.Generator) -> Floats:
        resample = np.zeros((len(self.in_other), 2))
        for group, members in enumerate((~self.in_other, self.in_other)):
            resample[members, group] = random.multinomial(size := members.sum(), np.full(size, 1 / size))
        return resample

    def _permutation(self, random: np.random.Generator) -> Floats:
        return np.eye(2)[random.permutation(self.in_other).astype(int)]

    def _overlap(self, lengths: Ints, one: Floats, other: Floats) -> Ints:
        """Candidates × lengths: how many rows are in both resamples' top lists."""
        longest, candidates = lengths[-1], np.arange(len(_CANDIDATES))[:, None]
        places = np.full((len(_CANDIDATES), len(self.values)), longest, dtype=np.int32)
        places[candidates, self._top(one, longest)] = np.arange(longest)
        # A row is in both lists from the later of its two places on.
        later = np.maximum(places[candidates, self._top(other, longest)], np.arange(longest))
        counts = np.bincount(
            (later + candidates * (longest + 1)).ravel(), minlength=len(candidates) * (longest + 1)
        )
        return counts.reshape(len(candidates), -1).cumsum(axis=1)[:, lengths - 1]

    def _top(self, resample: Floats, length: int) -> Ints:
        """For each candidate, the rows with the largest statistics, in order."""
        distance, error = (part.astype(np.float32) for part in self.compare(resample))
        a1, a2 = _CANDIDATES.T[..., None].astype(np.float32)
        with np.errstate(divide="ignore"):
            inverse = (a1 + a2 * np.nan_to_num(error, nan=1)) / np.nan_to_num(np.abs(distance))
        # Positive floats sort as their bits do, and sorting them with the row's number beats argsort severalfold.
        keys = inverse.view(np.int32).astype(np.int64) << 32 | np.arange(len(distance))
        keys.partition(length, axis=1)
        return np.sort(keys[:, :length], axis=1) & 0xFFFFFFFF
