"""The Python side of the C++ sampler: one batch of datasets in, their raw draws out."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import _nuts
from ..core.arrays import Floats
from ..core.errors import InputError, check_integer, check_number
from ..core.notices import announce, notice
from .model import Model, SourceModel, compiled

_LARGEST_COUNT = 10**9
_DEEPEST_TREE = 20
_DATASETS_PER_THREAD = 64
_MOST_VALUES_HELD = 2**25

# Libraries built without threads keep one autodiff tape for the process, and may even share it with each other.
# Only a model can tell how its library was built, so each runs under this lock until it has said so.
_one_at_a_time = threading.RLock()
_allow_threads: set[Path] = set()
_LACKING = re.compile(r"(\S+): cannot open shared object file")


@dataclass(frozen=True)
class SamplerSettings:
    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    target_accept: float = 0.8
    max_depth: int = 10

    def __post_init__(self) -> None:
        limits = {
            "chains": (1, 10**5),
            "warmup": (0, _LARGEST_COUNT),
            "draws": (1, _LARGEST_COUNT),
            "max_depth": (1, _DEEPEST_TREE),
        }
        for name, (least, most) in limits.items():
            if check_integer(name, getattr(self, name), least) > most:
                raise InputError(f"{name} may be at most {most:,}, not {getattr(self, name):,}.")
        if not 0 < check_number("target_accept", self.target_accept) < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")


def _forget_other_threads() -> None:
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


os.register_at_fork(after_in_child=_forget_other_threads)


class DataRefused(InputError):
    """The program takes none of the datasets. The message is its reason for the first."""


@dataclass(frozen=True)
class Failure:
    """Stands in for the posterior of a dataset that has no draws."""

    reason: str


@dataclass(frozen=True)
class Posterior:
    columns: str
    """The stored elements as Stan names them, such as "sigma,mu.1,mu.2"."""
    values: Floats
    """(elements and then statistics, chains, draws)"""
    gradients: int
    incomplete_draws: int
    """How many have NaN for the outputs that the program failed to compute."""
    first_failure: str

    @property
    def outputs(self) -> Floats:
        return self.values[: -len(_nuts.STATISTICS)]

    def statistic(self, name: str) -> Floats:
        return self.values[_nuts.STATISTICS.index(name) - len(_nuts.STATISTICS)]

    def restored(self, parameters: Posterior | Failure) -> Posterior:
        """With the first outputs from another run, provided that it followed the same chains."""
        if isinstance(parameters, Failure) or not np.array_equal(
            parameters.statistic("lp"), self.statistic("lp")
        ):
            return self
        if parameters.columns == self.columns:
            return parameters
        return replace(
            self, values=np.concatenate([parameters.outputs, self.values[len(parameters.outputs) :]])
        )


class Sampler:
    def __init__(self, model: Model) -> None:
        self._name = model.name
        self._compiled = compiled(model)
        try:
            self._library = _nuts.Library(os.fsencode(self._compiled.library.absolute()))
        except ValueError as error:
            if lacking := _LACKING.match(str(error)):
                raise InputError(
                    f"{model.name!r} needs {lacking[1]}, which this machine lacks. Install it where the loader "
                    "looks, or give the .stan file to compile the program here."
                ) from error
            raise InputError(
                f"{model.name!r} is not a BridgeStan library for this machine: {error}"
            ) from error

    def columns(self, datasets: Sequence[str]) -> str:
        """The program's outputs for the first JSON dataset that it takes, as in ``Posterior.columns``."""
        refusals = []
        for data in datasets:
            with self._serialised():
                answer = self._library.describe(self._compiled.with_manifest(data))
            refusal = (
                Failure(answer.strip()) if isinstance(answer, str) else self._dropped_outputs(answer[1], None)
            )
            if refusal is None:
                if "STAN_THREADS=true" in answer[0]:
                    _allow_threads.add(self._compiled.library)
                return answer[1]
            refusals.append(refusal)
        raise DataRefused(refusals[0].reason)

    def usable_threads(self, threads: int) -> int:
        """Only a library that has taken a dataset can tell."""
        if self._allows_threads or threads == 1:
            return threads
        cause = f"{self._name} was built without STAN_THREADS=true, so it runs on one thread."
        announce(notice("library-without-threads", cause, program=self._name))
        return 1

    def run(
        self,
        datasets: Sequence[str],
        keys: Sequence[int],
        variables: Sequence[str] | None,
        settings: SamplerSettings,
        seed: int,
        threads: int,
        tick: Callable[[int], None] | None = None,
    ) -> list[Posterior | Failure]:
        """For each JSON dataset its draws, or why there are none."""
        if not self._allows_threads:
            with suppress(DataRefused):
                self.columns(datasets)
        complete = [self._compiled.with_manifest(data) for data in datasets]
        with self._serialised():
            threads = threads if self._allows_threads else 1
            results = self._library.sample(complete, keys, variables, settings, seed, threads, tick)
        posteriors = [
            Failure(result.strip())
            if isinstance(result, str)
            else self._dropped_outputs(result[0], variables) or Posterior(*result)
            for result in results
        ]
        incomplete = {
            i: p for i, p in enumerate(posteriors) if isinstance(p, Posterior) and p.incomplete_draws
        }
        if incomplete and self._compiled.parameters_only:
            # The same streams give the same chains.
            second = Sampler(SourceModel(self._name, self._compiled.parameters_only, "stanli"))
            data, streams = [datasets[i] for i in incomplete], [keys[i] for i in incomplete]
            again = second.run(data, streams, variables, settings, seed, threads)
            for (i, posterior), parameters in zip(incomplete.items(), again, strict=True):
                posteriors[i] = posterior.restored(parameters)
        return posteriors

    @property
    def _allows_threads(self) -> bool:
        return self._compiled.library in _allow_threads

    def _serialised(self) -> AbstractContextManager[object]:
        return nullcontext() if self._allows_threads else _one_at_a_time

    def _dropped_outputs(self, columns: str, variables: Sequence[str] | None) -> Failure | None:
        droppable = self._compiled.droppable
        expected = droppable if variables is None else droppable.intersection(variables)
        if not expected or expected.intersection(variable_names(columns)):
            return None
        return Failure(
            "stanli could not compute the transformed parameters and generated quantities: they reject these data, "
            "or call a function that only backend='bridgestan' has"
        )


def in_slices(datasets: int, outputs: int, settings: SamplerSettings, threads: int) -> list[slice]:
    """The datasets to sample at a time: enough to keep the threads busy, and few enough to hold their draws."""
    values_each = (outputs + len(_nuts.STATISTICS)) * settings.chains * settings.draws
    step = max(threads, min(_DATASETS_PER_THREAD * threads, _MOST_VALUES_HELD // values_each))
    return [slice(start, start + step) for start in range(0, datasets, step)]


def variable_names(columns: str) -> list[str]:
    return list(dict.fromkeys(re.split("[.:]", column)[0] for column in columns.split(",")))


def variable_layout(columns: str) -> dict[str, tuple[list[int], tuple[int, ...]]]:
    """For each variable, the rows of its elements in C order, and its shape."""
    elements: dict[str, list[tuple[tuple[int, ...], int]]] = {}
    for row, column in enumerate(columns.split(",") if columns else ()):
        parts = column.split(".")
        # The parts of tuples and complex numbers become variables of their own, such as "z.real".
        name = ".".join(part for part in parts if not part.isdigit())
        index = tuple(int(part) for part in parts if part.isdigit())
        elements.setdefault(name, []).append((index, row))
    return {name: ([row for _, row in sorted(found)], max(found)[0]) for name, found in elements.items()}
