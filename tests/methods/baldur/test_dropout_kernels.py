"""The compiled chances of gaps and quantiles, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from baldur_fast import _dropout, _exact

every_instruction_set = pytest.mark.parametrize("isa", _exact.instruction_sets())
SHIFTS = np.linspace(-14, 14, 21)


def probits(samples):
    random = np.random.default_rng(0)
    return np.where(random.random((5, samples)) < 0.2, np.nan, random.normal(0, 3, (5, samples)))


@every_instruction_set
@pytest.mark.parametrize("at_random", [0, 0.02, 0.9])
@pytest.mark.parametrize("samples", [1, 7, 900])
def test_the_log_chance_of_a_pattern_holds_where_the_chance_underflows(isa, at_random, samples):
    own, missing = probits(samples), np.random.default_rng(1).random((5, samples)) < 0.4
    shifted = own[..., None] + SHIFTS
    of_gap, of_value = (
        np.log(at_random + (1 - at_random) * ndtr(-shifted)),
        np.log1p(-at_random) + log_ndtr(shifted),
    )
    found = _dropout.log_pattern_chance(own, missing, SHIFTS, at_random, isa)
    expected = np.nansum(np.where(missing[..., None], of_gap, of_value), axis=1)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)
    np.testing.assert_array_equal(
        found, _dropout.log_pattern_chance(own, missing, SHIFTS, at_random, "scalar")
    )


@every_instruction_set
def test_the_chance_of_gaps_is_the_product_over_the_samples_that_count(isa):
    own = probits(4)
    found = _dropout.chance_of_gaps(own, SHIFTS, 0.01, isa)
    np.testing.assert_allclose(
        found, np.nanprod(0.01 + 0.99 * ndtr(-own[..., None] - SHIFTS), axis=1), rtol=1e-12
    )
    np.testing.assert_array_equal(found, _dropout.chance_of_gaps(own, SHIFTS, 0.01, "scalar"))


def test_quantiles_are_linear_within_a_step_and_missing_without_mass():
    mass = np.array([[0.25, 0.25, 0.25, 0.25], [0, 0.1, 0, 0.9], [np.nan] * 4, [0] * 4])
    expected = [[0.2, 2, 3.64], [1.5, 3 + 4 / 9, 3.9], [np.nan] * 3, [np.nan] * 3]
    np.testing.assert_allclose(_dropout.quantiles(mass, np.array([0.05, 0.5, 0.91])), expected)


def test_a_pattern_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="shapes"):
        _dropout.log_pattern_chance(probits(4), np.zeros((5, 3), bool), SHIFTS, 0.0, None)
