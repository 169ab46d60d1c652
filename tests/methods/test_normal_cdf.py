import numpy as np
import pytest
from scipy.special import ndtr

from baldur_fast.statistics.detection_curve import normal_cdf


def test_it_equals_scipys_in_any_layout():
    x = np.linspace(-37, 40, 3 * 1001).reshape(3, -1)
    for values in (x, x.T, x[:, ::2], x[:, :0]):
        assert normal_cdf(values) == pytest.approx(ndtr(values), rel=1e-12, abs=0)


def test_a_value_has_the_same_bits_anywhere_in_an_array():
    x = np.random.default_rng(0).normal(0, 5, 37)
    assert normal_cdf(x).tolist() == [normal_cdf(x[i : i + 1])[0] for i in range(len(x))]


def test_infinities_have_their_limits_and_nan_stays():
    found = normal_cdf(np.tile([-np.inf, np.inf, np.nan], 9)).reshape(9, 3)
    np.testing.assert_allclose(found, np.tile([0, 1, np.nan], (9, 1)), atol=1e-298)
