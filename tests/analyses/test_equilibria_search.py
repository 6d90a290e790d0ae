"""The heuristic search, on models whose equilibria are known by hand."""

import math

import numpy as np
import pytest
from equilibria_helpers import assert_points, equilibria, model_of
from scipy.optimize import brentq

import fracx
from fracx_plugins.analyses.equilibria._closed_forms import jacobian_formulas

QUADRANT = "nonnegative"
S, U, M, N = "stable", "unstable", "marginal", "undefined"
FAR = -1e7 * math.log(0.7)


@pytest.mark.parametrize(
    ("equations", "domain", "expected"),
    [
        ({"x": "x*exp(-x)"}, QUADRANT, {(0,): U}),
        ({"x": "x*log(2/x)"}, QUADRANT, {(0,): N, (2,): S}),
        (
            {"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 0.7)"},
            QUADRANT,
            {(0, 0): N, (1, 0): U, (0.49, 0.357): S},
        ),
        (
            {"x": "x*(1 - x/1e7) - y*(1 - exp(-1e-7*x))", "y": "1e-9*y*(0.7 - exp(-1e-7*x))"},
            QUADRANT,
            {(0, 0): U, (1e7, 0): U, (FAR, FAR * (1 - FAR / 1e7) / 0.3): S},
        ),
        ({"x": "exp(x) - 1 - x"}, "real", {(0,): M}),
        ({"x": "exp(x) - 1 - x + 1e-9"}, "real", {}),
        ({"x": "exp(2*x) - 4*exp(x) + 4", "y": "x - y"}, "real", {(math.log(2),) * 2: M}),
        (
            {"x": "(x - 3)*(x - 3.0001)*(x - 3.0002)*exp(x)"},
            "real",
            {(3,): U, (3.0001,): S, (3.0002,): U},
        ),
        ({"x": "tanh(x)*(x - 1e-8)"}, QUADRANT, {(0,): S, (1e-8,): U}),
        ({"x": "tanh(x) - 1"}, "real", {}),
        ({"x": "1/(1 + exp(x))", "y": "-y"}, "real", {}),
        ({"x": "1/(x - 1) + exp(-x^2)/1000"}, "real", {}),
        ({"x": "0.7*x - max(x, 0) - x^2"}, QUADRANT, {(0,): S}),
        ({"x": "1 - x - abs(y)", "y": "x - 1 - y/2"}, "real", {(1, 0): N}),
        ({"x": "-abs(x)", "y": "-y"}, "real", {(0, 0): N}),
        ({"x": "x*(1 - x) - min(x/2, 0.16)"}, QUADRANT, {(0,): U, (0.8,): S}),
        ({"x": "1 - x - 0.7*heaviside(x - 0.6)"}, "real", {}),
        ({"x": "x*(1 - x)*(exp(x) - 1.5)"}, {"x": [0, 1]}, {(0,): S, (math.log(1.5),): U, (1,): S}),
    ],
)
def test_formulas(equations, domain, expected):
    data = equilibria(model_of(equations, domain=domain))
    assert data.search == "heuristic" and "starts" in data.remark.item()
    indices = assert_points(data, list(expected), 1e-7 if M in expected.values() else 1e-10)
    assert data.stability.values[indices].tolist() == list(expected.values())


def test_the_stirred_tank_between_its_folds():
    """The folds are at p = 0.1312013530 and 0.1318026996, by an independent root finder."""
    rate = "p*(1 - x)*exp(y)"
    model = model_of({"x": f"-x + {rate}", "y": f"-1.74*y + 7.06*{rate}"}, {"p": 0.13})
    values = [0.131201352, 0.131201354, 0.1315, 0.131802699, 0.131802700]
    data = equilibria(model, 1, params={"p": values})
    assert data.found.values.tolist() == [1, 3, 3, 3, 1]

    def balance(x):
        return 0.1315 * (1 - x) * math.exp(7.06 / 1.74 * x) - x

    roots = [brentq(balance, *ends) for ends in ((0, 0.45), (0.45, 0.55), (0.55, 1))]
    assert data.point.values[2, :, 0] == pytest.approx(roots, abs=1e-10)


def test_endless_isolated_equilibria_are_cut_short_and_say_so():
    data = equilibria(model_of({"x": "y", "y": "-sin(x) - y"}))
    multiples = data.point.values[:, 0] / np.pi
    assert multiples == pytest.approx(multiples.round()) and "nearest" in data.remark.item()
    assert set(range(-6, 7)) <= set(multiples.round())


def test_a_function_model():
    def rates(t, y, beta, forcing):
        eaten = y[0] * y[1] / (y[0] + y[1])
        prey = y[0] * (1 - y[0] + forcing * np.sin(t)) - 2 * eaten
        return [prey, beta * eaten - 0.5 * y[1] - 0.011 * y[0] * y[1]]

    model = fracx.Model.from_function(
        rates, params={"beta": 0.79, "forcing": 0}, initial={"x": 0.3, "y": 0.2}, domain=QUADRANT
    )
    both = equilibria(model, params={"forcing": [0, 0.1]})
    data = both.isel(forcing=0)
    assert_points(data, [(0, 0), (1, 0), (0.2734375, 0.156010353)], 0, 1e-9)
    assert data.stability.values.tolist() == [N, U, S]
    assert data.critical_order[2] == pytest.approx(0.990691186, abs=1e-8)
    assert "depend on t" in both.remark.values[1]


def test_the_slopes_of_a_function_on_faces_and_at_double_zeros():
    def rates(t, y, a, b):
        clipped = max(y[1], 0.0)
        return [(y[0] - 0.3) * (0.3 + a - y[0]) - y[1], 0.7 * y[1] - clipped - b * np.sqrt(clipped)]

    model = fracx.Model.from_function(
        rates, params={"a": 1, "b": 0}, initial={"x": 1, "y": 1}, domain=QUADRANT
    )
    data = equilibria(model, params={"a": [1, 0], "b": [0, 1]})
    assert data.found.values.tolist() == [[2, 2], [1, 1]]
    assert data.stability.values[0].tolist() == [[U, S], [N, N]]
    assert data.eigenvalue.values[0, 0, 1] == pytest.approx([-0.3, -1])
    assert set(data.stability.values[1, 0]) == {M, ""}


@pytest.mark.parametrize(
    ("formula", "search", "points"),
    [
        ("x*(1 - x) - if(x > 0.3, 0.2*x, 0)", "heuristic", [[0], [0.8]]),
        ("1 - x + if(sqrt(x) > 2, 5, 0)", "heuristic", [[1], [6]]),
        ("if(k > 0, log(k)*exp(-x), 2) - x", "exhaustive", [[2]]),
        ("1 - x + k*(t > 1)*(t < 2)", "exhaustive", [[1]]),
    ],
)
def test_conditions_are_searched_on_the_branch_that_is_taken(formula, search, points):
    model = fracx.Model({"x": formula}, {"k": 0}, {"x": 0.7}, domain="nonnegative")
    data = fracx.run(model, order=0.9, solver=None)["equilibria"]
    assert data.search == search
    np.testing.assert_allclose(data.point, points)


def test_a_jump_adds_nothing_to_the_formula_of_a_slope():
    model = fracx.Model({"x": "1 - x + if(sqrt(x) > 2, 5, 0) + floor(x/9)"}, initial={"x": 1})
    (table,) = jacobian_formulas(model)
    assert table.rows == [["∂f_x/∂x", "-1"]]
