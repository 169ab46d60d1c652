"""Auxiliary effects that are much larger than the noise."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.methods.baldur.offsets import without_large_offsets
from baldur_fast.statistics.regression import Regression
from support import gappy


def paired(pairs, offset_sd, seed=0):
    """The sample sheet, the values without and with subjects' offsets, and the true changes."""
    samples = gappy.sheet("ab", pairs, subject=[f"s{i}" for i in range(pairs)] * 2)
    y, lfc = gappy.values(samples, 300, seed=seed)
    return samples, y, y + np.tile(np.random.default_rng(9).normal(0, offset_sd, (300, pairs)), 2), lfc


@pytest.mark.parametrize("prior", ["empirical_bayes", "weakly_informative"])
def test_pairing_finds_the_effect_as_if_there_were_no_offsets(prior, caplog):
    samples, plain, offset, lfc = paired(6, 3.0)
    method = replace(gappy.EXACT, prior=prior)
    with caplog.at_level(logging.INFO, "baldur_fast"):
        result = bf.analyze(gappy.experiment(offset, samples), design="~ condition + subject", method=method)
    found, ideal = result.table, gappy.table(plain, samples, method)
    assert (found["fdr"][lfc != 0] < 0.05).mean() >= (ideal["fdr"][lfc != 0] < 0.05).mean() - 0.1 > 0.5
    assert (found["fdr"][lfc == 0] < 0.05).sum() <= 1
    assert (found["sigma"] / ideal["sigma"]).median() == pytest.approx(1, abs=0.1)
    assert "subtracted" in caplog.text
    assert "subtracted" in result.info["description"]


def test_pairing_finds_the_effect_in_features_with_gaps():
    samples, _, offset, lfc = paired(6, 2.0)
    found = gappy.table(gappy.drop_low(offset), samples, design="~ condition + subject")
    gaps = found["n_observed"].between(7, 11) & (found["status"] == "ok")
    assert (found["fdr"][gaps & (lfc != 0)] < 0.05).mean() > 0.7
    assert (found["fdr"][gaps & (lfc == 0)] < 0.05).sum() <= 1
    assert 0.9 < ((found["lfc_025"] < lfc) & (lfc < found["lfc_975"]))[gaps].mean() < 0.99


@pytest.mark.parametrize("pairs", [2, 6])
def test_small_offsets_are_left_to_the_papers_model(pairs):
    samples, _, y, _ = paired(pairs, 0.3)
    x = np.column_stack(
        [pd.get_dummies(samples["condition"]), pd.get_dummies(samples["subject"], drop_first=True)]
    )
    assert without_large_offsets(Regression.of(x.astype(float), 2), y) is None
