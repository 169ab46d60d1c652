import numpy as np
import pandas as pd
import pytest

from baldur_fast import InputError
from baldur_fast.preprocess.psrn import log2_size_factors


def loaded(features, loadings, noise, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(22, 2, (features, 1)) + loadings + random.normal(0, noise, (features, len(loadings)))


def test_matches_r(reference):
    raw = np.log2(pd.read_csv(reference / "baldur/input.csv", index_col=0))
    expected = pd.read_csv(reference / "baldur/prepared.csv")[raw.columns]
    factors, step = log2_size_factors(raw.to_numpy())
    np.testing.assert_allclose(raw - factors, expected, rtol=0, atol=1e-12)
    assert step.most_complete is None


def test_an_even_count_averages_its_middle_ratios_on_the_linear_scale():
    factors, _ = log2_size_factors(np.log2([[1.0, 1.0], [16.0, 1.0]]))
    np.testing.assert_allclose(2**factors, [(1 + 4) / 2, (1 + 1 / 4) / 2])


def test_features_with_gaps_play_no_part_while_enough_are_complete():
    values = loaded(300, np.array([0, 1, -1, 0.5]), 0.3)
    values[60:, 0] = np.nan
    factors, step = log2_size_factors(values)
    np.testing.assert_array_equal(factors, log2_size_factors(values[:60])[0])
    assert step.most_complete is None


def test_only_reference_features_count():
    values = loaded(100, np.array([-1.0, 1.0]), 0)
    values[3:, 1] += 4
    factors, step = log2_size_factors(values, np.arange(100) < 3)
    np.testing.assert_allclose(factors, [-1, 1])
    assert step.most_complete is None


def test_gaps_that_follow_the_loading_do_not_bias_the_factors():
    loadings = np.linspace(-3, 3, 12)
    values = loaded(900, loadings, 0.05)
    # Each feature is seen in a run of six neighbouring samples, whose mean loading is far from zero.
    first = np.arange(900)[:, None] % 7
    values[(np.arange(12) < first) | (np.arange(12) >= first + 6)] = np.nan
    factors, step = log2_size_factors(values)
    np.testing.assert_allclose(factors, loadings, atol=0.03)
    assert step.complete == 0


def test_a_sparse_sample_is_scaled_by_the_features_that_it_has():
    loadings = np.array([0, 1, -1, 2, -2.0])
    values = loaded(400, loadings, 0.01)
    values[20:, 4] = values[:20, 0] = np.nan
    np.testing.assert_allclose(log2_size_factors(values)[0], loadings, atol=0.02)


def test_an_empty_sample_leaves_the_others_unaffected():
    values = loaded(80, np.array([0, 1, -1.0]), 0.2)
    factors, _ = log2_size_factors(np.column_stack([values, np.full(80, np.nan)]))
    np.testing.assert_array_equal(factors, [*log2_size_factors(values)[0], 0])


def test_a_sample_that_shares_no_feature_is_refused():
    with pytest.raises(InputError, match="Sample number 3 shares no feature"):
        log2_size_factors(np.array([[1, 2, np.nan], [np.nan, np.nan, 3]]))
