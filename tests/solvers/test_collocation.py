"""The default solver against exact solutions and independent values."""

import os
import signal
import threading

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from references import CONVERGED
from scipy.special import erf, gamma

import fracx

ORDERS = [0.05, 0.1, 0.3, 0.5, 0.9, 0.999, 1]
TOLERANCES = [({}, 1e-7), ({"rtol": 1e-12}, 1e-10)]
DIETHELM = (
    "40320/gamma(9 - order)*t^(8 - order) - 3*gamma(5 + order/2)/gamma(5 - order/2)*t^(4 - order/2)"
    " + 9/4*gamma(order + 1) + (3/2*t^(order/2) - t^4)^3 - abs(y)^(3/2)"
)


def scalar(formula, start, order, options=None, **settings):
    model = fracx.Model({"y": formula}, initial={"y": start})
    solver = fracx.get_solver("collocation", **options or {})
    return fracx.solve(model, order=order, solver=solver, **{"t_end": 10, **settings})


def assert_follows(solution, exact, tolerance):
    assert solution.status == "ok"
    values = exact(solution.time.values)
    np.testing.assert_allclose(solution.trajectory[:, 0], values, rtol=tolerance, atol=tolerance)


def power(t, start, exponent):
    """The integral of order `exponent` of a unit step at `start`."""
    return np.maximum(t - start, 0) ** exponent / gamma(1 + exponent)


@pytest.mark.parametrize(("options", "tolerance"), TOLERANCES)
@pytest.mark.parametrize(("model", "order", "t_end", "value"), CONVERGED)
def test_converged_solutions(model, order, t_end, value, options, tolerance):
    solver = fracx.get_solver("collocation", **options)
    found = fracx.solve(model, order=order, t_end=t_end, solver=solver).trajectory[-1]
    np.testing.assert_allclose(found, value, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(("options", "tolerance"), TOLERANCES)
@pytest.mark.parametrize("q", ORDERS)
def test_exact_solutions_at_all_times(q, options, tolerance):
    times = np.r_[0, np.logspace(-12, 0, 300)]
    for rate in (1, 30, 1e7):
        solution = scalar(f"-{rate}*y", 1, q, options, t_eval=10 * times)
        assert_follows(solution, lambda t, k=rate: mittag_leffler(-k * t**q, q, 1).real, tolerance)
    solution = scalar(DIETHELM, 0, q, options, t_eval=times)
    assert_follows(solution, lambda t: t**8 - 3 * t ** (4 + q / 2) + 9 / 4 * t**q, tolerance)


@pytest.mark.parametrize("q", ORDERS)
def test_jumps_and_kinks(q):
    assert_follows(scalar("heaviside(t - 2)", 0, q), lambda t: power(t, 2, q), 1e-9)
    assert_follows(scalar("max(0, t - 3)", 0, q), lambda t: power(t, 3, 1 + q), 1e-9)
    crossing = gamma(1 + q) ** (1 / q)
    solution = scalar("1 + heaviside(y - 1)", 0, q)
    assert_follows(solution, lambda t: power(t, 0, q) + power(t, crossing, q), 1e-8)


@pytest.mark.parametrize("rtol", [1e-9, 1e-12])
def test_a_threshold_is_crossed_however_y_is_rounded_there(rtol):
    model = fracx.Model({"y": "1 + heaviside(y - c)"}, {"c": 1}, {"y": 0})
    solver, orders = fracx.get_solver("collocation", rtol=rtol), np.linspace(0.05, 0.5, 46)
    levels = {"c": np.linspace(0.7, 1.1, 9)}
    solution = fracx.solve(model, order=orders, params=levels, t_eval=[10], solver=solver)
    q, c = orders[:, None], levels["c"]
    exact = power(10, 0, q) + power(10, (c * gamma(1 + q)) ** (1 / q), q)
    np.testing.assert_allclose(solution.trajectory[..., 0, 0], exact, rtol=10 * rtol)


@pytest.mark.parametrize("q", ORDERS)
def test_a_short_pulse_after_a_long_rest(q):
    solution = scalar("1000*(heaviside(t - 100) - heaviside(t - 100.001))", 1, q, t_end=500)
    assert_follows(solution, lambda t: 1 + 1000 * (power(t, 100, q) - power(t, 100.001, q)), 1e-8)


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        ("exp(-((t - 123.4)/0.001)^2)", 0.001 * np.sqrt(np.pi)),
        ("heaviside(sin(t) - 0.9999)", 79 * 2 * np.arccos(0.9999)),
        ("heaviside(0.001 - mod(t, 10))", 50 * 0.001),
        ("((t - 123.4)/0.001)^2*exp(-((t - 123.4)/0.001)^2)", 0.0005 * np.sqrt(np.pi)),
        ("1000*max(0, t - 77.7)*exp(-1000*abs(t - 77.7))", 0.001),
        ("heaviside(t - 300)*exp(-1e4*abs(t - 300))", 1e-4),
        ("max(0, 1 - 1000*abs(t - 77.7))", 0.001),
        ("1/(1 + ((t - 200)/1e-4)^2)", 1e-4 * (np.arctan(2e6) + np.arctan(2.95e6))),
    ],
)
def test_no_pulse_is_missed(formula, area):
    assert scalar(formula, 1, 1, t_end=495).trajectory[-1, 0] == pytest.approx(1 + area, abs=1e-7)


