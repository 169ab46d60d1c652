"""Signs that a posterior's draws are not to be trusted, and what to do about them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .sampler import Posterior
from .settings import SamplerSettings
from .summaries import WORST_RHAT, split_rhat


@dataclass
class _Count:
    draws: int = 0
    datasets: int = 0

    def add(self, draws: int) -> None:
        self.draws += draws
        self.datasets += draws > 0


class Trouble:
    """Counts over a call's posteriors, for one warning at its end."""

    def __init__(self, settings: SamplerSettings) -> None:
        self._settings = settings
        self._datasets = 0
        self._divergent, self._saturated, self._incomplete = _Count(), _Count(), _Count()
        self._high_rhats: list[float] = []
        self._first_failure = ""

    def add(self, posterior: Posterior) -> None:
        self._datasets += 1
        self._divergent.add(int(posterior.statistic("diverging").sum()))
        self._saturated.add(int((posterior.statistic("tree_depth") >= self._settings.max_depth).sum()))
        self._incomplete.add(posterior.incomplete_draws)
        self._first_failure = self._first_failure or " ".join(posterior.first_failure.split())
        worst = float(np.fmax.reduce(split_rhat(posterior.outputs), initial=0))
        if worst > WORST_RHAT:
            self._high_rhats.append(worst)

    def message(self) -> str:
        """Empty if all is well."""
        settings, sentences = self._settings, []
        if self._divergent.draws:
            sentences.append(
                f"There were divergences after {self._share(self._divergent)}, which may bias the results: "
                f"{higher_target_advice(settings.target_accept)}."
            )
        if self._high_rhats:
            sentences.append(
                f"R-hat is over {WORST_RHAT}{self._among(len(self._high_rhats))} (at worst "
                f"{max(self._high_rhats):.2f}), so the chains disagree: raise warmup and draws, or reparameterise. "
                "summary() names the variables."
            )
        if self._saturated.draws:
            sentences.append(
                f"The tree depth reached its limit of {settings.max_depth} for {self._share(self._saturated)}, "
                "which slows mixing: raise max_depth, or rescale the parameters."
            )
        if self._incomplete.draws:
            sentences.append(
                f"The generated quantities failed, and are NaN, for {self._share(self._incomplete)}. "
                f"The first: {self._first_failure}"
            )
        return " ".join(sentences)

    def _share(self, count: _Count) -> str:
        total = self._datasets * self._settings.chains * self._settings.draws
        return f"{count.draws} of {total} draws{self._among(count.datasets)}"

    def _among(self, datasets: int) -> str:
        return f" in {datasets} of {self._datasets} datasets" if self._datasets > 1 else ""


def higher_target_advice(target_accept: float) -> str:
    otherwise = "reparameterise, with any hard limit declared as a bound"
    higher = next((target for target in (0.95, 0.99) if target > target_accept), None)
    return f"try target_accept={higher}, or {otherwise}" if higher else otherwise
