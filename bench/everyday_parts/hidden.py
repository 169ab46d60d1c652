"""Batches and drifts that the sample sheet lacks, and studies in which adjusting for them could do harm."""

from functools import partial

import numpy as np

from .kinds import Kind, Study
from .simulation import CHANGED_IDS, PROTEINS, analyze, changes, limma, sheet, simulate


def _loadings(random, share=0.5):
    return random.normal(0, 0.6, (PROTEINS, 1)) * (random.random((PROTEINS, 1)) < share)


def with_a_factor(size, seed, drift=False, peptides=False):
    """It moves half of the proteins. A batch has a quarter of a's samples and three quarters of b's."""
    random, samples = np.random.default_rng(seed), sheet(a=size, b=size)
    few = np.arange(size) < max(size // 4, 1)
    factor = np.r_[few, ~few] * 1.0
    if drift:
        factor = np.r_[np.linspace(0, 1.2, size), np.linspace(0.4, 1.6, size)]
    effects = changes(samples, random, size) + _loadings(random) * factor
    experiment = simulate(samples, effects, random, peptides=peptides)
    told = experiment.with_samples(samples.assign(factor=factor))
    return Study(
        CHANGED_IDS,
        lambda: analyze(experiment),
        lambda: limma(told, design="~ condition + numeric(factor)"),
        {"hidden-factor": lambda: analyze(experiment, hidden_factors="auto")},
    )


def with_nothing_hidden(size, seed, factors="auto", response_sd=0.0):
    """The factors are asked for all the same. With a ``response_sd``, the samples of b respond in varying strength."""
    random, samples = np.random.default_rng(seed), sheet(a=size, b=size)
    effects = changes(samples, random, size) * (1 + response_sd * random.normal(size=2 * size))
    experiment = simulate(samples, effects, random)
    return Study(CHANGED_IDS, lambda: analyze(experiment, hidden_factors=factors), lambda: limma(experiment))


KINDS = [
    Kind("A hidden batch", (3, 4, 8, 20), with_a_factor),
    Kind("A hidden batch, peptides", (4, 8), partial(with_a_factor, peptides=True)),
    Kind("A hidden drift", (4, 8, 20), partial(with_a_factor, drift=True)),
    Kind("Nothing hidden, `auto`", (3, 8), with_nothing_hidden),
    Kind("Nothing hidden, two factors asked for", (4, 8), partial(with_nothing_hidden, factors=2)),
    Kind("A response of varying strength, `auto`", (4, 8, 20), partial(with_nothing_hidden, response_sd=0.5)),
]