def test_a_pulse_in_a_function_model():
    def pulse(t, y):
        return [np.exp(-(((t - 321.3) / 0.02) ** 2)) / 0.02]

    solution = fracx.solve(fracx.Model.from_function(pulse, initial={"y": 1}), order=1)
    assert_follows(solution, lambda t: 1 + np.sqrt(np.pi) / 2 * (1 + erf((t - 321.3) / 0.02)), 1e-8)


def test_states_of_very_different_size():
    """The same system in other units gives the same solution."""
    equations = {"x": "x*(1 - x/(4*a)) - x*(y/b)/(1 + x/a)", "y": "y*(x/(a + x) - 1/2)"}
    model = fracx.Model(equations, {"a": 1, "b": 1}, {"x": 2, "y": 1})
    plain = fracx.solve(model, order=0.95, t_end=100)
    units = {"params": {"a": 1e12, "b": 1e-15}, "initial": {"x": 2e12, "y": 1e-15}}
    scaled = fracx.solve(model, order=0.95, t_end=100, **units)
    np.testing.assert_allclose(scaled.trajectory / [1e12, 1e-15], plain.trajectory, rtol=1e-8)


def test_a_population_comes_back_from_nearly_nothing():
    solution = scalar("y*(t - 15)", 1, 1, t_end=30)
    t = solution.time.values
    np.testing.assert_allclose(solution.trajectory[:, 0], np.exp(t * t / 2 - 15 * t), rtol=1e-7)


def test_stiff_test_problems():
    """Robertson's and van der Pol's problems, with the values of the Bari IVP test set."""
    equations = {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    robertson = fracx.Model(equations, initial={"a": 1, "b": 0, "c": 0})
    found = fracx.solve(robertson, order=1, t_end=1e11).trajectory[-1, :2]
    np.testing.assert_allclose(found, [2.083340149701255e-8, 8.333360770334713e-14], rtol=1e-8)
    oscillator = fracx.Model({"x": "v", "v": "((1 - x^2)*v - x)/1e-6"}, initial={"x": 2, "v": 0})
    found = fracx.solve(oscillator, order=1, t_end=2).trajectory[-1]
    np.testing.assert_allclose(found, [1.706167732170483, -0.8928097010247975], rtol=1e-8)


def test_a_stiff_chain_of_many_states():
    size, q = 30, 0.8
    names = ["0", *(f"u{i}" for i in range(size)), "0"]
    equations = {
        u: f"1e4*({a} + {b} - 2*{u})" for a, u, b in zip(names, names[1:], names[2:], strict=False)
    }
    start = np.eye(size)[0]
    model = fracx.Model(equations, initial=dict(zip(equations, start, strict=True)))
    rates, modes = np.linalg.eigh(1e4 * (np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)))
    exact = modes @ (mittag_leffler(rates * 2**q, q, 1).real * (start @ modes))
    np.testing.assert_allclose(
        fracx.solve(model, order=q, t_end=2).trajectory[-1], exact, atol=1e-13
    )


@pytest.mark.parametrize(
    ("formula", "order"),
    [("-1e6*y", 1), ("-1e6*y", 0.9), ("-1e6*y", 0.999), ("1 - exp(y)", 1), ("1 - exp(y)", 0.99)],
)
def test_round_off_does_not_hold_the_step_back(formula, order):
    solution = scalar(formula, 1, order, {"max_steps": 5000}, t_end=5000)
    assert solution.status == "ok"
    assert abs(solution.trajectory[-1, 0]) < 1e-5


