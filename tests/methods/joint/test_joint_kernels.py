"""The compiled likelihood and prior, against their definitions in SciPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import logsumexp, ndtr

from baldur_fast import _abundance, _exact
from baldur_fast.methods.joint.detection import SHIFT_WEIGHTS, Detection
from baldur_fast.methods.joint.prior import Components
from baldur_fast.statistics.detection_curve import Curve

every_instruction_set = pytest.mark.parametrize("isa", _exact.instruction_sets())
CELL = np.repeat([0, 1, 2], 3)
DETECTION = Detection(Curve(np.linspace(-14.5, -13.5, 9), slope=0.7, feature_sd=0.6, at_random=0.02))


def likelihood():
    """Units with no gap, with stray ones, and with empty conditions that may have been lost whole."""
    random = np.random.default_rng(0)
    empty = np.array([CELL < 0, np.arange(9) % 4 == 0, CELL == 1, CELL != 1])
    return SimpleNamespace(
        detection=DETECTION,
        cell_of_sample=CELL,
        empty=empty,
        value=random.normal(size=empty.shape) * ~empty,
        weight=random.uniform(1, 9, empty.shape) * ~empty,
        gap_weight=random.choice([0.5, 1.0], empty.shape),
        empty_precision=0.02 * empty,
        variance=random.uniform(0.1, 0.5, empty.shape),
        lost=np.array([[0, 0, 0], [0, 0, 0], [0, 0.05, 0], [0.2, 0, 0]]),
        log_weights=np.log(SHIFT_WEIGHTS) + random.normal(0, 0.3, (4, 9)),
        total=np.array([24.0, 22.0, 21.0, 19.0]),
        at_random=np.array([0.02, 0.02, 1e-4, 0.0]),
    )


def deviances(of, unit, fitted):
    curve, at_random = DETECTION.curve, of.at_random[unit]
    probit = (curve.intercepts + curve.slope * (of.total[unit] + fitted))[:, None] + DETECTION.shifts
    probit /= np.sqrt(1 + curve.slope**2 * of.variance[unit])[:, None]
    chance = (at_random + (1 - at_random) * ndtr(-probit)) ** (of.gap_weight * of.empty)[unit, :, None]
    lost = of.lost[unit, :, None]
    by_cell = lost + (1 - lost) * chance.reshape(3, 3, -1).prod(axis=1)
    return (
        of.weight[unit] @ (of.value[unit] - fitted) ** 2,
        -2 * logsumexp(of.log_weights[unit] + np.log(by_cell).sum(axis=0)),
        of.empty_precision[unit] @ fitted**2,
    )


@every_instruction_set
def test_the_deviances_and_the_score_are_those_of_the_definition(isa):
    of, units = likelihood(), np.array([3, 0, 2, 1, 3])
    fitted = np.random.default_rng(1).normal(size=(5, 9))
    found = _abundance.evaluate(of, DETECTION.shifts, units, fitted, isa)
    for row, unit in enumerate(units):
        np.testing.assert_allclose(
            [part[row] for part in found[:3]], deviances(of, unit, fitted[row]), rtol=1e-12
        )
        slope = optimize.approx_fprime(fitted[row], lambda x, unit=unit: sum(deviances(of, unit, x)))
        np.testing.assert_allclose(found[3][row], -slope / 2, atol=1e-5)
    np.testing.assert_equal(found, _abundance.evaluate(of, DETECTION.shifts, units, fitted, "scalar"))


@pytest.mark.parametrize("unit", [-1, 4])
def test_a_unit_that_is_not_there_is_refused(unit):
    with pytest.raises(ValueError, match="shapes"):
        _abundance.evaluate(likelihood(), DETECTION.shifts, np.array([unit]), np.zeros((1, 9)), None)


def changes(df, count=13):
    random, nowhere = np.random.default_rng(2), np.zeros(count, bool)
    size, se = random.normal(0, 1, count), random.uniform(0.3, 0.6, count)
    own = SimpleNamespace(size=size, se=se, df=np.full(count, df), open_ended=nowhere, partly_absent=nowhere)
    return own, Components(np.zeros(1), np.outer([1, 2], se), se, np.array([1.5, -1.5]), np.full(2, 0.5))


def normal_components(components):
    sds = np.vstack(
        [components.small_sds, np.outer(components.peak_sds, np.ones_like(components.negligible))]
    )
    return np.r_[0, 0, components.peaks][:, None], sds


@every_instruction_set
@pytest.mark.parametrize("df", [0.6, 4.0, 1e6])
def test_the_components_likelihoods_are_students_densities(isa, df):
    own, components = changes(df)
    (means, sds), found = normal_components(components), _abundance.mixture(own, components, 0.0, isa)
    expected = np.vstack(
        [stats.t.pdf(own.size, df, 0, own.se), stats.t.pdf(own.size, df, means, np.hypot(own.se, sds))]
    )
    np.testing.assert_allclose(found[0][:-2], expected / expected.max(axis=0), rtol=1e-11)
    assert not found[0][-2:].any()
    np.testing.assert_equal(found, _abundance.mixture(own, components, 0.0, "scalar"))


@every_instruction_set
def test_with_a_known_variance_the_changes_that_count_follow_the_normal_posterior(isa):
    own, components = changes(np.inf)
    means, sds = normal_components(components)
    variance = 1 / (sds**-2 + own.se**-2)
    posterior = stats.norm(
        np.sign(own.size) * variance * (means / sds**2 + own.size / own.se**2), variance**0.5
    )
    whole, changed, beyond = _abundance.mixture(own, components, 0.4, isa)
    least = np.maximum(components.negligible * (means == 0), 0.4)
    np.testing.assert_allclose(changed[1:-2] / whole[1:-2], posterior.sf(least), atol=1e-5)
    np.testing.assert_allclose(beyond, posterior.sf(0.4) + posterior.cdf(-0.4), atol=1e-5)


@every_instruction_set
@pytest.mark.parametrize("units", [1, 128, 301])
def test_the_scaled_products_are_numpys(isa, units):
    random = np.random.default_rng(3)
    matrix, scale = random.random((5, units)), random.random(units)
    found = _abundance.scaled_products(matrix, scale, isa)
    np.testing.assert_allclose(found, (matrix * scale) @ (matrix * scale).T, rtol=1e-13)
    np.testing.assert_array_equal(found, _abundance.scaled_products(matrix, scale, "scalar"))
