"""Equilibria of single members, against reference values and hand calculations.

The values for the four papers and for Liu's system are from a root finder on the exact equations.
"""

import math

import numpy as np
import pytest
from equilibria_helpers import assert_points, epidemic, equilibria, model_of

import fracx

QUADRANT = "nonnegative"


@pytest.mark.parametrize(
    ("theta", "mu", "coexistence", "critical", "saddle"),
    [
        (0.3, 0, (1.428571429, 1.989795918), 0.891785045, None),
        (0.9, 0, (10, 7.5), 2 / math.pi * math.atan2(0.48876261, -0.16666667), None),
        (0, 0.01, (1.019425431, 1.432936384), 0.871098482, None),
        (0, 0.04, (1.087687884, 1.463225333), 0.838908274, (9.846067070, 5.024596930)),
        (0.3, 0.01, (1.468847640, 2.004651364), 0.879596275, None),
        (0.3, 0.02, (1.513766219, 2.022257104), 0.865840496, (19.844939276, 0.154257186)),
    ],
)
def test_karthikeyan2023(theta, mu, coexistence, critical, saddle):
    data = equilibria("karthikeyan2023", 0.88, params={"theta": theta, "mu": mu})
    expected = [(0, 0), (20, 0), coexistence, *([saddle] if saddle else [])]
    assert assert_points(data, expected, 0, 1e-9) == list(range(len(expected)))
    assert data.search == "exhaustive"
    assert data.support.values[:3].tolist() == ["", "u", "u v"]
    assert data.critical_order[2] == pytest.approx(critical, abs=1e-8)
    assert data.stability[2] == ("stable" if critical > 0.88 else "unstable")
    assert data.stability[1] == ("stable" if saddle else "unstable")


@pytest.mark.parametrize(
    ("delta", "coexistence", "eigenvalue"),
    [
        (0.011, (0.2734375, 0.156010353), 0.00322258 + 0.22037307j),
        (0.0186, (0.278958555, 0.157269115), 7.69e-7 + 0.22003309j),
        (0.026, (0.284552846, 0.158485129), -0.00327318 + 0.21963229j),
    ],
)
def test_djakaria2021(delta, coexistence, eigenvalue):
    data = equilibria("djakaria2021", 1, params={"delta": delta})
    assert_points(data, [(0, 0), (1, 0), coexistence], 0, 1e-9)
    verdict = "stable" if eigenvalue.real < 0 else "unstable"
    assert data.stability.values.tolist() == ["undefined", "unstable", verdict]
    assert np.isnan(data.critical_order[0]) and np.isnan(data.eigenvalue[0]).all()
    assert data.eigenvalue.values[2, 0] == pytest.approx(eigenvalue, abs=1e-8)


@pytest.mark.parametrize(
    ("model", "params", "count", "stable", "critical"),
    [
        ("djakaria2021", {}, 3, (0.2734375, 0.156010353), 0.990691186),
        ("zulaikha2018", {"gamma": 2.6, "c": 0.6, "beta": 0.21}, 2, (2.6, 0), 2),
        ("zulaikha2018", {}, 3, (1.295652174, 1.944274912), 0.904232885),
        (
            "zulaikha2018",
            {"gamma": 1.5, "c": 0.22, "xi": 0.1, "beta": 0.21},
            3,
            (0.761336516, 1.149875878),
            None,
        ),
        ("rayungsari2023", {"b1": 0.5, "c2": 0.2, "e": 0.1, "b2": 0.3}, 3, (0, 5 / 7), 2),
        ("rayungsari2023", {"b1": 0.5, "c1": 0.1, "c2": 0.2, "e": 0.3, "b2": 0.3}, 2, (1, 0), 2),
        ("rayungsari2023", {}, 4, (0.142278111, 1.264505389), 0.907551566),
    ],
)
def test_the_stable_equilibrium_of_the_other_papers(model, params, count, stable, critical):
    data = equilibria(model, 0.8, params=params)
    (index,) = np.flatnonzero(data.stability.values == "stable")
    assert (data.found, data.search) == (count, "exhaustive")
    assert data.point.values[index] == pytest.approx(stable, abs=1e-9)
    assert critical is None or data.critical_order[index] == pytest.approx(critical, abs=1e-9)


def test_liu():
    data = equilibria(model_of({"x": "-x - y^2", "y": "2.5*y - 4*x*z", "z": "-5*z + 4*x*y"}))
    pair = [(-0.88388348, s * 0.94015077, -s * 0.66478699) for s in (1, -1)]
    indices = assert_points(data, [(0, 0, 0), *pair], 0, 1e-8)
    assert data.critical_order.values[indices[1:]] == pytest.approx(0.916045173, abs=1e-9)


