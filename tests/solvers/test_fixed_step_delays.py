"""The fixed-step schemes with delays, against exact series and direct sums."""

import math

import numpy as np
import pytest

import fracx

SCHEMES = ["pece", "euler", "grunwald", "trapezoid", "toufik_atangana"]


def solve(model, name, step, **settings):
    solution = fracx.solve(model, solver=fracx.get_solver(name, step=step), **settings)
    assert (solution.status == "ok").all()
    return solution.trajectory.values


def series(t, order, lag, history):
    """Return the exact solution of D^order y = −y(t − lag) from 1, with a constant history."""

    def term(k, since):
        return (-1) ** k * max(t - since, 0) ** (k * order) / math.gamma(k * order + 1)

    terms = range(1, 60)
    return 1 + sum(
        history * term(k, (k - 1) * lag) + (1 - history) * term(k, k * lag) for k in terms
    )


def rate_over_lags(errors_at):
    """The error's constant depends on where a lag falls in its step, so take the worst lag."""
    coarse, fine = (np.abs(errors_at(2.0**-power)).max() for power in (7, 11))
    return math.log2(coarse / fine) / 4


@pytest.mark.parametrize("history", [1, -0.5])
@pytest.mark.parametrize("order", [0.4, 0.8, 1])
@pytest.mark.parametrize("name", SCHEMES)
def test_the_rate_with_lags_that_are_no_multiple_of_the_step(name, order, history):
    model = fracx.Model({"y": "-y(t - tau)"}, {"tau": 1}, {"y": 1}, history={"y": history})
    lags = 0.7 + np.sqrt(2) * np.arange(1, 25) / 600
    exact = [series(2, order, lag, history) for lag in lags]
    settings = {"order": order, "t_end": 2, "samples": 2, "params": {"tau": lags}}
    rate = rate_over_lags(lambda h: solve(model, name, h, **settings)[:, -1, 0] - exact)
    expected = min(fracx.get_solver(name).convergence_rate(order), 1 + order)
    assert rate > expected - 0.1


def test_pece_on_the_delayed_logistic_equation():
    """The value is from the delay-free system of the copies u(t − 2k). No step divides 2."""
    model = fracx.Model({"u": "u*(1 - u(t - 2))"}, initial={"u": 1.2})
    coarse, fine = (
        solve(model, "pece", 20 / steps, order=0.8, t_end=20)[-1, 0] - 1.15089828
        for steps in (2047, 8 * 2047 + 1)
    )
    assert math.log2(abs(coarse / fine)) / 3 == pytest.approx(1.8, abs=0.15)


def test_pece_keeps_its_rate_where_two_jumps_meet_in_a_product():
    """At order 1, x is the time for which both delayed values have left their history."""
    equations = {"x": "a(t - tau)^2*b(t - tau - 0.001)^3", "a": 0, "b": 0}
    model = fracx.Model(equations, {"tau": 1}, {"x": 0, "a": 1, "b": 1}, history={"a": 0, "b": 0})
    lags = np.array([0, 0.002, 0.01, 0.25, 0.3, 0.7071])
    found = solve(model, "pece", 1 / 64, order=1, t_end=1, params={"tau": lags})[:, -1, 0]
    np.testing.assert_allclose(found, 1 - lags - 0.001, rtol=0, atol=1e-13)


@pytest.mark.parametrize("lags", [(0, 0.3), (0.01, 1), (1 / 32, 0.77), (2.5, 1e300), (3, 1e-300)])
def test_pece_equals_its_direct_sum(lags):
    equations = {"x": "x*(1 - x(t - a)) - x*y(t - b)", "y": "x(t - b)*y(t - a) - y/2 + sin(t)/9"}
    params, history = dict(zip("ab", lags, strict=True)), {"x": "0.5 + sin(t)/4"}
    model = fracx.Model(equations, params, {"x": 0.5, "y": 0.3}, history=history)
    h, steps, q = 1 / 32, 96, np.array([0.9, 0.6])
    grid, y, f = h * np.arange(steps + 1), np.empty((steps + 1, 2)), np.empty((steps + 1, 2))

    def rate(n):
        def at(t):
            if t < 0:
                return 0.5 + math.sin(t) / 4, 0.3
            return [np.interp(t, grid[: n + 1], column) for column in y[: n + 1].T]

        (u, v), (ua, va), (ub, vb) = y[n], *(at(grid[n] - lag) for lag in lags)
        return u * (1 - ua) - u * vb, ub * va - v / 2 + math.sin(grid[n]) / 9

    scale, m = h**q / [math.gamma(value + 2) for value in q], np.arange(steps + 2.0)[:, None]
    b, a = (q + 1) * np.diff(m**q, axis=0), np.diff(m ** (q + 1), 2, axis=0)
    y[0] = 0.5, 0.3
    f[0] = rate(0)
    for n in range(1, steps + 1):
        y[n] = y[0] + scale * (b[:n][::-1] * f[:n]).sum(axis=0)
        past = ((n - 1) ** (q + 1) - (n - 1 - q) * n**q) * f[0]
        y[n] = y[0] + scale * (past + (a[: n - 1][::-1] * f[1:n]).sum(axis=0) + rate(n))
        f[n] = rate(n)
    found = solve(model, "pece", h, order={"x": 0.9, "y": 0.6}, t_end=3, samples=steps + 1)
    np.testing.assert_allclose(found, y, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", SCHEMES)
def test_a_lag_of_zero_is_no_delay_whatever_the_history(name):
    equations = {"x": "x*(1 - y(t - tau))", "y": "x(t - tau) - y"}
    model = fracx.Model(equations, {"tau": 0}, {"x": 2, "y": 1}, history={"x": 7})
    found, plain = (solve(m, name, 1 / 32, order=0.8, t_end=3) for m in (model, model.undelayed))
    np.testing.assert_allclose(found, plain, rtol=1e-12)


@pytest.mark.parametrize("lag", [1, 1.001, 50])
def test_a_jump_is_not_felt_before_it_comes(lag):
    model = fracx.Model({"y": f"y(t - {lag})"}, initial={"y": 5}, history={"y": 2})
    found = solve(model, "pece", 1 / 10, order=0.5, t_end=1)[-1, 0]
    assert found == pytest.approx(5 + 2 / math.gamma(1.5), rel=1e-12)


def test_the_implicit_scheme_takes_a_stiff_term_with_a_lag_below_its_step():
    formula = "1e6*(t - 0.001 - y(t - 0.001)) + t^0.3/gamma(1.3)"
    model = fracx.Model({"y": formula}, initial={"y": 0}, history={"y": "t"})
    assert solve(model, "trapezoid", 1 / 16, order=0.7, t_end=5)[-1, 0] == pytest.approx(
        5, rel=1e-8
    )


def test_a_history_without_a_value_is_undefined():
    history = {"y": "sqrt(abs(t + 0.5) - 0.25)"}
    model = fracx.Model({"y": "-y(t - 1)"}, initial={"y": 0.5}, history=history)
    solution = fracx.solve(model, order=0.9, t_end=2, solver="pece")
    assert (solution.status, solution.t_stop) == ("undefined", 0.25)


def test_rk4_is_refused_a_delay():
    with pytest.raises(fracx.InputError, match="a delay"):
        fracx.solve(fracx.Model({"y": "-y(t - 1)"}, initial={"y": 1}), order=1, solver="rk4")
