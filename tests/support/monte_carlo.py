"""Checks of draws against known answers."""

import numpy as np

from baldur_fast.sampling.summaries import summarise


def assert_mean(series, expected):
    """Within four Monte Carlo standard errors; ``series`` is (..., chains, draws)."""
    found = summarise(np.asarray(series, dtype=float))
    assert np.abs((found.mean - expected) / found.sd * np.sqrt(found.ess)).max() < 4


def assert_distribution(series, distribution):
    for probability in (0.025, 0.25, 0.5, 0.75, 0.975):
        assert_mean(series < distribution.ppf(probability), probability)
