"""The fixed-step schemes give what their definitions, summed directly, give."""

import math

import numpy as np
import pytest
from references import BINDING, THREE_ORDERS, THREE_SPECIES

import fracx

ORDERS = [0.1, 0.3, 0.5, 0.75, 0.9, 0.999, 1 - 1e-12, 1]
FORCED = fracx.Model(
    {"x": "(x*(1 - x/4) - x*y/(1 + x) + sin(t)/4)/2", "y": "y*(x/(1 + x) - 1/2)"},
    initial={"x": 2, "y": 1},
)


def forced(t, state):
    x, y = state
    return np.array(
        [(x * (1 - x / 4) - x * y / (1 + x) + np.sin(t) / 4) / 2, y * (x / (1 + x) - 0.5)]
    )


def product_rule(order, h, steps, corrections):
    """Diethelm, Ford and Freed's sums, with the weights in extended precision."""
    q = np.broadcast_to(order, 2).astype(np.longdouble)
    m = np.arange(steps + 2, dtype=np.longdouble)[:, None]
    scale = h**q / [math.gamma(float(value) + 2) for value in q]
    b = (scale * (q + 1) * np.diff(m**q, axis=0)).astype(float)
    a = (scale * np.diff(m ** (q + 1), 2, axis=0)).astype(float)
    first = (scale * (m ** (q + 1) - (m - q) * (m + 1) ** q)).astype(float)
    y, f = np.empty((steps + 1, 2)), np.empty((steps + 1, 2))
    y[0] = 2, 1
    f[0] = forced(0, y[0])
    for n in range(1, steps + 1):
        y[n] = y[0] + (b[:n][::-1] * f[:n]).sum(axis=0)
        past = y[0] + first[n - 1] * f[0] + (a[: n - 1][::-1] * f[1:n]).sum(axis=0)
        for _ in range(corrections):
            y[n] = past + scale * forced(n * h, y[n])
        f[n] = forced(n * h, y[n])
    return y


def grunwald_letnikov(order, h, steps, start):
    binomials = np.cumprod([1, *(1 - (order + 1) / np.arange(1, steps + 1))])[:, None]
    y = np.empty((steps + 1, 2))
    y[0] = 2, 1
    for n in range(1, steps + 1):
        if start == "shift":
            share = binomials[: n + 1].sum()
        else:
            share = n**-order / math.gamma(1 - order) if order < 1 else 0
        past = (binomials[1 : n + 1][::-1] * y[:n]).sum(axis=0)
        y[n] = h**order * forced((n - 1) * h, y[n - 1]) - past + share * y[0]
    return y


def on_grid(name, order, steps, **options):
    solver = fracx.get_solver(name, step=1 / 32, **options)
    solution = fracx.solve(FORCED, order=order, t_end=steps / 32, samples=steps + 1, solver=solver)
    return solution.trajectory.values


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("name", "corrections", "steps"), [("pece", 1, 1500), ("euler", 0, 700), ("trapezoid", 45, 150)]
)
def test_product_rules_equal_their_direct_sums(name, corrections, steps, order):
    direct = product_rule(order, 1 / 32, steps, corrections)
    np.testing.assert_allclose(on_grid(name, order, steps), direct, rtol=0, atol=1e-10)


@pytest.mark.parametrize("steps", [1, 2, 3, 9, 400])
def test_pece_with_one_order_to_each_state(steps):
    found = on_grid("pece", {"x": 0.95, "y": 0.4}, steps)
    np.testing.assert_allclose(
        found, product_rule([0.95, 0.4], 1 / 32, steps, 1), atol=1e-10, rtol=0
    )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("start", ["shift", "power"])
def test_grunwald_equals_its_direct_sum(start, order):
    direct = grunwald_letnikov(order, 1 / 32, 700, start)
    np.testing.assert_allclose(
        on_grid("grunwald", order, 700, start=start), direct, atol=1e-10, rtol=0
    )


@pytest.mark.parametrize(
    ("order", "value"),
    [
        (0.9, [2.487816772605, 3.032569297991]),
        (0.87, [1.467160974506, 2.005159099853]),
        (0.99, [0.328484082024, 2.258252982862]),
    ],
)
def test_pece_after_32000_steps(order, value):
    """The values are from a direct sum with its weights in extended precision."""
    solution = fracx.solve("karthikeyan2023", order=order, solver="pece")
    np.testing.assert_allclose(solution.trajectory[-1], value, rtol=0, atol=1e-9)


