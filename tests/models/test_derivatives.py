"""Directional derivatives, against sympy's."""

import numpy as np
import pytest
import sympy

import fracx
from fracx.plugin import Experiment

POINTS = np.array([[0.3, 0.7], [0.6, 0.2]])
U, V, W = np.array([1 + 2j, -0.5]), np.array([0.25, 1j]), np.array([2.0, -1.0])
DIRECTIONS = [("k",), (U,), (U, V), (W, "k"), ("k", "k"), (U, V, W), ("k", W, W)]


def member_of(model):
    return Experiment(model, order=0.9).member()


def by_sympy(model, directions):
    states = [model.parse(state) for state in model.states]
    rates = sympy.Matrix(model.expressions)
    for d in directions:
        named = isinstance(d, str)
        rates = rates.diff(model.parse(d)) if named else rates.jacobian(states) * sympy.Matrix(d)
    function = sympy.lambdify([*states, model.parse("k")], list(rates), "mpmath")
    return np.array([function(*point, model.params["k"]) for point in POINTS], dtype=complex)


@pytest.mark.parametrize("directions", DIRECTIONS)
def test_formulas(directions):
    equations = {"x": "x^k/(1 + y^2) + gamma(k*x)", "y": "sqrt(x)*tanh(k*y) - cos(x*y)"}
    model = fracx.Model(equations, {"k": 1.5}, {"x": 1, "y": 1})
    found = member_of(model).rhs_derivative(POINTS, *directions)
    np.testing.assert_allclose(found, by_sympy(model, directions), rtol=1e-12)


def test_a_function_by_differences():
    def function(t, y, k):
        return np.array([np.exp(k * y[0]) * y[1], y[0] / (k + y[1] ** 2)])

    values = {"params": {"k": 1.5}, "initial": {"x": 1, "y": 0}}
    twin = fracx.Model({"x": "exp(k*x)*y", "y": "x/(k + y^2)"}, **values)
    member = member_of(fracx.Model.from_function(function, **values))
    for directions in DIRECTIONS:
        found = member.rhs_derivative(POINTS, *directions)
        np.testing.assert_allclose(found, by_sympy(twin, directions), rtol=1e-6, atol=1e-6)
    at_round_off = member.rhs_derivative([1e-17, 1e-17], [1, 0], [1, 0], [0, 1])
    np.testing.assert_allclose(at_round_off, [2.25, 0], atol=1e-6)


def test_orders_and_the_boundary():
    equations = {"x": "k^order*sqrt(x) + x^k", "y": "order_y^2*max(y, 1)"}
    member = member_of(fracx.Model(equations, {"k": 2}, {"x": 1, "y": 1}))
    assert member.rhs_derivative([0, 3], "k").tolist() == [0, 0]
    assert member.rhs_derivative([1, 3], "order") == pytest.approx([2**0.9 * np.log(2), 5.4])
    assert member.rhs_derivative([1, 3], "order_y", [0, 1]) == pytest.approx([0, 1.8])
    with pytest.raises(ValueError, match="1 to 3 directions"):
        member.rhs_derivative([1, 3])
