"""``sample``, the draws that it returns, and its notices about them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._nuts import STATISTICS
from ..core.arrays import Floats
from ..core.errors import InputError, did_you_mean, import_extra, listing
from ..core.notices import Notice, announce, notice
from ..execution.progress import Progress, check_progress, tracking
from ..execution.run import check_seed
from ..execution.threads import resolve_threads
from .loading import ModelSource, announce_if_interpreted, load_model
from .sampler import (
    DataRefused,
    Failure,
    Posterior,
    Sampler,
    SamplerSettings,
    in_slices,
    variable_layout,
    variable_names,
)
from .summaries import SUMMARIES, WORST_RHAT, split_rhat, summarise

_COUNTS = {"tree_depth": np.int8, "n_steps": np.int32, "diverging": np.bool_}
_NOT_FINITE = re.compile(r"(?<=[ \[])(?:NaN|-?Infinity)\b")


class Draws(Mapping[str, Floats]):
    """What `sample` returns. `draws[name]` is an array of shape (datasets, chains, draws, ...).

    A dataset that failed is NaN throughout, and so are elements that only other datasets have.

    - `stats`: the sampler's statistics under ArviZ's names, each (datasets, chains, draws): `lp`, `energy`,
      `step_size`, `acceptance_rate`, `tree_depth`, `n_steps` and `diverging`.
    - `status`: for each dataset `"ok"`, or why it has no draws.
    - `gradients`: for each dataset the gradient evaluations, warm-up included.
    """

    def __init__(self, datasets: int, chains: int, draws: int) -> None:
        self._shape = (datasets, chains, draws)
        self._variables: dict[str, Floats] = {}
        self.stats: dict[str, NDArray[Any]] = {
            name: np.zeros(self._shape, _COUNTS[name]) if name in _COUNTS else np.full(self._shape, np.nan)
            for name in STATISTICS
        }
        self.status: list[str] = ["ok"] * datasets
        self.gradients: NDArray[np.int64] = np.zeros(datasets, np.int64)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._variables:
            raise KeyError(f"No variable {name!r}; there are {listing(self._variables)}.")
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        datasets, chains, draws = self._shape
        return f"<Draws: {datasets} datasets × {chains} chains × {draws} draws of {listing(self)}>"

    def summary(self) -> pd.DataFrame:
        """A row per `dataset` and `variable` (an element such as `mu[1]`, counted as in Stan).

        The columns are `mean`, `sd`, `q025`, `q50`, `q975`, `ess` and `rhat`. The last two are ArviZ's
        `ess(method="mean")` and `rhat(method="split")`.
        """
        datasets = self._shape[0]
        names: list[str] = []
        blocks = [np.empty((len(SUMMARIES), datasets, 0))]
        for name, values in self.items():
            indices = (",".join(str(i + 1) for i in index) for index in np.ndindex(values.shape[3:]))
            names += [f"{name}[{index}]" if index else name for index in indices]
            blocks.append(np.array(summarise(np.moveaxis(values.reshape(*self._shape, -1), 3, 1))))
        columns = np.concatenate(blocks, axis=2).reshape(len(SUMMARIES), -1)
        labels = {"dataset": np.repeat(np.arange(datasets), len(names)), "variable": names * datasets}
        return pd.DataFrame(labels | dict(zip(SUMMARIES, columns, strict=True)))

    def to_arviz(self, dataset: int = 0) -> Any:
        """One dataset's draws and sampler statistics, in ArviZ's container."""
        if self.status[dataset] != "ok":
            raise InputError(f"Dataset {dataset} has no draws: {self.status[dataset]}")
        arviz = import_extra("arviz", "arviz")
        groups = {
            "posterior": {name: values[dataset] for name, values in self.items()},
            "sample_stats": {name: values[dataset] for name, values in self.stats.items()},
        }
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def _record(self, dataset: int, posterior: Posterior) -> None:
        self.gradients[dataset] = posterior.gradients
        for name, statistic in self.stats.items():
            statistic[dataset] = posterior.statistic(name)
        for name, (rows, shape) in variable_layout(posterior.columns).items():
            values = np.moveaxis(posterior.values[rows], 0, 2).reshape(*self._shape[1:], *shape)
            self._room_for(name, shape)[dataset][(..., *map(slice, shape))] = values

    def _room_for(self, name: str, shape: tuple[int, ...]) -> Floats:
        if name not in self._variables:
            self._variables[name] = np.full(self._shape + shape, np.nan)
        growth = [max(0, new - old) for new, old in zip(shape, self[name].shape[3:], strict=True)]
        if any(growth):
            padding = [(0, extra) for extra in (0, 0, 0, *growth)]
            self._variables[name] = np.pad(self[name], padding, constant_values=np.nan)
        return self[name]


def sample(
    model: ModelSource,
    datasets: Iterable[Mapping[str, Any]],
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    variables: Sequence[str] | None = None,
    seed: int = 0,
    threads: int | None = None,
    *,
    target_accept: float = 0.8,
    max_depth: int = 10,
    progress: Progress = None,
) -> Draws:
    """Sample one posterior for each dataset, by the No-U-Turn Sampler (NUTS), across threads.

    - `model`: whatever `load_model` takes or gives.
    - `datasets`: dicts of Stan data. Give vectors as lists or arrays; a Python tuple is a Stan tuple.
    - `warmup`: an upper bound, since tuning that an easy posterior does not need is left out.
    - `variables`: what to keep; by default every parameter, transformed parameter and generated quantity. Naming
      fewer saves memory, and skips the generated quantities if none is wanted.
    - `seed`: a dataset's draws depend on this and on its position, never on `threads`.
    - `target_accept`, `max_depth`: Stan's `adapt_delta` and `max_treedepth`.

    A dataset that fails gets a `status`, and the rest go on. At the end there is one `AnalysisWarning` for each of
    these that occurred: failed datasets, divergences, R-hats over 1.05 among the kept variables, trees that reached
    `max_depth`, and draws whose generated quantities failed. Those quantities and their summary are NaN. The
    parameters are kept, which under stanli takes a second run of the dataset.
    """
    settings = SamplerSettings(chains, warmup, draws, target_accept, max_depth)
    diagnoses: list[_Diagnosis] = []
    result = draw(
        model,
        datasets,
        settings,
        variables,
        seed,
        threads,
        progress,
        lambda posterior: diagnoses.append(_Diagnosis.of(posterior, max_depth)),
    )
    announce(*_notices(diagnoses, settings))
    return result


def draw(
    model: ModelSource,
    datasets: Iterable[Mapping[str, Any]],
    settings: SamplerSettings,
    variables: Sequence[str] | None,
    seed: int,
    threads: int | None,
    progress: Progress = None,
    observe: Callable[[Posterior], object] = lambda posterior: None,
) -> Draws:
    """``sample``, for a caller that checks the convergence itself."""
    seed, threads = check_seed(seed), resolve_threads(threads)
    check_progress(progress)
    texts = as_json(datasets)
    model = load_model(model)
    sampler = Sampler(model)
    try:
        columns = sampler.columns(texts)
    except DataRefused as refusal:
        raise InputError(f"The model refuses every dataset. The first: {refusal}") from None
    wanted = _checked_variables(variables, columns)
    threads = sampler.usable_threads(threads)
    announce_if_interpreted(model)

    result, failed = Draws(len(texts), settings.chains, settings.draws), []
    outputs = sum(
        len(rows) for name, (rows, _) in variable_layout(columns).items() if wanted is None or name in wanted
    )
    with tracking(progress, "Sampling", len(texts)) as tally:
        for rows in in_slices(len(texts), outputs, settings, threads):
            batch, positions = texts[rows], range(len(texts))[rows]
            posteriors = sampler.run(batch, positions, wanted, settings, seed, threads, tally.tick)
            for position, posterior in zip(positions, posteriors, strict=True):
                if isinstance(posterior, Failure):
                    result.status[position] = posterior.reason
                    failed.append(position)
                else:
                    result._record(position, posterior)
                    observe(posterior)
            tally.add(len(batch))

    if failed:
        first = result.status[failed[0]]
        if len(failed) == len(texts):
            raise InputError(f"No dataset could be sampled. The first: {first}")
        cause = f"{len(failed)} of {len(texts)} datasets failed. The first: {first}"
        announce(notice("datasets-failed", cause, failed=failed, datasets=len(texts), first_failure=first))
    return result


def as_json(datasets: Iterable[Mapping[str, Any]]) -> list[str]:
    from stanio.json import process_dictionary

    if isinstance(datasets, Mapping | str | os.PathLike) or not isinstance(datasets, Iterable):
        raise InputError("datasets must be a sequence of Stan data dicts; for a single one, write [data].")
    texts = []
    for position, data in enumerate(datasets):
        if not isinstance(data, Mapping):
            raise InputError(f"Dataset {position} is a {type(data).__name__}, not a dict of Stan data.")
        try:
            # Only as strings do these pass through both backends.
            texts.append(_NOT_FINITE.sub(r'"\g<0>"', json.dumps(process_dictionary(data))))
        except (TypeError, ValueError) as error:
            raise InputError(f"Dataset {position} is not Stan data: {error}") from error
    if not texts:
        raise InputError("datasets is empty. For a model without data, write [{}].")
    return texts


def _checked_variables(variables: Sequence[str] | None, columns: str) -> list[str] | None:
    if variables is None:
        return None
    wanted = [variables] if isinstance(variables, str) else list(variables)
    known = variable_names(columns)
    for name in wanted:
        if name not in known:
            raise InputError(
                f"The model has no variable {name!r}; it has {listing(known, 20)}.{did_you_mean(name, known)}"
            )
    return wanted


class _Diagnosis(NamedTuple):
    """The signs that one posterior is not to be trusted. The first three count draws."""

    divergent: int
    at_max_depth: int
    incomplete: int
    worst_rhat: float
    first_failure: str

    @classmethod
    def of(cls, posterior: Posterior, max_depth: int) -> _Diagnosis:
        return cls(
            int(posterior.statistic("diverging").sum()),
            int((posterior.statistic("tree_depth") >= max_depth).sum()),
            posterior.incomplete_draws,
            float(np.fmax.reduce(split_rhat(posterior.outputs), initial=0)),
            " ".join(posterior.first_failure.split()),
        )


def _notices(diagnoses: list[_Diagnosis], settings: SamplerSettings) -> Iterator[Notice]:
    divergent, at_max_depth, incomplete, rhats, failures = zip(*diagnoses, strict=True)
    total = len(diagnoses) * settings.chains * settings.draws

    def among(datasets: int) -> str:
        return f" in {datasets} of {len(diagnoses)} datasets" if len(diagnoses) > 1 else ""

    def share(counts: Sequence[int]) -> tuple[str, dict[str, int]]:
        facts = {"draws": sum(counts), "of_draws": total, "datasets": sum(map(bool, counts))}
        return f"{facts['draws']} of {total} draws{among(facts['datasets'])}", facts

    if any(divergent):
        draws, facts = share(divergent)
        higher = next((target for target in (0.95, 0.99) if target > settings.target_accept), None)
        opening = f"Try target_accept={higher}, or reparameterise" if higher else "Reparameterise"
        cause = f"There were divergences after {draws}, which may bias the results."
        remedy = f"{opening}, with any hard limit declared as a bound."
        yield notice("divergent-draws", cause, remedy, **facts, try_target_accept=higher)
    if high := [rhat for rhat in rhats if rhat > WORST_RHAT]:
        cause = f"R-hat is over {WORST_RHAT}{among(len(high))} (at worst {max(high):.2f}), so the chains disagree."
        remedy = "Raise warmup and draws, or reparameterise. summary() names the variables."
        yield notice("chains-disagree", cause, remedy, datasets=len(high), worst_rhat=max(high))
    if any(at_max_depth):
        draws, facts = share(at_max_depth)
        cause = f"The tree depth reached its limit of {settings.max_depth} for {draws}, which slows mixing."
        remedy = "Raise max_depth, or rescale the parameters."
        yield notice("max-depth-reached", cause, remedy, **facts, max_depth=settings.max_depth)
    if any(incomplete):
        (draws, facts), first = share(incomplete), next(filter(None, failures), "")
        cause = f"The generated quantities failed, and are NaN, for {draws}. The first: {first}"
        yield notice("generated-quantities-failed", cause, **facts, first_failure=first)