def test_the_catalytic_oscillator_between_its_folds():
    """The folds are at p = 1.04204851 and 1.05220029, as in MatCont's manual to six digits."""
    equations = {
        "x": "5*z^2 - 2*x^2 - 10*x*y",
        "y": "p*z - 0.1*y - 10*x*y",
        "s": "0.0675*z - 0.027*s",
    }
    domain = {state: [0, 1] for state in equations}
    model = model_of(equations, {"p": 1}, domain, define={"z": "1 - x - y - s"})
    data = equilibria(model, 1, params={"p": [1.0420485, 1.04204852, 1.05220028, 1.0522003]})
    assert (data.search == "exhaustive").all()
    assert data.found.values.tolist() == [1, 3, 3, 1]


def test_unequal_orders():
    data = equilibria("karthikeyan2023", {"u": [0.95243678, 0.95243680], "v": 0.8})
    assert data.stability.values[:, 2].tolist() == ["stable", "unstable"]
    data = equilibria("djakaria2021", {"x": 1, "y": [1, 0.5]}, params={"delta": 0.026})
    assert data.stability.values[:, 2].tolist() == ["stable", "unstable"]


@pytest.mark.parametrize(
    ("equations", "order", "verdicts"),
    [
        ({"x": "(x^2 - 2)^2", "y": "-y"}, 0.9, ["marginal", "marginal"]),
        ({"x": "x^2", "y": "y"}, 0.9, ["unstable"]),
        ({"x": "y", "y": "2 - x^2"}, 1, ["unstable", "marginal"]),
        ({"x": "y", "y": "2 - x^2"}, 0.999999999999, ["unstable", "stable"]),
        ({"x": "y", "y": "3 - x - x^7"}, 1, ["marginal"]),
        ({"x": "x - y", "y": "x + y"}, 0.5, ["marginal"]),
        ({"x": "1e-40*x - y", "y": "x"}, 1, ["unstable"]),
        ({"x": "-1e-200*x - y", "y": "x"}, 1, ["stable"]),
        ({"x": "-1e-30*x + y", "y": "-1e10*y"}, 0.7, ["stable"]),
        ({"x": "y", "y": "-x - 2*y"}, 1, ["stable"]),
        ({"x": "(x - 1)*(x - 1 - 1e-30)"}, 0.9, ["stable", "unstable"]),
        ({"x": "x^2 + 1e-60"}, 0.9, []),
        ({"x": "-x^3", "y": "-y"}, {"x": 0.9, "y": 0.5}, ["marginal"]),
    ],
)
def test_no_threshold_decides(equations, order, verdicts):
    data = equilibria(model_of(equations), order)
    assert data.search == "exhaustive"
    assert data.stability.values.tolist() == verdicts


def test_events_that_are_hit_exactly():
    hopf = equilibria("karthikeyan2023", 1, params={"theta": 0.8, "mu": 0})
    assert_points(hopf, [(0, 0), (20, 0), (5, 5.625)])
    assert (hopf.stability[2], hopf.critical_order[2]) == ("marginal", 1)
    branch = equilibria("karthikeyan2023", params={"theta": 0.95, "mu": 0})
    assert_points(branch, [(0, 0), (20, 0)])
    assert branch.stability[1] == "marginal"
    fold = equilibria(model_of({"x": "x*(1 - x) - 3*h/4"}, {"h": "1/3"}))
    assert_points(fold, [(0.5,)])


def test_scales_far_apart():
    equations = {"S": "1e-9*(1e7 - S) - 1e-15*S*I", "I": "1e-15*S*I - 2e-9*I"}
    data = equilibria(model_of(equations, domain=QUADRANT))
    assert_points(data, [(1e7, 0), (2e6, 4e6)], 1e-14)
    assert data.stability.values.tolist() == ["unstable", "stable"]


def test_the_domain_is_closed_and_exact():
    model = model_of(
        {"x": "(x + 1)*(x - 0.1)*(x - 0.7)*(x - 0.7 - 1e-25)"}, None, {"x": [0.1, 0.7]}
    )
    assert_points(equilibria(model), [(0.1,), (0.7,)])


def test_eight_compartments():
    model = epidemic()
    data = equilibria(model)
    assert (data.search, data.found) == ("exhaustive", 2)
    assert data.support.values.tolist() == ["S V", "S V E A I Q H R"]
    assert data.point.values[0].sum() == pytest.approx(391.4 / 3.914e-5, rel=1e-13)
    end = fracx.solve(model, order=1, t_end=1e6, samples=2).trajectory.values[-1]
    assert data.point.values[1] == pytest.approx(end, rel=1e-6)


@pytest.mark.parametrize(
    ("equations", "isolated", "words"),
    [
        ({"S": "-0.4*S*I", "I": "0.4*S*I - 0.04*I", "R": "0.04*I"}, [], "I = 0, with S, R free"),
        ({"x": "x*(1 - x - y)", "y": "y*(1 - x - y)"}, [(0, 0)], "x = 1 - y"),
        ({"x": "x*(1 - x^2 - y^2)", "y": "y*(1 - x^2 - y^2)"}, [(0, 0)], "seems"),
        ({"x": "y - 1e-30 + (x - 5)^2", "y": "0"}, [], "with x free"),
        ({"S": "-S*tanh(I)", "I": "S*tanh(I) - I", "R": "I"}, [], "I = 0"),
        ({"x": "max(0, x - 1)"}, [], "seems"),
    ],
)
def test_continua(equations, isolated, words):
    data = equilibria(model_of(equations, domain=QUADRANT))
    assert data.search == "continuum" and words in data.remark.item()
    assert data.found == len(isolated)
    assert data.point.values.tolist() == [list(point) for point in isolated]


