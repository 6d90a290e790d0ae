"""The characteristic matrix, on cases whose roots are known in closed form."""

import numpy as np
import pytest

from fracx_plugins.analyses._stability import CharacteristicMatrix, ranked


def with_root(root, orders):
    """Return Δ of a 2 × 2 Jacobian [[a, 1], [c, 0]] for which (s^p − a)·s^q − c is 0 at a root."""
    first, second = root ** np.array(orders)
    a = (first * second).imag / second.imag
    return CharacteristicMatrix(np.array([[a, 1], [((first - a) * second).real, 0]]), orders)


@pytest.mark.parametrize("orders", [(1, 1), (0.7, 0.7), (0.9, 0.6)])
@pytest.mark.parametrize(
    ("growth", "verdict", "count"),
    [(-0.01, "stable", 0), (0, "marginal", None), (0.01, "unstable", 2)],
)
def test_a_planted_pair_of_roots(orders, growth, verdict, count):
    root = 3j * np.exp(-1j * growth)
    matrix = with_root(root, orders)
    assert abs(np.linalg.det(matrix(root))) < 1e-13
    assert (matrix.verdict(), matrix.unstable_roots()) == (verdict, count)
    spectrum = matrix.spectrum(1e-11)
    assert spectrum[:2] == (verdict, count)
    assert (spectrum.growth, spectrum.frequency) == pytest.approx((growth, 3), abs=1e-12)


def test_the_derivative_matches_a_difference():
    matrix, s = with_root(2j, (0.9, 0.6)), np.array([0.3 + 1j, 2j])
    difference = (matrix(s + 1e-6) - matrix(s - 1e-6)) / 2e-6
    np.testing.assert_allclose(matrix.derivative(s), difference, atol=1e-8)


def test_a_restriction_keeps_each_states_order():
    jacobian = np.array([[1.0, 0, 0], [0, 1, -1], [0, 1, 1]])  # 1 ± i is stable below order 1/2.
    matrix = CharacteristicMatrix(jacobian, [0.2, 0.4, 0.4])
    part = matrix.restricted([False, True, True])
    assert (matrix.unstable_roots(), part.verdict(), part.approach_power) == (1, "stable", 0.4)


def test_critical_orders_of_a_batch():
    values, critical = ranked(np.array([[-1, 1 - 1j, 1 + 1j], [-1, 0, -2]]))
    assert values[0].tolist() == [1 + 1j, 1 - 1j, -1]
    assert critical.tolist() == [0.5, 2]
