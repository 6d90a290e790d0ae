"""A removable 0/0 has its limit, and is accurate near it, against mpmath at 150 digits."""

import mpmath
import numpy as np
import pytest
import sympy

import fracx
from fracx.plugin import Experiment

PARAMS = {"a": 0.25, "k": 4, "Vh": -40}
SINGULAR_AT = {
    "x/(1 - exp(-x))": 0,
    "0.1*(x + 40)/(1 - exp(-(x + 40)/10))*(1 - a)": -40,
    "(2.5 - 0.125*x)/(exp((20 - x)/8) - 1)": 20,
    "(a*x - a*Vh)/(exp(shifted) - 1)": -40,
    "x*(2 - a*exp(-x/k))/(k - k*exp(-x/k))": 0,
    "(x + 55)/100/(1 - exp(-0.1*x - 5.5))": -55,
    "0.32*(13 - x + Vh)/(exp((13 - x + Vh)/4) - 1)": -27,
    "(exp(a*x) - 1)/x": 0,
    "(exp(-a*x) - exp(-k*x))/x": 0,
    "sin(pi*x)^2/x^2": 0,
    "(1 - cos(x))/x^2": 0,
    "log(1 + a*x)/x": 0,
    "(x - k)/log(x/k)": 4,
    "tanh(x)/(2^x - 1)": 0,
    "if(k > 0, x/atan(x), 0)": 0,
}


def member_of(formula):
    model = fracx.Model({"x": formula}, PARAMS, {"x": 1}, define={"shifted": "(x - Vh)/k"})
    return Experiment(model, order=1).member()


@pytest.mark.parametrize("formula", SINGULAR_AT)
def test_value_and_derivatives(formula):
    member = member_of(formula)
    model = member.model
    values = {model.parse(name): sympy.Rational(value) for name, value in PARAMS.items()}
    typed = sympy.lambdify(model.parse("x"), model.expressions[0].subs(values), "mpmath")
    for offset in (0, 1e-13, -1e-7, 1e-3, -0.12, 0.13, -0.6, 1.3):
        x = SINGULAR_AT[formula] + offset
        with mpmath.workdps(150):
            point, h = mpmath.mpf(x) + mpmath.mpf("1e-25"), mpmath.mpf("1e-20")
            value, slope, third = (float(mpmath.diff(typed, point, n, h=h)) for n in (0, 1, 3))
        assert member.rhs([x])[0] == pytest.approx(value, rel=1e-13)
        assert member.jacobian([x])[0, 0] == pytest.approx(slope, rel=1e-11, abs=1e-14)
        assert member.rhs_derivative([x], [1], [1], [1])[0] == pytest.approx(
            third, rel=1e-8, abs=1e-9
        )


@pytest.mark.parametrize(
    ("formula", "slope", "at_two"),
    [
        ("x*log(x)", -np.inf, 2 * np.log(2)),
        ("a*x*log(k/x)", np.inf, np.log(2) / 2),
        ("x^2*log(x)", 0, 4 * np.log(2)),
    ],
)
def test_zero_times_its_logarithm(formula, slope, at_two):
    member = member_of(formula)
    assert (member.rhs([0])[0], member.jacobian([0])[0, 0]) == (0, slope)
    assert member.rhs([2])[0] == pytest.approx(at_two, rel=1e-15)
    assert np.isnan(member.rhs([-1]))


@pytest.mark.parametrize("formula", ["sin(x)/x^2", "1/(1 - exp(-x))", "log(x)/x"])
def test_a_pole_stays_one(formula):
    assert not np.isfinite(member_of(formula).rhs([0]))


def test_hodgkin_and_huxley_from_the_singular_voltage():
    rates = {
        "m": ("0.1*(V + 40)/(1 - exp(-(V + 40)/10))", "4*exp(-(V + 65)/18)"),
        "h": ("0.07*exp(-(V + 65)/20)", "1/(1 + exp(-(V + 35)/10))"),
        "n": ("0.01*(V + 55)/(1 - exp(-(V + 55)/10))", "0.125*exp(-(V + 65)/80)"),
    }
    gates = {x: f"({a})*(1 - {x}) - ({b})*{x}" for x, (a, b) in rates.items()}
    voltage = "10 - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.387)"
    model = fracx.Model({"V": voltage, **gates}, initial={"V": -40, "m": 0.05, "h": 0.6, "n": 0.32})
    end = fracx.solve(model, order=1, t_end=10, samples=2)["trajectory"].values[-1]
    # From scipy's solve_ivp, with the rates written through scipy.special.exprel.
    np.testing.assert_allclose(
        end, [-63.9124018066, 0.0568893483, 0.4619987739, 0.3999726853], 1e-6
    )