@pytest.mark.parametrize(
    ("equations", "points"),
    [
        ({"x": "x + y", "y": "2*x + 2*y"}, [(0, 0)]),
        ({"x": "y + (x - 5)^2", "y": "0"}, [(5, 0)]),
        ({"x": "(x - 1)*(x + y + 1)", "y": "(y - 2)*(x + y + 1)"}, [(1, 2)]),
    ],
)
def test_a_curve_of_zeros_outside_the_domain_is_no_continuum(equations, points):
    data = equilibria(model_of(equations, domain=QUADRANT))
    assert data.search == "exhaustive"
    assert_points(data, points)


def test_a_pole_counts_only_where_the_rates_tend_to_zero():
    births = {"S": "1 - 2*S*I/(S + I) - S", "I": "2*S*I/(S + I) - I"}
    assert_points(equilibria(model_of(births, domain=QUADRANT)), [(1, 0), (0.5, 0.5)])
    prey = {"x": "x*(1 - x) - x*y/(x + y)", "y": "y*(x/(x + y) - 2)", "z": "2 - z"}
    data = equilibria(model_of(prey, domain=QUADRANT))
    assert_points(data, [(0, 0, 2), (1, 0, 2)])
    assert data.stability.values.tolist() == ["undefined", "stable"]


def test_a_param_as_an_exponent():
    model = model_of({"x": "2*x^n/(1 + x^n) - x"}, {"n": 2}, QUADRANT)
    data = equilibria(model, params={"n": [2, 2.5, 3]})
    assert data.search.values.tolist() == ["exhaustive", "heuristic", "exhaustive"]
    assert data.found.values.tolist() == [2, 3, 3]
    assert np.nanmax(data.point[2]) == pytest.approx((1 + 5**0.5) / 2, rel=1e-14)


@pytest.mark.parametrize("count", [3, 30])
def test_rates_raised_to_the_order(count):
    equations = {"x": "r^order*x*(1 - x) - x*y", "y": "y*(x - d^order)"}
    orders = np.linspace(0.5, 1, count)
    data = equilibria(model_of(equations, {"r": 2, "d": 0.5}, QUADRANT), orders)
    assert (data.search == "exhaustive").all()
    assert data.point.values[:, 2] == pytest.approx(np.transpose([0.5**orders, 2**orders - 1]))


def test_irrational_constants_that_cancel_are_not_called_exhaustive():
    data = equilibria(
        model_of({"x": "x*(sqrt(a)*sqrt(b) - sqrt(c) - x)"}, {"a": 2, "b": 3, "c": 6})
    )
    assert data.search == "heuristic" and "rounded" in data.remark.item()


def test_a_model_that_depends_on_time():
    model = model_of({"x": "1 - x + a*sin(t)"}, {"a": 1})
    run = fracx.run(model, order=0.9, t_end=1, params={"a": [0, 1]})
    data = run["equilibria"]
    assert run["solution"].status.values.tolist() == ["ok", "ok"]
    assert data.search.values.tolist() == ["exhaustive", ""]
    assert "depend on t" in data.remark.values[1] and np.isnan(data.found[1])
    with pytest.raises(fracx.InputError, match="depend on t"):
        fracx.run(model, order=0.9, solver=None)


def test_a_param_that_leaves_a_formula_without_a_value():
    data = equilibria(model_of({"x": "x*(1 - x/K)"}, {"K": 1}), params={"K": np.arange(-10, 11)})
    assert data.found.values.tolist() == [2] * 10 + [0] + [2] * 10
    assert "no value" in data.remark.values[10]


def test_algebra_that_is_out_of_reach_falls_back():
    data = equilibria(model_of({"x": "x^99 - 2", "y": "y^50 - x"}))
    assert data.search == "heuristic" and "budget" in data.remark.item()
    assert_points(data, [(2 ** (1 / 99), s * 2 ** (1 / 4950)) for s in (1, -1)])


def test_many_states():
    size = 40
    equations = {
        f"x{i}": f"x{i}*(1 - x{i}) + 0.3*(x{(i + 1) % size} + x{(i - 1) % size} - 2*x{i})"
        for i in range(size)
    }
    orders = {state: 0.5 + i / 100 for i, state in enumerate(equations)}
    data = equilibria(model_of(equations, domain=QUADRANT), orders)
    assert_points(data, [np.zeros(size), np.ones(size)])
    assert data.stability.values.tolist() == ["unstable", "stable"]