@pytest.mark.parametrize("q", ORDERS)
@pytest.mark.parametrize("formula", ["y^2", "y^3", "exp(y)", "1/(1.1 - t)"])
def test_a_blow_up_is_diverged(formula, q):
    solution = scalar(formula, 1, q, {"max_steps": 20_000})
    assert solution.status == "diverged"
    assert solution.t_stop < 1.1 + 1e-9
    assert np.isnan(solution.trajectory.where(solution.time > solution.t_stop)).all()


def test_no_order_steps_over_a_pole_at_which_f_changes_sign():
    model = fracx.Model({"y": "tan(c*t)"}, {"c": 1}, {"y": 0})
    speeds = np.array([1, 1.1, 1.2345, 2.7])
    solution = fracx.solve(model, order=np.linspace(0.05, 1, 39), params={"c": speeds}, t_end=10)
    assert (solution.status == "diverged").all()
    short = np.pi / 2 / solution.c - solution.t_stop
    assert 0 <= short.min() <= short.max() < 1e-6


def test_the_time_of_a_blow_up():
    assert scalar("y^2", 1, 1).t_stop == pytest.approx(1, abs=1e-9)
    assert scalar("1 + y^2", 0, 1).t_stop == pytest.approx(np.pi / 2, abs=1e-9)


def test_leaving_a_formulas_domain_is_undefined():
    solution = scalar("-1 - sqrt(y)", 1, 1)
    assert solution.status == "undefined"
    assert solution.t_stop == pytest.approx(2 - 2 * np.log(2), abs=1e-8)


@pytest.mark.parametrize("q", ORDERS)
@pytest.mark.parametrize("term", ["sqrt(x)", "log(x)", "x^0.7", "asin(1 - x)"])
def test_the_edge_of_a_domain_at_any_order(term, q):
    model = fracx.Model({"x": "-1", "y": term}, initial={"x": 1, "y": 1})
    solution = fracx.solve(model, order=q, t_end=3)
    # The logarithm also has a pole there, which can end the solve just short of the edge.
    assert solution.status != "ok" if "log" in term else solution.status == "undefined"
    assert solution.t_stop == pytest.approx(gamma(1 + q) ** (1 / q), abs=1e-8)
    assert scalar("-1 - sqrt(y)", 1, q).status == "undefined"


@pytest.mark.parametrize("q", [0.007, 0.008, 0.01, 0.02, 0.03, 0.04])
def test_the_round_off_of_a_state_near_zero_does_not_stall_what_depends_on_it(q):
    model = fracx.Model({"x": "-1", "y": "log(x)"}, initial={"x": 1, "y": 1})
    solution = fracx.solve(model, order=q, t_end=3)
    assert solution.t_stop == pytest.approx(gamma(1 + q) ** (1 / q), abs=1e-10)


def test_nothing_is_evaluated_past_the_end():
    solution = scalar("sqrt(1 - t)", 0, 1, t_end=1)
    assert_follows(solution, lambda t: 2 / 3 * (1 - (1 - t) ** 1.5), 1e-9)


@pytest.mark.parametrize("q", [0.5, 0.999, 1])
def test_a_solution_slides_along_a_jump(q):
    solution = scalar("1 - 2*heaviside(y - 1)", 0, q)
    assert_follows(solution, lambda t: np.minimum(power(t, 0, q), 1), 1e-8)


def test_an_escape_with_ever_faster_oscillation_ends():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 0.5)"}
    solution = fracx.solve(
        fracx.Model(equations, initial={"x": 1, "y": 1, "z": 0}), order=1, t_end=500
    )
    assert solution.status == "stalled" and "ever faster" in solution.message.item()


def test_the_limits_on_steps():
    assert scalar("-y", 1, 1, {"max_step": 0.01, "max_steps": 900}).status == "stalled"
    assert scalar("-y", 1, 1, {"max_step": 0.01, "max_steps": 1400}).status == "ok"


@pytest.mark.parametrize(
    "options", [{"rtol": 0}, {"rtol": 1}, {"atol": -1}, {"max_step": 0}, {"max_steps": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(fracx.InputError, match=f"solver.{next(iter(options))}"):
        fracx.get_solver("collocation", **options)


@pytest.mark.parametrize("solver", ["collocation", "pece", "rk4"])
@pytest.mark.parametrize("theta", [0.3, [0.2, 0.3]])
def test_ctrl_c_stops_a_solve_that_would_take_an_hour(solver, theta):
    fracx.solve("karthikeyan2023", order=1, t_end=1, solver=solver)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fracx.solve("karthikeyan2023", order=1, t_end=1e9, params={"theta": theta}, solver=solver)
    for thread in threading.enumerate():
        if thread.name.startswith("fracx"):
            thread.join()