def test_trapezoid_gives_garrappas_value():
    """The value is the output of Garrappa's MATLAB code, as FdeSolver.jl keeps it."""
    solver = fracx.get_solver("trapezoid", step="2^-10")
    solution = fracx.solve(THREE_SPECIES, order=THREE_ORDERS, t_end=10, solver=solver)
    value = [0.313643992611, 0.023712985188, 0.438478850467]
    np.testing.assert_allclose(solution.trajectory[-1], value, rtol=0, atol=1e-8)


def test_a_stiff_system_needs_the_implicit_scheme():
    explicit = fracx.solve(BINDING, order=0.7, t_end=50, solver="pece")
    assert explicit.status == "diverged"
    assert np.isnan(explicit.trajectory[-1]).all()
    model = fracx.Model({"y": "1e6*(t^2 - y) + 2*t^1.3/gamma(2.3)"}, initial={"y": 0})
    implicit = fracx.solve(model, order=0.7, t_end=50, solver="trapezoid")
    assert implicit.trajectory[-1, 0] == pytest.approx(2500, rel=1e-10)


def test_an_implicit_step_without_a_solution_is_stalled():
    """The first step's equations come down to a quadratic with no real root."""
    solution = fracx.solve(BINDING, order=0.7, t_end=50, solver="trapezoid")
    assert (solution.status, solution.t_stop) == ("stalled", 0)


def test_rk4_is_the_classical_method_and_interpolates_as_well():
    model = fracx.Model({"y": "y"}, initial={"y": 1})
    solver = fracx.get_solver("rk4", step=0.125)
    y = fracx.solve(model, order=1, t_end=1, samples=101, solver=solver).trajectory[:, 0]
    growth = sum(0.125**k / math.factorial(k) for k in range(5))
    assert y[-1] == pytest.approx(growth**8, rel=1e-14)
    np.testing.assert_allclose(y, np.exp(y.time), rtol=3e-6)


@pytest.mark.parametrize("order", [0.9, [1, 0.9], {"x": 1, "y": 0.9}])
def test_rk4_refuses_a_fractional_order(order):
    with pytest.raises(fracx.InputError, match=r"order 1 only, not 0\.9"):
        fracx.solve(FORCED, order=order, solver="rk4")


@pytest.mark.parametrize("name", ["pece", "euler", "grunwald", "trapezoid", "rk4"])
def test_leaving_a_formulas_domain_is_undefined(name):
    model = fracx.Model({"x": "-1", "y": "sqrt(x)"}, initial={"x": 1, "y": 0})
    solution = fracx.solve(model, order=1, t_end=2, solver=name)
    assert solution.status == "undefined"
    assert solution.t_stop == pytest.approx(1, abs=1 / 32)
    assert (solution.trajectory.notnull().all("state") == (solution.time <= solution.t_stop)).all()


@pytest.mark.parametrize("step", [0, -1, 1e-15, "nan"])
def test_a_bad_step_is_refused(step):
    with pytest.raises(fracx.InputError, match=r"solver\.step"):
        fracx.solve(FORCED, order=1, solver=fracx.get_solver("pece", step=step))


@pytest.mark.parametrize("name", ["pece", "euler", "grunwald"])
def test_members_solved_across_lanes_equal_those_solved_alone(name):
    """Blocks of ten members mix orders and params, and some of them blow up."""
    equations = {"x": "k*x^3 - x*y + sin(t)", "y": "exp(-y) + x/(1 + x^2) - y"}
    model = fracx.Model(equations, {"k": -1}, {"x": 2, "y": 1})
    orders, values = np.linspace(0.6, 1, 32), [-1, -0.9, 3, -0.8, -0.7]
    settings = {"t_end": 200.01, "samples": 77, "solver": name}
    swept = fracx.solve(model, order={"x": orders, "y": 0.9}, params={"k": values}, **settings)
    assert set(swept.status.values.flat) == {"ok", "diverged"}
    for order in orders[::5]:
        for k in values:
            alone = fracx.solve(model, order={"x": order, "y": 0.9}, params={"k": k}, **settings)
            assert swept.sel(order_x=order, k=k, drop=True).equals(alone)
