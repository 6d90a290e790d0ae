"""Sliding along thresholds, and resting at 0 under a root, against independent solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import gamma

import fracx

HARVEST = {"u": "u*(1 - u) - u*v - if(u > 0.4, 0.5*u, 0)", "v": "v*(u - 0.3)"}
TIGHT = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14, "dense_output": True}


def solve(equations, start, order, t_end, domain="real", **settings):
    model = fracx.Model(equations, initial=dict(zip(equations, start, strict=True)), domain=domain)
    return fracx.solve(model, order=order, t_end=t_end, **settings)


def assert_follows(solution, exact, said="slides", tolerance=1e-8):
    assert solution.status == "ok"
    assert said in solution.message.item()
    values = np.atleast_2d(exact(solution.time.values)).T
    np.testing.assert_allclose(solution.trajectory, values, rtol=0, atol=tolerance)


def ramp(t, q):
    return t**q / gamma(1 + q)


def until(condition):
    def event(t, y):
        return condition(y)

    event.terminal = True
    return event


@pytest.mark.parametrize("q", [0.2, 0.5, 0.9, 0.999, 1])
@pytest.mark.parametrize("formula", ["-sign(x)", "1 - 2*heaviside(3*x)", "if(0 >= x, 2, -1)"])
def test_a_state_stays_on_a_threshold(formula, q):
    assert_follows(solve({"x": formula}, [1], q, 5), lambda t: np.maximum(1 - ramp(t, q), 0))


def test_every_term_of_a_threshold_gets_one_weight():
    equations = {"x": "1 - 4*heaviside(x - 1)", "y": "1 < x", "z": "(2 + sign(2 - 2*x))^2"}

    def exact(t):
        since = np.maximum(t - 1, 0)
        return np.minimum(t, 1), since / 4, 9 * t - 2 * since

    assert_follows(solve(equations, [0, 0, 0], 1, 5), exact)


def test_harvesting_above_a_level_enters_and_leaves():
    def free(t, y):
        return y[0] * (1 - y[0] - y[1]), y[1] * (y[0] - 0.3)

    before = solve_ivp(free, (0, 40), [0.2, 0.2], events=until(lambda y: y[0] - 0.4), **TIGHT)
    enters, v = before.t[-1], before.y[1, -1]
    leaves = enters + np.log(0.6 / v) / 0.1
    after = solve_ivp(free, (leaves, 40), [0.4, 0.6], **TIGHT)

    def exact(t):
        sliding = np.array([0.4 + 0 * t, v * np.exp(0.1 * (t - enters))])
        outside = np.where(t < enters, before.sol(t.clip(0, enters)), after.sol(t.clip(leaves)))
        return np.where((enters < t) & (t < leaves), sliding, outside)

    assert_follows(solve(HARVEST, [0.2, 0.2], 1, 40), exact, f"first at t = {enters:.4g}")


@pytest.mark.parametrize("q", [0.7, {"u": 0.9, "v": 0.8}])
def test_harvesting_with_memory_is_the_limit_of_steep_responses(q):
    steep = {**HARVEST, "u": "u*(1 - u) - u*v - 0.25*u*(1 + tanh((u - 0.4)/1e-7))"}
    limit = solve(steep, [0.2, 0.2], q, 60).trajectory.values
    assert limit[-1, 0] < 0.39
    assert_follows(solve(HARVEST, [0.2, 0.2], q, 60), lambda t: limit.T, tolerance=2e-6)


@pytest.mark.parametrize("q", [0.6, 1])
def test_a_threshold_that_moves(q):
    assert_follows(solve({"x": "-2*sign(x - sin(t))"}, [0], q, 20), np.sin)


def test_a_curved_threshold():
    out = "sign(x^2 + y^2 - 1)"
    solution = solve({"x": f"-y - x*{out}", "y": f"x - y*{out}"}, [0.1, 0], 1, 20)
    assert_follows(solution, lambda t: np.minimum(0.1 * np.exp(t), 1) * [np.cos(t), np.sin(t)])


def test_a_brief_exit_between_the_nodes_is_found():
    solution = solve({"x": "1.001 - (t - 5)^2/25 - sign(x)"}, [0], 1, 10, t_eval=[5, 5.2, 10])
    s, edge = np.array([0, 0.2]), -np.sqrt(0.025)
    left = 0.001 * (s - edge) - (s**3 - edge**3) / 75
    assert_follows(solution, lambda t: [*left, 0], tolerance=1e-10)


@pytest.mark.parametrize(
    ("force", "start", "q", "t_end"), [("1.01*sin(t)", 0, 0.7, 20), ("0", 1, 1.2, 3)]
)
def test_many_entries_and_exits_are_the_limit_of_steep_responses(force, start, q, t_end):
    solver = fracx.get_solver("collocation", atol=1e-13)
    limit = solve({"x": f"{force} - tanh(x/1e-8)"}, [start], q, t_end, solver=solver)
    solution = solve({"x": f"{force} - sign(x)"}, [start], q, t_end)
    assert_follows(solution, lambda t: limit.trajectory.values.T, tolerance=2e-7)


@pytest.mark.parametrize("q", [0.6, 1])
def test_two_thresholds_whose_jumps_add_up(q):
    solution = solve({"x": "-sign(x)", "y": "-sign(y) - sign(x)/2"}, [1, 2], q, 9)

    def exact(t):
        x = np.maximum(1 - ramp(t, q), 0)
        return x, np.maximum(2 - ramp(t, q) + (x - 1) / 2, 0)

    assert_follows(solution, exact)


def test_a_plain_crossing_is_not_called_sliding():
    solution = solve({"x": "2 - (x > 1)"}, [0], 1, 3)
    assert solution.trajectory[-1, 0] == pytest.approx(3.5, abs=1e-8)
    assert not solution.message.item()


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"x": "1 - 2*(x > 1) - 3*(x > 1)*(y > 1)", "y": "2 - 4*(y > 1)"}, "several thresholds"),
        ({"x": "1 - 2*(x > 1)", "y": "x^3 > 1"}, "two conditions share"),
        ({"x": "1 - 2*floor(x)", "y": "0"}, "along floor"),
    ],
)
def test_what_is_not_followed_has_a_reason(equations, reason):
    solution = solve(equations, [0, 0], 1, 5)
    assert solution.status == "stalled" and reason in solution.message.item()
    assert solution.t_stop == pytest.approx(1, abs=1e-3)


def test_two_tanks_run_dry():
    tanks = {"h1": "-0.2*sqrt(h1)", "h2": "0.2*sqrt(h1) - 0.2*sqrt(h2)"}
    solution = solve(tanks, [1, 0], 1, 20, "nonnegative", t_eval=[5, 9.9, 12, 12.98, 12.985, 20])
    t, (h1, h2) = solution.time.values, solution.trajectory.values.T
    assert solution.status == "ok"
    assert "h1 at t = 10, h2 at t = 12.9844" in solution.message.item()
    np.testing.assert_allclose(h1, np.maximum(1 - t / 10, 0) ** 2, rtol=1e-8)
    # h2(10) has a closed form, from which h2 is a parabola that ends at t = 12.98436059.
    np.testing.assert_allclose(h2[2:], (np.maximum(12.98436059 - t[2:], 0) / 10) ** 2, atol=1e-9)
    assert (h2[4:] == 0).all()


def test_a_herd_dies_out():
    def in_the_root(t, y):
        return (y[0] * (1 - y[0] ** 2) - y[1]) / 2, y[1] * (y[0] - 0.3)

    alive = solve_ivp(in_the_root, (0, 30), [0.5**0.5, 0.3], events=until(lambda y: y[0]), **TIGHT)

    def exact(t):
        root, y = alive.sol(t.clip(0, alive.t[-1]))
        return root**2, y * np.exp(-0.3 * (t - alive.t[-1]).clip(0))

    herd = {"x": "x*(1 - x) - sqrt(x)*y", "y": "-0.3*y + sqrt(x)*y"}
    assert_follows(solve(herd, [0.5, 0.3], 1, 30, "nonnegative"), exact, "reaches 0 in x")


def test_an_inflow_lifts_a_state_off_zero():
    def exact(t):
        return np.maximum(1 - t / 2, 0) ** 2 + np.maximum(t - 3, 0) ** 2 / 4

    solution = solve({"x": "max(t - 3, 0) - sqrt(x)"}, [1], 1, 6, "nonnegative")
    assert_follows(solution, exact, "reaches 0 in x at t = 2")


@pytest.mark.parametrize("q", [0.6, 1])
def test_an_equation_that_leads_below_zero_stays_undefined(q):
    solution = solve({"x": "-1", "y": "sqrt(x)"}, [1, 1], q, 3, "nonnegative")
    assert solution.status == "undefined" and not solution.message.item()
    assert solution.t_stop == pytest.approx(gamma(1 + q) ** (1 / q), abs=1e-8)
