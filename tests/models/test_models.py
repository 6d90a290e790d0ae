"""Formulas mean what they say, and function models behave as formula models do."""

import math
import pickle

import numpy as np
import pytest
import sympy

import fracx
from fracx.plugin import Experiment

X, K = 0.3, 0.7
MEANINGS = {
    "-x^2 + 2**-x^2 - x/k/2": -(X**2) + 2 ** -(X**2) - X / K / 2,
    "x^k^2 - - k": X ** (K**2) + K,
    "−k·x² + k×x⁻¹ + √(x) + π": -K * X**2 + K / X + math.sqrt(X) + math.pi,
    "k*[x + 1] + .5e1 + 2.": K * (X + 1) + 7,
    "ln(x) + log10(x) + log2(k)": math.log(X) + math.log10(X) + math.log2(K),
    "cot(x)/sec(k) + csc(x)^2": math.cos(K) / math.tan(X) + math.sin(X) ** -2,
    "1/sech(x) - coth(k) + pow(x, k)": math.cosh(X) - 1 / math.tanh(K) + X**K,
    "min(x, k, 1) + max(x, k) + abs(x - k)": 2 * K,
    "heaviside(x - k) + sign(x) + mod(-x, k) + ceil(x)": 2 + K - X,
    "gamma(x) + erf(k) + arctan(x)": math.gamma(X) + math.erf(K) + math.atan(X),
    "k^order + order_x + t": K**0.5 + 0.5 + 2,
    "x*sqrt(2 + sqrt(2 + sqrt(2 + sqrt(2 + sqrt(2)))))": X * 2 * math.cos(math.pi / 64),
    "sqrt(123456789012345678901234567*x)/1e13": math.sqrt(1.23456789012345678 * X),
    "floor(100*pi) + 2^(1/13)*x": 314 + 2 ** (1 / 13) * X,
}

MISTAKES = {
    "2x": r"Did you mean '2\*x'",
    "k(1 - x)": r"write 'k\*\('",
    "kx": r"Did you mean 'k\*x'",
    "k(t)": "without .\\(t\\)",
    "e^x": r"Write exp\(x\)",
    "sin^2(x)": r"Write sin\(…\)\^2",
    "√x": r"Write sqrt\(…\)",
    "log(x, 2)": r"log\(x\)/log\(b\)",
    "0,5*x": "with a point",
    "(x + 1": "brackets",
    "x/0": "no real value",
    "1/(x - x)": "no finite real value",
    "x > 1 && x < 2": "Write 'and'",
    "if(x > 1, 2)": "three arguments",
    "1 if x > 1 else 2": r"if\(condition, a, b\)",
    " ": "empty",
}


def model_of(formula):
    return fracx.Model(equations={"x": formula}, params={"k": K}, initial={"x": X})


def end_of(model, **keys):
    solution = fracx.solve(model, order=1, t_end=1, samples=2, solver="pece", **keys)
    return solution["trajectory"].isel(time=-1).values


@pytest.mark.parametrize("formula", MEANINGS)
def test_meaning(formula):
    member = Experiment(model_of(formula), order=0.5).member()
    assert member.rhs([X], t=2)[0] == pytest.approx(MEANINGS[formula], rel=1e-13)


@pytest.mark.parametrize("formula", MISTAKES)
def test_mistake(formula):
    with pytest.raises(fracx.InputError, match=f"equation x: .*{MISTAKES[formula]}"):
        _ = model_of(formula).expressions


def test_an_error_points_at_the_place():
    with pytest.raises(fracx.InputError) as caught:
        fracx.Model(equations={"v": "-detla*v"}, params={"delta": 1}, initial={"v": 1})
    assert str(caught.value) == (
        "model, equation v: unknown name 'detla'. Did you mean 'delta'?\n    -detla*v\n     ^^^^^"
    )


def test_short_constants_stay_exact():
    model = model_of("0.1*x + sqrt(2)*pi")
    assert model.expressions[0] == model.parse("x") / 10 + sympy.sqrt(2) * sympy.pi


def test_every_declared_name_is_a_plain_symbol():
    names = ["S", "I", "E", "N", "C", "gamma", "beta", "lambda", "NO", "e", "exp"]
    params = {name: 2**power for power, name in enumerate(names)}
    formula = " + ".join(names).replace("beta", "β") + " + gamma(4) + exp(0)"
    model = fracx.Model(equations={"x": formula}, params=params, initial={"x": 0})
    assert end_of(pickle.loads(pickle.dumps(model))) == pytest.approx(2**11 - 1 + 7)


@pytest.mark.parametrize("name", ["t", "pi", "order", "order_x", "initial_x"])
def test_reserved_names(name):
    with pytest.raises(fracx.InputError, match="reserved"):
        fracx.Model(equations={"x": "1"}, params={name: 1}, initial={"x": 0})


def test_a_function_takes_its_params_by_name():
    def function(t, y, a, b):
        return [-a * y[0], b]

    model = fracx.Model.from_function(function, params={"b": 3, "a": 1}, initial={"x": 1, "y": 0})
    expected = [[math.exp(-1), 3], [math.exp(-2), 3]]
    np.testing.assert_allclose(end_of(model, params={"a": [1, 2]}), expected, atol=1e-4)


def test_a_function_that_numba_cannot_compile_warns_once():
    class Decay:
        def __call__(self, t, y):
            y *= -1
            return y

    model = fracx.Model.from_function(Decay(), initial={"x": 1})
    with pytest.warns(UserWarning, match="plain Python") as warned:
        ends = [end_of(model), end_of(model)]
    assert len(warned) == 1
    np.testing.assert_allclose(ends, math.exp(-1), atol=1e-4)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda t, y: [1], "one number for each of the 2 states"),
        (lambda t, y: None, "returned None"),
        (lambda y, s: [y[0], 0], r"must take \(t, y"),
        (lambda t, y, k: y, "one entry in 'params'"),
        ("x", "not callable"),
    ],
)
def test_a_wrong_function(function, words):
    with pytest.raises(fracx.InputError, match=words):
        end_of(fracx.Model.from_function(function, initial={"x": 1, "y": 1}))
